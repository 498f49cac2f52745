"""The scheduler without batches: a new candidate whenever a worker has nothing better to do."""

import math
import time
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

from skgwo._shared import Array
from skgwo.core import Flow, Run
from skgwo.crossval._evaluator import Scheduler
from skgwo.crossval._fit import FitResult, FitTask
from skgwo.crossval._store import CandidateRecord
from skgwo.crossval.scheduling._context import SearchContext
from skgwo.crossval.scheduling._time_budget import Budget

# All three are rough guesses. So many repeats in a row mean that the space has run out.
_MOST_REPEATS = 100
# So many failures and no result mean a broken estimator, which more time will not mend.
_HOPELESS, _HOPELESS_WHEN_LATE = 100, 10


@dataclass
class _OpenRow:
    """A candidate under way: its ticket from the strategy, and its folds that are running."""

    ticket: int
    running: set[int] = field(default_factory=set)


class AsyncScheduler(Scheduler):
    """Gives a free worker to the most promising candidate under way, or else to a new one.

    The ``given`` candidates come first, the store's rows at their head. The leaderboard says
    which rows have lost, and the ``budget`` which there is time for. It finishes one row at any
    cost, unless there is a ``fallback``, the best row of an earlier run.
    """

    def __init__(
        self,
        context: SearchContext,
        run: Run,
        given: list[Any],
        budget: Budget,
        fallback: CandidateRecord | None = None,
    ) -> None:
        #: Whether the first result came too late for the budget.
        self.was_late = False
        self._context, self._board, self._budget = context, context.leaderboard, budget
        self._run, self._flow, self._fallback = run, Flow(run), fallback
        self._open: dict[CandidateRecord, _OpenRow] = {}
        self._proposed = deque(zip(self._flow.take(len(given)), given, strict=True))
        self._n_given = len(given)
        self._taken: set[CandidateRecord] = set()
        self._keys: set[bytes] = set()
        #: The row that is finished past the deadline, for want of any result.
        self._overdue: CandidateRecord | None = None
        self._n_repeats = self._n_too_costly = 0
        for _ in context.store.rows_at(context.size):
            self._enter(*self._proposed.popleft(), stored=True)
        self._settle()

    @property
    def is_exhausted(self) -> bool:
        """Whether no new candidate could be found."""
        all_tried = not self._open and len(self._keys) >= self._context.space.size
        return all_tried or self._n_repeats > 0

    def next_fit(self, n_free: int) -> FitTask | None:
        self._run.time_used = self._budget.share_used
        if (row := self._next_row(n_free) or self._last_resort()) is None:
            return None
        running = self._open[row].running
        fold = next(fold for fold in row.missing if fold not in running)
        running.add(fold)
        task = self._budget.limited(self._context.begin_fit(row, fold), row, self._best)
        return replace(task, limit=None) if row is self._overdue else task

    def record(self, task: FitTask, fit: FitResult) -> None:
        row, had_result = self._context.add_fit(task, fit), self._has_result
        self._open[row].running -= {task.fold}
        self._context.learn_cost(row, self._flow.out[self._open[row].ticket])
        self._n_too_costly = 0
        self._settle()
        if self._board.best and not had_result:
            self.was_late = self._budget.is_late(self._board.best)

    def seconds_to_wait(self) -> float:
        self._context.monitor.show()
        return self._budget.seconds_left(self._best) if self._has_result else math.inf

    def close(self) -> None:
        """Count the rows that time cut short as dropped. A checkpoint still has them open."""
        if cut_short := [row for row in self._open if row.fits]:
            for row in cut_short:
                row.forecast = self._board.forecast(row)
            self._board.take_in(cut_short)
            self._context.monitor.report(cut_short, self._board)

    @property
    def _best(self) -> CandidateRecord | None:
        return self._board.best or self._fallback

    @property
    def _has_result(self) -> bool:
        return self._board.has_result or self._fallback is not None

    def _next_row(self, n_free: int) -> CandidateRecord | None:
        while not (rows := [row for row in self._waiting() if self._deserves_worker(row)]):
            if not self._start_candidate(n_free):
                rows = self._waiting()  # a worker with nothing else to do may as well help
                break
        return min(rows, key=self._urgency, default=None)

    def _urgency(self, row: CandidateRecord) -> float:
        """Put first a row that the others must beat, and then the most promising."""
        is_the_bar = row.fits and self._board.must_finish(row)
        return -math.inf if is_the_bar else self._board.expected_loss(row)

    def _last_resort(self) -> CandidateRecord | None:
        """With no result and no time, finish the candidate that is nearest to done."""
        if self._has_result or any(entry.running for entry in self._open.values()):
            return None
        if not self._open and self._board.n_finished < _HOPELESS_WHEN_LATE and self._propose(1):
            self._enter(*self._proposed.popleft())
        # A row that the others must beat is worth twice the delay.
        delays = {row: -self._slack(row) / (1 + self._board.must_finish(row)) for row in self._open}
        self._overdue = min(delays, key=delays.__getitem__, default=None)
        return self._overdue

    def _waiting(self) -> list[CandidateRecord]:
        """Return the rows under way that have a fold left to start, and can still win."""
        return [
            row
            for row, entry in self._open.items()
            if len(row.fits) + len(entry.running) < len(row.scores)
            and not self._board.is_lost(row)
            and self._slack(row) >= 0
        ]

    def _slack(self, row: CandidateRecord, alone: bool = False) -> float:
        if row is self._overdue and not self._has_result:
            return math.inf
        return self._budget.slack(row, self._best, alone)

    def _deserves_worker(self, row: CandidateRecord) -> bool:
        """In a race, only a candidate that is ahead may take several workers."""
        board = self._board
        if not board.races:
            return True
        if row.fits and board.must_finish(row):
            return True
        if row.fits and board.best is None and self._budget.is_scouting(len(self._taken)):
            return False
        if not self._open[row].running:
            return True
        leads = board.is_ahead(row) if board.best else row is min(self._open, key=self._urgency)
        # Near the end, a candidate finishes only if its folds run side by side.
        return bool(row.fits) and (leads or self._slack(row, alone=True) < 0)

    def _start_candidate(self, n_free: int) -> bool:
        """Take on one more point that there is time for. Tell whether there was one."""
        board, costs = self._board, self._context.costs
        if self._context.options.timed and not self._has_result and board.n_finished >= _HOPELESS:
            return False
        n_tried = len(self._taken) if self._needs_quicker_candidate() else None
        costs.limit = self._budget.most_seconds_a_fit(self._best, n_tried)
        costs.limit_at_worst = self._budget.most_seconds_at_worst(self._best)
        while costs.limit > 0 and self._n_too_costly < 2 * self._run.pack.size + 4:
            began = time.monotonic()
            if not self._propose(n_free):
                return False
            # While the strategy thinks, no worker gets a new fit.
            thinking = (time.monotonic() - began) * self._context.workload.n_workers()
            costs.overhead += 0.2 * (thinking - costs.overhead)
            ticket, candidate = self._proposed.popleft()
            point = self._flow.points([ticket])
            if self._has_time_for(point, is_given=ticket < self._n_given):
                self._enter(ticket, candidate)
                return True
            self._flow.withdraw(ticket)
            self._context.deduplicator.forget(point)
            self._n_too_costly += 1
        return False

    def _needs_quicker_candidate(self) -> bool:
        """Tell whether none so far can finish. The one to beat may miss by what a try costs."""
        if self._has_result or self._waiting():
            return False
        a_fit = self._context.workload.typical
        bars = [row for row in self._open if row.fits and self._board.must_finish(row)]
        return not any(self._slack(row) >= -a_fit(row) for row in bars)

    def _has_time_for(self, point: Array, is_given: bool) -> bool:
        """Tell whether a point should finish. A risky one is taken only for want of others."""
        costs = self._context.costs
        must_be_safe = not is_given and self._n_too_costly < self._run.pack.size + 2
        return bool(
            costs.are_safe(point)[0] if must_be_safe else costs.expected(point)[0] <= costs.limit
        )

    def _propose(self, n_free: int) -> bool:
        """Have a proposal ready, unless the search or the space is at its end."""
        context, pack_size = self._context, self._context.options.pack_size
        if len(self._taken) < (context.options.n_iter or math.inf):
            context.monitor.check_deadline(self._board)
        ran_out = self._n_repeats > _MOST_REPEATS or len(self._keys) >= context.space.size
        is_over = context.monitor.stop_reason or not self._budget.wants_candidates()
        if is_over or (ran_out and not self._proposed):
            return False
        if not self._proposed:
            n_folds = len(context.workload.fold_weights)
            n = n_free if self._board.races else math.ceil(n_free / n_folds)
            if pack_size and self._run.overlaps:
                n = min(n, pack_size - len(self._open))
            if tickets := self._flow.take(n):
                candidates = context.space.decode(self._flow.points(tickets))
                self._proposed.extend(zip(tickets, candidates, strict=True))
        return bool(self._proposed)

    def _enter(self, ticket: int, candidate: Any, stored: bool = False) -> None:
        [row] = self._context.store.rows_for([candidate], self._context.size)
        if row in self._taken:  # the space has run out, or nearly
            self._n_repeats += 1
            self._flow.withdraw(ticket)
            return
        self._n_repeats = 0
        self._taken.add(row)
        self._keys.update(self._context.space.keys(self._flow.points([ticket])))
        self._open[row] = _OpenRow(ticket)
        self._context.learn_cost(row, self._flow.out[ticket])
        if row.is_finished:
            self._finish(row, quietly=stored)

    def _settle(self) -> None:
        """Finish the rows that are complete, and then those that have lost."""
        for row in [row for row in self._open if row.is_complete]:
            self._finish(row)
        for row, entry in list(self._open.items()):
            if not entry.running and self._board.is_lost(row):
                self._context.drop(row)
                self._finish(row)

    def _finish(self, row: CandidateRecord, quietly: bool = False) -> None:
        monitor = self._context.monitor
        self._flow.give_back([self._open.pop(row).ticket], self._board.take_in([row]))
        monitor.show(row)
        if not quietly:
            monitor.report([row], self._board)
            if not self._run.done:
                monitor.check_limits(self._board)
