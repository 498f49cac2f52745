"""A Dask cluster. Imported only under joblib's Dask backend.

Each task is pinned to a worker. Left to itself, Dask would let a deadly task kill several
workers in turn, and blame the tasks beside it as well.
"""

import inspect
import math
import threading
import time
import uuid
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any, Self

import dask
from distributed import KilledWorker, LocalCluster, get_client
from joblib import parallel_config

from skgwo.runs.workers._base import Job, Outcome, Workers

_SURVEY_SECONDS, _SECONDS_TO_GO = 0.5, 60
_TOPIC = "skgwo"
_LOST_WORKER_TIMEOUT = "distributed.deploy.lost-worker-timeout"


class _Opaque:
    """Keeps Dask from looking for keys and collections in what it holds."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents


@dataclass(eq=False)
class _Worker:
    address: str
    n_threads: int
    #: The data belong to our client, so the cluster frees them even if this process is killed.
    data: Any = None
    tasks: list[Job] = field(default_factory=list)
    #: Tasks that ran beside another, and so cannot be blamed alone.
    crowded: set[Job] = field(default_factory=set)
    ended_by_us: bool = False

    @property
    def room(self) -> int:
        return 0 if any(task.alone for task in self.tasks) else self.n_threads - len(self.tasks)


class DaskWorkers(Workers):
    """Every thread of the cluster, also of workers that join later."""

    survives_crashes = True

    def __init__(self, size: int, payload: Any, backend: Any) -> None:
        super().__init__(size, payload)
        self._backend, self._client = backend, backend.client
        self._options = dict(backend.submit_kwargs)
        self._allowed = self._options.pop("workers", None)
        self._workers: dict[str, _Worker] = {}
        #: When each worker was given up. The scheduler can take a while to agree.
        self._gone: dict[str, float] = {}
        self._restarts: list[threading.Thread] = []
        self._surveyed = -math.inf
        self._listens = False
        suitable = self._suitable()
        if not suitable:
            raise ValueError("No Dask worker has the resources or names that the backend asks for.")
        if not all(details.get("nanny") for details in suitable.values()):
            self.cannot_end = "a Dask worker without a nanny cannot be restarted"

    def __enter__(self) -> Self:
        self._resources = ExitStack()
        self._resources.enter_context(self._backend.retrieval_context())  # when nested in a task
        if isinstance(self._client.cluster, LocalCluster):
            # It closes a worker for good if that is away 15 s after any death, even a past one.
            self._resources.enter_context(dask.config.set({_LOST_WORKER_TIMEOUT: "1h"}))
        self._look_around()
        return self

    def __exit__(self, *details: Any) -> None:
        self.cancel()
        for restart in self._restarts:
            restart.join()
        with self._resources, suppress(Exception):
            self._client.cancel([w.data for w in self._workers.values() if w.data is not None])
            if self._listens:
                self._client.unsubscribe_topic(_TOPIC)

    def _launch(self, task: Job) -> None:
        if task.limit < math.inf and not self._listens:
            self._client.subscribe_topic(_TOPIC, self._note_start)
            self._listens = True
        task.place, task.future, task.started = None, None, math.inf
        self._place(task)

    def _place(self, task: Job) -> None:
        """Send a task to the emptiest worker. Without one, it waits for `_look_around`."""
        free = sorted(
            (worker for worker in self._workers.values() if worker.room),
            key=lambda worker: len(worker.tasks) / worker.n_threads,
        )
        if not task.alone and any(other.alone and not other.place for other in self._running):
            del free[:1]  # it must run empty for the other
        if not free or (task.alone and free[0].tasks):
            return
        worker = free[0]
        if worker.data is None:
            try:
                worker.data = self._client.scatter(
                    _Opaque(self._payload), workers=[worker.address], hash=False, timeout=1
                )
            except (TimeoutError, OSError, KeyError):  # the worker has just gone
                self._surveyed = -math.inf
                return
        name = f"skgwo-{uuid.uuid4().hex}"
        task.place = worker
        worker.tasks.append(task)
        worker.crowded.update(worker.tasks if len(worker.tasks) > 1 else ())
        arguments = (
            _Opaque(task.call),
            worker.data,
            _Opaque(name) if task.limit < math.inf else None,
        )
        try:
            task.future = self._client.submit(
                _run, *arguments, key=name, workers=[worker.address], **self._options
            )
        except CancelledError:  # the data went with the worker
            worker.tasks.remove(task)
            task.place = None
            self._forget(worker)
        else:
            threading.Thread(target=self._fetch, args=(task, task.future), daemon=True).start()

    def _fetch(self, task: Job, future: Any) -> None:
        """Wait in a thread, since a worker that hangs or dies never hands over its result."""
        try:
            self._finished.put((task, (future, future.result(), None)))
        except BaseException as error:
            self._finished.put((task, (future, None, error)))

    def _collect(self, task: Job, result: Any) -> Outcome | None:
        future, value, error = result
        if future is not task.future:  # word of an earlier attempt
            self._running.append(task)
            return None
        worker: _Worker = task.place
        worker.tasks.remove(task)
        shared = task in worker.crowded
        worker.crowded.discard(task)
        if error is None:
            return Outcome(task.key, value)
        if not isinstance(error, KilledWorker | CancelledError):
            raise error
        self._forget(worker)
        if not worker.ended_by_us:
            return Outcome(task.key, death=f"Dask worker {worker.address}", shared=shared)
        self._launch(task)
        self._running.append(task)
        return None

    def _is_crowded(self, task: Job) -> bool:
        return task in task.place.crowded

    def _end(self, task: Job) -> None:
        worker: _Worker = task.place
        if not worker.ended_by_us:
            worker.ended_by_us = True
            self._forget(worker)
            # It takes seconds, in which the other workers must be fed.
            self._restarts.append(threading.Thread(target=self._restart, args=(worker.address,)))
            self._restarts[-1].start()

    def _restart(self, address: str) -> None:
        with suppress(Exception):  # it has died by itself, or the cluster is going down
            self._client.restart_workers([address], raise_for_error=False)

    def _abandon(self, task: Job) -> None:
        """Restart a worker, which may be serving others, only for a fit that could hang."""
        if task.future is not None:
            task.future.cancel()
            task.place.tasks.remove(task)
            if task.started < math.inf:
                self._end(task)

    def _look_around(self) -> None:
        if time.monotonic() >= self._surveyed + _SURVEY_SECONDS:
            lately = time.monotonic() - _SECONDS_TO_GO
            gone = {address for address, when in self._gone.items() if when > lately}
            present = self._client.nthreads().keys() - gone
            for address in self._workers.keys() - present:
                self._forget(self._workers[address])
            for address, details in (
                self._suitable().items() if present - self._workers.keys() else ()
            ):
                if address in present and address not in self._workers:
                    self._workers[address] = _Worker(address, details["nthreads"])
            self.size = max(1, sum(worker.n_threads for worker in self._workers.values()))
            self._surveyed = time.monotonic()
        for task in self._running:
            if task.place is None:
                self._place(task)

    def _forget(self, worker: _Worker) -> None:
        """Give up a worker. Its tasks would wait for its return, so they are cancelled."""
        if self._workers.get(worker.address) is worker:
            del self._workers[worker.address]
            self._gone[worker.address] = time.monotonic()
            self._client.cancel([task.future for task in worker.tasks])
            for task in worker.tasks:
                self._finished.put((task, (task.future, None, CancelledError())))

    def _suitable(self) -> dict[str, Any]:
        info = self._client.scheduler_info
        everyone = {"n_workers": -1} if "n_workers" in inspect.signature(info).parameters else {}
        allowed = [self._allowed] if isinstance(self._allowed, str) else self._allowed
        needs = self._options.get("resources") or {}
        return {
            address: details
            for address, details in info(**everyone)["workers"].items()
            if (allowed is None or {address, details["name"], details["host"]} & set(allowed))
            and all(details["resources"].get(name, 0) >= need for name, need in needs.items())
        }

    def _note_start(self, event: tuple[float, str]) -> None:
        for task in self._running.copy():
            if getattr(task.future, "key", None) == event[1]:
                task.start()


def _run(call: _Opaque, data: _Opaque, announce: _Opaque | None) -> Any:
    if announce:  # on a shared cluster a task can queue, which must not count against its limit
        get_client().log_event(_TOPIC, announce.contents)
    with parallel_config("dask"):
        return call.contents(data.contents)
