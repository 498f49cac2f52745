"""Local processes, started as loky starts them, each with a pipe of its own.

In loky's executor one death takes down every worker, and does not say whose task caused it.
An executor for each worker would take seven open files, where this takes two.
"""

import gc
import math
import multiprocessing
import multiprocessing.util
import operator
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple

import cloudpickle

from skgwo._compat.joblib import (
    Backend,
    as_batch,
    kill_process_tree,
    start_loky_process,
    thread_limits,
)
from skgwo.runs.workers._base import Job, Outcome, Workers, note_traceback
from skgwo.runs.workers._shared_data import SharedData, share

# As in joblib and loky: how long an idle worker stays, and by how much its memory may grow.
_IDLE_SECONDS = 300
_LEAK_BYTES, _LEAK_CHECK_SECONDS = 300_000_000, 1
_FORGET, _STOP = "forget", "stop"


@dataclass(frozen=True, eq=False)
class _Setup:
    """How a process was started, which decides whether a later search can use it."""

    environment: dict[str, str]
    idle_seconds: float
    initializer: Callable[..., object] | None
    initargs: tuple[object, ...]

    def matches(self, other: "_Setup") -> bool:
        plain = operator.attrgetter("environment", "idle_seconds", "initializer")
        ours, theirs = (list(map(id, setup.initargs)) for setup in (self, other))  # == can raise
        return plain(self) == plain(other) and ours == theirs


class _Reply(NamedTuple):
    """A worker's last word on a job."""

    #: The pickle of a value, or of an exception.
    pickled: bytes
    is_error: bool
    #: Whether the worker leaks memory, and should be replaced.
    is_leaking: bool


class _Process:
    """One worker, seen from the parent."""

    def __init__(self, setup: _Setup) -> None:
        self.setup, self.has_data, self.is_new = setup, False, True
        self._pipe, far_end = multiprocessing.Pipe()
        with far_end:
            self._process = start_loky_process(_serve, (far_end, setup), setup.environment)
        # This runs when we are dropped, and at exit before multiprocessing waits for its children.
        multiprocessing.util.Finalize(
            self, _tell, (self._process, self._pipe, _STOP), exitpriority=0
        )

    def run(self, job: Job, call: bytes, data: SharedData) -> _Reply:
        """Send a job and wait for it. Raise EOFError or OSError if the process has died."""
        if not self._process.is_alive():
            raise EOFError
        self._pipe.send((call, None if self.has_data else data))
        while True:
            while not self._pipe.poll(1):
                if not self._process.is_alive():  # a child of its own can hold the pipe open
                    raise EOFError
            if isinstance(message := self._pipe.recv(), _Reply):
                self.has_data, self.is_new = not message.is_error, False
                return message
            job.started = time.monotonic()

    def forget_data(self) -> None:
        self.has_data = False
        _tell(self._process, self._pipe, _FORGET)

    def kill(self) -> None:
        if self._process.is_alive():
            kill_process_tree(self._process)

    def cause_of_death(self) -> str:
        self._process.join(1)  # the pipe closes a moment before the process is gone
        code = self._process.exitcode
        if code is None:
            return "no exit code"
        with suppress(ValueError):
            return f"signal {signal.Signals(-code).name}"
        return f"exit code {code}"


def _tell(process: BaseProcess, pipe: Connection, word: str) -> None:
    if process.is_alive():  # or the write raises SIGPIPE, which some programs do not ignore
        with suppress(OSError):
            pipe.send(word)


# As joblib does, we keep idle processes for the next search, since each takes a second to start.
_spare: list[_Process] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_spare.clear)


class Processes(Workers):
    """Up to ``size`` processes, started as they are needed. With ``keep``, they are reused."""

    survives_crashes = True

    def __init__(
        self,
        size: int,
        payload: Any,
        backend: Backend,
        options: Mapping[str, Any],
        keep: bool,
    ) -> None:
        super().__init__(size, payload)
        if "timeout" in options:
            raise ValueError(
                "The loky backend takes no timeout. Use its idle_worker_timeout for idle workers, "
                "or the search's fit_timeout for fits."
            )
        self._backend, self._options, self._keep = backend, options, keep
        idle_seconds = options.get("idle_worker_timeout")
        self._setup = _Setup(
            thread_limits(backend, size),
            _IDLE_SECONDS if idle_seconds is None else idle_seconds,
            options.get("initializer"),
            tuple(options.get("initargs", ())),
        )
        self._idle: list[_Process] = []
        self._busy: dict[Job, _Process] = {}

    def _open(self) -> None:
        _allow_open_files(2 * self.size)
        self._data = share(self._payload, self._options)

    def _close(self, failed: bool) -> None:
        idle, self._idle = self._idle, []
        # After an error the user may mend and reload a module, which old workers would not see.
        if failed:
            idle += iter(_take_spare, None)
        try:
            for process in idle:
                if failed or not self._keep:
                    process.kill()
                else:
                    process.forget_data()
                    _spare.append(process)
        finally:
            self._data.discard()

    def _launch(self, job: Job) -> None:
        call = cloudpickle.dumps(as_batch(self._backend, _call_on_payload, job.call))
        process = self._busy[job] = self._idle.pop() if self._idle else self._another_process()
        self._reply_from_thread(job, partial(process.run, job, call, self._data))

    def _collect(self, job: Job, reply: _Reply | BaseException) -> Outcome | None:
        process = self._busy.pop(job)
        if isinstance(reply, _Reply):
            if not reply.is_leaking:
                self._idle.append(process)
            value = pickle.loads(reply.pickled)
            if reply.is_error:
                raise value
            return Outcome(job.key, value)
        cause = process.cause_of_death()
        process.kill()
        if not isinstance(reply, EOFError | OSError):
            raise reply
        has_ended_idle = not process.is_new and job.started == math.inf
        return None if has_ended_idle else Outcome(job.key, death=cause)

    def _end(self, job: Job) -> None:
        process = self._busy.pop(job)
        if job.has_reply and process.has_data:
            self._idle.append(process)
        else:
            process.kill()

    def _another_process(self) -> _Process:
        while self._keep and (process := _take_spare()):
            if process.setup.matches(self._setup):
                return process
        return _Process(self._setup)


def _take_spare() -> _Process | None:
    with suppress(IndexError):  # searches in other threads take from it too
        return _spare.pop()
    return None


def _allow_open_files(n_files: int) -> None:
    """Raise the soft limit on open files, if ours would be more than half of it."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if soft != resource.RLIM_INFINITY and 2 * n_files > soft:
            most = sys.maxsize if hard == resource.RLIM_INFINITY else hard
            with suppress(ValueError, OSError):  # macOS has a ceiling below its hard limit
                resource.setrlimit(resource.RLIMIT_NOFILE, (min(soft + n_files, most), hard))


# All that follows runs in a worker.

_payload: Any = None


def _call_on_payload(call: Callable[[Any], Any]) -> Any:
    return call(_payload)


def _serve(pipe: Connection, setup: _Setup) -> None:
    # Ctrl-C reaches every process of a terminal or a notebook. The parent decides what it ends.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    server = _Server(pipe, setup)
    with suppress(EOFError, OSError):  # the parent has gone
        while pipe.poll(setup.idle_seconds) and server.answer(pipe.recv()):
            pass


class _Server:
    """One worker, seen from inside."""

    def __init__(self, pipe: Connection, setup: _Setup) -> None:
        self._pipe, self._setup = pipe, setup
        self._is_initialized = self._maps_files = False
        self._leaks = _LeakWatch()

    def answer(self, message: str | tuple[bytes, SharedData | None]) -> bool:
        """Act on a message, and tell whether to wait for another."""
        if message == _FORGET:
            self._forget()
        elif isinstance(message, tuple):
            try:
                pickled, is_error = cloudpickle.dumps(self._run(*message)), False
            except BaseException as error:
                pickled, is_error = _pickle_error(error), True
            for stream in filter(None, (sys.stdout, sys.stderr)):
                with suppress(OSError, ValueError):
                    stream.flush()  # or what a fit printed is lost if this process is killed
            self._pipe.send(_Reply(pickled, is_error, self._leaks.has_found_one()))
        return message != _STOP

    def _run(self, call: bytes, data: SharedData | None) -> Any:
        global _payload
        if self._setup.initializer and not self._is_initialized:
            self._setup.initializer(*self._setup.initargs)
            self._is_initialized = True
        if data:
            _payload, self._maps_files = data.load(), data.maps_files
        batch = pickle.loads(call)  # this can import the user's modules
        self._pipe.send("started")
        return batch()[0]

    def _forget(self) -> None:
        global _payload
        _payload, self._leaks = None, _LeakWatch()
        if self._maps_files:  # a mapped file keeps its space, and Windows cannot delete it
            gc.collect()


def _pickle_error(error: BaseException) -> bytes:
    """Pickle an exception, or if that would not load again, a plain one that quotes it."""
    note_traceback(error)
    try:
        pickle.loads(pickled := cloudpickle.dumps(error))
    except Exception:
        return pickle.dumps(RuntimeError(error.__notes__[-1]))
    return pickled


def _end_with_parent() -> None:
    """Keep a busy worker from outliving a search that was killed."""
    if sys.platform == "win32":  # there, an orphan's getppid does not change
        multiprocessing.parent_process().join()
    else:
        parent = os.getppid()
        while os.getppid() == parent:
            time.sleep(1)
    os._exit(1)


class _LeakWatch:
    """Loky's guard against fits that leak, except that mapped data do not count as growth."""

    def __init__(self) -> None:
        self._after_first_job: int | None = None
        self._checked = time.monotonic()

    def has_found_one(self) -> bool:
        if self._after_first_job is None:
            self._after_first_job = _own_memory()
        if time.monotonic() < self._checked + _LEAK_CHECK_SECONDS:
            return False
        self._checked, most = time.monotonic(), self._after_first_job + _LEAK_BYTES
        if 0 < _own_memory() < most:
            return False
        gc.collect()
        return _own_memory() >= most


def _own_memory() -> int:
    """Return the bytes in use, without mapped files where the system tells. 0 means unknown."""
    try:
        import psutil
    except ImportError:
        return 0
    memory = psutil.Process().memory_info()
    return getattr(memory, "private", memory.rss - getattr(memory, "shared", 0))
