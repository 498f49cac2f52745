"""joblib backends other than loky and Dask."""

import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from joblib import parallel_config
from joblib.parallel import LokyBackend, MultiprocessingBackend, ParallelBackendBase
from support import HILL_X, bowl, hill_search, outcome

from skgwo import gwo_minimize
from skgwo.runs import choose_workers


class Hooked(ParallelBackendBase):
    """Hands over results by ``retrieve_result``, and knows its size only once configured."""

    def __init__(self, size=2):
        super().__init__(nesting_level=0)
        self.calls, self.size = [], size

    def configure(self, n_jobs=1, parallel=None, **options):
        self.pool = ThreadPoolExecutor(self.size)
        self.calls.append("configure")
        return self.size

    def effective_n_jobs(self, n_jobs):
        assert self.calls
        return self.size

    def submit(self, func, callback=None):
        future = self.pool.submit(func)
        future.add_done_callback(lambda _: future.exception() or callback())
        if not hasattr(ParallelBackendBase, "retrieve_result"):  # joblib 1.4
            future.get = future.result
        return future

    apply_async = submit

    def retrieve_result(self, out, timeout=None):
        return out.result(timeout)

    @contextmanager
    def retrieval_context(self):
        self.calls.append("retrieval_context")
        yield

    def start_call(self):
        self.calls.append("start_call")

    def abort_everything(self, ensure_ready=True):
        self.calls.append("abort_everything")

    def stop_call(self):
        self.calls.append("stop_call")

    def terminate(self):
        self.calls.append("terminate")
        self.pool.shutdown()


@pytest.mark.parametrize("size", [1, 2])
def test_a_backend_gives_the_serial_result(size):
    with parallel_config(Hooked(size)):
        fitted = hill_search(n_jobs=-1).fit(HILL_X)
    assert outcome(fitted) == outcome(hill_search().fit(HILL_X))


@pytest.mark.parametrize("fails", [False, True])
def test_the_hooks_are_called_in_joblibs_order(fails):
    backend, lock = Hooked(), threading.Lock()

    def fun(x):
        with lock:  # which cannot be pickled, and need not be
            return 1 / 0 if fails else bowl(x)

    with parallel_config(backend):
        try:
            gwo_minimize(fun, [(0, 1)] * 2, maxfev=8, workers=2)
        except ZeroDivisionError:
            backend.calls.remove("abort_everything")
        else:
            assert not fails
    assert backend.calls == [
        "configure",
        "start_call",
        "retrieval_context",
        "stop_call",
        "terminate",
    ]


def test_a_backend_that_fails_without_calling_back_is_not_waited_for():
    class Lossy(Hooked):
        def submit(self, func, callback=None):
            return super().submit(lambda: 1 / 0, callback)

        apply_async = submit

    with parallel_config(Lossy()), pytest.raises(ZeroDivisionError):
        gwo_minimize(bowl, [(0, 1)] * 2, maxfev=8, workers=2)


def test_a_pool_on_other_machines_gets_the_data_through_the_backend(tmp_path):
    large_arguments = []

    class Remote(MultiprocessingBackend):
        """As Ray's, which stores each large argument of a batch once."""

        def configure(self, n_jobs=1, parallel=None, **options):
            return n_jobs

        def submit(self, func, callback=None):
            large_arguments.extend(id(a) for a in func.items[0][1] if isinstance(a, np.ndarray))
            assert not list(tmp_path.iterdir())
            callback(pickle.loads(pickle.dumps(func))())

        apply_async = submit

    table = np.arange(400_000.0).reshape(-1, 2).T
    options = {"maxfev": 12, "rng": 0, "polish": False}

    def fun(x):
        return bowl(x) + table[1, 3]

    with parallel_config(Remote(nesting_level=0), temp_folder=str(tmp_path)):
        found = gwo_minimize(fun, [(0, 1)] * 2, workers=2, **options)
    assert found.fun == gwo_minimize(fun, [(0, 1)] * 2, **options).fun
    assert len(large_arguments) > len(set(large_arguments)) == 1


def test_a_subclass_of_loky_keeps_its_hooks(tmp_path):
    class Plain(LokyBackend):
        pass

    class Counting(LokyBackend):
        def batch_completed(self, batch_size, duration):
            self.n_done = batch_size

    with parallel_config(Plain()):
        assert choose_workers(2, None).survives_crashes
    config = parallel_config(backend := Counting(), temp_folder=str(tmp_path))
    with config, choose_workers(2, np.ones(200_000)) as workers:
        workers.submit(None, lambda _: os.getpid())
        assert workers.wait().value != os.getpid()
    assert backend.n_done == 1
    assert not list(tmp_path.rglob("*.pkl"))
