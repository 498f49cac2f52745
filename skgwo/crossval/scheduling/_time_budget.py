"""The scheduler of a timed search, which starts nothing that cannot finish."""

import math
import time
import warnings
from typing import Any

from skgwo.core import Run
from skgwo.crossval._evaluator import FitTask
from skgwo.crossval._fitter import Fit
from skgwo.crossval._problem import SearchProblem
from skgwo.crossval._store import CandidateRecord
from skgwo.crossval.scheduling._asynchronous import AsyncScheduler
from skgwo.crossval.scheduling._base import SearchContext

# A few first folds show which candidate is worth finishing first.
_SCOUTS, _SCOUTING_SHARE = 5, 0.15
# So many failures and no result mean a broken estimator, which more time will not mend.
_HOPELESS, _HOPELESS_WHEN_LATE = 100, 10


class TimedPlan(AsyncScheduler):
    """A rolling scheduler that leaves time for the refit, which takes ``refit_ratio`` fits."""

    def __init__(
        self,
        context: SearchContext,
        run: Run,
        given: list[Any],
        problem: SearchProblem,
        refit_ratio: float,
    ) -> None:
        self._problem, self._refit_ratio = problem, refit_ratio
        self._deadline = context.options.deadline
        self._n_refused = 0
        self._overdue: CandidateRecord | None = None
        self._was_late = False
        run.pack.costs = context.costs
        super().__init__(context, run, given)

    def next_fit(self, n_free: int) -> FitTask | None:
        self._run.time_used = self._deadline.share_used
        self._context.monitor.show()
        task = super().next_fit(n_free)
        if task is None and not any(entry.running for entry in self._open.values()):
            return self._last_resort()
        return task

    def record(self, task: FitTask, fit: Fit) -> None:
        self._n_refused = 0
        leaderboard = self._context.leaderboard
        had_result = leaderboard.has_result
        super().record(task, fit)
        if leaderboard.best and not had_result:
            self._was_late = self._deadline.left < self._refit_seconds(leaderboard.best)

    def seconds_to_wait(self) -> float:
        self._context.monitor.show()
        leaderboard = self._context.leaderboard
        if not leaderboard.has_result:
            return math.inf
        return self._time_left() - self._refit_seconds(leaderboard.best)

    def close(self) -> None:
        """Count the rows that time cut short as dropped. A checkpoint still has them open."""
        context = self._context
        cut_short = [row for row in self._open if row.fits]
        for row in cut_short:
            row.forecast = context.leaderboard.forecast(row)
        exhausted = not self._open and len(self._taken) >= context.space.size
        context.monitor.stop("exhausted" if exhausted or self._n_repeats else "max_time")
        if cut_short:
            context.leaderboard.take_in(cut_short)
            context.monitor.report(cut_short, context.leaderboard)
        if self._was_late:
            warnings.warn(
                "max_time was too short for even one candidate, so one was finished late, and "
                "nothing was tuned. Raise max_time, or use fewer folds or rows.",
                stacklevel=2,
            )

    def _waiting(self) -> list[CandidateRecord]:
        return [row for row in super()._waiting() if self._slack(row) >= 0]

    def _deserves_worker(self, row: CandidateRecord) -> bool:
        context = self._context
        scouting = len(self._taken) < _SCOUTS and self._deadline.share_used < _SCOUTING_SHARE
        if context.options.racing and row.fits and scouting and context.leaderboard.best is None:
            return False
        # Near the end, a candidate finishes only if its folds run side by side.
        return super()._deserves_worker(row) or (bool(row.fits) and self._slack(row, 1) < 0)

    def _start_candidate(self, n_free: int) -> bool:
        context, costs = self._context, self._context.costs
        if not context.leaderboard.has_result and context.leaderboard.n_finished >= _HOPELESS:
            return False
        rounds = 1 + math.ceil((len(context.fold_weights) - 1) / context.n_workers())
        left = self._time_left()
        costs.limit = min(
            left / (rounds + self._refit_ratio),
            (left - self._refit_seconds(context.leaderboard.best)) / rounds,
        )
        if len(self._taken) < _SCOUTS and not (context.leaderboard.has_result or self._waiting()):
            # One or two slow fits say little about the others, so those get a fold each.
            costs.limit = max(costs.limit, left / 2)
        while not context.monitor.stop_reason and self._n_refused < 2 * self._run.pack.size + 4:
            began = time.monotonic()
            if costs.limit <= 0 or not self._propose(n_free):
                return False
            # While the strategy thinks, no worker gets a new fit.
            thinking = (time.monotonic() - began) * context.n_workers()
            costs.overhead += 0.2 * (thinking - costs.overhead)
            if costs.expected(self._flow.points([self._proposed[0][0]]))[0] <= costs.limit:
                return super()._start_candidate(n_free)
            self._flow.withdraw(self._proposed.popleft()[0])
            self._n_refused += 1
        return False

    def _last_resort(self) -> FitTask | None:
        """With no result and no time, finish the candidate that is nearest to done."""
        leaderboard = self._context.leaderboard
        if leaderboard.has_result or self._context.monitor.stop_reason:
            return None
        if not self._open:
            hopeless = leaderboard.n_finished >= _HOPELESS_WHEN_LATE
            if hopeless or not super()._start_candidate(1) or not self._open:
                return None
        self._overdue = row = max(self._open, key=self._slack)
        self._open[row].running.add(row.missing[0])
        return self._context.task(row, row.missing[0])

    def _time_left(self) -> float:
        needed = self._problem.seconds_to_conclude(self._context.n_workers(), self._refit_ratio)
        return self._deadline.left - needed

    def _refit_seconds(self, row: CandidateRecord | None) -> float:
        if row is None or not row.fits:
            return 0.0
        return self._refit_ratio * self._context.seconds_a_fit(row, ("fit_time",))

    def _slack(self, row: CandidateRecord, n_workers: int | None = None) -> float:
        """Return the seconds that would be left after a row's other folds and the refit."""
        context = self._context
        if row is self._overdue and not context.leaderboard.has_result:
            return math.inf
        seconds = context.seconds_a_fit(row) if row.fits else 0.0
        weights = context.fold_weights[row.missing]
        rounds = math.ceil(len(weights) / (n_workers or context.n_workers()))
        refit = max(self._refit_seconds(row), self._refit_seconds(context.leaderboard.best))
        return self._time_left() - rounds * weights.mean() * seconds - refit
