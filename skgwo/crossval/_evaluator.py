"""Getting a scheduler's fits made on the workers."""

import math
from abc import ABC, abstractmethod
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from operator import methodcaller
from typing import Any

from skgwo._compat.sklearn import FitCallbacks, SklearnCallbacks
from skgwo.crossval._fit import FitResult, FitTask, Status
from skgwo.crossval._fitter import Fitter
from skgwo.crossval._options import SearchOptions
from skgwo.runs import Dispatcher, Outcome, Task, Workers, most_at_once


class Scheduler(ABC):
    """Decides which fit is the most useful now."""

    @abstractmethod
    def next_fit(self, n_free: int) -> FitTask | None:
        """Return a fit for one of ``n_free`` workers, or None if there is none for now."""

    @abstractmethod
    def record(self, task: FitTask, fit: FitResult) -> None:
        """Take in a result."""

    def seconds_to_wait(self) -> float:
        """Return how long the running fits are still worth waiting for."""
        return math.inf

    def close(self) -> None:  # noqa: B027
        """Wind up, once no fit is running."""


class Evaluator:
    """Serves schedulers from one set of workers. A death or a timeout becomes a failed fit."""

    def __init__(
        self, workers: Workers, fitter: Fitter, options: SearchOptions, callbacks: SklearnCallbacks
    ) -> None:
        self._workers, self._fitter, self._options = workers, fitter, options
        self._callbacks = callbacks
        #: The rows that have killed a worker, and those that have run into ``fit_timeout``.
        self._killers: set[int | None] = set()
        self._too_slow: set[int | None] = set()

    def n_workers(self) -> int:
        size = self._workers.size
        return int(min(size, most_at_once(self._options.pre_dispatch, size)))

    def carry_out(self, scheduler: Scheduler) -> None:
        """Make a scheduler's fits, until it has no more or will wait no longer."""

        def next_task(n_free: int) -> Task[FitTask] | None:
            while (task := scheduler.next_fit(n_free)) is not None:
                if task.index is None or task.index not in self._too_slow:
                    return self._for_worker(task, self._callbacks.next_fit())
                scheduler.record(task, self._timed_out(task, seconds=0.0))
            return None

        with Dispatcher(
            self._workers, next_task, scheduler.seconds_to_wait, self.n_workers
        ) as ends:
            for outcome in ends:
                scheduler.record(outcome.key, self._result_of(outcome))
        scheduler.close()

    def start_workers(self) -> None:
        """Have the workers start and load the data side by side, and not each when it is needed."""
        tasks = (Task(number, callable) for number in range(self.n_workers()))  # any quick call
        with Dispatcher(self._workers, lambda _: next(tasks, None)) as outcomes:
            list(outcomes)

    def fit_one(self, task: FitTask) -> FitResult:
        """Make one fit while nothing else runs. scikit-learn's callbacks do not hear of it."""
        waiting = iter([self._for_worker(task, None)])
        with Dispatcher(self._workers, lambda _: next(waiting, None)) as outcomes:
            [outcome] = outcomes
        return self._result_of(outcome)

    def _for_worker(self, task: FitTask, callbacks: FitCallbacks | None) -> Task[FitTask]:
        is_suspect = task.index is not None and task.index in self._killers
        call = methodcaller("fit", replace(task, n_threads=self._workers.cores_each), callbacks)
        limits = [limit for limit in (self._options.fit_timeout, task.limit) if limit]
        return Task(task, call, min(limits, default=None), is_suspect)

    def _result_of(self, outcome: Outcome) -> FitResult:
        task: FitTask = outcome.key
        if (
            outcome.timed_out
            and task.limit
            and task.limit < (self._options.fit_timeout or math.inf)
        ):
            message = f"It was ended after {task.limit:.3g} seconds, for lack of time.\n"
            return self._fitter.failure(Status.ENDED, message, fit_time=task.limit)
        if outcome.timed_out:
            self._too_slow.add(task.index)
            return self._timed_out(task, seconds=self._options.fit_timeout)
        if outcome.death is None:
            return outcome.value
        self._killers.add(task.index)
        message = (
            f"The fit of {self._fitter.trainer.name(task.candidate)} killed its worker "
            f"({outcome.death}), by a crash in compiled code or for lack of memory."
        )
        return self._failed(Status.CRASHED, BrokenProcessPool(message))

    def _timed_out(self, task: FitTask, seconds: float | None) -> FitResult:
        limit = self._options.fit_timeout
        error = TimeoutError(
            f"A fit of {self._fitter.trainer.name(task.candidate)} was ended after "
            f"fit_timeout={limit:g} seconds. Its folds that had not started were skipped."
        )
        return self._failed(Status.TIMED_OUT, error, fit_time=seconds, time_limit=limit)

    def _failed(self, status: Status, error: Exception, **details: Any) -> FitResult:
        if self._fitter.error_score == "raise":
            raise error
        return self._fitter.failure(status, f"{type(error).__name__}: {error}\n", **details)
