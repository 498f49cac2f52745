"""Single-threaded linear algebra for the operators' small matrices."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

# The limit is process-wide, so two threads must not save and restore it across each other.
_LOCK = threading.RLock()


@cache
def _blas_libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread: faster at these sizes, and rounded alike on any core count.

    This is entered around every batch, and threadpoolctl's own ``limit`` costs four times as much.
    """
    with _LOCK:
        threaded = [(blas, n) for blas in _blas_libraries() if (n := blas.get_num_threads()) != 1]
        for blas, _ in threaded:
            blas.set_num_threads(1)
        try:
            yield
        finally:
            for blas, n in threaded:
                blas.set_num_threads(n)
