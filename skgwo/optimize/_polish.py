"""When to polish, from where, and for how long."""

import itertools
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from skgwo._shared import Array
from skgwo.core import Wolves
from skgwo.operators import FIRST_POLISH, LAST_POLISH, SECOND_POLISH, LogScale
from skgwo.optimize._descent import MAX_DENSE_DIM, Enough, Evaluate, LocalSearch, movable
from skgwo.optimize._minimization import Minimization

# The numbers in this module are rough guesses. These are shares of the evaluations that are left.
_DESCENT_SHARE, _INTEGER_SHARE, _RESTART_SHARE = 0.8, 0.1, 0.25
# The evaluations for each dimension that descents from random points need. On BBOB and CEC2022 they
# showed no clear gain with up to 250, and a large one on weakly structured functions with 1,250.
_RESTART_BUDGET = 400
# So many descents in a row that end at the best point suggest that there is no other basin.
_ONE_BASIN = 6
# An answer on a constraint can be a rounding error outside it. It is then moved back towards the
# start by these shares of the way, since how far outside depends on the user's solver.
_RETREATS = 0, 1e-12, 1e-9, 1e-6


class Polish:
    """Descends early, at half-time and near the end of a run.

    On a smooth function the early descent does most of the work, and on a rugged one it ends
    soon. At half-time in a long run, descents from random points follow. The pack never hears of
    the outcome, so it is not drawn into the first basin found.
    """

    def __init__(self, task: Minimization, evaluate: Evaluate) -> None:
        self._task, self._evaluate = task, evaluate
        self._dim = int(movable(task.box).sum())
        self._iteration = self._dim + 2  # the evaluations for a gradient and a line search
        last = LAST_POLISH
        if task.maxfev:  # the last descent needs room for a few iterations
            last = max(SECOND_POLISH, min(last, 1 - 3 * self._iteration / task.maxfev))
        self._marks = [FIRST_POLISH, SECOND_POLISH, last] if self._dim else []
        self._unfinished = False
        self._polished: Wolves | None = None

    def catch_up(self) -> None:
        """Make the descents that have fallen due."""
        pack = self._task.run.pack
        while self._marks and len(pack.leaders):
            if max(pack.progress, pack.nfev / (pack.maxfev or np.inf)) < self._marks[0]:
                return
            self._marks.pop(0)
            if not self._marks:
                self.finish()
            elif pack.nfev >= min(10 * self._dim, 50) and self._room() >= 5 * self._iteration:
                best = self._task.run.best
                is_new = self._unfinished or best is not self._polished
                start = best if is_new else pack.wolves.best(1)
                self._descend(start.x[0], _DESCENT_SHARE * self._room())
                if self._task.box.integrality.any():
                    self._try_other_integers(_INTEGER_SHARE * self._room())
                if len(self._marks) == 1 and self._has_room_for_restarts():
                    self._try_other_basins(_RESTART_SHARE * self._room())
                self._polished = self._task.run.best

    def finish(self) -> None:
        """Descend from the best point with all that is left."""
        if self._dim and self._room() >= self._iteration:
            last = self._descend(self._task.run.best.x[0], self._room())
            self._task.convergence.bottom = last

    def _room(self) -> int:
        pack = self._task.run.pack
        return max(pack.nfev, 200 * self._dim) if pack.maxfev is None else pack.maxfev - pack.nfev

    def _descend(self, start: Array, budget: float) -> float:
        """Return the value at which the last descent began, or inf if it did not end by itself."""
        task, before = self._task, self._task.run.best
        if not np.isfinite(before.f[0]):
            return np.inf
        search = LocalSearch(self._evaluate, task.box, task.constraints, budget)
        last = search.run(task.box.snap(start))
        self._unfinished = last.cut_short and task.run.best is not before
        return last.trail[0] if last.saw_slope and not last.cut_short else np.inf

    def _has_room_for_restarts(self) -> bool:
        is_plain = not self._task.constraints and self._dim <= MAX_DENSE_DIM
        suits = is_plain and np.isfinite(self._task.run.best.f[0])
        return bool(suits) and _RESTART_SHARE * self._room() >= _RESTART_BUDGET * self._dim

    def _try_other_basins(self, budget: float) -> None:
        """Descend from random points, which finds a deep basin that no trend leads to."""
        task, run, box = self._task, self._task.run, self._task.box
        scale, last, repeats = LogScale(box, integers=False), run.pack.nfev + budget, 0
        for logarithmic in itertools.cycle([bool(scale.wide.any()), False]):
            best = run.best
            if last - run.pack.nfev < 10 * self._iteration or repeats == _ONE_BASIN:
                return
            x = (scale.box if logarithmic else box).sample(self._iteration, run.pack.rng)
            try:
                found, _ = self._evaluate(box.snap(scale.from_log(x) if logarithmic else x))
            except Enough:
                return
            left = last - run.pack.nfev
            search = LocalSearch(self._evaluate, box, task.constraints, left, rival=best.f[0])
            end = search.end_of(search.run(found.best(1).x[0], logarithmic))
            apart = np.abs(scale.to_log(end) - scale.to_log(box.snap(best.x[0])))
            repeats = repeats + 1 if (apart <= 0.01 * scale.box.width).all() else 0

    def _try_other_integers(self, budget: float) -> None:
        """Descend from the best point with its integers moved by 1.

        Another integer setting often wins only after the continuous coordinates have followed,
        which a pack that changes both at once rarely sees.
        """
        run, box = self._task.run, self._task.box
        end = run.pack.nfev + budget
        tried = {box.snap(run.best.x[0])[box.integrality].tobytes()}
        for _ in range(200):
            if end - run.pack.nfev < 10 * self._iteration:
                return
            steps = box.integrality * run.pack.rng.integers(-1, 2, box.dim)
            start = box.snap(box.clip(box.snap(run.best.x[0]) + steps))
            if (key := start[box.integrality].tobytes()) not in tried:
                tried.add(key)
                self._descend(start, min(end - run.pack.nfev, 30 * self._iteration))


class UserPolish:
    """A polish that the user supplies, called as differential_evolution calls it.

    It runs once from the best point: at the end, or with the last tenth of ``maxfev``.
    """

    def __init__(
        self, task: Minimization, evaluate: Evaluate, polish: Callable[..., OptimizeResult]
    ) -> None:
        self._task, self._evaluate, self._polish = task, evaluate, polish
        self._is_due = not task.box.integrality.all()

    def catch_up(self) -> None:
        pack = self._task.run.pack
        if pack.maxfev and pack.nfev + pack.size >= LAST_POLISH * pack.maxfev:
            self.finish()

    def finish(self) -> None:
        task, box, before = self._task, self._task.box, self._task.run.best
        if not self._is_due:
            return
        self._is_due, start = False, box.snap(before.x[0])
        bounds = Bounds(*(np.where(box.integrality, start, end) for end in (box.lower, box.upper)))
        with suppress(Enough):
            result = self._polish(
                lambda x, *_: float(self._try(x).f[0]),  # the objective has its args already
                start,
                bounds=bounds,
                constraints=task.constraints.given,
            )
            if not isinstance(result, OptimizeResult):
                raise ValueError(
                    "The result from a user defined polishing function should be an "
                    f"OptimizeResult; polish returned {result!r}."
                )
            if result.get("success"):
                self._adopt(result, before)

    def _adopt(self, result: OptimizeResult, before: Wolves) -> None:
        """Report the polish's own answer, not a point that it passed while taking differences."""
        for retreat in _RETREATS:
            answer = self._try(result.x + retreat * (before.x[0] - result.x))
            if answer.beats(before)[0]:
                self._task.run.settle_on(answer)
                break
        self._task.gradient_at = result.x, result.get("jac")

    def _try(self, x: Array) -> Wolves:
        box = self._task.box
        if self._task.run.out_of_evaluations:
            raise Enough
        return self._evaluate(box.snap(box.clip(np.array(x, ndmin=2))))[0]
