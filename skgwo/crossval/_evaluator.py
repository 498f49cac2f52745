"""The loop that keeps the workers fed."""

import math
from abc import ABC, abstractmethod
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field, replace
from operator import methodcaller
from typing import Any

from skgwo._compat.sklearn import SklearnCallbacks
from skgwo.crossval._fitter import Fit, Fitter
from skgwo.crossval._folds import Fold
from skgwo.crossval._options import SearchOptions
from skgwo.runs import Outcome, Workers, most_at_once


@dataclass(frozen=True, eq=False)
class FitTask:
    """One fit to make. ``fold`` is the number of one of the search's folds, or another fold."""

    candidate: Any
    fold: int | Fold
    #: The row that it belongs to, if any.
    index: int | None = None
    #: Whether it must have a worker to itself.
    alone: bool = False
    extra: dict[str, Any] = field(default_factory=dict)


class Scheduler(ABC):
    """Decides which fit is the most useful now."""

    @abstractmethod
    def next_fit(self, n_free: int) -> FitTask | None:
        """Return a fit for one of ``n_free`` workers, or None if there is none for now."""

    @abstractmethod
    def record(self, task: FitTask, fit: Fit) -> None:
        """Take in a result."""

    def seconds_to_wait(self) -> float:
        """Return how long the running fits are still worth waiting for."""
        return math.inf

    def close(self) -> None:  # noqa: B027
        """Wind up, once no fit is running."""


class Evaluator:
    """Carries out plans on one set of workers."""

    def __init__(
        self, workers: Workers, fitter: Fitter, options: SearchOptions, callbacks: SklearnCallbacks
    ) -> None:
        self._workers, self._fitter, self._options = workers, fitter, options
        self._callbacks = callbacks
        self._killers: set[int | None] = set()
        self._too_slow: set[int | None] = set()

    @property
    def n_workers(self) -> int:
        size = self._workers.size
        return int(min(size, most_at_once(self._options.pre_dispatch, size)))

    def carry_out(self, scheduler: Scheduler) -> None:
        """While a worker is free, start the scheduler's next fit; then take one result."""
        workers = self._workers
        while True:
            while (n_free := self.n_workers - workers.n_busy) > 0:
                if (task := scheduler.next_fit(n_free)) is None:
                    break
                if task.index is not None and task.index in self._too_slow:
                    scheduler.record(task, self._timed_out(task, started=False))
                else:
                    self._submit(task)
            if not workers.n_busy:
                break
            # A scheduler is asked at least once a second, since time alone can change its answer.
            if outcome := workers.wait(min(1.0, scheduler.seconds_to_wait())):
                if (fit := self._fit_from(outcome)) is not None:
                    scheduler.record(outcome.key, fit)
            elif scheduler.seconds_to_wait() <= 0:
                workers.cancel()
                break
        scheduler.close()

    def fit_one(self, task: FitTask) -> Fit:
        """Make one fit while nothing else runs. scikit-learn's callbacks do not hear of it."""
        self._start(task)
        while True:
            if (outcome := self._workers.wait()) and (fit := self._fit_from(outcome)):
                return fit

    def _submit(self, task: FitTask) -> None:
        task.extra.update(self._callbacks.next_fit())
        if isinstance(task.fold, int):
            task.extra["split_progress"] = task.fold, len(self._fitter.folds)
        if task.index is not None and self._options.n_iter:
            task.extra["candidate_progress"] = task.index, self._options.n_iter
        self._start(task)

    def _start(self, task: FitTask) -> None:
        call = methodcaller("fit", task.candidate, task.fold, task.extra)
        self._workers.submit(task, call, self._options.fit_timeout, task.alone)

    def _fit_from(self, outcome: Outcome) -> Fit | None:
        """Return a result, or None if the fit gets a second try."""
        task: FitTask = outcome.key
        if outcome.death is None and not outcome.timed_out:
            return outcome.value
        # Another fit on its worker can be the cause, and so can the first death be chance.
        is_known = task.index is not None and task.index in self._killers
        if not task.alone and (outcome.shared or not (outcome.timed_out or is_known)):
            self._start(replace(task, alone=True))
            return None
        if outcome.timed_out:
            self._too_slow.add(task.index)
            return self._timed_out(task, started=True)
        self._killers.add(task.index)
        message = (
            f"The fit of {self._fitter.name(task.candidate)} killed its worker "
            f"({outcome.death}), by a crash in compiled code or for lack of memory."
        )
        return self._failed(BrokenProcessPool(message), crashed=True)

    def _timed_out(self, task: FitTask, started: bool) -> Fit:
        limit = self._options.fit_timeout or 0.0
        message = (
            f"A fit of {self._fitter.name(task.candidate)} was ended after "
            f"fit_timeout={limit:g} seconds. Its folds that had not started were skipped."
        )
        return self._failed(TimeoutError(message), seconds=limit * started, timeout=limit)

    def _failed(self, error: Exception, **details: Any) -> Fit:
        if self._fitter.error_score == "raise":
            raise error
        return self._fitter.failure(f"{type(error).__name__}: {error}", **details)
