"""A search for a Pareto front: its settings, its stopping rules and its result."""

from typing import cast

import numpy as np
from scipy.optimize import OptimizeResult

from skgwo import presets
from skgwo._shared import Array
from skgwo.core import FrontWolves, Strategy, Wolves, as_violations, joined
from skgwo.operators import Spread, front_of, normalized, ray_volumes, require_moocore, thinned
from skgwo.optimize._minimization import MESSAGES, Minimization

#: The most points that a result has.
MOST_POINTS = 1000
# The rest are rough guesses. With no budget, a run stops once its front's hypervolume has grown by
# less than this share between two looks, and a look comes when the evaluations have grown by this
# factor.
_DEFAULT_TOL, _LOOK_FACTOR = 1e-3, 1.3
# The default budget for each dimension, and its limits.
_EVALUATIONS, _FEWEST, _MOST = 3000, 20_000, 300_000
# No run settles before this share of its budget, by which the polish has had its turn.
_EARLIEST = 0.35


class FrontSearch(Minimization):
    """A `Minimization` whose points have several values. It keeps the front of all of them."""

    def begin(self, earlier: Array | None = None) -> None:
        require_moocore()
        super().begin(earlier)
        self._found: list[FrontWolves] = []
        self._n_found = 0
        self._looked_at, self._last_front = 0, np.empty((0, 0))
        self._gain = np.inf

    def tell(self, values: Array, violations: Array | None, rows: Array | None = None) -> None:
        self._keep(self.out if rows is None else self.out[rows], values, violations)
        self._tell(values, violations, rows)
        if self.tol and self.run.pack.nfev >= _LOOK_FACTOR * self._looked_at:
            self._look()

    def record(self, x: Array, values: Array, violations: Array | None) -> Wolves:
        self._keep(x, values, violations)
        return super().record(x, values, violations)

    @property
    def takes_polish(self) -> bool:
        """Whether the strategy can use points that it did not propose."""
        return any(isinstance(step, Spread) for step in self.strategy.steps)

    @property
    def front(self) -> FrontWolves:
        """The front of all the points so far, thinned to `MOST_POINTS`."""
        front = front_of(joined(self._found))
        return front[thinned(front.values, MOST_POINTS)] if len(front) > MOST_POINTS else front

    def snapshot(self) -> OptimizeResult:
        has_archive = self._is_classic and len(self.run.pack.leaders)
        return self._described(self._front_of_pack() if has_archive else self.front)

    def _front_of_pack(self) -> FrontWolves:
        """Return the front of the archive, or else of the wolves, which is quick to find."""
        pack = self.run.pack
        return front_of(cast(FrontWolves, pack.leaders if self._is_classic else pack.wolves))

    def _described(self, front: FrontWolves) -> OptimizeResult:
        pack = self.run.pack
        front = front[np.lexsort(front.values.T[::-1])]
        with np.errstate(invalid="ignore"):
            knee = normalized(front.values).max(axis=1).argmin()
        result = OptimizeResult(x=self.box.snap(front.x), fun=front.values, knee=int(knee))
        result.update(nfev=pack.nfev, nit=pack.iteration)
        if front.constrained:
            result.maxcv = float(front.violations.max(initial=0.0))
        return result

    def in_progress(self) -> OptimizeResult:
        result = self._described(self._front_of_pack())
        result.update(message="in progress", success=not result.get("maxcv"))
        return result

    def result(self) -> OptimizeResult:
        return self._concluded()

    def _verdict(self, reason: str | None) -> tuple[bool, str]:
        if reason == "tol":
            return True, "The front has settled to within tol."
        was_broken_off = reason in (None, "callback", "fun")
        return not (was_broken_off or self._good_enough), MESSAGES[reason]

    def describe_best(self) -> str:
        return f"a front of {len(self.front)} points"

    def _choose_strategy(self, strategy: str | Strategy, is_short: bool) -> Strategy:
        return presets.resolve_for_fronts(strategy, is_short)

    def _plan(self, has_own_stop: bool) -> None:
        has_budget = self.maxiter is not None or self.maxfev is not None
        if self.strategy.maxiter is not None:
            self.maxiter = self.maxiter if has_budget else self.strategy.maxiter
            return
        self.maxfev = self.maxfev or int(np.clip(_EVALUATIONS * self.box.dim, _FEWEST, _MOST))
        if not (has_budget or has_own_stop):
            self.tol = _DEFAULT_TOL

    def _has_converged(self) -> bool:
        return bool(self.tol and self._gain <= self.tol)

    def _keep(self, x: Array, values: Array, violations: Array | None) -> None:
        self._found.append(FrontWolves.of(x, values, as_violations(violations, len(x))))
        self._n_found += len(x)
        if self._n_found > 4 * MOST_POINTS:
            self._found = [self.front]
            self._n_found = len(self._found[0])

    def _look(self) -> None:
        """Note the share of the front's hypervolume that is new since the last look."""
        front, last, pack = self.front, self._last_front, self.run.pack
        is_usable = front.f[0] < np.inf and not front.violation[0]
        self._looked_at = pack.nfev
        self._last_front = front.values if is_usable else front.values[:0]
        if is_usable and len(last) and pack.progress >= _EARLIEST:
            volumes = ray_volumes(normalized(np.vstack([last, front.values])))
            self._gain = 1 - volumes[: len(last)].max(axis=0).sum() / volumes.max(axis=0).sum()
