"""Which workers ``n_jobs`` and joblib's configuration ask for."""

import math
import multiprocessing
import warnings
from functools import cache
from typing import Any

from joblib import Parallel, effective_n_jobs

from skgwo._compat import joblib
from skgwo.runs.workers._backend import BackendWorkers
from skgwo.runs.workers._base import Inline, Workers
from skgwo.runs.workers._processes import Processes
from skgwo.runs.workers._public import PublicWorkers


def choose_workers(n_jobs: int | None, payload: Any, isolate: bool = False) -> Workers:
    """Return the workers, not yet started.

    With ``isolate``, processes stand in for the caller's own thread, and for the threads that
    joblib gives a nested loop. A backend that the user chose is never replaced.
    """
    if lost := joblib.lost_names():
        return _public_workers(n_jobs, payload, "joblib", lost)
    parallel = Parallel(n_jobs)
    workers = _workers_for(parallel, payload, isolate)
    workers.verbose = parallel.verbose
    return workers


@cache
def most_at_once(pre_dispatch: int | str, n_workers: int) -> float:
    """Read joblib's ``pre_dispatch``: a number, "all", or an expression such as "2*n_jobs"."""
    if pre_dispatch == "all":
        return math.inf
    if joblib.eval_expr is None:  # then only a number can be read
        return int(pre_dispatch) if str(pre_dispatch).isdecimal() else math.inf
    return max(1, int(joblib.eval_expr(str(pre_dispatch).replace("n_jobs", str(n_workers)))))


def _public_workers(n_jobs: int | None, payload: Any, library: str, lost: list[str]) -> Workers:
    workers = PublicWorkers(effective_n_jobs(n_jobs), payload, library)
    # One local worker has lost nothing that it is not refused for. One of Dask's survived crashes.
    if workers.size > 1 or library == "Dask":
        warnings.warn(
            f"This {library} lacks {lost[0]}, so skgwo uses joblib's plain Parallel. The results "
            "are the same, but a crash ends the run, no task can be ended, and workers wait for "
            f"each other. Upgrade skgwo, or install an earlier {library}.",
            stacklevel=2,
        )
    return workers


def _dask_workers(backend: joblib.Backend, payload: Any, isolate: bool) -> Workers:
    from skgwo._compat import dask
    from skgwo.runs.workers._dask import DaskWorkers

    if lost := dask.lost_names(backend):
        return _public_workers(-1, payload, "Dask", lost)
    return DaskWorkers(payload, backend, must_end_tasks=isolate)


def _workers_for(parallel: Parallel, payload: Any, isolate: bool) -> Workers:
    backend, options = joblib.backend_of(parallel), joblib.options_of(parallel)
    if joblib.is_dask(backend):
        return _dask_workers(backend, payload, isolate)
    is_loky = isinstance(backend, joblib.LokyBackend) and (isolate or _keeps_lokys_hooks(backend))
    uses_threads = getattr(backend, "uses_threads", False)
    if not (is_loky or uses_threads or parallel.n_jobs == 1):
        return BackendWorkers(payload, parallel)
    size = backend.effective_n_jobs(parallel.n_jobs)
    if is_loky and size > 1:
        return Processes(size, payload, backend, options, keep=True)
    by_default = size == 1 or (uses_threads and backend.nesting_level)
    if isolate and by_default and not multiprocessing.current_process().daemon:
        return Processes(size, payload, backend, options, keep=False)
    return Inline(payload) if size == 1 else BackendWorkers(payload, parallel)


def _keeps_lokys_hooks(backend: joblib.Backend) -> bool:
    """Tell whether our own processes would skip nothing that a subclass has added."""
    return all(
        getattr(type(backend), hook, None) is getattr(joblib.LokyBackend, hook, None)
        for hook in ("configure", "submit", "apply_async", "start_call", "batch_completed")
    )
