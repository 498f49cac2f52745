"""The one module that touches joblib's private helpers. It spans 1.4 and later."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from joblib import Parallel
from joblib._parallel_backends import LokyBackend, MultiprocessingBackend
from joblib._utils import eval_expr
from joblib.externals import loky
from joblib.externals.loky.backend import resource_tracker
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import BatchedCalls

__all__ = [
    "LokyBackend",
    "MultiprocessingBackend",
    "TerminatedWorkerError",
    "as_joblib_task",
    "backend_of",
    "loky",
    "most_at_once",
    "resource_tracker",
    "temp_folder_of",
    "thread_limits",
]


def backend_of(parallel: Parallel) -> Any:
    return parallel._backend


def temp_folder_of(parallel: Parallel) -> str | None:
    options = getattr(parallel, "_backend_kwargs", None) or parallel._backend_args  # before 1.5
    return options.get("temp_folder")


def thread_limits(backend: Any, n_workers: int) -> dict[str, str]:
    """Return the environment that keeps workers' thread pools within the machine's cores."""
    return backend._prepare_worker_env(n_workers)


def as_joblib_task(backend: Any, function: Callable[..., Any], *args: Any) -> Any:
    """Return a call as backends take it. It returns a list of one, and limits nested loops."""
    return BatchedCalls([(function, args, {})], backend.get_nested_backend())


@cache
def most_at_once(pre_dispatch: int | str, n_workers: int) -> float:
    """Read joblib's ``pre_dispatch``: a number, "all", or an expression such as "2*n_jobs"."""
    if pre_dispatch == "all":
        return math.inf
    return max(1, int(eval_expr(str(pre_dispatch).replace("n_jobs", str(n_workers)))))
