"""Which workers ``n_jobs`` and joblib's configuration ask for."""

import multiprocessing
from typing import Any

from joblib import Parallel

from skgwo._compat.joblib import LokyBackend, backend_of, temp_folder_of
from skgwo.runs.workers._backend import BackendWorkers
from skgwo.runs.workers._base import Inline, Workers
from skgwo.runs.workers._processes import Processes


def choose_workers(n_jobs: int | None, payload: Any, isolate: bool = False) -> Workers:
    """Return the workers, not yet started.

    With ``isolate``, processes stand in for the caller's own thread, and for the threads that
    joblib gives a nested loop. A backend that the user chose is never replaced.
    """
    parallel = Parallel(n_jobs)
    backend = backend_of(parallel)
    size = backend.effective_n_jobs(parallel.n_jobs)
    if type(backend).__name__ == "DaskDistributedBackend":
        from skgwo.runs.workers._dask import DaskWorkers

        return DaskWorkers(size, payload, backend)
    folder = temp_folder_of(parallel)
    if isinstance(backend, LokyBackend) and size > 1:
        return Processes(size, payload, backend, folder, keep=True)
    by_default = size == 1 or (backend.nesting_level and getattr(backend, "uses_threads", False))
    if isolate and by_default and not multiprocessing.current_process().daemon:
        return Processes(size, payload, backend, folder, keep=False)
    return Inline(payload) if size == 1 else BackendWorkers(size, payload, parallel)
