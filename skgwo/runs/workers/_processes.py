"""Local processes, each in a loky executor of its own.

In a shared executor one death takes down every worker, and does not say whose task caused it.
"""

import os
import re
import threading
import time
from contextlib import suppress
from typing import Any, Self

import cloudpickle

from skgwo._compat.joblib import TerminatedWorkerError, as_joblib_task, loky, thread_limits
from skgwo.runs.workers import _shared_data
from skgwo.runs.workers._base import Job, Outcome, Workers

_IDLE_SECONDS = 300


class _Process:
    def __init__(self, environment: dict[str, str]) -> None:
        self.environment = environment
        self.executor = loky.ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            env=environment,
            initializer=_end_with_parent,
            initargs=(os.getpid(),),
        )
        self.loaded: Any = None  # the future that ends once the process has the data

    def kill(self) -> None:
        self.executor.shutdown(kill_workers=True)


# As joblib does, we keep idle processes for the next search, since each takes a second to start.
_spare: list[_Process] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_spare.clear)


class Processes(Workers):
    """Up to ``size`` processes, started as they are needed."""

    survives_crashes = True

    def __init__(
        self, size: int, payload: Any, backend: Any, temp_folder: str | None, keep: bool
    ) -> None:
        super().__init__(size, payload)
        self._backend, self._temp_folder, self._keep = backend, temp_folder, keep
        self._environment = thread_limits(backend, size)
        self._idle: list[_Process] = []

    def __enter__(self) -> Self:
        self._folder = _shared_data.pack(self._payload, self._temp_folder)
        return self

    def __exit__(self, *details: Any) -> None:
        self.cancel()
        while self._idle:
            process = self._idle.pop()
            if not self._keep:
                process.kill()
                continue
            with suppress(TerminatedWorkerError):
                process.executor.submit(_shared_data.forget)
                process.loaded = None
                _spare.append(process)
        _shared_data.discard(self._folder)

    def _launch(self, task: Job) -> None:
        # Pickled here, since loky would do it in another thread, while the arguments may change.
        call = cloudpickle.dumps(task.call)
        call = as_joblib_task(self._backend, _shared_data.call_on, self._folder, call)
        while task.future is None:
            task.place = process = self._idle.pop() if self._idle else self._start_process()
            try:
                process.loaded = process.loaded or process.executor.submit(_load, self._folder)
                task.future = process.executor.submit(call)
            except TerminatedWorkerError:  # it died while idle
                process.kill()
        task.place.loaded.add_done_callback(task.start)
        task.future.add_done_callback(lambda future: self._finished.put((task, future)))

    def _collect(self, task: Job, result: Any) -> Outcome:
        if isinstance(error := result.exception(), TerminatedWorkerError):
            task.place.kill()
            code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
            return Outcome(task.key, death=f"exit code {code[1]}" if code else "no exit code")
        self._idle.append(task.place)
        return Outcome(task.key, result.result()[0])

    def _end(self, task: Job) -> None:
        task.place.kill()

    def _start_process(self) -> _Process:
        with suppress(IndexError):
            while self._keep:
                if (process := _spare.pop()).environment == self._environment:
                    return process
                process.kill()
        return _Process(self._environment)


def _load(folder: str) -> None:
    _shared_data.unpack(folder)


def _end_with_parent(parent: int) -> None:
    """Keep a worker from outliving a search that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # elsewhere a launcher can stand between the two
        threading.Thread(target=watch, daemon=True).start()
