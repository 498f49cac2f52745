"""The private parts of joblib and loky that workers need, for joblib 1.4 and later."""

import faulthandler
import os
import sys
from collections.abc import Callable
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any

from joblib import Parallel
from joblib._memmapping_reducer import _get_temp_dir
from joblib._parallel_backends import LokyBackend, MultiprocessingBackend, ParallelBackendBase
from joblib._utils import eval_expr
from joblib.disk import delete_folder
from joblib.externals.loky import process_executor
from joblib.externals.loky.backend import get_context, resource_tracker
from joblib.externals.loky.backend.utils import kill_process_tree
from joblib.parallel import BatchedCalls

__all__ = [
    "LokyBackend",
    "MultiprocessingBackend",
    "ParallelBackendBase",
    "delete_folder",
    "eval_expr",
    "kill_process_tree",
    "resource_tracker",
]


def backend_of(parallel: Parallel) -> ParallelBackendBase:
    """Return the backend that joblib's configuration chose."""
    return parallel._backend


def is_dask(backend: ParallelBackendBase) -> bool:
    """Tell joblib's Dask backend from the others, without importing Dask."""
    module = sys.modules.get("joblib._dask")
    return module is not None and isinstance(backend, module.DaskDistributedBackend)


def options_of(parallel: Parallel) -> dict[str, Any]:
    """Return what joblib would configure its backend with, such as ``max_nbytes``."""
    if hasattr(parallel, "_backend_args"):  # before 1.5
        return parallel._backend_args
    return getattr(parallel._backend, "backend_kwargs", {}) | parallel._backend_kwargs


def temp_path(name: str, temp_folder: str | None) -> tuple[str, bool]:
    """Return where joblib would keep a folder of this name, and whether it picked a RAM disk."""
    return _get_temp_dir(name, temp_folder)


def thread_limits(backend: ParallelBackendBase, n_workers: int) -> dict[str, str]:
    """Return the environment that keeps workers' thread pools within the machine's cores."""
    return backend._prepare_worker_env(n_workers)


def as_batch(backend: ParallelBackendBase, function: Callable[..., Any], *args: Any) -> Any:
    """Return a call as backends take it. It returns a list of one, and limits nested loops."""
    return BatchedCalls([(function, args, {})], backend.get_nested_backend())


def submit(backend: ParallelBackendBase, batch: Any, callback: Callable[..., None]) -> Any:
    """Hand a batch to a backend, and return the backend's own kind of future."""
    if isinstance(backend, LokyBackend):  # tell it whose temporary folder to use, as Parallel does
        folders = backend._workers._temp_folder_manager
        batch._reducer_callback = partial(folders.set_current_context, backend.parallel._id)
    hook = backend.submit if hasattr(ParallelBackendBase, "submit") else backend.apply_async
    return hook(batch, callback=callback)


def retrieve(backend: ParallelBackendBase, future: Any) -> Any:
    """Wait for the result of a backend that does not hand it to the callback."""
    if hasattr(backend, "retrieve_result"):
        return backend.retrieve_result(future, timeout=None)
    return future.get()  # before 1.5


def start_loky_process(
    target: Callable[..., None], args: tuple[Any, ...], environment: dict[str, str]
) -> BaseProcess:
    """Start a process as loky starts a worker, which needs no guard around the main script."""
    context = get_context()
    process = context.Process(
        target=_as_loky_worker, args=(process_executor._CURRENT_DEPTH + 1, target, args)
    )
    process.env = environment  # only loky's own start methods read it
    process.start()
    return process


def _as_loky_worker(depth: int, target: Callable[..., None], args: tuple[Any, ...]) -> None:
    process_executor._CURRENT_DEPTH = depth  # tells joblib that a loop in here is nested
    if "PYTHONFAULTHANDLER" not in os.environ:
        faulthandler.enable()
    try:
        target(*args)
    finally:
        process_executor._python_exit()  # or the idle workers of a nested loop delay the exit
