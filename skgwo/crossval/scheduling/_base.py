"""The parts of a search that its scheduler works with."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass

from skgwo._shared import Array
from skgwo.core import Costs
from skgwo.crossval._evaluator import FitTask
from skgwo.crossval._fitter import Fit
from skgwo.crossval._monitor import Monitor
from skgwo.crossval._options import SearchOptions
from skgwo.crossval._space import CandidateBox
from skgwo.crossval._store import CandidateRecord, ResultStore
from skgwo.crossval.scheduling._leaderboard import Leaderboard


@dataclass(frozen=True)
class SearchContext:
    """``fold_weights`` are the folds' training sizes over their mean, and so their costs."""

    options: SearchOptions
    space: CandidateBox
    store: ResultStore
    leaderboard: Leaderboard
    monitor: Monitor
    costs: Costs
    fold_weights: Array
    n_workers: Callable[[], int]

    def task(self, row: CandidateRecord, fold: int) -> FitTask:
        self.store.begin_fit(row, fold)
        return FitTask(row.candidate, fold, row.index)

    def add_fit(self, row: CandidateRecord, fold: int, fit: Fit, point: Array) -> None:
        self.store.add_fit(row, fold, fit)
        self.learn_cost(row, point)
        self.monitor.note_fit(row)

    def learn_cost(self, row: CandidateRecord, point: Array) -> None:
        if row.fits and not row.has_failed:  # a quick failure must not look like a bargain
            self.costs.observe(row, point, self.seconds_a_fit(row))

    def seconds_a_fit(
        self, row: CandidateRecord, parts: tuple[str, ...] = ("fit_time", "score_time")
    ) -> float:
        """Return what a row takes on a fold of average size.

        It is the lower median, since a worker's first fit can include warming up.
        """
        seconds = (sum(fit[p] for p in parts) / self.fold_weights[k] for k, fit in row.fits.items())
        return statistics.median_low(seconds)
