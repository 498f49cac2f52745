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

Constraint: TypeAlias = LinearConstraint | NonlinearConstraint | Bounds
ConstraintFunction: TypeAlias = Callable[[Array], object]

# How closely an equality must hold under a paper preset, in the constraint's own units.
_ABSOLUTE_TOLERANCE = 1e-6
# Otherwise it must hold as closely as it would with x off by this share of itself. For numbers
# from 1 to 10, that is about as strict.
_RELATIVE_ERROR = 1e-7
# A coordinate within this share of its range from 0, and at most this far, may stand for 0. Without
# a polish, x[0] * x[1] == 0 was solved in 6 runs of 6 with that, and in none without it.
_SHARE_NEAR_ZERO, _MOST_NEAR_ZERO = 1e-9, 1e-7
# Rounding errors, as a share of a range or of a constraint's values. A rough guess.
_ROUNDING = 1e-13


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
        near = (self.equality & (missed <= 1e3 * _RELATIVE_ERROR * self._largest)).any(axis=1)
        if near.any():
            nudged = self.excess(_nudged(x[near], box), vectorized)
            with np.errstate(invalid="ignore"):
                change = np.nan_to_num(np.abs(nudged - excess[near]), posinf=0.0)
            # An equality among integers does not change, but can still be off by rounding. The
            # cap keeps a vast value elsewhere in the box from excusing a real miss.
            cap = np.maximum(_ABSOLUTE_TOLERANCE, _ROUNDING * self._targets)
            rounding = np.minimum(_ROUNDING * self._largest, cap)
            tolerance[near] = np.where(change > 0, change, rounding)
        zeroed = _zeroed(x, box)
        if (rows := near & (zeroed != x).any(axis=1)).any():
            holds_there = np.abs(self.excess(zeroed[rows], vectorized)) <= tolerance[rows]
            tolerance[rows] = np.fmax(tolerance[rows], missed[rows] * holds_there)
        return tolerance

    def by_constraint(self, violations: Array) -> list[Array]:
        """Return one point's violations as an array for each constraint, and one for any others."""
        grouped = []
        for size, owners in self._components:
            own, violations = np.split(violations, [len(owners)])
            grouped.append(np.bincount(owners, own, size))
        return grouped + [violations] * bool(len(violations))


def _nudged(x: Array, box: Box) -> Array:
    """Move the continuous coordinates inwards, by about `_RELATIVE_ERROR` of their size."""
    step = np.clip(_RELATIVE_ERROR * np.abs(x), _ROUNDING * box.width, _RELATIVE_ERROR * box.width)
    # Unequal factors keep the moves from cancelling in a constraint such as x[0] - x[1].
    factors = 0.5 + np.arange(box.dim) * np.sqrt(0.5) % 1
    step = np.maximum(step * factors, 4 * np.spacing(np.abs(x))) * ~box.integrality
    return box.clip(np.where(x < box.centre, x + step, x - step))


def _zeroed(x: Array, box: Box) -> Array:
    """Set to 0 the coordinates that are all but 0."""
    is_tiny = np.abs(x) <= np.minimum(_SHARE_NEAR_ZERO * box.width, _MOST_NEAR_ZERO)
    return box.clip(np.where(is_tiny, 0.0, x))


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
