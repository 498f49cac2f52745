"""Where a timed search begins: on how many rows and folds."""

from functools import partial
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._fit import Status
from skgwo.crossval._row import CandidateRecord
from skgwo.crossval._trials import Trials
from skgwo.crossval.scheduling._ladder import Ladder, Rung

# Both are rough guesses. A second size is timed in any case if the first took less than this share
# of the time.
_QUICK_SHARE = 1 / 16
# A search that chooses its folds gives some up, rather than compare fewer candidates than this.
_FEW_CANDIDATES = 3


class FirstRung:
    """Times the baseline, one of the ``first`` candidates, to see what there is time for."""

    def __init__(self, trials: Trials, ladder: Ladder, first: list[tuple[Any, Array]]) -> None:
        self._trials, self._ladder, self._first = trials, ladder, first
        self._context = context = trials.context
        self._store, self._costs, self._baseline = context.store, context.costs, context.baseline
        self._deadline = trials.budget.deadline

    def choose(self) -> int:
        """Keep the store to the rung's folds, and return its size."""
        store, problem = self._store, self._context.problem
        has_free_folds = problem.sheds_folds and self._context.options.has_free_folds
        if len(self._ladder.sizes) == 1 and not has_free_folds:
            return self._ladder.fold_size
        self._trials.evaluator.start_workers()
        fewest = 1 if has_free_folds and problem.chooses_folds else store.n_folds
        size, n_folds = self._climb(range(fewest, store.n_folds + 1))
        timed = self._costs.latest(self._baseline)
        if timed and has_free_folds:
            # With the user's own space, folds are given up only so as not to be late.
            n_candidates = _FEW_CANDIDATES if problem.chooses_folds else 1
            work = self._trials.budget_at(size).left * self._context.n_workers()
            affordable = work // (n_candidates * self._fold_seconds(size, n_candidates))
            store.keep_folds(int(np.clip(affordable, 1, n_folds)))
        if timed and timed.size == size and not store.rows:
            self._adopt(timed)
        champion = self._context.standings.champion()  # a checkpoint's can be on a higher rung
        return max(size, champion.size) if champion else size

    def _adopt(self, timed: CandidateRecord) -> None:
        """Store a fit that timed the baseline, which then need not be made again."""
        for candidate, point in self._first:  # the rows keep their order
            [row] = self._store.rows_for([candidate], timed.size)
            if row.key == timed.key:
                self._context.add_fit(row.task(0), timed.fits[0])
                self._costs.observe(row, point)
                return

    def _climb(self, folds: range) -> Rung:
        """Time the baseline on ever larger samples, until the first rung is at most a step away."""
        work = self._deadline.left * self._context.n_workers()
        n_candidates = self._context.problem.candidates_wanted
        size = self._ladder.sizes[0]
        while True:
            row = self._trials.fit(self._context.problem.baseline, size)
            steps = self._ladder.steps_from(size)
            if row.has_fit(Status.INCONCLUSIVE):
                self._ladder, size = self._ladder.above(size), steps[0]
                continue
            is_first = self._costs.latest(self._baseline) is None
            self._costs.observe(row, self._context.space.point_of(row.candidate))
            if self._costs.latest(self._baseline) is None:  # it fails on any number of rows
                return Rung(self._ladder.fold_size, folds[-1])
            seconds = partial(self._fold_seconds, n_candidates=n_candidates)
            rung = self._ladder.first_rung(seconds, work, n_candidates, folds)
            # One size does not tell a fixed cost from one that grows.
            lacks_slope = is_first and row.seconds < _QUICK_SHARE * self._deadline.seconds
            if not steps or (rung.size <= steps[0] and not lacks_slope):
                return rung
            size = steps[0]

    def _fold_seconds(self, size: int, n_candidates: int) -> float:
        """Return what one fold of the baseline takes, with its part of the shared steps."""
        setup = self._costs.setup(size) * self._context.n_workers()
        return self._costs.seconds(self._baseline, size) + setup / n_candidates
