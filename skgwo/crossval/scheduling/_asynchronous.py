"""The scheduler without batches: a new candidate whenever a worker has nothing better to do."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, cast

from skgwo.core import Flow, Run
from skgwo.crossval._evaluator import FitTask, Scheduler
from skgwo.crossval._fitter import Fit
from skgwo.crossval._store import CandidateRecord
from skgwo.crossval.scheduling._base import SearchContext

_MOST_REPEATS = 100


@dataclass
class Entry:
    """A candidate under way: its ticket from the strategy, and its folds that are running."""

    ticket: int
    running: set[int] = field(default_factory=set)


class AsyncScheduler(Scheduler):
    """Gives a free worker to the most promising candidate under way, or else to a new one."""

    def __init__(self, context: SearchContext, run: Run, given: list[Any]) -> None:
        self._context, self._run, self._flow = context, run, Flow(run)
        self._open: dict[CandidateRecord, Entry] = {}
        self._proposed: deque[tuple[int, Any]] = deque()
        self._taken: set[CandidateRecord] = set()
        self._n_repeats = 0
        self._proposed.extend(zip(self._flow.take(len(given)), given, strict=True))
        for _ in context.store.rows.copy():  # the stored rows, which are given first
            self._enter(*self._proposed.popleft(), stored=True)
        self._settle()

    def next_fit(self, n_free: int) -> FitTask | None:
        while not (rows := [row for row in self._waiting() if self._deserves_worker(row)]):
            if not self._start_candidate(n_free):
                rows = self._waiting()  # a worker with nothing else to do may as well help
                break
        if not rows:
            return None
        row = min(rows, key=self._urgency)
        running = self._open[row].running
        fold = next(fold for fold in row.missing if fold not in running)
        running.add(fold)
        return self._context.task(row, fold)

    def record(self, task: FitTask, fit: Fit) -> None:
        context, fold = self._context, cast(int, task.fold)
        row = context.store.rows[cast(int, task.index)]
        self._open[row].running.remove(fold)
        context.add_fit(row, fold, fit, self._flow.out[self._open[row].ticket])
        self._settle()

    def _waiting(self) -> list[CandidateRecord]:
        """Return the rows under way that have a fold left to start."""
        return [
            row
            for row, entry in self._open.items()
            if len(row.fits) + len(entry.running) < len(row.scores) and not self._is_lost(row)
        ]

    def _deserves_worker(self, row: CandidateRecord) -> bool:
        """In a race, only a candidate that is ahead may take several workers."""
        if not self._context.options.racing or not self._open[row].running:
            return True
        return bool(row.fits) and self._is_ahead(row)

    def _is_ahead(self, row: CandidateRecord) -> bool:
        leaderboard = self._context.leaderboard
        if leaderboard.best is None:
            return row is min(self._open, key=self._urgency)
        return leaderboard.is_ahead(row)

    def _is_lost(self, row: CandidateRecord) -> bool:
        return (
            self._context.options.racing
            and bool(row.fits)
            and self._context.leaderboard.is_lost(row)
        )

    def _urgency(self, row: CandidateRecord) -> float:
        known = row.fits and not row.has_failed
        return self._context.leaderboard.expected_loss(row) if known else math.inf

    def _start_candidate(self, n_free: int) -> bool:
        """Take on one more of the strategy's points. Tell whether there was one."""
        context = self._context
        if context.monitor.stop_reason or self._n_repeats > _MOST_REPEATS:
            return False
        if len(self._taken) >= context.space.size or not self._propose(n_free):
            return False
        self._enter(*self._proposed.popleft())
        return True

    def _propose(self, n_free: int) -> bool:
        options, n_folds = self._context.options, len(self._context.fold_weights)
        if not self._proposed:
            n = n_free if options.racing else math.ceil(n_free / n_folds)
            if options.pack_size and self._run.overlaps:
                n = min(n, options.pack_size - len(self._open))
            if tickets := self._flow.take(n):
                candidates = self._context.space.decode(self._flow.points(tickets))
                self._proposed.extend(zip(tickets, candidates, strict=True))
        return bool(self._proposed)

    def _enter(self, ticket: int, candidate: Any, stored: bool = False) -> None:
        [row] = self._context.store.rows_for([candidate])
        if row in self._taken:  # the space has run out, or nearly
            self._n_repeats += 1
            self._flow.withdraw(ticket)
            return
        self._n_repeats = 0
        self._taken.add(row)
        self._open[row] = Entry(ticket)
        self._context.learn_cost(row, self._flow.out[ticket])
        if row.is_finished:
            self._finish(row, quietly=stored)

    def _settle(self) -> None:
        """Finish the rows that are complete, and then those that have lost."""
        for row in [row for row in self._open if row.is_complete]:
            self._finish(row)
        for row, entry in list(self._open.items()):
            if not entry.running and self._is_lost(row):
                self._context.store.drop(row, self._context.leaderboard.forecast(row))
                self._finish(row)

    def _finish(self, row: CandidateRecord, quietly: bool = False) -> None:
        context = self._context
        losses = context.leaderboard.take_in([row])
        self._flow.give_back([self._open.pop(row).ticket], losses)
        context.monitor.show(row)
        if not quietly:
            context.monitor.report([row], context.leaderboard)
            if not self._run.done:
                context.monitor.check_limits(context.leaderboard)
