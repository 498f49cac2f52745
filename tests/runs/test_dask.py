import os
import socket
import time
from contextlib import contextmanager

import joblib
import numpy as np
import pytest
from long_runs import X, y
from scipy.stats import loguniform
from sklearn.linear_model import Ridge
from support import outcome

from skgwo import GWOFeatureSelector, GWOSearchCV, gwo_minimize
from skgwo.runs import choose_workers

dask, distributed = map(pytest.importorskip, ["dask", "distributed"])
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")


@contextmanager
def local_client(n_workers, processes=False, **options):
    options = {"host": "127.0.0.1", "protocol": "tcp", "threads_per_worker": 1} | options
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # any free port
    with (
        distributed.LocalCluster(
            n_workers=n_workers, processes=processes, dashboard_address=None, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with local_client(2, processes=True) as client:
        yield client


@contextmanager
def workers_of(client, **options):
    with joblib.parallel_config("dask", client=client, **options):
        workers = choose_workers(-1, None)
    with workers:
        yield workers


class Gate:
    """Makes tasks that say where they run, and wait until they are let through."""

    def __init__(self, folder):
        self._folder = folder

    def task(self):
        folder = self._folder

        def wait_at_gate(_):
            address = distributed.get_worker().address
            with (folder / "arrivals").open("a") as file:
                print(address, file=file)
            while not (folder / "open").exists():
                time.sleep(0.01)
            return address

        return wait_at_gate

    def arrival(self, workers, number=1):
        """Keep the workers going until a task has arrived this often, and return where."""
        log = self._folder / "arrivals"
        while len(arrivals := log.read_text().split() if log.exists() else ()) < number:
            assert workers.wait(0.02) is None
        assert workers.wait(0.05) is None
        return arrivals[number - 1]

    def open(self):
        (self._folder / "open").touch()


@pytest.fixture
def gate(tmp_path):
    yield (gate := Gate(tmp_path))
    gate.open()


def search(estimator, **options):
    return GWOSearchCV(estimator, {"alpha": loguniform(0.01, 99)}, cv=3, random_state=0, **options)


def test_each_front_end_gives_the_serial_result(client):
    def results(n_jobs):
        selector = GWOFeatureSelector(Ridge(), n_iter=12, cv=2, random_state=0, n_jobs=n_jobs)
        found = gwo_minimize(lambda x: x @ x, [(-1, 2)] * 2, maxfev=30, workers=n_jobs, rng=0)
        return (
            outcome(search(Ridge(), n_jobs=n_jobs).fit(X, y)),
            outcome(selector.fit(X, y)),
            found.fun,
        )

    serial = results(1)
    with joblib.parallel_config("dask"):
        assert results(-1) == serial


def test_the_data_reach_each_worker_once(client, tmp_path):
    log = tmp_path / "arrivals"

    def arrive(rows):
        with log.open("a") as file:
            print(os.getpid(), file=file)
        return rows

    class Tracked(list):
        def __reduce__(self):
            return arrive, (list(self),)

    with joblib.parallel_config("dask"):
        search(Ridge(), n_jobs=-1).fit(Tracked(X.tolist()), y)
    arrivals = [int(pid) for pid in log.read_text().split() if int(pid) != os.getpid()]
    assert sorted(arrivals) == sorted(client.run(os.getpid).values())
    while client.who_has():  # the cluster frees them
        time.sleep(0.01)


def test_a_worker_killed_mid_search_changes_nothing(client, tmp_path):
    fuse, before = tmp_path / "fuse", set(client.run(os.getpid).values())

    class Fragile(Ridge):
        def fit(self, X, y):
            try:
                fuse.unlink()
            except FileNotFoundError:
                return super().fit(X, y)
            os._exit(1)

    def light_fuse(now):
        if now.n_candidates == 6:
            fuse.touch()

    with joblib.parallel_config("dask"):
        fitted = search(Fragile(), n_jobs=-1, callback=light_fuse).fit(np.array(X), y)
    assert outcome(fitted) == outcome(search(Ridge()).fit(X, y))
    client.wait_for_workers(2, timeout=90)
    assert len(before - set(client.run(os.getpid).values())) == 1


def test_a_task_that_is_given_up_within_its_limit_costs_no_restart(client, gate):
    client.wait_for_workers(2, timeout=90)
    before, settings = client.nthreads(), repr(dask.config.config)
    with workers_of(client) as workers:
        workers.submit(None, gate.task(), limit=600)
        gate.arrival(workers)
        assert repr(dask.config.config) == settings
    gate.open()
    assert client.nthreads() == before


def test_a_limit_holds_after_another_search_ended_and_the_worker_comes_back(client):
    """The cluster closes a worker that is away for too long, which here is at once."""
    client.wait_for_workers(2, timeout=90)
    before = set(client.nthreads())
    by_address = distributed.Client(client.scheduler.address, set_as_default=False)
    with by_address, workers_of(by_address) as workers:
        with workers_of(by_address) as other:
            other.submit(None, lambda _: 1, limit=600)
            assert other.wait().value == 1
        with dask.config.set({"distributed.deploy.lost-worker-timeout": "0s"}):
            workers.submit(None, lambda _: time.sleep(600), limit=0.01)
            assert workers.wait().timed_out
            while len(now := set(client.nthreads())) < 2 or now == before:
                workers.wait(0.1)
    assert len(before - now) == 1


def test_a_search_inside_a_task_keeps_its_timeout_and_its_own_worker(client, gate):
    def fit(search, X, y, at_home=False):
        home = distributed.get_worker().address
        with joblib.parallel_config("dask", workers=[home] if at_home else None):
            return home, search.fit(X, y)

    def run_limited_task():
        with joblib.parallel_config("dask"), choose_workers(-1, None, isolate=True) as workers:
            for _ in range(2):
                workers.submit(None, lambda _: distributed.get_worker().address, limit=600)
            return distributed.get_worker().address, {workers.wait().value for _ in range(2)}

    client.wait_for_workers(2, timeout=90)
    before = client.nthreads()
    _, nested = client.submit(fit, search(Ridge(), n_iter=3, fit_timeout=600), X, y).result()
    assert outcome(nested) == outcome(search(Ridge(), n_iter=3).fit(X, y))
    home, used = client.submit(run_limited_task).result()
    assert home not in used
    hang = gate.task()
    hanging = search(Ridge(), fit_timeout=0.01, scoring=lambda *_: hang(None))
    with pytest.raises(RuntimeError, match="fit_timeout cannot be kept"):
        client.submit(fit, hanging, X, y, at_home=True).result()
    assert client.nthreads() == before


def test_an_adaptive_cluster_grows_from_nothing_and_gives_the_serial_rows(tmp_path):
    class Slow(Ridge):
        """Takes its time until three workers have made a fit."""

        def fit(self, X, y):
            (tmp_path / str(distributed.get_worker().name)).touch()
            time.sleep(0.2 * (len(list(tmp_path.iterdir())) < 3))
            return super().fit(X, y)

    with local_client(0) as client, joblib.parallel_config("dask"):
        client.cluster.adapt(minimum=0, maximum=3, interval="50ms", target_duration="0.5s")
        fitted = search(Slow(), n_iter=16, pack_size=4, refit=False).fit(X, y)
    assert len(list(tmp_path.iterdir())) >= 3
    assert outcome(fitted) == outcome(search(Ridge(), n_iter=16, pack_size=4).fit(X, y))


def test_a_retired_worker_is_no_crash(gate):
    with local_client(3) as client, workers_of(client) as workers:
        workers.submit(None, gate.task(), alone=True)
        for number in (1, 2):
            client.retire_workers([gate.arrival(workers, number)], close_workers=False)
        last = gate.arrival(workers, 3)
        gate.open()
        assert workers.wait().value == last


@pytest.mark.parametrize("port_is_fixed", [False, True])
def test_a_cluster_that_loses_every_worker_is_asked_for_another(port_is_fixed, gate):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1] * port_is_fixed
    with local_client(1, port=port) as client, workers_of(client) as workers:
        workers.submit(None, gate.task())
        first = gate.arrival(workers)
        client.sync(client.cluster.workers[0].close, executor_wait=False)
        client.cluster.scale(0)
        while client.cluster.workers:
            time.sleep(0.01)
        client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=100)
        second = gate.arrival(workers, 2)
        gate.open()
        assert workers.wait().value == second
        assert (first == second) == port_is_fixed


def test_the_backends_restrictions_are_kept(gate):
    gate.open()
    with local_client(2) as client:
        name, worker = max(client.cluster.workers.items())
        for given in (name, [worker.address], [worker.address.removeprefix("tcp://")]):
            with workers_of(client, workers=given) as workers:
                workers.submit(None, gate.task())
                assert (workers.size, workers.wait().value) == (1, worker.address)
        with workers_of(client, workers="nobody", allow_other_workers=True) as workers:
            assert workers.size == 2
        absent = workers_of(client, resources={"GPU": 1}, wait_for_workers_timeout=0.05)
        with pytest.raises(ValueError, match="No Dask worker has the resources"), absent:
            pass
