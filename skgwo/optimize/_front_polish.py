"""Descents on weighted sums of several objectives."""

from collections.abc import Callable
from typing import cast

import numpy as np

from skgwo._shared import Array
from skgwo.core import FrontWolves, Wolves, joined
from skgwo.operators import scales_of
from skgwo.optimize._descent import LocalSearch, movable
from skgwo.optimize._front_search import FrontSearch

# All are rough guesses. The polish as a whole reached 0.05 more of the targets on 24 standard
# problems. These are shares of the budget: when it descends, and what the middle and the ends get.
_MARKS, _MIDDLE_SHARE, _ENDS_SHARE = (0.05, 0.35), 0.1, 0.15
# The other objectives' weight at an end, which keeps its point from being dominated.
_SLIGHT_WEIGHT = 0.02
_FEWEST_ITERATIONS = 4


class FrontPolish:
    """Descends to the middle of the front early in a run, and later to its ends as well.

    Unlike in a search for one objective, the pack gets the points, to spread out from.
    """

    def __init__(
        self, task: FrontSearch, evaluate: Callable[[Array], tuple[Wolves, Array]]
    ) -> None:
        self._task, self._evaluate = task, evaluate
        self._dim = int(movable(task.box).sum())
        self._marks = [mark for mark in _MARKS if mark > task.run.pack.progress and self._dim]

    def catch_up(self) -> None:
        pack = self._task.run.pack
        while self._marks and len(pack.wolves) and pack.progress >= self._marks[0]:
            self._marks.pop(0)
            k = self._task.front.values.shape[1]
            self._descend(np.ones(k), _MIDDLE_SHARE)
            if self._marks:
                continue
            for end in np.eye(k):
                self._descend(end + _SLIGHT_WEIGHT, _ENDS_SHARE / k)

    def finish(self) -> None:
        """Do nothing: one descent would add little to a whole front."""

    def _descend(self, weights: Array, share: float) -> None:
        task, pack, front = self._task, self._task.run.pack, self._task.front
        assert task.maxfev is not None
        budget = min(share * task.maxfev, task.maxfev - pack.nfev)
        if budget < _FEWEST_ITERATIONS * (self._dim + 2) or front.f[0] == np.inf:
            return
        # Until the front has some length, the whole pack gives the objectives' scales.
        spread = front if len(front) > 2 else cast(FrontWolves, pack.wolves)
        weights = weights / scales_of(spread.values)
        found: list[FrontWolves] = []

        def evaluate(x: Array) -> tuple[Wolves, Array]:
            wolves, excess = self._evaluate(x)
            found.append(cast(FrontWolves, wolves))
            return found[-1].ordered_by(found[-1].values @ weights), excess

        start = front.x[(front.values @ weights).argmin()]
        LocalSearch(evaluate, task.box, task.constraints, budget).run(task.box.snap(start))
        pack.wolves = joined([cast(FrontWolves, pack.wolves), *found])
