"""What all workers do, and the one that is the caller's own thread."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any, Self

_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Outcome:
    """How a task ended: with a ``value``, by running out of time, or by its worker's ``death``."""

    key: Any
    value: Any = None
    timed_out: bool = False
    death: str | None = None
    #: Whether other tasks were on the same worker, so that one of them may be the cause.
    shared: bool = False


@dataclass(eq=False)
class Job:
    key: Any
    call: Callable[[Any], Any]
    limit: float
    alone: bool
    #: The limit counts from here, so that starting a worker and loading the data are free.
    started: float = math.inf
    place: Any = None
    future: Any = None

    def start(self, *_: Any) -> None:
        self.started = time.monotonic()


class Workers(ABC):
    """Runs ``call(payload)`` for each task. The payload reaches each worker once."""

    #: Whether a task that kills its worker leaves this process, and the other workers, alive.
    survives_crashes = False
    #: Why a running task cannot be ended, or None if it can.
    cannot_end: str | None = None

    def __init__(self, size: int, payload: Any) -> None:
        self.size, self._payload = size, payload
        self._running: list[Job] = []
        self._finished: SimpleQueue[tuple[Job, Any]] = SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: Any) -> None:
        self.cancel()

    @property
    def n_busy(self) -> int:
        return len(self._running)

    def submit(
        self, key: Any, call: Callable[[Any], Any], limit: float | None = None, alone: bool = False
    ) -> None:
        """Start a task that may take ``limit`` seconds; if ``alone``, with a worker to itself."""
        task = Job(key, call, math.inf if limit is None else limit, alone)
        self._launch(task)
        self._running.append(task)

    def wait(self, timeout: float = math.inf) -> Outcome | None:
        """Return the next outcome, or None after ``timeout``. A task's exception is raised."""
        end = time.monotonic() + timeout
        while True:
            self._look_around()
            for task in self._running if self._finished.empty() else ():
                if time.monotonic() > task.started + task.limit:
                    self._running.remove(task)
                    self._end(task)
                    return Outcome(task.key, timed_out=True, shared=self._is_crowded(task))
            try:
                patience = min(max(0.0, end - time.monotonic()), _POLL_SECONDS)
                task, result = self._finished.get(timeout=patience)
            except Empty:
                if time.monotonic() >= end:
                    return None
                continue
            if task in self._running:
                self._running.remove(task)
                if outcome := self._collect(task, result):
                    return outcome

    def cancel(self) -> None:
        """End the running tasks, or where that is impossible, stop waiting for them."""
        while self._running:
            with suppress(Exception):  # workers that are going down must not cost the results
                self._abandon(self._running.pop())

    @abstractmethod
    def _launch(self, task: Job) -> None:
        """Start a task, and have ``(task, result)`` put into ``_finished`` when it ends."""

    @abstractmethod
    def _collect(self, task: Job, result: Any) -> Outcome | None:
        """Return an ended task's outcome, or None if it was started again."""

    def _end(self, task: Job) -> None:  # noqa: B027
        """Stop a running task by force."""

    def _is_crowded(self, task: Job) -> bool:
        return False

    def _abandon(self, task: Job) -> None:
        self._end(task)

    def _look_around(self) -> None:  # noqa: B027
        """Notice workers that came or went."""


class Inline(Workers):
    """Runs a task in the caller's thread, when it is waited for."""

    cannot_end = "a daemonic process cannot start workers"

    def __init__(self, payload: Any) -> None:
        super().__init__(1, payload)

    def _launch(self, task: Job) -> None:
        self._finished.put((task, None))

    def _collect(self, task: Job, result: Any) -> Outcome:
        return Outcome(task.key, task.call(self._payload))
