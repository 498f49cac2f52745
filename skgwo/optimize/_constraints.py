"""SciPy's constraint objects, reduced to one array of margins."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import matmul
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from skgwo._shared import Array
from skgwo.optimize._arguments import unmasked

Constraint: TypeAlias = LinearConstraint | NonlinearConstraint | Bounds
ConstraintFunction: TypeAlias = Callable[[Array], object]

EQUALITY_TOLERANCE = 1e-6


class Constraints:
    """Constraints as columns ``g(x) <= 0``, or ``g(x) = 0`` where ``equality`` is set."""

    def __init__(self, given: Constraint | Iterable[Constraint] | None, dim: int) -> None:
        self.given = as_list(given)
        self.parts = [_limits(constraint, dim) for constraint in self.given]
        self.equality = np.zeros(0, bool)  # known once the functions have been called
        self._components: list[tuple[int, Array]] = []

    def __setstate__(self, state: dict[str, Any]) -> None:
        given = [NonlinearConstraint(*part[:3]) for part in state["parts"]]
        vars(self).update({"_components": [], "given": given} | state)  # what pickles of 0.1.0 lack

    def __bool__(self) -> bool:
        return bool(self.parts)

    def excess(self, x: Array, vectorized: bool) -> Array:
        """Return ``g`` for each point, with shape (n, n_columns)."""
        if not self.parts:
            return np.empty((len(x), 0))
        columns, equality, components = [], [], []
        for fun, low, high, takes_batches in self.parts:
            values = _call(fun, x, vectorized or takes_batches)
            if not {low.size, high.size} <= {1, values.shape[1]}:
                raise ValueError(
                    f"One of the constraints returned {values.shape[1]} values, but its lb and "
                    f"ub have {low.size} and {high.size}."
                )
            low, high, _ = np.broadcast_arrays(low, high, values[0])
            above, below = np.isfinite(high), np.isfinite(low) & (low < high)
            columns += [values[:, above] - high[above], low[below] - values[:, below]]
            equality += [(low == high)[above], np.zeros(below.sum(), bool)]
            components.append((len(low), np.append(above.nonzero(), below.nonzero())))
        self.equality, self._components = np.concatenate(equality), components
        return np.hstack(columns)

    def violations(self, excess: Array) -> Array:
        """Return what is positive where a constraint is broken."""
        return np.where(self.equality, np.abs(excess) - EQUALITY_TOLERANCE, excess)

    def by_constraint(self, violations: Array) -> list[Array]:
        """Return one point's violations as an array for each constraint, and one for any others."""
        grouped = []
        for size, owners in self._components:
            own, violations = np.split(violations, [len(owners)])
            grouped.append(np.bincount(owners, own, size))
        return grouped + [violations] * bool(len(violations))


def as_list(given: Constraint | Iterable[Constraint] | None) -> list[Constraint]:
    """Return none, one or several constraints as a list."""
    if isinstance(given, Iterable) and not isinstance(given, Mapping):
        return list(given)
    return [] if given is None else [given]


def _call(fun: ConstraintFunction, x: Array, vectorized: bool) -> Array:
    if not vectorized:
        return np.array([unmasked(fun(point)).ravel() for point in x.copy()], dtype=float)
    values = np.array(unmasked(fun(x.T.copy())), dtype=float, ndmin=2)
    if values.shape[1:] != (len(x),):
        raise ValueError(
            f"With vectorized=True, constraints get shape {x.T.shape} and must return shape "
            f"(n_constraints, {len(x)}); got {values.shape}."
        )
    return values.T


def _limits(constraint: Constraint, dim: int) -> tuple[ConstraintFunction, Array, Array, bool]:
    fun: ConstraintFunction
    if isinstance(constraint, NonlinearConstraint):
        fun, takes_batches = constraint.fun, False
    elif isinstance(constraint, LinearConstraint):
        if constraint.A.shape[1] != dim:
            raise ValueError(
                f"A LinearConstraint in constraints has {constraint.A.shape[1]} columns; it needs "
                f"one for each of the {dim} dimensions."
            )
        fun, takes_batches = partial(matmul, constraint.A), True
    elif isinstance(constraint, Bounds):
        fun, takes_batches = np.asarray, True
    else:
        raise TypeError(
            "constraints must be LinearConstraint, NonlinearConstraint or Bounds objects; got "
            f"{constraint!r}."
        )
    if np.any(constraint.keep_feasible):
        raise ValueError(
            "constraints cannot have keep_feasible=True: the objective is also evaluated at "
            "infeasible points. Let it return NaN where it is undefined."
        )
    low, high = np.ravel(constraint.lb).astype(float), np.ravel(constraint.ub).astype(float)
    if not np.all(low <= high):
        raise ValueError(f"constraints need lb <= ub; got lb={low} and ub={high}.")
    return fun, low, high, takes_batches
