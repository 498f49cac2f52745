"""Any other joblib backend, such as "threading" or Ray's, driven through its documented hooks."""

import os
import pickle
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
from joblib import Parallel

from skgwo._compat import joblib
from skgwo.runs.workers._base import Job, Outcome, Workers, note_traceback
from skgwo.runs.workers._shared_data import SharedData, share

# Smaller arrays stay inside the pickle. A rough guess.
_OWN_ARGUMENT_BYTES = 100_000


class BackendWorkers(Workers):
    """The payload goes with every task, as an argument does in ``Parallel``."""

    def __init__(self, payload: Any, parallel: Parallel) -> None:
        super().__init__(max(1, parallel.n_jobs), payload)
        self._parallel, self._has_abandoned = parallel, False
        self.cannot_end = f"joblib's {type(self._backend).__name__} cannot end a task"

    @property
    def _backend(self) -> joblib.Backend:
        return joblib.backend_of(self._parallel)  # configuring a backend can replace it

    def _open(self) -> None:
        with ExitStack() as stack:
            stack.enter_context(self._parallel)
            # Some backends, such as Ray's, know their size only once they are configured.
            self.size = self._backend.effective_n_jobs(self._parallel.n_jobs)
            if self.size < 1:
                raise RuntimeError(f"{type(self._backend).__name__} has no active worker.")
            if self.size > 1:
                self._arguments = self._payload_as_arguments(stack)
                self._backend.start_call()
                stack.callback(self._backend.stop_call)
                stack.enter_context(self._backend.retrieval_context())
            self._resources = stack.pop_all()

    def _close(self, failed: bool) -> None:
        with self._resources:
            if failed or self._has_abandoned:
                self._backend.abort_everything(ensure_ready=False)

    def _payload_as_arguments(self, stack: ExitStack) -> tuple[Any, ...]:
        """Return a function that gives the payload in a worker, followed by its arguments."""
        if type(self._backend) is joblib.MultiprocessingBackend:
            data = share(self._payload, joblib.options_of(self._parallel))
            stack.callback(data.discard)
            return _load_once, data
        if isinstance(self._backend, joblib.MultiprocessingBackend):
            return _rebuild, *_take_apart(self._payload)  # its workers may be on other machines
        return _as_it_is, self._payload

    def _launch(self, job: Job) -> None:
        job.started, backend = job.submitted, self._backend
        if self.size == 1:  # as in joblib, the caller's thread does it
            self._reply(job, None)
            return
        call = job.call
        if isinstance(backend, joblib.MultiprocessingBackend):  # whose pickler knows no lambdas
            call = partial(_call_pickled, cloudpickle.dumps(call))
        batch = joblib.as_batch(backend, _guarded, os.getpid(), call, *self._arguments)
        if backend.supports_retrieve_callback:
            joblib.submit(backend, batch, partial(self._retrieve_in_callback, job))
        else:  # such a backend may never call back for a batch that failed
            future = joblib.submit(backend, batch, lambda *_: None)
            self._reply_from_thread(job, partial(joblib.retrieve, backend, future))

    def _retrieve_in_callback(self, job: Job, out: object) -> None:
        try:
            self._reply(job, self._backend.retrieve_result_callback(out))
        except BaseException as error:
            self._reply(job, error)

    def _collect(self, job: Job, reply: Any) -> Outcome:
        if self.size == 1:
            return Outcome(job.key, job.call(self._payload))
        if isinstance(reply, BaseException):
            raise reply
        self._backend.batch_completed(1, time.monotonic() - job.submitted)
        [(value, error)] = reply
        if error is not None:
            raise error
        return Outcome(job.key, value)

    def _abandon(self, job: Job) -> None:
        self._has_abandoned = True


def _take_apart(payload: Any) -> tuple[Any, ...]:
    """Return a pickle and its large arrays, which a backend can then store once for all tasks."""
    arrays = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if is_large := buffer.raw().nbytes > _OWN_ARGUMENT_BYTES:
            arrays.append(np.frombuffer(buffer.raw(), np.uint8))
        return not is_large

    return cloudpickle.dumps(payload, buffer_callback=stays_inside), *arrays


# All that follows runs in a worker.

_loaded: dict[str, Any] = {}


def _guarded(
    home: int, call: Callable[[Any], Any], get_payload: Callable[..., Any], *args: Any
) -> tuple[Any, BaseException | None]:
    """Return an exception as a result, since some backends never report a task that raises."""
    try:
        return call(get_payload(*args)), None
    except BaseException as error:
        return None, error if os.getpid() == home else note_traceback(error)


def _call_pickled(call: bytes, payload: Any) -> Any:
    return pickle.loads(call)(payload)


def _as_it_is(payload: Any) -> Any:
    return payload


def _rebuild(pickled: bytes, *arrays: np.ndarray) -> Any:
    return pickle.loads(pickled, buffers=arrays)


def _load_once(data: SharedData) -> Any:
    if data.name not in _loaded:  # the pool, and so this process, ends with the search
        _loaded[data.name] = data.load()
    return _loaded[data.name]
