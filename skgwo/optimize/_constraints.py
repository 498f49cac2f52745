"""SciPy's constraint objects, reduced to one array of margins."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import matmul
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from skgwo._shared import Array
from skgwo.core import Box
from skgwo.optimize._arguments import unmasked
from skgwo.optimize._equalities import RELATIVE_ERROR, ROUNDING, nudged

Constraint: TypeAlias = LinearConstraint | NonlinearConstraint | Bounds
ConstraintFunction: TypeAlias = Callable[[Array], object]

# How closely an equality must hold under a paper preset, in the constraint's own units.
_ABSOLUTE_TOLERANCE = 1e-6


class Constraints:
    """Constraints as columns ``g(x) <= 0``, or ``g(x) = 0`` where ``equality`` is set."""

    def __init__(self, given: Constraint | Iterable[Constraint] | None, dim: int) -> None:
        self.given = as_list(given)
        self.parts = [_limits(constraint, dim) for constraint in self.given]
        self.equality = np.zeros(0, bool)  # known once the functions have been called
        self._components: list[tuple[int, Array]] = []
        self._targets: Array | float = 0.0  # the size of each column's limit
        self._largest: Array | float = 0.0  # of each column's limit and finite excesses

    def __setstate__(self, state: dict[str, Any]) -> None:
        given = [NonlinearConstraint(*part[:3]) for part in state["parts"]]
        later = {"_components": [], "given": given, "_targets": 0.0, "_largest": 0.0}
        vars(self).update(later | state)  # what older pickles lack

    def __bool__(self) -> bool:
        return bool(self.parts)

    def excess(self, x: Array, vectorized: bool) -> Array:
        """Return ``g`` for each point, with shape (n, n_columns)."""
        if not self.parts:
            return np.empty((len(x), 0))
        columns, equality, targets, components = [], [], [], []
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
            targets += [np.abs(high[above]), np.abs(low[below])]
            components.append((len(low), np.append(above.nonzero(), below.nonzero())))
        self.equality, self._components = np.concatenate(equality), components
        self._targets = np.concatenate(targets)
        self._largest = np.fmax(self._largest, self._targets)
        return np.hstack(columns)

    def misses(self, x: Array, vectorized: bool) -> Array:
        """Return the columns of `excess` that are equalities."""
        return self.excess(x, vectorized)[:, self.equality]

    def violations(self, excess: Array, tolerance: Array | float = _ABSOLUTE_TOLERANCE) -> Array:
        """Return what is positive where a constraint is broken."""
        return np.where(self.equality, np.abs(excess) - tolerance, excess)

    def relative_tolerance(self, x: Array, excess: Array, box: Box, vectorized: bool) -> Array:
        """Return how far each equality may be missed at each point, in whatever units it has.

        That is how much it changes when the point is nudged. A scale taken from the whole box
        would not do: in a wide box, a constraint's values can be far larger than near its root.
        """
        tolerance = np.zeros(excess.shape)
        if not self.equality.any():
            return tolerance
        missed = np.where(np.isfinite(excess), np.abs(excess), np.nan)
        self._largest = np.fmax(self._largest, np.fmax.reduce(missed, axis=0))
        # The nudge costs a call, so it is spared where the equalities are clearly missed.
        near = (self.equality & (missed <= 1e3 * RELATIVE_ERROR * self._largest)).any(axis=1)
        if near.any():
            beside = self.excess(nudged(x[near], box), vectorized)
            with np.errstate(invalid="ignore"):
                change = np.nan_to_num(np.abs(beside - excess[near]), posinf=0.0)
            # An equality among integers does not change, but can still be off by rounding. The
            # cap keeps a vast value elsewhere in the box from excusing a real miss.
            cap = np.maximum(_ABSOLUTE_TOLERANCE, ROUNDING * self._targets)
            rounding = np.minimum(ROUNDING * self._largest, cap)
            tolerance[near] = np.where(change > 0, change, rounding)
        return tolerance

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
