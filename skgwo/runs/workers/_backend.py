"""Any other joblib backend, such as "threading", fed one task at a time."""

import os
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Self

import cloudpickle
from joblib import Parallel

from skgwo._compat.joblib import (
    MultiprocessingBackend,
    as_joblib_task,
    backend_of,
    temp_folder_of,
)
from skgwo.runs.workers import _shared_data
from skgwo.runs.workers._base import Job, Outcome, Workers


class BackendWorkers(Workers):
    """Tasks go straight to the backend's ``submit``."""

    def __init__(self, size: int, payload: Any, parallel: Parallel) -> None:
        super().__init__(size, payload)
        self._parallel, self._backend = parallel, backend_of(parallel)
        self._folder: str | None = None
        self.cannot_end = f"joblib's {type(self._backend).__name__} cannot end a task"

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if isinstance(self._backend, MultiprocessingBackend):
                self._folder = _shared_data.pack(self._payload, temp_folder_of(self._parallel))
                stack.callback(_shared_data.discard, self._folder)
            stack.enter_context(self._parallel)
            self._backend.start_call()
            stack.callback(self._backend.stop_call)
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *details: Any) -> None:
        self.cancel()
        self._resources.close()

    def _launch(self, task: Job) -> None:
        call: tuple[Any, ...] = task.call, self._payload
        if self._folder:
            call = _shared_data.call_on, self._folder, cloudpickle.dumps(task.call)
        submit = getattr(self._backend, "submit", None) or self._backend.apply_async  # before 1.5
        task.future = submit(
            as_joblib_task(self._backend, _guarded, os.getpid(), *call),
            callback=lambda result: self._finished.put((task, result)),
        )

    def _collect(self, task: Job, result: Any) -> Outcome:
        if self._backend.supports_retrieve_callback:
            [(value, error)] = self._backend.retrieve_result_callback(result)
        else:
            [(value, error)] = task.future.get()
        if error is not None:
            raise error
        return Outcome(task.key, value)


def _guarded(home: int, call: Callable[..., Any], *args: Any) -> tuple[Any, BaseException | None]:
    """Return an exception as a result, since some backends never report a task that raises."""
    try:
        return call(*args), None
    except BaseException as error:
        if os.getpid() != home:
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
        return None, error
