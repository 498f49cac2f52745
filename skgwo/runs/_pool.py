"""A joblib pool that hands back each result as soon as it is ready."""

import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from joblib import Parallel


def streaming_pool(n_jobs: int | None, kind: type[Parallel] = Parallel, **options: Any) -> Parallel:
    """Return a pool whose results come in any order."""
    try:
        return kind(n_jobs=n_jobs, return_as="generator_unordered", **options)
    except ValueError:  # backends such as "multiprocessing" return only whole batches
        return kind(n_jobs=n_jobs, **options)


@contextmanager
def results_of(pool: Parallel, tasks: Iterable[Any]) -> Iterator[Iterable[Any]]:
    """Run tasks, and cancel those left over if the caller stops listening."""
    results = pool(tasks)
    try:
        yield _without_delay(pool, results)
    finally:
        if hasattr(results, "close"):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
                results.close()


def _without_delay(pool: Parallel, results: Iterable[Any]) -> Iterator[Any]:
    """Ask for a result once it is there, since joblib looks only every 10 ms.

    Each batch waits for the one before, so with quick tasks that delay adds up.
    """
    for taken, result in enumerate(results, 1):
        yield result
        give_up = time.monotonic() + 0.25  # a task that fails is never counted as completed
        while taken == pool.n_completed_tasks < pool.n_dispatched_tasks:
            if time.monotonic() > give_up:
                break
            time.sleep(0.0005)
