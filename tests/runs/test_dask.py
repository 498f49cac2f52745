import os

import joblib
import numpy as np
import pytest
from long_runs import X, y
from scipy.stats import loguniform
from sklearn.linear_model import Ridge
from support import outcome

from skgwo import GWOFeatureSelector, GWOSearchCV, gwo_minimize

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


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
    left = client.run(lambda dask_worker: [n for n in dask_worker.plugins if "skgwo" in n])
    assert not any(left.values())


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
    client.wait_for_workers(2)
    assert len(before - set(client.run(os.getpid).values())) == 1
