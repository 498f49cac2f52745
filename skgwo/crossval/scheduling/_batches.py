"""The scheduler of a seeded, counted search: batches, whose results never depend on the clock."""

import time
import warnings
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._evaluator import Scheduler
from skgwo.crossval._fit import FitResult, FitTask
from skgwo.crossval._row import CandidateRecord, RowState
from skgwo.crossval.scheduling._context import Contest, SearchContext

# Rough guesses: the complete rows that a race needs, and how long a search is worth a warning.
_RIVALS_TO_RACE = 3
_LONG_SECONDS = 10


class BatchScheduler(Scheduler):
    """Finishes each of the strategy's batches before it asks for the next."""

    def __init__(self, context: SearchContext, contest: Contest) -> None:
        self._context, self._size = context, contest.size
        self._run, self._given, self._board = contest.run, contest.given, contest.leaderboard
        self._batch: list[CandidateRecord] = []
        self._points: dict[CandidateRecord, Array] = {}
        self._queue: deque[tuple[CandidateRecord, int]] = deque()
        self._begun: set[CandidateRecord] = set()
        self._n_running = 0
        self._asked: dict[Any, int] = {}
        self._has_result = False
        self._idleness = _Idleness(context.n_workers)

    def next_fit(self, n_free: int) -> FitTask | None:
        while (task := self._next_in_batch()) is None and not self._n_running:
            if self._batch:
                self._close_batch()
            if self._run.done or self._context.monitor.stop_reason:
                return None
            self._open_batch()
        return task

    def record(self, task: FitTask, fit: FitResult) -> None:
        row = self._context.add_fit(task, fit)
        self._context.costs.observe(row, self._points[row])
        self._n_running -= 1
        self._idleness.add(fit)
        self._has_result = self._has_result or not np.isnan(row.scores).any()
        if self._races:
            self._queue.extendleft(self._next_in_race(row))

    @property
    def _races(self) -> bool:
        return self._context.options.racing and self._board.n_sound >= _RIVALS_TO_RACE

    def _open_batch(self) -> None:
        context, x = self._context, self._run.ask()
        candidates = self._given + context.space.decode(x[len(self._given) :])
        self._given = []
        for identity in map(context.space.identify, candidates):
            context.store.replay.recall(
                self._asked.setdefault(identity, len(self._asked)), identity
            )
        self._batch = context.store.rows_for(candidates, self._size)
        self._points = points = dict(zip(self._batch, x, strict=True))
        rows = [row for row in points if row.state is RowState.OPEN]
        # The slowest go first, since the batch ends with its last fit.
        if context.n_workers() > 1 and len(rows) > 1:
            seconds, _ = context.costs.seconds_at(np.array([points[r] for r in rows]), self._size)
            rows = [rows[place] for place in np.argsort(-seconds, kind="stable")]
        self._begun = {row for row in rows if row.fits}
        for row in rows:
            every_fold = ((row, fold) for fold in row.missing)
            self._queue.extend(self._next_in_race(row) if self._races else every_fold)

    def _next_in_race(self, row: CandidateRecord) -> list[tuple[CandidateRecord, int]]:
        if not row.state.is_complete and self._board.is_lost(row):
            self._context.store.drop(row, self._board.forecast(row))
        return [(row, row.missing[0])] if row.state is RowState.OPEN else []

    def _next_in_batch(self) -> FitTask | None:
        while self._queue:
            row, fold = self._queue.popleft()
            has_result = self._has_result or self._board.has_result
            if row in self._begun or not (has_result and self._context.options.deadline.passed):
                self._begun.add(row)
                self._n_running += 1
                return self._context.begin_fit(row, fold)
        return None

    def _close_batch(self) -> None:
        context, rows, self._batch = self._context, self._batch, []
        if any(row.state is RowState.OPEN for row in rows):
            context.monitor.stop("max_time")
            if rows := [row for row in rows if row.state is not RowState.OPEN]:
                self._board.take_in(rows)
                context.monitor.report(rows, self._board)
            return
        self._run.tell(self._board.take_in(rows))
        context.monitor.report(rows, self._board)
        if not self._run.done and context.store.replay.caught_up:
            context.monitor.check_limits(self._board)
            self._idleness.check()


class _Idleness:
    """Says once that a long search leaves most of its workers idle."""

    def __init__(self, n_workers: Callable[[], int]) -> None:
        self._n_workers, self._said = n_workers, False
        self._began, self._busy = time.monotonic(), 0.0

    def add(self, fit: FitResult) -> None:
        self._busy += fit.seconds

    def check(self) -> None:
        elapsed, n_workers = time.monotonic() - self._began, self._n_workers()
        share = self._busy / (n_workers * elapsed or 1.0)
        if not self._said and n_workers > 2 and elapsed > _LONG_SECONDS and share < 0.5:
            self._said = True
            warnings.warn(
                f"The {n_workers} workers have been busy for only {share:.0%} of the time, since "
                "each batch of candidates waits for its slowest fit. Set pack_size=-1 to start a "
                "candidate whenever a worker is free; the result then depends on timing.",
                stacklevel=2,
            )
