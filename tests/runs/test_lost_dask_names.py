"""A later Dask may drop any of its private names, or stop using one."""

import time

import joblib
import pytest
from support import HILL_X, hill_search, outcome

from skgwo.runs import choose_workers

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("skgwo._compat.dask")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # any free port
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, processes=False, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_this_dask_has_them_all(client):
    with joblib.parallel_config("dask"):
        assert type(choose_workers(-1, None)).__name__ == "DaskWorkers"


@pytest.mark.parametrize("name", [*dask.NAMES, "_adaptive", "DaskDistributedBackend"])
def test_a_search_gives_its_usual_result_without_any_one(name, client, monkeypatch):
    usual = outcome(hill_search(n_iter=2).fit(HILL_X))
    with joblib.parallel_config("dask"):
        if name in dask.NAMES:
            monkeypatch.setitem(dask._FOUND, name, None)
        elif name == "_adaptive":
            monkeypatch.delattr(client.cluster, name)
        else:  # joblib still needs it by that name
            monkeypatch.setattr("skgwo._compat.joblib._DASK_BACKEND", f"joblib._dask:{name}_gone")
        with pytest.warns(UserWarning, match=f"{name}.*a crash ends") as said:
            assert outcome(hill_search(n_iter=2, n_jobs=-1).fit(HILL_X)) == usual
        assert len(said) == 1


def test_a_limit_is_refused(client, monkeypatch):
    monkeypatch.setitem(dask._FOUND, dask.NAMES[0], None)
    with (
        joblib.parallel_config("dask"),
        pytest.warns(UserWarning, match="plain Parallel"),
        pytest.raises(ValueError, match="fit_timeout cannot be kept: this version of Dask"),
    ):
        hill_search(n_jobs=-1, fit_timeout=5).fit(HILL_X)


def test_a_cluster_is_found_by_its_address(client):
    with distributed.Client(client.scheduler.address, set_as_default=False) as by_address:
        assert dask.cluster_of(by_address) is client.cluster


def test_an_adaptive_cluster_is_recognized(client):
    adaptive = client.cluster.adapt(minimum=1, maximum=1)
    assert dask.adaptive_of(client.cluster) is adaptive
    adaptive.stop()
    assert dask.adaptive_of(client.cluster) is None


def test_the_cluster_tells_us_of_a_lost_worker_and_the_events_tell_why(client, monkeypatch):
    """If it did not, it would give up on slow restarts, and a crash would pass for a retirement."""
    cluster, heard = client.cluster, []
    cluster.scale(3)
    client.wait_for_workers(3, timeout=30)
    closed, crashed = (cluster.workers[name] for name in (1, 2))
    note = dask._note_worker_status
    monkeypatch.setattr(dask, "_note_worker_status", lambda *a: (heard.append(a[1:]), note(*a)))
    monkeypatch.setattr(dask, "Nanny", distributed.Worker)  # real ones take seconds to start
    with dask.waiting_for_restarts(cluster):
        client.sync(closed.close)
        client.sync(cluster.scheduler.remove_worker, crashed.address, stimulus_id="-", close=False)
        deadline = time.monotonic() + 10
        while len(cluster.scheduler_info["workers"]) > 1 and time.monotonic() < deadline:
            time.sleep(0.01)
    assert heard == [("remove", crashed.address)]
    assert dask.has_crashed(client, crashed.address, since=0)
    assert not dask.has_crashed(client, closed.address, since=0)
