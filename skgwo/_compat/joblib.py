"""The private parts of joblib and loky that workers need, for joblib 1.4 and later.

Users install whichever joblib is newest, so any of them may be gone. Nothing else here may be used
unless `lost_names` is empty.
"""

import faulthandler
import os
import sys
from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any, TypeAlias

from joblib import Parallel, parallel_config

from skgwo._compat.private_names import find

_LOKY = "joblib.externals.loky"
#: Every private name that we use, other than the attributes of a `Parallel`.
NAMES = (
    "joblib._memmapping_reducer:_get_temp_dir",
    "joblib._parallel_backends:LokyBackend",
    "joblib._parallel_backends:MultiprocessingBackend",
    "joblib._parallel_backends:ParallelBackendBase",
    "joblib._parallel_backends:LokyBackend._prepare_worker_env",
    "joblib._utils:eval_expr",
    "joblib.disk:delete_folder",
    "joblib.parallel:BatchedCalls",
    f"{_LOKY}.backend:get_context",
    f"{_LOKY}.backend.resource_tracker:register",
    f"{_LOKY}.backend.resource_tracker:unregister",
    f"{_LOKY}.backend.utils:kill_process_tree",
    f"{_LOKY}.process_executor:_CURRENT_DEPTH",
    f"{_LOKY}.process_executor:_python_exit",
)
# Not among them, since looking for it imports Dask.
_DASK_BACKEND = "joblib._dask:DaskDistributedBackend"

_FOUND = {name: find(name) for name in NAMES}
_BY_NAME = {name.partition(":")[2]: value for name, value in _FOUND.items()}
LokyBackend = _BY_NAME["LokyBackend"]
MultiprocessingBackend = _BY_NAME["MultiprocessingBackend"]
delete_folder = _BY_NAME["delete_folder"]
eval_expr = _BY_NAME["eval_expr"]
kill_process_tree = _BY_NAME["kill_process_tree"]
resource_tracker = find(f"{_LOKY}.backend.resource_tracker")
_executor = find(f"{_LOKY}.process_executor")

# These two have a plain substitute, and may always be used.
short_format_time = find("joblib.logger:short_format_time") or "{:6.1f}s".format
TerminatedWorkerError = getattr(_executor, "TerminatedWorkerError", BrokenProcessPool)

#: An instance of any of joblib's backends.
Backend: TypeAlias = Any


def lost_names() -> list[str]:
    """Return the private names that this joblib lacks."""
    lost = [name for name, value in _FOUND.items() if value is None]
    with parallel_config("sequential"):
        present = set(vars(Parallel(1)))
    for names in (("_backend",), ("_id",), ("_backend_kwargs", "_backend_args")):
        if present.isdisjoint(names):
            lost.append(f"joblib:Parallel.{names[0]}")
    if "joblib._dask" in sys.modules and find(_DASK_BACKEND) is None:
        lost.append(_DASK_BACKEND)
    return lost


def backend_of(parallel: Parallel) -> Backend:
    """Return the backend that joblib's configuration chose."""
    return parallel._backend


def is_dask(backend: Backend) -> bool:
    """Tell joblib's Dask backend from the others, without importing Dask."""
    return "joblib._dask" in sys.modules and isinstance(backend, find(_DASK_BACKEND))


def options_of(parallel: Parallel) -> dict[str, Any]:
    """Return what joblib would configure its backend with, such as ``max_nbytes``."""
    if hasattr(parallel, "_backend_args"):  # before 1.5
        return parallel._backend_args
    return getattr(parallel._backend, "backend_kwargs", {}) | parallel._backend_kwargs


def temp_path(name: str, temp_folder: str | None) -> tuple[str, bool]:
    """Return where joblib would keep a folder of this name, and whether it picked a RAM disk."""
    return _BY_NAME["_get_temp_dir"](name, temp_folder)


def thread_limits(backend: Backend, n_workers: int) -> dict[str, str]:
    """Return the environment that keeps workers' thread pools within the machine's cores."""
    return backend._prepare_worker_env(n_workers)


def as_batch(backend: Backend, function: Callable[..., Any], *args: Any) -> Any:
    """Return a call as backends take it. It returns a list of one, and limits nested loops."""
    return _BY_NAME["BatchedCalls"]([(function, args, {})], backend.get_nested_backend())


def submit(backend: Backend, batch: Any, callback: Callable[..., None]) -> Any:
    """Hand a batch to a backend, and return the backend's own kind of future."""
    if isinstance(backend, LokyBackend):  # tell it whose temporary folder to use, as Parallel does
        folders = backend._workers._temp_folder_manager
        batch._reducer_callback = partial(folders.set_current_context, backend.parallel._id)
    has_submit = hasattr(_BY_NAME["ParallelBackendBase"], "submit")  # from 1.5
    hook = backend.submit if has_submit else backend.apply_async
    return hook(batch, callback=callback)


def retrieve(backend: Backend, future: Any) -> Any:
    """Wait for the result of a backend that does not hand it to the callback."""
    if hasattr(backend, "retrieve_result"):
        return backend.retrieve_result(future, timeout=None)
    return future.get()  # before 1.5


def start_loky_process(
    target: Callable[..., None], args: tuple[Any, ...], environment: dict[str, str]
) -> BaseProcess:
    """Start a process as loky starts a worker, which needs no guard around the main script."""
    context = _BY_NAME["get_context"]()
    process = context.Process(
        target=_as_loky_worker, args=(_executor._CURRENT_DEPTH + 1, target, args)
    )
    process.env = environment  # only loky's own start methods read it
    process.start()
    return process


def _as_loky_worker(depth: int, target: Callable[..., None], args: tuple[Any, ...]) -> None:
    _executor._CURRENT_DEPTH = depth  # tells joblib that a loop in here is nested
    if "PYTHONFAULTHANDLER" not in os.environ:
        faulthandler.enable()
    try:
        target(*args)
    finally:
        _executor._python_exit()  # or the idle workers of a nested loop delay the exit
