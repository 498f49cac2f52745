"""Models that take every core, beside several workers."""

import pytest
from joblib import parallel_config
from sklearn.datasets import make_regression
from sklearn.ensemble import RandomForestRegressor, VotingRegressor
from sklearn.feature_selection import SelectFromModel
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from support import HILL_X, hill_search

from skgwo import GWOFeatureSelector, GWOSearchCV

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")
X, y = make_regression(60, 3, random_state=0)


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    for module in ("runs.workers._base", "model_selection.estimators._threads"):
        monkeypatch.setattr(f"skgwo.{module}.cpu_count", lambda: 8)
    with parallel_config("threading"):
        yield


def light(**params):
    return pytest.importorskip("lightgbm").LGBMRegressor(n_estimators=1, verbose=-1, **params)


def threads_seen(model, name, space, n_jobs=2):
    def threads(fitted, X, y):
        return fitted.get_params()[name] or 0

    search = GWOSearchCV(model, space, n_iter=1, cv=2, scoring=threads, n_jobs=n_jobs).fit(X, y)
    return search.best_score_, search.best_estimator_.get_params().get(name)


@pytest.mark.parametrize(
    ("library", "kind", "name"),
    [
        ("lightgbm", "LGBMRegressor", "n_jobs"),
        ("xgboost", "XGBRegressor", "n_jobs"),
        ("catboost", "CatBoostRegressor", "thread_count"),
    ],
)
def test_each_worker_gets_its_share_and_the_refit_all(library, kind, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = getattr(pytest.importorskip(library), kind)(n_estimators=1)
    if not hasattr(model, "__sklearn_tags__"):
        pytest.skip("this version has no scikit-learn tags")
    assert threads_seen(model, name, {"max_depth": [2]}) == (4, None)


def test_it_reaches_a_model_at_any_depth():
    model = make_pipeline(VotingRegressor([("a", light())]))
    assert threads_seen(model, "votingregressor__a__n_jobs", {"verbose": [False]}) == (4, None)


def test_one_worker_and_the_users_own_threads_are_left_alone():
    assert threads_seen(light(), "n_jobs", {"max_depth": [2]}, n_jobs=None) == (0, None)
    assert threads_seen(light(n_jobs=3), "n_jobs", {"max_depth": [2]}) == (3, 3)
    assert threads_seen(light(num_threads=3), "n_jobs", {"max_depth": [2]}) == (0, None)


def test_a_lower_limit_in_the_environment_holds(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert threads_seen(light(), "n_jobs", {"max_depth": [2]}) == (2, None)


@pytest.mark.parametrize("n_threads", [-1, 5])
@pytest.mark.parametrize("kind", [GWOSearchCV, GWOFeatureSelector])
def test_too_many_threads_are_warned_of_once(kind, n_threads):
    model = RandomForestRegressor(2, n_jobs=n_threads)
    with pytest.warns(UserWarning, match=f"n_jobs={n_threads}, but has only 4 of the") as said:
        kind(model, n_iter=2, cv=2, n_jobs=2).fit(X, y)
    assert len(said) == 1


def test_a_frozen_model_and_a_class_in_the_space_are_left_alone():
    fitted = light().fit(X, y)
    model = make_pipeline(SelectFromModel(FrozenEstimator(fitted), threshold=0), Ridge())
    space = {"ridge__alpha": [1.0], "selectfrommodel__max_features": [None]}
    GWOSearchCV(model, space, n_iter=1, cv=2, n_jobs=2).fit(X, y)
    assert fitted.n_jobs is None
    assert hill_search({"c": [Ridge]}, n_iter=1, n_jobs=2).fit(HILL_X).best_params_ == {"c": Ridge}
