"""What there is time for."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass

from skgwo._shared import Array
from skgwo.crossval._store import CandidateRecord
from skgwo.runs import Deadline

# A few first folds show which candidate is worth finishing first. Both are rough guesses.
_SCOUTS, _SCOUTING_SHARE = 5, 0.15


@dataclass(frozen=True)
class Workload:
    """``fold_weights`` are the folds' training sizes over their mean, and so their costs."""

    fold_weights: Array
    n_workers: Callable[[], int]

    def seconds_a_fit(self, row: CandidateRecord, scoring: bool = True) -> float:
        """Return what a row takes on a fold of average size, with or without ``scoring``.

        It is the lower median, since a worker's first fit can include warming up.
        """
        seconds = {k: fit.seconds if scoring else fit.fit_time for k, fit in row.fits.items()}
        return statistics.median_low([s / self.fold_weights[k] for k, s in seconds.items()] or [0])

    def seconds_to_finish(self, row: CandidateRecord, n_workers: int) -> float:
        """Return what a row's missing folds take, when so many run side by side."""
        weights = self.fold_weights[row.missing]
        return math.ceil(len(weights) / n_workers) * weights.mean() * self.seconds_a_fit(row)


class Budget:
    """What a scheduler asks about time. This one has no end; `TimeBudget` has.

    ``best`` is always the leading complete row, if there is one yet.
    """

    @property
    def share_used(self) -> float:
        return 0.0

    def seconds_left(self, best: CandidateRecord | None) -> float:
        """Return the time that is left for searching."""
        return math.inf

    def slack(
        self, row: CandidateRecord, best: CandidateRecord | None, alone: bool = False
    ) -> float:
        """Return the time that finishing a row would leave; if ``alone``, on one worker."""
        return math.inf

    def most_seconds_a_fit(self, best: CandidateRecord | None, n_tried: int | None) -> float:
        """Return what a fold of a new candidate may cost.

        ``n_tried`` is given while no candidate so far could be finished.
        """
        return math.inf

    def is_scouting(self, n_tried: int) -> bool:
        """Tell whether more candidates should get a first fold before any gets a second."""
        return False

    def is_late(self, best: CandidateRecord) -> bool:
        return False


@dataclass(frozen=True)
class TimeBudget(Budget):
    """Starts nothing that cannot finish, and leaves time for what follows the search.

    That is a refit, which takes ``refit_ratio`` fits, and ``reserve()`` seconds more.
    """

    deadline: Deadline
    workload: Workload
    refit_ratio: float = 0.0
    reserve: Callable[[], float] = lambda: 0.0

    @property
    def share_used(self) -> float:
        return self.deadline.share_used

    def seconds_left(self, best: CandidateRecord | None) -> float:
        return self.deadline.left - self.reserve() - self._refit_seconds(best)

    def slack(
        self, row: CandidateRecord, best: CandidateRecord | None, alone: bool = False
    ) -> float:
        folds = self.workload.seconds_to_finish(row, 1 if alone else self.workload.n_workers())
        return min(self.seconds_left(row), self.seconds_left(best)) - folds

    def most_seconds_a_fit(self, best: CandidateRecord | None, n_tried: int | None) -> float:
        workload, left = self.workload, self.seconds_left(None)
        rounds = 1 + math.ceil((len(workload.fold_weights) - 1) / workload.n_workers())
        most = min(left / (rounds + self.refit_ratio), self.seconds_left(best) / rounds)
        # One or two slow fits say little about the others, so those get a fold each.
        return max(most, left / 2) if n_tried is not None and n_tried < _SCOUTS else most

    def is_scouting(self, n_tried: int) -> bool:
        return n_tried < _SCOUTS and self.share_used < _SCOUTING_SHARE

    def is_late(self, best: CandidateRecord) -> bool:
        return self.deadline.left < self._refit_seconds(best)

    def _refit_seconds(self, row: CandidateRecord | None) -> float:
        return self.refit_ratio * self.workload.seconds_a_fit(row, scoring=False) if row else 0.0
