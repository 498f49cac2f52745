"""The one rule for what may start: its folds, and then a refit, must be likely to end in time."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._fit import FitTask
from skgwo.crossval._problem import RefitTime, SearchProblem
from skgwo.crossval._row import CandidateRecord
from skgwo.crossval._space import CandidateBox
from skgwo.crossval.scheduling._cost_model import CostModel
from skgwo.runs import Deadline

# All of these are rough guesses.
# A fit that can stop short does so at this share of the time, so that several get their turn.
_FIT_SHARE = 0.15
# While the baseline is unbeaten, the time that is held back leaves this share for its rivals.
_ASSURED_SHARE = 0.4
# Proposing a point takes about this long, in which no worker gets a fit. So none is free.
_SECONDS_TO_PROPOSE = 0.01
# Ending a fit costs a new worker, which takes about this long to start.
_SHORTEST_LIMIT = 1.0


@dataclass(kw_only=True)
class Budget:
    """The time for fits on ``size`` training rows and ``n_folds`` folds.

    The time for refitting any of the ``contenders``, the rows that would be the answer as things
    stand, is held back. To a strategy, it is the `Costs` of new points.
    """

    deadline: Deadline
    problem: SearchProblem
    #: The key of the candidate to beat.
    baseline: Hashable
    space: CandidateBox
    costs: CostModel
    n_workers: Callable[[], int]
    #: Whether the workers can end a fit that takes too long.
    can_end_fits: bool
    size: int
    n_folds: int
    #: The workers that wait for a fit.
    n_free: int = 1
    contenders: list[CandidateRecord] = field(default_factory=list)
    #: Whether whole fits are scarce, so that new points must also be no great risk.
    is_wary: bool = False
    #: On a sample, the deadline's seconds when its search began. New points must then leave as
    #: much time for larger samples as this one has taken.
    shares_from: float | None = None

    @property
    def left(self) -> float:
        """The seconds for searching."""
        refits = [self.refit_time(row).wanted for row in self.contenders]
        return self._until_conclusion - max(refits, default=0.0)

    def refit_time(self, row: CandidateRecord) -> RefitTime:
        return self.problem.refit_time(row, self.costs.scale(row))

    def slack(self, row: CandidateRecord) -> float:
        """Return the seconds to spare if a row were finished, and then won."""
        return self._slack(row.key, row.missing)

    def admits(self, key: Hashable, x: Array, is_given: bool) -> bool:
        """Tell whether there is time for a candidate, by its point and by any fits of its own."""
        if self.overrun(x, is_given)[0] > 1:
            return False
        return self._slack(key, list(range(self.n_folds))) >= 0

    def seconds(self, x: Array) -> Array:
        return self.costs.seconds_at(x, self.size)[0] + _SECONDS_TO_PROPOSE * self.n_workers()

    def overrun(self, x: Array, is_given: bool = False) -> Array:
        """Apply `slack` to new points. Those that are given may use all of the time."""
        likely, at_worst = self.costs.seconds_at(x, self.size)
        left = self.left
        if self.shares_from is not None and not is_given:
            left -= self.shares_from - self.deadline.left
        if left <= 0:
            return np.full(len(x), np.inf)
        # A first fold runs alone, unless there are idle workers for them all.
        turns = 1 + math.ceil(max(0, self.n_folds - self.n_free) / self.n_workers())
        overrun = likely / self._most_seconds(x, turns, left)
        # A slow fit makes the search late only if it holds the one worker, and nothing can end it.
        if is_given or not self.is_wary or self.can_end_fits or self.n_workers() > 1:
            return overrun
        return np.maximum(overrun, at_worst / self.left)

    def limited(self, task: FitTask, row: CandidateRecord, point: Array) -> FitTask:
        """Return a task with the seconds at which it should stop, and at which it is ended."""
        if self.deadline.seconds == math.inf:
            return task
        turns = math.ceil(len(row.missing) / self.n_workers()) + 1  # one is a margin
        most = max(0.0, self._most_seconds(point[None], turns, self.left)[0])
        task = replace(task, seconds=min(most, _FIT_SHARE * self.deadline.seconds))
        if row.fits or not self.can_end_fits:
            return task
        limit = self.deadline.seconds if row.key == self.baseline else 2 * most
        return replace(task, limit=max(limit, _SHORTEST_LIMIT))

    def _slack(self, key: Hashable, folds: list[int]) -> float:
        turns = math.ceil(len(folds) / self.n_workers())
        a_fit = self.costs.seconds(key, self.size) * self.costs.weight_of(folds)
        a_fit += self.costs.setup(self.size) * self.costs.share_unprepared(self.size, folds)
        timed = self.costs.latest(key)
        refit = self.refit_time(timed).least if timed else 0.0
        return min(self.left, self._until_conclusion - refit) - turns * a_fit

    @property
    def _until_conclusion(self) -> float:
        concluding = self.problem.seconds_to_conclude(self.costs.scale, self.n_workers())
        seconds = self.deadline.left - concluding
        if len(self.contenders) != 1 or self.contenders[0].key != self.baseline:
            return seconds
        # A forecast from a small sample errs high, and must not be what leaves no time to compare.
        assured = self.deadline.left - (1 - _ASSURED_SHARE) * self.deadline.seconds
        return max(seconds, assured + self.refit_time(self.contenders[0]).wanted)

    def _most_seconds(self, x: Array, turns: int, left: float) -> Array:
        """Return what a fit may take, if so many must follow each other before its own refit."""
        fits_in_a_refit = np.ones(self.space.n_branches)
        seconds = np.full(self.space.n_branches, self._until_conclusion)
        for family, row in self.costs.references().items():
            # A refit pays for the shared steps too, whatever its other settings.
            shared = min(fit.shared.fit_time for fit in row.fits.values())
            shared *= self.costs.scale(row).slowdown
            rest = max(0.0, self.refit_time(row).least - shared)
            fits_in_a_refit[family] = rest / self.costs.seconds(row.key, self.size)
            seconds[family] -= self.refit_time(row).least - rest
        with_refit = (seconds / (turns + fits_in_a_refit))[self.space.branch_of(x)]
        return np.minimum(left / turns, with_refit)
