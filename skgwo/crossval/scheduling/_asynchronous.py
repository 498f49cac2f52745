"""The scheduler without batches: a new candidate whenever a worker has nothing better to do."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from skgwo._shared import Array
from skgwo.core import Flow
from skgwo.crossval._evaluator import Scheduler
from skgwo.crossval._fit import FitResult, FitTask
from skgwo.crossval._row import CandidateRecord, RowState
from skgwo.crossval.scheduling._budget import Budget
from skgwo.crossval.scheduling._context import Contest, SearchContext

# All three are rough guesses. So many repeats in a row mean that the space has run out.
_MOST_REPEATS = 100
# So many failures and no result mean a broken estimator, which more time will not mend.
_HOPELESS = 100
# So many proposals in a row that there is no time for mean that there is none for any.
_MOST_REFUSALS = 12


@dataclass
class _OpenRow:
    """A candidate under way: its ticket from the strategy, and its folds that are running."""

    ticket: int
    running: set[int] = field(default_factory=set)


class AsyncScheduler(Scheduler):
    """Gives a free worker to the most promising candidate under way, or else to a new one.

    The leaderboard says which rows have lost, and the ``budget`` which there is time for. Unless
    there is a champion from a smaller sample, one row is finished whatever the time: the
    baseline, or failing that, the one nearest to done.
    """

    def __init__(
        self,
        context: SearchContext,
        contest: Contest,
        budget: Budget,
        wants_candidates: Callable[[], bool] = lambda: True,
    ) -> None:
        self._context, self._contest, self._budget = context, contest, budget
        self._champion, self._wants_candidates = contest.champion, wants_candidates
        self._board, self._flow = contest.leaderboard, Flow(contest.run)
        self._open: dict[CandidateRecord, _OpenRow] = {}
        self._proposed = deque(zip(self._flow.take(len(contest.given)), contest.given, strict=True))
        self._taken: set[CandidateRecord] = set()
        #: The row that stands in for the baseline, once time is up and there is no result.
        self._overdue: CandidateRecord | None = None
        self._n_repeats = self._n_refusals = 0
        for _ in context.store.rows_at(contest.size):
            self._enter(*self._proposed.popleft(), stored=True)
        while any(context.space.identify(c) == context.baseline for _, c in self._proposed):
            self._enter(*self._proposed.popleft())  # it is fitted first, wherever its row is
        self._settle()

    @property
    def is_exhausted(self) -> bool:
        """Whether no new candidate could be found."""
        all_tried = not self._open and len(self._taken) >= self._context.space.size
        return all_tried or self._n_repeats > 0

    def next_fit(self, n_free: int) -> FitTask | None:
        self._budget.n_free = n_free
        self._contest.run.time_used = self._budget.deadline.share_used
        if (row := self._next_row(n_free) or self._last_resort()) is None:
            return None
        running = self._open[row].running
        fold = next(fold for fold in row.missing if fold not in running)
        running.add(fold)
        task = self._budget.limited(self._context.begin_fit(row, fold), row, self._point_of(row))
        return replace(task, limit=None) if row is self._overdue else task

    def record(self, task: FitTask, fit: FitResult) -> None:
        row = self._context.add_fit(task, fit)
        self._context.costs.observe(row, self._point_of(row))
        self._open[row].running -= {task.fold}
        self._n_refusals = 0
        self._settle()

    def seconds_to_wait(self) -> float:
        self._context.monitor.show()
        if not self._has_result or any(map(self._is_owed, self._open)):
            return math.inf
        return self._budget.left

    def close(self) -> None:
        """Count the rows that time cut short as dropped. A checkpoint still has them open."""
        if cut_short := [row for row in self._open if row.fits]:
            for row in cut_short:
                row.drop(self._board.forecast(row))
            self._board.take_in(cut_short)
            self._context.monitor.report(cut_short, self._board)

    @property
    def _has_result(self) -> bool:
        return self._board.has_result or self._champion is not None

    def _point_of(self, row: CandidateRecord) -> Array:
        return self._flow.out[self._open[row].ticket]

    def _is_owed(self, row: CandidateRecord) -> bool:
        """Tell whether a row must be finished, whatever the time."""
        if row is self._overdue:
            return not self._has_result
        return self._champion is None and row.key == self._context.baseline

    def _next_row(self, n_free: int) -> CandidateRecord | None:
        return (
            self._most_urgent(self._deserves_worker)
            or self._start_candidate(n_free)
            or self._most_urgent(lambda _: True)  # an idle worker may as well help
        )

    def _most_urgent(self, is_wanted: Callable[[CandidateRecord], bool]) -> CandidateRecord | None:
        """Return a row under way that has a fold left to start, and can still win in time."""
        waiting = [
            row
            for row, entry in self._open.items()
            if len(row.fits) + len(entry.running) < len(row.scores) and is_wanted(row)
        ]
        return next(filter(self._can_win, sorted(waiting, key=self._urgency)), None)

    def _can_win(self, row: CandidateRecord) -> bool:
        return not self._board.is_lost(row) and (self._is_owed(row) or self._budget.slack(row) >= 0)

    def _urgency(self, row: CandidateRecord) -> float:
        """Put first the rows that the others must beat, and then the most promising."""
        return -math.inf if self._board.is_to_beat(row) else self._board.expected_loss(row)

    def _last_resort(self) -> CandidateRecord | None:
        """With no result and no time, take the candidate that is nearest to done."""
        if self._has_result or any(entry.running for entry in self._open.values()):
            return None
        if not self._open and self._board.n_finished < _MOST_REFUSALS and self._propose(1):
            self._enter(*self._proposed.popleft())
        self._overdue = max(self._open, key=self._budget.slack, default=None)
        return self._overdue

    def _deserves_worker(self, row: CandidateRecord) -> bool:
        """In a race, only a candidate that is ahead may take several workers."""
        board = self._board
        if not board.races or not self._open[row].running:
            return True
        if not row.fits:
            return False
        leads = board.is_ahead(row) if board.best else row is min(self._open, key=self._urgency)
        return leads or board.is_to_beat(row)

    def _start_candidate(self, n_free: int) -> CandidateRecord | None:
        """Take on one more point that there is time for, and return its row."""
        is_hopeless = not self._has_result and self._board.n_finished >= _HOPELESS
        if is_hopeless and self._context.options.timed:
            return None
        while self._n_refusals < _MOST_REFUSALS and self._propose(n_free):
            ticket, candidate = self._proposed.popleft()
            point = self._flow.points([ticket])
            is_given = ticket < len(self._contest.given)
            if not self._budget.admits(self._context.space.identify(candidate), point, is_given):
                self._flow.withdraw(ticket)
                self._contest.deduplicator.forget(point)
                self._n_refusals += not is_given
            elif row := self._enter(ticket, candidate):
                return row
        return None

    def _propose(self, n_free: int) -> bool:
        """Have a proposal ready, unless the search or the space is at its end."""
        context, pack_size = self._context, self._context.options.pack_size
        if len(self._taken) < (context.options.n_iter or math.inf):
            context.monitor.check_deadline(self._board)
        ran_out = self._n_repeats > _MOST_REPEATS or len(self._taken) >= context.space.size
        is_over = context.monitor.stop_reason or not self._wants_candidates()
        if is_over or (ran_out and not self._proposed):
            return False
        if not self._proposed:
            # While the strategy thinks, no worker gets a fit, so it proposes for some ahead.
            n = max(n_free, context.n_workers() // 2)
            if not self._board.races:
                n = math.ceil(n / context.store.n_folds)
            if pack_size and self._contest.run.overlaps:
                n = min(n, pack_size - len(self._open))
            if tickets := self._flow.take(n):
                candidates = context.space.decode(self._flow.points(tickets))
                self._proposed.extend(zip(tickets, candidates, strict=True))
        return bool(self._proposed)

    def _enter(self, ticket: int, candidate: Any, stored: bool = False) -> CandidateRecord | None:
        """Give a candidate its row, and return that if it needs fits."""
        [row] = self._context.store.rows_for([candidate], self._contest.size)
        if row in self._taken:  # the space has run out, or nearly
            self._n_repeats += 1
            self._flow.withdraw(ticket)
            return None
        self._n_repeats = 0
        self._taken.add(row)
        self._open[row] = _OpenRow(ticket)
        if row.state is RowState.OPEN:
            return row
        self._finish(row, quietly=stored)
        return None

    def _settle(self) -> None:
        """Finish the rows that are complete, and then those that have lost."""
        for row in [row for row in self._open if row.state.is_complete]:
            self._finish(row)
        for row, entry in list(self._open.items()):
            if not entry.running and self._board.is_lost(row):
                self._context.store.drop(row, self._board.forecast(row))
                self._finish(row)
        self._budget.contenders = self._contenders()

    def _contenders(self) -> list[CandidateRecord]:
        """Return the leader, and the answer so far until that has had its turn here."""
        answer = self._champion or self._context.costs.latest(self._context.baseline)
        rows = [self._board.best] if self._board.best else []
        if answer:
            here = self._context.store.rows_of(answer.key).get(self._contest.size)
            rows += [answer] if here in self._open or here not in self._taken else []
        return rows

    def _finish(self, row: CandidateRecord, quietly: bool = False) -> None:
        monitor = self._context.monitor
        self._flow.give_back([self._open.pop(row).ticket], self._board.take_in([row]))
        monitor.show(row)
        if not quietly:
            monitor.report([row], self._board)
            if not self._contest.run.done:
                monitor.check_limits(self._board)
