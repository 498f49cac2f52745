"""Formulas, the wrappers that compose them, and their adapter to SciPy's conventions.

A formula takes points as the rows of an ``(n, d)`` array. Each point is then contiguous, so
NumPy adds up its terms in the same order whether it comes alone or in a batch. The wrappers
are classes because closures cannot be pickled.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Formula: TypeAlias = Callable[[Array], Array]
"""Maps ``(n, d)`` to ``(n,)`` for an objective, and to ``(m, n)`` for constraints."""


def round_half_away(x: Array) -> Array:
    """Round as MATLAB does; NumPy would send halves to the even neighbour."""
    whole = np.trunc(x)
    return whole + np.trunc(2 * (x - whole))


def multiply_rows(x: Array, matrix: Array) -> Array:
    """Return ``x @ matrix`` row by row, so that rounding does not depend on the batch."""
    return (x[:, None, :] @ matrix)[:, 0, :]


@dataclass(frozen=True, eq=False)
class Offset:
    """A formula plus a constant."""

    formula: Formula
    offset: float

    def __call__(self, x: Array) -> Array:
        return self.formula(x) + self.offset


@dataclass(frozen=True, eq=False)
class Moved:
    """A formula whose optimum is moved from one point to another."""

    formula: Formula
    old_optimum: float
    new_optimum: Array

    def __call__(self, x: Array) -> Array:
        # In this order the new optimum maps to the old one without rounding error.
        return self.formula((x - self.new_optimum) + self.old_optimum)


@dataclass(frozen=True, eq=False)
class Rounded:
    """A formula that first rounds its integer variables."""

    formula: Formula
    integrality: NDArray[np.bool_]
    rounding: Callable[[Array], Array]

    def __call__(self, x: Array) -> Array:
        return self.formula(np.where(self.integrality, self.rounding(x), x))


@dataclass(frozen=True, eq=False)
class Noisy:
    """A formula plus noise that is uniform on [0, 1).

    The noise is a keyed hash of the point. A generator would be copied into every worker
    process, and each copy would repeat the same draws.
    """

    formula: Formula
    key: bytes

    def __call__(self, x: Array) -> Array:
        points = (x + 0.0).astype("<f8")  # adding zero gives -0.0 the bytes of 0.0
        digests = b"".join(
            hashlib.blake2b(point.tobytes(), key=self.key, digest_size=8).digest()
            for point in points
        )
        mantissas = np.frombuffer(digests, dtype="<u8") >> np.uint64(11)
        return self.formula(x) + mantissas * 2.0**-53


@dataclass(frozen=True, eq=False)
class ScipyFunction:
    """A formula that takes one point of shape ``(dim,)``, or many as ``(dim, n)``."""

    formula: Formula
    dim: int

    def __call__(self, x: ArrayLike) -> Any:
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2) or len(points) != self.dim:
            raise ValueError(
                f"x must have shape ({self.dim},), or ({self.dim}, n) with one point per "
                f"column; got {points.shape}."
            )
        with np.errstate(all="ignore"):
            values = self.formula(np.ascontiguousarray(np.atleast_2d(points.T)))
        # NaN and -inf would pass for feasible, or for optimal, in a comparison.
        values = np.where(np.isfinite(values), values, np.inf)
        if points.ndim == 2:
            return values
        return float(values[0]) if values.ndim == 1 else values[:, 0]
