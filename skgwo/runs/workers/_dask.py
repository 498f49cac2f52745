"""A Dask cluster. Imported only under joblib's Dask backend.

Dask schedules the tasks, and is free to move them. We only say where each is best placed: each
worker gets its own copy of the data, and a task depends on the copy of the least busy worker.
Tasks that shared one copy would crowd on the worker that holds it, Dask would keep dropping and
resending its replicas, and a deadly task would kill four workers before it was reported.
"""

import math
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakSet, WeakValueDictionary

from distributed import Future, KilledWorker, LocalCluster, get_client, get_worker
from joblib import parallel_config

from skgwo._compat.dask import (
    adaptive_of,
    cluster_of,
    describe_workers,
    has_crashed,
    reopen_workers,
    resolve_address,
    waiting_for_restarts,
)
from skgwo.runs.workers._base import Job, Outcome, Workers, note_traceback
from skgwo.runs.workers._shared_data import pickled_size

# Rough guesses, all four.
_SURVEY_SECONDS = 0.5
_RESTART_SECONDS = 30
#: How often a task may be lost through no fault of its own, or sending the data may fail.
_MOST_MISHAPS = 10
#: For each thread. Waiting fits were chosen without the results of those before them.
_LONGEST_QUEUE = 15
#: What Dask assumes of a task that it has not seen yet.
_UNKNOWN_TASK_SECONDS = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class _Opaque:
    """Keeps Dask from looking for keys and collections in what it holds."""

    contents: Any
    n_bytes: int = 0

    def __sizeof__(self) -> int:
        return self.n_bytes  # Dask weighs this before it moves a task to another worker


@dataclass(eq=False)
class _Attempt:
    """A job as it was submitted once."""

    job: Job
    #: Where it was sent, and once it has started, where it runs.
    address: str
    data: Future
    future: Future | None = None
    #: When it started, on the scheduler's clock.
    since: float = 0.0
    #: Whether we restarted its worker, because of another task.
    is_evicted: bool = False
    #: Whether a search was running as a task on the same worker, which a restart would end.
    is_beside_search: bool = False


class _Restrictions:
    """The backend's ``workers`` and ``resources``, which say who is worth sending the data to."""

    def __init__(self, options: dict[str, Any]) -> None:
        names = options.get("workers")
        self._names = {names} if isinstance(names, str | int) else set(names or ())
        for name in self._names.copy():
            with suppress(ValueError, OSError):  # it is a name, or a host with no port
                self._names.add(resolve_address(str(name)))
        self._resources = options.get("resources") or {}
        self._are_loose = bool(options.get("allow_other_workers"))
        self.exist = bool(self._names or self._resources)

    def choose(self, workers: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        chosen = {
            address: details
            for address, details in workers.items()
            if (not self._names or self._names & {address, details["name"], details["host"]})
            and all(details["resources"].get(r, 0) >= need for r, need in self._resources.items())
        }
        return workers if self._are_loose and not chosen else chosen


# A client has one handler for each topic, so the searches on it share this, by task key.
_attempts: WeakValueDictionary[str, _Attempt] = WeakValueDictionary()
_attempts_lock = threading.Lock()


class DaskWorkers(Workers):
    """Every thread of the cluster, also of workers that join later."""

    survives_crashes = True

    def __init__(self, payload: Any, backend: Any, must_end_tasks: bool) -> None:
        super().__init__(backend.effective_n_jobs(-1), payload)  # which waits for a first worker
        self._backend, self._client = backend, backend.client
        self._cluster = cluster_of(self._client)
        self._options = dict(backend.submit_kwargs)
        self._restrictions = _Restrictions(self._options)
        self._topic = f"skgwo-{self._client.id}"
        #: The details of the workers that may be used, by address.
        self._workers: dict[str, dict[str, Any]] = {}
        #: The copies belong to our client, so the cluster frees them even if we are killed.
        self._copies: dict[str, Future] = {}
        self._placed: dict[Job, _Attempt] = {}
        self._abandoned: list[_Attempt] = []
        self._restarts: dict[str, threading.Thread] = {}
        self._n_losses: Counter[Job] = Counter()
        self._n_failed_copies = 0
        self._task_seconds = _UNKNOWN_TASK_SECONDS
        #: A task that waits while there is no worker, so that an adaptive cluster starts one.
        self._probe: Future | None = None
        #: The names of all workers seen, and of those that crashed or that we restarted.
        self._names: dict[str, object] = {}
        self._fallen: set[object] = set()
        #: The worker that this search runs on, if it is itself a task.
        self._home = _own_address()
        self._avoided = self._home if must_end_tasks else None
        self._find_first_workers()
        if self._home and not must_end_tasks:  # `_end` can fail here, so we do not offer it
            self.cannot_end = "this search is a Dask task, and restarting a worker could end it"
        elif not all(details.get("nanny") for details in self._workers.values()):
            self.cannot_end = "a Dask worker without a nanny cannot be restarted"

    @property
    def cores_each(self) -> int | None:
        return 1 if self.size > 1 else None  # Dask gives each task one of a worker's threads

    def _open(self) -> None:
        self._data = _Opaque(self._payload, pickled_size(self._payload) or 0)
        self._client.subscribe_topic(self._topic, _note_start)
        self._patience = ExitStack()
        if isinstance(self._cluster, LocalCluster):
            self._patience.enter_context(waiting_for_restarts(self._cluster))
        self._retrieval = self._backend.retrieval_context()  # frees our thread, if we are a task
        self._retrieval.__enter__()
        if self._home:
            _searches_here.add(self)

    def _close(self, failed: bool) -> None:
        _searches_here.discard(self)
        with self._patience, suppress(Exception):  # the cluster may be going down
            running = [attempt for attempt in self._abandoned if _is_pending(attempt.future)]
            for attempt in running:
                if failed:  # this process may be about to end, and then nobody would watch it
                    self._restart(attempt.address)
                else:
                    threading.Thread(target=self._watch, args=(attempt,), daemon=True).start()
            in_use = {attempt.data.key for attempt in running if not failed}
            spare = [copy for copy in self._copies.values() if copy.key not in in_use]
            self._client.cancel(spare + [self._probe] * (self._probe is not None))
            self._copies, self._abandoned = {}, []
            for restart in list(self._restarts.values()):
                while restart.is_alive():
                    self._reopen_fallen()
                    restart.join(_SURVEY_SECONDS)
            self._reopen_fallen()
        if not failed:  # as in joblib; leaving it waits for a free thread, which may never come
            self._retrieval.__exit__(None, None, None)

    # Placing jobs.

    def _launch(self, job: Job) -> None:
        """Leave the job to `_look_around`, which places all that wait, in order."""
        self._look_around()

    def _look_around(self) -> None:
        if time.monotonic() >= self._surveyed + _SURVEY_SECONDS:
            self._survey()
        for attempt in self._abandoned:
            if attempt.job.seconds_left < 0 and _is_pending(attempt.future):
                self._restart(attempt.address)
        self._abandoned = [attempt for attempt in self._abandoned if _is_pending(attempt.future)]
        waiting = [job for job in self._running if job not in self._placed]
        if not waiting:
            return
        load = Counter(attempt.address for attempt in [*self._placed.values(), *self._abandoned])
        taken = {attempt.address for job, attempt in self._placed.items() if job.alone}
        for job in sorted(waiting, key=lambda job: not job.alone):
            usable = [address for address in self._workers if address not in taken]
            if not usable:
                return
            address = min(usable, key=lambda a: load[a] / self._workers[a]["nthreads"])
            if job.alone:
                taken.add(address)  # if it is busy, it must run empty first
            if not (job.alone and load[address]):
                self._place(job, address)
                load[address] += 1

    def _place(self, job: Job, address: str) -> None:
        """Submit a job, unless the worker turns out to have gone."""
        if (data := self._copy_on(address)) is None:
            return
        key, attempt = f"skgwo-{uuid.uuid4().hex}", _Attempt(job, address, data)
        with _attempts_lock:
            _attempts[key] = attempt
        # A hint would loosen the user's restrictions. Under those, Dask goes by the data alone.
        hint = {"workers": [address], "allow_other_workers": True}
        options = self._options if self._restrictions.exist else self._options | hint
        task = _Opaque(partial(_run, self._topic, key, job.call))
        with suppress(CancelledError):  # the data went with the worker
            attempt.future = self._client.submit(_call, task, data, key=key, **options)
            self._placed[job] = attempt
            self._reply_from_thread(job, attempt.future.result)

    def _copy_on(self, address: str) -> Future | None:
        if address in self._copies and self._copies[address].status == "finished":
            return self._copies[address]
        scatter = partial(self._client.scatter, workers=[address], hash=False, timeout=1)
        try:
            with ThreadPoolExecutor(1) as thread:  # in a task's own thread, data would stay put
                self._copies[address] = thread.submit(scatter, self._data).result()
        except (OSError, KeyError) as error:  # the worker has just gone
            self._workers = {}  # and so may others have, which the next survey will tell
            self._n_failed_copies += 1
            if self._n_failed_copies < _MOST_MISHAPS:
                return None
            raise RuntimeError(
                "The data cannot be sent to the Dask workers. Do they fit into a worker's memory?"
            ) from error
        self._n_failed_copies = 0
        return self._copies[address]

    # Ending jobs.

    def _collect(self, job: Job, reply: "_Result | BaseException") -> Outcome | None:
        attempt, n_losses = self._placed.pop(job), self._n_losses.pop(job, 0)
        if isinstance(reply, _Result):
            if reply.error:
                raise reply.error
            self._task_seconds = (self._task_seconds + reply.seconds) / 2  # as Dask averages them
            return Outcome(job.key, reply.value)
        is_lost = attempt.future is not None and attempt.future.cancelled()
        if not (is_lost or isinstance(reply, KilledWorker)):
            raise reply
        self._survey()
        if attempt.is_evicted:
            return None
        began_there = attempt.since > 0
        if not is_lost or (
            began_there and has_crashed(self._client, attempt.address, attempt.since)
        ):
            self._fallen.add(self._names.get(attempt.address))
        elif n_losses < _MOST_MISHAPS:
            self._n_losses[job] = n_losses + 1
            return None
        return Outcome(job.key, death=f"Dask worker {attempt.address}", shared=job.shared)

    def _end(self, job: Job) -> None:
        attempt = self._placed.pop(job)
        if self._home and attempt.is_beside_search:
            raise RuntimeError(
                f"fit_timeout cannot be kept: a fit has run for over {job.limit:g} seconds, but "
                f"restarting Dask worker {attempt.address} would also end a search that runs there "
                "as a task. Restart it yourself, and run the searches outside the cluster's tasks."
            )
        if not attempt.is_evicted:
            self._restart(attempt.address)

    def _abandon(self, job: Job) -> None:
        """Dask cannot stop a running task. It may finish, unless it exceeds its limit."""
        attempt = self._placed.pop(job, None)
        if (
            attempt
            and job.seconds_left < math.inf
            and not (self._home and attempt.is_beside_search)
        ):
            self._abandoned.append(attempt)
        elif attempt and attempt.future:
            attempt.future.cancel()

    def _watch(self, attempt: _Attempt) -> None:
        """Keep the limit of a task that outlasts the search."""
        while _is_pending(attempt.future) and attempt.job.seconds_left > 0:
            time.sleep(_SURVEY_SECONDS)
        if _is_pending(attempt.future):
            self._restart(attempt.address)

    def _restart(self, address: str) -> None:
        """Restart a worker in a thread, since it takes seconds in which the others must be fed."""

        def restart() -> None:
            with suppress(Exception):  # it has died by itself, or the cluster is going down
                self._client.restart_workers([address], _RESTART_SECONDS, raise_for_error=False)

        for attempt in _attempts_on(address):
            attempt.is_evicted, attempt.job.started = True, math.inf
            if attempt.future:
                attempt.future.cancel()
        self._workers.pop(address, None)
        self._fallen.add(self._names.get(address))
        if not self._is_restarting(address):
            self._restarts[address] = threading.Thread(target=restart)
            self._restarts[address].start()

    def _is_restarting(self, address: str) -> bool:
        return address in self._restarts and self._restarts[address].is_alive()

    # Following the cluster.

    def _find_first_workers(self) -> None:
        if not self.size:
            raise RuntimeError("The Dask cluster has no worker, and wait_for_workers_timeout is 0.")
        self._survey()
        if self._probe is None or not self._restrictions.exist:
            return
        with suppress(TimeoutError):
            self._probe.result(self._backend.wait_for_workers_timeout or 0)
        self._survey()
        if self._probe is not None:
            self._probe.cancel()
            raise ValueError(
                "No Dask worker has the resources or names that the backend asks for. If one is "
                "yet to start, raise wait_for_workers_timeout in joblib.parallel_config."
            )

    def _survey(self) -> None:
        asked, everyone = time.monotonic(), describe_workers(self._client)
        self._workers = self._restrictions.choose(
            {
                address: details
                for address, details in everyone.items()
                if details.get("status", "running") == "running"
                and not self._is_restarting(address)
            }
        )
        if self._avoided in self._workers and len(self._workers) > 1:
            del self._workers[self._avoided]
        self._names |= {address: details["name"] for address, details in everyone.items()}
        self._copies = {a: copy for a, copy in self._copies.items() if a in everyone}
        for job, attempt in self._placed.items():
            if attempt.address not in everyone and job.started < asked:
                job.started = math.inf  # Dask is moving it, and it will start anew
        if self._workers:
            self._probe = None
        elif not _is_pending(self._probe):
            self._probe = self._client.submit(_own_address, **self._options | {"pure": False})
        self.size = max(1, sum(details["nthreads"] for details in self._workers.values()))
        self.backlog = self._choose_backlog(len(everyone))
        self._reopen_fallen()
        self._surveyed = time.monotonic()

    def _choose_backlog(self, n_workers: int) -> int:
        """Queue enough to make an adaptive cluster grow: it asks how long the tasks would take."""
        if self._cluster is None:
            return self.size  # it may be adaptive, so queue as many as joblib does
        adaptive = adaptive_of(self._cluster)
        if adaptive is None or n_workers >= adaptive.maximum:
            return 0
        to_double = 2 * adaptive.target_duration / max(self._task_seconds, 1e-3)
        return self.size * min(math.ceil(to_double), _LONGEST_QUEUE)

    def _reopen_fallen(self) -> None:
        if isinstance(self._cluster, LocalCluster):
            reopen_workers(self._cluster, self._fallen)


def _is_pending(future: Future | None) -> bool:
    return future is not None and not future.done()


def _attempts_on(address: str) -> list[_Attempt]:
    """Return the unfinished attempts of all searches that are on a worker, or queued for it."""
    with _attempts_lock:
        attempts = list(_attempts.values())
    return [a for a in attempts if a.address == address and _is_pending(a.future)]


def _note_start(event: tuple[float, tuple[str, str, list[str], bool]]) -> None:
    """Start a task's clock. Time in a queue, or on a worker that was retired, does not count."""
    when, (key, address, beside, is_beside_search) = event
    if attempt := _attempts.get(key):
        attempt.address, attempt.since, attempt.is_beside_search = address, when, is_beside_search
        if not attempt.is_evicted:
            attempt.job.started, attempt.job.shared = time.monotonic(), bool(beside)
    for other in beside:
        if attempt := _attempts.get(other):
            attempt.job.shared = True


# All that follows runs in a worker.

_running_here: set[str] = set()
_searches_here: WeakSet[DaskWorkers] = WeakSet()


@dataclass(frozen=True)
class _Result:
    value: Any = None
    seconds: float = 0.0
    error: BaseException | None = None


def _call(task: _Opaque, data: _Opaque) -> _Result:
    return task.contents(data.contents)


def _run(topic: str, key: str, call: Callable[[Any], Any], payload: Any) -> _Result:
    _running_here.add(key)
    try:
        news = key, _own_address(), list(_running_here - {key}), bool(_searches_here)
        # This waits for the scheduler's answer, since the call may crash or never let go.
        get_client().log_event(topic, news)
        start = time.perf_counter()
        with parallel_config("dask"):
            return _Result(call(payload), time.perf_counter() - start)
    except (SystemExit, KeyboardInterrupt) as error:  # Dask would close the worker
        return _Result(error=note_traceback(error))
    finally:
        _running_here.discard(key)


def _own_address() -> str | None:
    """Return the address of the worker whose task this is, or None outside a task."""
    with suppress(ValueError):
        return get_worker().address
    return None
