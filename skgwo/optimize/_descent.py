"""Getting from a point to the bottom of its basin, by SciPy's local solvers.

The numbers here are rough guesses, set by what float64 can resolve where they are tiny.
benchmarks/ablate_minimizer.py measures what each special case earns.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TypeAlias

import numpy as np
from scipy import optimize

from skgwo._shared import Array
from skgwo.core import Box, Wolves
from skgwo.operators import LogScale, midway, one_blas_thread
from skgwo.optimize._constraints import Constraints

#: Evaluates points, and returns them with the constraints' excess.
Evaluate: TypeAlias = Callable[[Array], tuple[Wolves, Array]]

MAX_DENSE_DIM = 100  # above it, SLSQP's matrices cost too much
_MAX_ITERATIONS = 2000
_STALL_ITERATIONS = 5
_CENTRAL_BUDGET = 100  # the evaluations for each dimension that central differences need
_LONGEST_LINE_SEARCH = 12  # evaluations; a longer one is lost in rounding
# Difference steps, as shares of the box.
_SHORTEST_DIFFERENCE, _LONGEST_DIFFERENCE = 1e-9, 1e-5
_EPS = np.finfo(float).eps
# SLSQP ends a rounding error away from an active constraint, so it aims just inside.
# The gap limits the precision along the constraint, so the last descent narrows it.
_INSIDE, _BARELY_INSIDE = 1e-11, 1e-14
# Models are often undefined on a bound, so the solver keeps this share of the box away from it.
_MARGIN = 1e-12
_NEARLY_FEASIBLE = 1e-6  # a distance from a constraint, as a share of the box
# A descent is hopeless when its last steps close less than this share of the way to its rival.
_HOPELESS = 0.1
# The first step of a descent that has a rival, as a share of the box: it should keep to its basin.
_LOCAL_STEP = 0.2
# Leaps along a valley, as multiples of the way lately come.
_LONGEST_LEAP, _SHORTEST_LEAP = 2.0, 0.1


class Enough(Exception):
    """The descent is out of evaluations, or no longer worth them."""


class LocalSearch:
    """Descents that share a budget, each from where the last one got stuck.

    Only a search that gets below ``rival`` is carried to full precision.
    """

    def __init__(
        self,
        evaluate: Evaluate,
        box: Box,
        constraints: Constraints,
        budget: float,
        rival: float = math.inf,
    ) -> None:
        self._evaluate, self._box, self._constraints = evaluate, box, constraints
        self._budget, self._rival = budget, rival
        self._scale = LogScale(box, integers=False)
        self._dim = int(movable(box).sum())
        self._may_leap = not constraints and self._dim <= MAX_DENSE_DIM
        # A descent that needs more iterations than this is crawling along a curved valley.
        self._patience = 60 + 20 * self._dim if self._may_leap else _MAX_ITERATIONS
        self._logarithmic = self._central = self.cut_short = False

    def run(self, start: Array, logarithmic: bool = False) -> "Descent":
        """Return the last descent."""
        self._logarithmic = logarithmic
        descent = self._descend(self._scale.to_log(start) if logarithmic else start)
        if not descent.path or descent.trail[-1] > self._rival:
            return descent
        if not (logarithmic or self.cut_short) and self._scale.magnifies(descent.end):
            descent = self._descend_logarithmically(descent)
        if (
            self._dim <= MAX_DENSE_DIM
            and not self.cut_short
            and self._budget > _CENTRAL_BUDGET * self._dim
        ):
            descent = self._descend_precisely(descent)
        while self._may_leap and self._crawls(descent):
            descent = self._descend(self._leap(descent))
        return descent

    def end_of(self, last: "Descent") -> Array:
        """Return where the last descent ended, in the caller's coordinates."""
        return self._scale.from_log(last.end) if self._logarithmic else last.end

    def _descend_logarithmically(self, last: "Descent") -> "Descent":
        """Near 0 in a wide range, steps that are shares of the box are too coarse."""
        self._logarithmic = True
        return self._descend(self._scale.to_log(last.end))

    def _descend_precisely(self, last: "Descent") -> "Descent":
        """Use central differences from here on. A descent that crawls needs leaps first."""
        self._central = True
        return last if self._crawls(last) else self._descend(last.end)

    def _crawls(self, descent: "Descent") -> bool:
        return not self.cut_short and len(descent.path) >= 0.9 * self._patience

    def _leap(self, crawl: "Descent") -> Array:
        """Extrapolate along a valley and return to its floor, in leaps that grow while they pay."""
        behind, here, value = crawl.path[len(crawl.path) // 2], crawl.end, crawl.trail[-1]
        stretch = _LONGEST_LEAP
        while stretch > _SHORTEST_LEAP and not self.cut_short:
            landing = midway(self._frame, here + stretch * (here - behind), here)
            trial = self._descend(landing, share=1 / 3)
            if trial.path and trial.trail[-1] < value:
                behind, here, value = here, trial.end, trial.trail[-1]
                stretch = min(_LONGEST_LEAP, 2 * stretch)
            else:
                stretch /= 4
        return here

    @property
    def _frame(self) -> Box:
        return self._scale.box if self._logarithmic else self._box

    def _descend(self, start: Array, share: float = 1.0) -> "Descent":
        descent = Descent(
            self._measure,
            self._frame,
            self._constraints,
            start,
            self._budget,
            self._rival,
            self._central,
        )
        # Without constraints, a step uphill shows that forward differences miss the slope. That
        # ends the descent if there is ample budget for central ones.
        ample = self._budget > _CENTRAL_BUDGET * max(2, self._dim)
        gives_up = ample and not (self._constraints or self._central)
        descent.run(int(share * self._patience), gives_up_uphill=gives_up)
        self.cut_short = descent.cut_short
        return descent

    def _measure(self, x: Array) -> tuple[Wolves, Array]:
        self._budget -= len(x)
        return self._evaluate(self._scale.from_log(x) if self._logarithmic else x)


class Descent:
    """One run of a solver on the continuous coordinates, in units that hide scale and offset.

    ``path`` and ``trail`` hold its iterates and their values. It gives up once it is clear that
    it will not get below ``rival``. ``central`` differences cost twice as much, and are exact
    enough for the narrowest valleys.
    """

    def __init__(
        self,
        evaluate: Evaluate,
        box: Box,
        constraints: Constraints,
        start: Array,
        budget: float,
        rival: float,
        central: bool,
    ) -> None:
        self._evaluate, self._box, self._constraints = evaluate, box, constraints
        self._start, self._budget, self._rival = start, budget, rival
        self._central, self._free = central, movable(box)
        self._dense = bool(constraints) or self._free.sum() <= MAX_DENSE_DIM
        resolution = (np.spacing(np.abs(start)) / np.where(self._free, box.width, np.inf)).max()
        self._shortest = min(max(_SHORTEST_DIFFERENCE, 1e5 * resolution), _LONGEST_DIFFERENCE)
        with np.errstate(under="ignore"):
            margin = np.maximum(_MARGIN * box.width, np.spacing(np.abs([box.lower, box.upper])))
        lower, upper = (
            np.minimum(box.lower + margin[0], start),
            np.maximum(box.upper - margin[1], start),
        )
        #: The free coordinates' box, less the margin. The solver sees it as the unit cube.
        self._inner = Box(lower[self._free], upper[self._free])
        self._values: dict[bytes, Array] = {}
        self._last: tuple[Array, Array] | None = None
        self._curvature: Array | None = None
        self.path: list[Array] = []
        self.trail: list[float] = []
        #: Whether the latest differences were finite and not all 0, unlike at a cliff or a plateau.
        self.saw_slope = False
        self._gives_up_uphill = False
        # SLSQP's rounding depends on the number of BLAS threads, so it gets one.
        self._blas_limit = ExitStack()

    @property
    def cut_short(self) -> bool:
        return self._budget < 0

    @property
    def end(self) -> Array:
        return self.path[-1] if self.path else self._start

    def run(self, iterations: int, gives_up_uphill: bool) -> None:
        self._gives_up_uphill = gives_up_uphill
        with warnings.catch_warnings(), self._blas_limit:
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            with suppress(Enough):
                self._solve(self._inner.to_unit(self._start[self._free]), iterations)
            with suppress(Enough):
                self._land_on_bounds()

    def _solve(self, unit: Array, iterations: int) -> None:
        slopes, level = self._slope(unit), self._value(unit)[0]
        norms = np.hypot.reduce(np.abs(slopes), axis=1)  # squares could overflow
        if not norms.any():
            return
        scales = np.where(norms > 0, norms, 1.0)
        if self._rival < np.inf:
            scales[0] /= _LOCAL_STEP
        # An equality that no step can change, such as one on integers, would be singular.
        equality = np.append(False, self._constraints.equality) & (norms > 0)
        inequality = np.append(False, ~self._constraints.equality)
        # A constraint that can only just be met, on the edge of the box, has no inside.
        least = self._value(unit) + np.minimum(slopes * -unit, slopes * (1 - unit)).sum(axis=1)
        on_edge = inequality & (np.abs(least) <= _NEARLY_FEASIBLE * scales)
        gaps = (_BARELY_INSIDE if self._central else _INSIDE) * (inequality & ~on_edge)
        if on_edge.any():
            self._open_bounds(slopes[on_edge])
        constraints = [
            {
                "type": kind,
                "fun": lambda u, rows=rows: -(self._value(u) / scales + gaps)[rows],
                "jac": lambda u, rows=rows: -self._slope(u)[rows] / scales[rows, None],
            }
            for kind, rows in (("eq", equality), ("ineq", inequality))
            if rows.any()
        ]
        optimize.minimize(
            lambda u: (self._value(u)[0] - level) / scales[0],
            unit,
            jac=lambda u: self._slope(u)[0] / scales[0],
            method="SLSQP" if self._dense else "L-BFGS-B",
            bounds=optimize.Bounds(0, 1),
            constraints=constraints,
            options={"maxiter": iterations, "ftol": 1e-18} | ({} if self._dense else {"gtol": 0}),
        )

    def _open_bounds(self, slopes: Array) -> None:
        """Drop the margin at the bounds towards which constraints with these slopes fall."""
        self._inner = Box(
            np.where((slopes > 0).any(axis=0), self._box.lower[self._free], self._inner.lower),
            np.where((slopes < 0).any(axis=0), self._box.upper[self._free], self._inner.upper),
        )

    def _land_on_bounds(self) -> None:
        """Cross the margin where the descent has ended pressing against it."""
        if self._last is None or self.trail[-1] > self._rival:
            return
        unit, slopes = self._last
        missed = self._constraints.violations(self._values[unit.tobytes()][1:], tolerance=0.0)
        if (missed > _NEARLY_FEASIBLE * np.abs(slopes[1:]).sum(axis=1)).any():  # it has strayed
            return
        pressing = np.abs(unit - 0.5) > 0.5 - _MARGIN
        if not self._constraints:
            pressing &= slopes[0] * (unit - 0.5) < 0
        bound = np.where(unit < 0.5, self._box.lower[self._free], self._box.upper[self._free])
        x = self._locate(unit[None])
        if (pressing & (x[:, self._free] != bound)).any():
            x[:, self._free] = np.where(pressing, bound, x[:, self._free])
            self._measure(x)

    def _locate(self, units: Array) -> Array:
        """Return the points for the solver's coordinates."""
        off_centre = np.abs(units - 0.5)
        if not off_centre.max() <= 0.5 - 1e-13:
            # SLSQP stops a rounding error short of its bound; the clip puts such a point on it.
            units = np.where(off_centre > 0.5 - 1e-13, 2 * units - 0.5, units)
        inner = self._inner
        moved = np.minimum(np.maximum(inner.from_unit(units), inner.lower), inner.upper)
        if inner.dim == self._box.dim:
            return moved
        x = np.tile(self._start, (len(units), 1))
        x[:, self._free] = moved
        return x

    def _measure(self, x: Array) -> Array:
        """Return the objective and then the constraints, in one row for each point."""
        self._budget -= len(x)
        if self.cut_short or not np.isfinite(x).all():
            raise Enough
        self._blas_limit.close()  # the objective keeps its own threads
        found, excess = self._evaluate(x)
        self._blas_limit.enter_context(one_blas_thread())
        return np.column_stack([found.f, excess]) if excess.size else found.f[:, None]

    def _value(self, unit: Array) -> Array:
        key = unit.tobytes()
        if key not in self._values:
            if len(self._values) > _LONGEST_LINE_SEARCH:
                raise Enough
            self._values[key] = np.fmin(self._measure(self._locate(unit[None]))[0], np.inf)
        return self._values[key]

    def _slope(self, unit: Array) -> Array:
        """Return the derivatives, with one row for the objective and for each constraint."""
        if self._last is not None:
            moved = np.abs(unit - self._last[0]).max()
            if not moved:
                return self._last[1]
            if moved < 1e-3 * self._shortest:
                raise Enough  # such a move is far below what the differences can resolve
        here = self._value(unit)
        if self._gives_up_uphill and self.trail and here[0] > self.trail[0]:
            raise Enough
        self.path.append(self._locate(unit[None])[0])
        self.trail.append(here[0])
        if not np.isfinite(here).all() or self._has_stalled():
            raise Enough
        slopes = self._differences(unit, here)
        if self._last is not None and self._dense:
            with np.errstate(over="ignore", invalid="ignore"):
                self._learn_curvature(unit - self._last[0], slopes[0] - self._last[1][0])
        self._values, self._last = {unit.tobytes(): here}, (unit.copy(), slopes)
        return slopes

    def _differences(self, unit: Array, here: Array) -> Array:
        interior = np.abs(unit - 0.5) < 0.5 - 10 * _LONGEST_DIFFERENCE  # with room either way
        axes, steps = self._stencil(interior, here[0])
        steps = np.where(unit < 0.5, steps, -steps)
        moves = (axes * steps).T
        if self._central:
            moves = np.concatenate([moves, -moves[interior]])
        changes = self._measure(self._locate(unit + moves)) - here
        is_finite = np.isfinite(changes).all()
        self.saw_slope = bool(is_finite and changes[:, 0].any())
        if not is_finite:
            raise Enough
        rises = changes[: len(unit)]
        if self._central:
            rises[interior] = (rises[interior] - changes[len(unit) :]) / 2
        with np.errstate(over="ignore", invalid="ignore"):
            slopes = (rises.T / steps) @ axes.T
        if not np.isfinite(slopes).all():  # as at the edge of a penalty of 1e300
            raise Enough
        return slopes

    def _has_stalled(self) -> bool:
        recent = self.trail[-_STALL_ITERATIONS:]
        if len(recent) > 2 and recent[-3] - recent[-1] < _HOPELESS * (recent[-1] - self._rival):
            return True
        span = max(recent) - min(recent)
        return len(recent) == _STALL_ITERATIONS and span <= 1e-13 * abs(recent[-1])

    def _stencil(self, interior: Array, value: float) -> tuple[Array, Array]:
        """Return orthonormal directions, as columns, and a difference step along each.

        Along the box's axes, the error of a forward difference grows with the condition
        number. Along the principal axes of the curvature it does not.
        """
        axes, steps = np.eye(len(interior)), np.full(len(interior), 10 * self._shortest)
        if self._curvature is not None and interior.any():
            block = slice(None) if interior.all() else np.ix_(interior, interior)
            curvatures, axes[block] = np.linalg.eigh(self._curvature[block])
            # This step balances the errors from curvature and from rounding.
            with np.errstate(over="ignore", under="ignore"):
                balanced = 4 * np.sqrt(_EPS * abs(value) / np.maximum(curvatures, 1e-300))
            steps[interior] = balanced.clip(self._shortest, _LONGEST_DIFFERENCE)
        return axes, steps

    def _learn_curvature(self, move: Array, change: Array) -> None:
        """Make a BFGS update, since SLSQP does not show its own estimate."""
        bend = move @ change
        if not 0 < bend < np.inf:
            return
        if self._curvature is None:
            self._curvature = np.eye(len(move)) * bend / (move @ move)
        expected = self._curvature @ move
        if move @ expected > 0:
            self._curvature += np.outer(change / bend, change)
            self._curvature -= np.outer(expected / (move @ expected), expected)
        if not np.isfinite(self._curvature).all():  # eigh would raise
            self._curvature = None


def movable(box: Box) -> Array:
    """Return the mask of the coordinates that a descent may change."""
    return ~box.integrality & (box.width > 0)
