"""The parts of a search that a scheduler works with."""

from dataclasses import dataclass

from skgwo._shared import Array
from skgwo.core import Costs
from skgwo.crossval._fit import FitResult, FitTask, Status
from skgwo.crossval._monitor import Monitor
from skgwo.crossval._options import SearchOptions
from skgwo.crossval._space import CandidateBox, Deduplicator
from skgwo.crossval._store import CandidateRecord, ResultStore
from skgwo.crossval.scheduling._leaderboard import Leaderboard
from skgwo.crossval.scheduling._time_budget import Workload


@dataclass(frozen=True)
class SearchContext:
    """What one run of a strategy shares with its scheduler."""

    options: SearchOptions
    space: CandidateBox
    store: ResultStore
    leaderboard: Leaderboard
    monitor: Monitor
    costs: Costs
    workload: Workload
    deduplicator: Deduplicator
    #: The training rows of the sample that it fits on, or None for whole folds.
    size: int | None = None

    def begin_fit(self, row: CandidateRecord, fold: int) -> FitTask:
        self.store.begin_fit(row, fold)
        return row.task(fold)

    def add_fit(self, task: FitTask, fit: FitResult) -> CandidateRecord:
        """Store the result of a task from `begin_fit`, and return its row."""
        assert task.index is not None
        assert isinstance(task.fold, int)
        row = self.store.rows[task.index]
        self.store.add_fit(row, task.fold, fit)
        self.monitor.note_fit(row)
        return row

    def learn_cost(self, row: CandidateRecord, point: Array) -> None:
        if row.fits and not row.has_failed:  # a quick failure must not look like a bargain
            self.costs.observe(row, point, self.workload.typical(row))
        elif any(fit.status is Status.ENDED for fit in row.fits.values()):
            self.costs.observe(row, point, 2 * self.workload.typical(row))  # it needed more

    def drop(self, row: CandidateRecord) -> None:
        self.store.drop(row, self.leaderboard.forecast(row))
