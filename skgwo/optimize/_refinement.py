"""When to polish, from where, and for how long."""

import itertools

import numpy as np

from skgwo._shared import Array
from skgwo.core import Wolves
from skgwo.operators import FIRST_POLISH, LAST_POLISH, SECOND_POLISH, LogScale
from skgwo.optimize._local_search import LocalSearch
from skgwo.optimize._minimization import Minimization
from skgwo.optimize._polish import MAX_DENSE_DIM, Enough, Evaluate, movable

# Shares of the evaluations that are left.
_DESCENT_SHARE, _INTEGER_SHARE, _RESTART_SHARE = 0.8, 0.1, 0.25
# So many descents in a row that end at the best point suggest that there is no other basin.
_ONE_BASIN = 6


class Refinement:
    """Descends early, at half-time and near the end of a run.

    On a smooth function the early descent does most of the work, and on a rugged one it ends
    soon. At half-time, descents from random points follow. The pack never hears of the outcome,
    so it is not drawn into the first basin found.
    """

    def __init__(self, task: Minimization, evaluate: Evaluate) -> None:
        self._task, self._evaluate = task, evaluate
        self._dim = int(movable(task.box).sum())
        self._marks = [FIRST_POLISH, SECOND_POLISH, LAST_POLISH] if self._dim else []
        if task.maxfev and self._marks:
            # The last descent needs room for a few gradients.
            self._marks[-1] = max(0.5, min(self._marks[-1], 1 - 3 * (self._dim + 2) / task.maxfev))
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
            elif pack.nfev >= min(10 * self._dim, 50) and self._room() >= 5 * (self._dim + 2):
                best = self._task.run.best
                is_new = self._unfinished or best is not self._polished
                start = best if is_new else pack.wolves.best(1)
                self._descend(start.x[0], _DESCENT_SHARE * self._room())
                self._try_other_integers(_INTEGER_SHARE * self._room())
                if len(self._marks) == 1:
                    self._try_other_basins(_RESTART_SHARE * self._room())
                self._polished = self._task.run.best

    def finish(self) -> None:
        """Descend from the best point with all that is left."""
        if self._dim and self._room() >= self._dim + 2:
            self._descend(self._task.run.best.x[0], self._room())

    def _room(self) -> int:
        pack = self._task.run.pack
        return max(pack.nfev, 200 * self._dim) if pack.maxfev is None else pack.maxfev - pack.nfev

    def _descend(
        self, start: Array, budget: float, rival: float = np.inf, logarithmic: bool = False
    ) -> Array:
        task, before = self._task, self._task.run.best
        if not np.isfinite(before.f[0]):
            return start
        search = LocalSearch(self._evaluate, task.box, task.constraints, budget, rival)
        end = search.run(task.box.snap(start), logarithmic)
        self._unfinished = search.cut_short and task.run.best is not before
        return end

    def _try_other_basins(self, budget: float) -> None:
        """Descend from random points, which finds a deep basin that no trend leads to."""
        run, box, dim = self._task.run, self._task.box, self._dim
        if self._task.constraints or dim > MAX_DENSE_DIM or budget < 50 * dim:
            return
        scale, last, repeats = LogScale(box, integers=False), run.pack.nfev + budget, 0
        for logarithmic in itertools.cycle([bool(scale.wide.any()), False]):
            best = run.best
            if last - run.pack.nfev < 10 * (dim + 2) or repeats == _ONE_BASIN:
                return
            x = (scale.box if logarithmic else box).sample(dim + 2, run.pack.rng)
            x = box.snap(scale.from_log(x) if logarithmic else x)
            try:
                start = x[np.fmin(self._evaluate(x)[0], np.inf).argmin()]
            except Enough:
                return
            end = self._descend(start, last - run.pack.nfev, best.f[0], logarithmic)
            apart = np.abs(scale.to_log(end) - scale.to_log(box.snap(best.x[0])))
            repeats = repeats + 1 if (apart <= 0.01 * scale.box.width).all() else 0

    def _try_other_integers(self, budget: float) -> None:
        """Descend from the best point with its integers moved by 1.

        Another integer setting often wins only after the continuous coordinates have followed,
        which a pack that changes both at once rarely sees.
        """
        run, box = self._task.run, self._task.box
        if not box.integrality.any():
            return
        end = run.pack.nfev + budget
        tried = {box.snap(run.best.x[0])[box.integrality].tobytes()}
        for _ in range(200):
            if end - run.pack.nfev < 10 * (self._dim + 2):
                return
            steps = box.integrality * run.pack.rng.integers(-1, 2, box.dim)
            start = box.snap(box.clip(box.snap(run.best.x[0]) + steps))
            if (key := start[box.integrality].tobytes()) not in tried:
                tried.add(key)
                self._descend(start, min(end - run.pack.nfev, 30 * (self._dim + 2)))
