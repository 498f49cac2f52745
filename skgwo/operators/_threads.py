"""Single-threaded linear algebra for the operators' small matrices."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

# The limit is process-wide, so two threads must not save and restore it across each other.
_LOCK = threading.RLock()
_controller = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread: faster at these sizes, and rounded alike on any core count."""
    with _LOCK, _controller().limit(limits=1, user_api="blas"):
        yield
