"""What all workers do, and the one that is the caller's own thread."""

import math
import sys
import threading
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any, Self

from joblib import cpu_count

# How late a time limit, or Ctrl-C on Windows, can be noticed.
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
    """A task, from when it is handed to the workers until it has an outcome."""

    key: Any
    call: Callable[[Any], Any]
    limit: float
    alone: bool
    submitted: float = field(default_factory=time.monotonic)
    #: The limit counts from here, so that starting a worker and loading the data are free.
    started: float = math.inf
    #: Whether a reply awaits collection. The job is then not late, however long that takes.
    has_reply: bool = False
    #: Whether another job has run on the same worker at the same time.
    shared: bool = False

    @property
    def seconds_left(self) -> float:
        return self.started + self.limit - time.monotonic()


class Workers(ABC):
    """Runs ``call(payload)`` for each task. The payload reaches each worker once."""

    #: Whether a task that kills its worker leaves this process, and the other workers, alive.
    survives_crashes = False
    #: Why a running task cannot be ended, or None if it can.
    cannot_end: str | None = None
    #: How many tasks should wait beyond the ``size`` that run, so that a cluster sees its load.
    backlog = 0
    #: joblib's ``verbose``.
    verbose = 0

    def __init__(self, size: int, payload: Any) -> None:
        self.size, self._payload = size, payload
        self._running: list[Job] = []
        self._replies: SimpleQueue[tuple[Job, Any]] = SimpleQueue()
        self._n_done = 0

    def __enter__(self) -> Self:
        self._open()
        self._report(f"Using {self.size} concurrent workers.")
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        try:
            self.cancel()
        finally:
            self._close(failed=error_type is not None)
        self._report(f"Done {self._n_done} tasks, and finished.")

    @property
    def cores_each(self) -> int | None:
        """The cores that a task may use, or None if no other runs beside it."""
        return max(1, cpu_count() // self.size) if self.size > 1 else None

    @property
    def n_busy(self) -> int:
        return len(self._running)

    def submit(
        self, key: Any, call: Callable[[Any], Any], limit: float | None = None, alone: bool = False
    ) -> None:
        """Start a task that may take ``limit`` seconds; if ``alone``, with a worker to itself."""
        job = Job(key, call, math.inf if limit is None else limit, alone)
        self._running.append(job)
        self._launch(job)

    def wait(self, timeout: float = math.inf) -> Outcome | None:
        """Return the next outcome, or None after ``timeout``. A task's exception is raised."""
        end = time.monotonic() + timeout
        while True:
            self._look_around()
            for job in self._running:
                if job.seconds_left < 0 and not job.has_reply:
                    self._running.remove(job)
                    self._end(job)
                    return Outcome(job.key, timed_out=True, shared=job.shared)
            try:
                patience = min(max(0.0, end - time.monotonic()), _POLL_SECONDS)
                job, reply = self._replies.get(timeout=patience)
            except Empty:
                if time.monotonic() >= end:
                    return None
                continue
            if job not in self._running:
                continue
            self._running.remove(job)
            if outcome := self._collect(job, reply):
                self._count_one_done()
                return outcome
            job.started, job.has_reply, job.shared = math.inf, False, False
            self._running.append(job)
            self._launch(job)

    def cancel(self) -> None:
        """End the running tasks, or where that is impossible, stop waiting for them."""
        while self._running:
            with suppress(Exception):  # workers that are going down must not cost the results
                self._abandon(self._running.pop())

    @abstractmethod
    def _launch(self, job: Job) -> None:
        """Start a job, and see that `_reply` is called once when it ends."""

    @abstractmethod
    def _collect(self, job: Job, reply: Any) -> Outcome | None:
        """Return an ended job's outcome, or None if it must be launched again."""

    def _open(self) -> None:  # noqa: B027
        """Make ready for the first job."""

    def _close(self, failed: bool) -> None:  # noqa: B027
        """Free what `_open` took. ``failed`` says whether an exception is under way."""

    def _end(self, job: Job) -> None:  # noqa: B027
        """Stop a running job by force."""

    def _abandon(self, job: Job) -> None:
        """Give up a job whose result is no longer wanted."""
        self._end(job)

    def _look_around(self) -> None:  # noqa: B027
        """Notice workers that came or went."""

    def _reply(self, job: Job, reply: object) -> None:
        """Hand `wait` what came of a job. Any thread may call this."""
        job.has_reply = True
        self._replies.put((job, reply))

    def _reply_from_thread(self, job: Job, wait_for_reply: Callable[[], object]) -> None:
        """Make a blocking call in a thread. What it returns, or raises, is the job's reply."""

        def relay() -> None:
            try:
                self._reply(job, wait_for_reply())
            except BaseException as error:
                self._reply(job, error)

        threading.Thread(target=relay, daemon=True).start()

    def _count_one_done(self) -> None:
        self._n_done += 1
        if self.verbose > 10 or self._n_done.bit_count() == 1:  # as in joblib, ever more rarely
            self._report(f"Done {self._n_done} tasks.")

    def _report(self, message: str) -> None:
        if self.verbose:  # joblib chooses the stream by the same rule
            stream = sys.stderr if self.verbose < 50 else sys.stdout
            print(f"[skgwo.{type(self).__name__}]: {message}", file=stream)


class Inline(Workers):
    """Runs a task in the caller's thread, when it is waited for."""

    # Users read this only if they asked for a limit, and `choose_workers` could not isolate.
    cannot_end = "a daemonic process cannot start workers"

    def __init__(self, payload: Any) -> None:
        super().__init__(1, payload)

    def _launch(self, job: Job) -> None:
        job.started = job.submitted
        self._reply(job, None)

    def _collect(self, job: Job, reply: None) -> Outcome:
        return Outcome(job.key, job.call(self._payload))


def note_traceback(error: BaseException) -> BaseException:
    """Keep an exception's traceback as a note, since pickling drops the traceback itself."""
    error.add_note(f"In the worker:\n{''.join(traceback.format_exception(error))}")
    return error
