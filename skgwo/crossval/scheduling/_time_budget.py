"""What there is time for."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace

from skgwo._shared import Array
from skgwo.crossval._fit import Allowance, FitResult, FitTask
from skgwo.crossval._store import CandidateRecord
from skgwo.runs import Deadline

# A few first folds show which candidate is worth finishing first. Both are rough guesses.
_SCOUTS, _SCOUTING_SHARE = 5, 0.15
# Ending a fit costs a new worker, which takes about this long to start.
_SHORTEST_LIMIT = 1.0


def fit_and_score(fit: FitResult) -> float:
    return fit.seconds


def fit_a_round(fit: FitResult) -> float:
    return fit.fit_time / fit.n_rounds


@dataclass(frozen=True)
class Workload:
    """``fold_weights`` are the folds' training sizes over their mean, and so their costs."""

    fold_weights: Array
    n_workers: Callable[[], int]

    def typical(
        self, row: CandidateRecord, measure: Callable[[FitResult], float] = fit_and_score
    ) -> float:
        """Return the seconds that a row takes on a fold of average size.

        It is the lower median, since a worker's first fit can include warming up.
        """
        seconds = [measure(fit) / self.fold_weights[fold] for fold, fit in row.fits.items()]
        return float(statistics.median_low(seconds or [0]))

    def turns(self, n_folds: int) -> int:
        """Return how many fits' time a new row takes. A race runs its first fold alone."""
        return 1 + math.ceil((n_folds - 1) / self.n_workers())

    def seconds_to_finish(self, row: CandidateRecord, n_workers: int) -> float:
        """Return what a row's missing folds take, when so many run side by side."""
        weights = self.fold_weights[row.missing]
        return math.ceil(len(weights) / n_workers) * weights.mean() * self.typical(row)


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

    def most_seconds_at_worst(self, best: CandidateRecord | None) -> float:
        """Return what a fit may cost if it turns out far slower than expected."""
        return math.inf

    def limited(self, task: FitTask, row: CandidateRecord, best: CandidateRecord | None) -> FitTask:
        """Return a task with its limits of time."""
        return task

    def is_scouting(self, n_tried: int) -> bool:
        """Tell whether more candidates should get a first fold before any gets a second."""
        return False

    def is_late(self, best: CandidateRecord) -> bool:
        return False

    def wants_candidates(self) -> bool:
        return True


@dataclass(frozen=True)
class Reserve:
    """The time that is needed after the search: for the refit, and for all else."""

    refit_seconds: Callable[[CandidateRecord], float]
    #: What must be left for a row's refit, or the row is not worth finishing. It can be less.
    required_seconds: Callable[[CandidateRecord], float]
    #: How many of its fits the refit of a new candidate will take.
    refit_ratio: float
    other_seconds: Callable[[], float]

    def for_refit(self, row: CandidateRecord | None) -> float:
        return self.refit_seconds(row) if row and row.fits else 0.0

    def in_all(self, row: CandidateRecord | None) -> float:
        return self.other_seconds() + self.for_refit(row)


@dataclass(frozen=True)
class TimeBudget(Budget):
    """Starts nothing that cannot finish, and leaves time for what follows the search."""

    deadline: Deadline
    workload: Workload
    reserve: Reserve
    #: The seconds that new candidates must leave for larger samples.
    kept_for_later: float = 0.0
    allowance: Allowance | None = None
    #: Whether a row's first fit is ended once it has run for too long.
    ends_fits: bool = False
    #: Whether it avoids candidates far from those that were timed. Where whole fits were plentiful,
    #: that raised the regret on eight tables of real scores from 0.54 to 0.76.
    is_wary: bool = False
    #: Tells when no more time should go to this size of sample.
    is_futile: Callable[[], bool] = lambda: False

    @property
    def share_used(self) -> float:
        return self.deadline.share_used

    def seconds_left(self, best: CandidateRecord | None) -> float:
        return self.deadline.left - self.reserve.in_all(best)

    def slack(
        self, row: CandidateRecord, best: CandidateRecord | None, alone: bool = False
    ) -> float:
        folds = self.workload.seconds_to_finish(row, 1 if alone else self.workload.n_workers())
        required = self.reserve.required_seconds(row) if row.fits else 0.0
        return min(self.seconds_left(None) - required, self.seconds_left(best)) - folds

    def most_seconds_a_fit(self, best: CandidateRecord | None, n_tried: int | None) -> float:
        turns, left = self.workload.turns(len(self.workload.fold_weights)), self.seconds_left(None)
        for_this_size = self.seconds_left(best) - self.kept_for_later
        most = min(left / (turns + self.reserve.refit_ratio), for_this_size / turns)
        # One or two slow fits say little about the others, so those get a fold each.
        return max(most, left / 2) if n_tried is not None and n_tried < _SCOUTS else most

    def most_seconds_at_worst(self, best: CandidateRecord | None) -> float:
        # A slow fit makes the search late only if it holds the one worker, and nothing stops it.
        is_stopped = self.ends_fits or self.allowance or self.workload.n_workers() > 1
        return math.inf if is_stopped or not self.is_wary else self.seconds_left(best)

    def limited(self, task: FitTask, row: CandidateRecord, best: CandidateRecord | None) -> FitTask:
        left, limit = self.seconds_left(best), None
        if self.ends_fits and not row.fits and left > 0:
            # Until there is a result, a slow fit may only be a worker that is warming up.
            limit = max(self.most_seconds_a_fit(best, None), left / (4 if best else 2))
        allowance = self.allowance
        if allowance and allowance.seconds:
            limit = limit and max(limit, 2 * allowance.seconds)  # it should stop by itself first
            # Better fewer rounds than a row that lacks time for its other folds, or for its refit.
            # Until some fit has shown what a refit takes, more is kept for that.
            known = best or (row if row.fits else None)
            turns = math.ceil(len(row.missing) / self.workload.n_workers())
            share = self.seconds_left(known) / turns / (1.5 if known else 2.5)
            allowance = allowance._replace(seconds=min(allowance.seconds, share))
        return replace(task, allowance=allowance, limit=limit and max(limit, _SHORTEST_LIMIT))

    def is_scouting(self, n_tried: int) -> bool:
        return n_tried < _SCOUTS and self.share_used < _SCOUTING_SHARE

    def is_late(self, best: CandidateRecord) -> bool:
        return self.deadline.left < self.reserve.for_refit(best)

    def wants_candidates(self) -> bool:
        return not self.is_futile()
