"""Candidates that crash or hang."""

import os
import subprocess
import sys
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
from long_runs import X, y
from numpy.testing import assert_allclose
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_validate
from support import FITS, Hazard, hill_search

from skgwo import GWOFeatureSelector, GWOSearchCV
from skgwo.crossval.scheduling._budget import Budget

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals"),
    pytest.mark.filterwarnings("ignore:One or more of the test scores"),
]


def hazard_search(alphas, **options):
    defaults = {"n_iter": len(alphas), "cv": 2, "random_state": 0}
    return GWOSearchCV(Hazard(), {"alpha": alphas}, **defaults | options)


def assert_exactly_the_hazards_fail(**options):
    """A tenth of the candidates crash or hang."""
    with pytest.warns(FitFailedWarning) as said:
        results = hazard_search(range(1, 21), fit_timeout=2, **options).fit(X, y).cv_results_
    [message] = (str(w.message) for w in said if w.category is FitFailedWarning)
    assert "{'alpha': 3} killed its worker" in message
    assert "{'alpha': 7} was ended after fit_timeout=2" in message
    assert len(results["params"]) == 20
    for row, params in enumerate(results["params"]):
        truth = cross_validate(Ridge(**params), X, y, cv=2)["test_score"]
        ours = [results[f"split{k}_test_score"][row] for k in range(2)]
        assert_allclose(ours, truth + (np.nan if params["alpha"] in (3, 7) else 0))


def test_on_loky_exactly_the_hazards_fail(tmp_path):
    with joblib.parallel_config(temp_folder=str(tmp_path)):
        assert_exactly_the_hazards_fail(n_jobs=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_on_dask_exactly_the_hazards_fail():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        # The cluster would give up on a worker long before it has restarted.
        pytest.importorskip("dask").config.set({"distributed.deploy.lost-worker-timeout": "10ms"}),
        distributed.LocalCluster(n_workers=2, processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        assert_exactly_the_hazards_fail(n_jobs=-1)
        client.wait_for_workers(2, timeout=90)
        assert not [key for key in client.who_has() if key.startswith(("skgwo", "_Opaque"))]


def test_a_timeout_works_without_n_jobs_and_leaves_no_process():
    def workers():
        children = psutil.Process().children()
        return {child for child in children if "LokyProcess" in " ".join(child.cmdline())}

    before = workers()
    with pytest.warns(FitFailedWarning):
        search = hazard_search([7, 1], fit_timeout=1, error_score=-9, cv=5).fit(X, y)
    assert sorted(search.cv_results_["mean_test_score"])[0] == -9
    assert search.cv_results_["mean_fit_time"].max() == 1 / 5  # it was waited for only once
    assert workers() <= before


def test_the_selector_survives_too():
    class Picky(Ridge):
        def fit(self, X, y):
            return os._exit(1) if X.shape[1] == 2 else super().fit(X, y)

    selector = GWOFeatureSelector(
        Picky(), cv=[np.split(np.arange(40), 2)], size_penalty=0, n_jobs=2
    )
    with pytest.warns(FitFailedWarning, match="killed its worker"):
        history = selector.fit(X[:, :2], y).history_
    assert (np.isnan(history["mean_test_score"]) == (history["n_features"] == 2)).all()


@pytest.mark.parametrize(
    ("alpha", "limit", "error"), [(3, 600, BrokenProcessPool), (7, 0.2, TimeoutError)]
)
def test_error_score_can_ask_for_an_exception(alpha, limit, error):
    with pytest.raises(error, match=f"'alpha': {alpha}"):
        hazard_search([alpha], fit_timeout=limit, error_score="raise").fit(X, y)


def test_a_backend_that_cannot_end_a_fit_refuses_a_timeout(tmp_path):
    search = hill_search(fit_timeout=5, n_jobs=2, checkpoint=tmp_path / "run")
    with joblib.parallel_config("threading"), pytest.raises(ValueError, match="cannot end a task"):
        search.fit(X)
    assert not FITS
    assert not list(tmp_path.iterdir())


def test_data_reach_each_process_once():
    pickles = []

    class Tracked(list):
        def __reduce__(self):
            pickles.append(1)
            return list, (list(self),)

    hazard_search([1, 2, 4, 5], n_jobs=2).fit(Tracked(X.tolist()), y)
    assert len(pickles) == 1


def test_large_arrays_are_shared_between_processes():
    def is_mapped(model, X, y, table=np.zeros(200_000)):  # noqa: B008
        return float(isinstance(table.base, np.memmap))

    assert hazard_search([1], n_jobs=2, scoring=is_mapped).fit(X, y).best_score_ == 1


def test_a_resume_gets_past_a_candidate_that_kills_the_whole_process(tmp_path):
    program = (
        "from long_runs import *; from support import *\n"
        "search = GWOSearchCV(Hazard(), {'alpha': [1, 3, 5]}, n_iter=3, cv=2, checkpoint='run')\n"
        "print(np.isnan(search.fit(X, y).cv_results_['mean_test_score']).sum())"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    runs = [
        subprocess.run(
            [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True
        )
        for _ in range(3)
    ]
    assert [run.returncode for run in runs] == [-9, -9, 0]
    assert runs[-1].stdout.split() == [b"1"]


def test_a_fit_that_died_three_times_is_given_up(tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    def scoring(model, X):
        if model.a == 0.5:
            raise Killed
        return model.a

    # As when the process dies, nothing is written at the end; and threads cannot be isolated.
    monkeypatch.setattr("skgwo.crossval._store.ResultStore.close", lambda self: None)
    options = {"n_iter": 2, "cv": [([0], [1])], "n_jobs": 2, "checkpoint": tmp_path / "run"}
    search = hill_search({"a": [0.1, 0.5]}, scoring=scoring, **options)
    with joblib.parallel_config("threading"):
        for _ in range(3):
            with pytest.raises(Killed):
                search.fit(X)
        with pytest.warns(FitFailedWarning, match="died 3 times while fitting {'a': 0.5}"):
            assert search.fit(X).best_params_ == {"a": 0.1}


def test_a_timed_search_ends_a_first_fit_that_hangs_and_counts_no_failure(monkeypatch):
    """The estimator's own setting hangs. Its limit is cut short here, to keep the test quick."""
    limited = Budget.limited

    def at_once(budget, task, *rows):
        task = limited(budget, task, *rows)
        return replace(task, limit=0.3) if task.limit and task.candidate["alpha"] == 7 else task

    monkeypatch.setattr(Budget, "limited", at_once)
    options = {"n_iter": None, "max_time": 600, "n_jobs": 2, "cv": 2, "error_score": "raise"}
    with pytest.warns(UserWarning, match="never compared"):
        search = GWOSearchCV(Hazard(7), {"alpha": [1, 7]}, **options).fit(X, y)
    assert search.best_params_ == {"alpha": 1}
    assert search.cv_results_["dropped"].tolist() == [True, False]
