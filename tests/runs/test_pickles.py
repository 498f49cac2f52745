"""Objects that earlier releases pickled, as samples/README.md describes."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from long_runs import X, two_bowls, y
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import Ridge
from support import bowl

from skgwo import plot

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
since_0_3 = pytest.mark.parametrize("release", ["0.3.0", "0.4.0"])


def load(name, release="0.1.0"):
    path = Path(__file__).parent / "samples" / f"{release}-{name}.pickle"
    return pickle.loads(path.read_bytes())


def test_a_fitted_search_predicts_and_fits_again():
    search = load("search")
    assert len(search.cv_results_["params"]) == 8
    assert_allclose(search.predict(X), Ridge(**search.best_params_).fit(X, y).predict(X))
    assert search.score(X, y) == search.best_estimator_.score(X, y)
    assert "n_iter=8" in repr(search)
    assert clone(search).fit(X, y).best_params_ == pytest.approx(search.best_params_)


def test_a_timed_search_predicts_and_fits_again():
    search = load("search-timed", "0.2.0")
    assert (search.stop_reason_, search.cv_results_["dropped"].sum()) == ("max_time", 10)
    assert_allclose(search.predict(X), Ridge(**search.best_params_).fit(X, y).predict(X))
    assert "max_time=0.6" in repr(search)
    assert search.set_params(n_iter=4, max_time=None).fit(X, y).stop_reason_ == "n_iter"


THREE_CLASSES = np.array(["low", "mid", "high"])[np.digitize(y, [-0.4, 0.4])]
TWO_CLASSES = np.where(y > 0, "high", "low")


@pytest.mark.parametrize(
    ("kind", "target", "vote"),
    [
        ("regressor", y, lambda model: model.predict(X)),
        ("soft", THREE_CLASSES, lambda model: model.predict_proba(X)),
        ("hard", THREE_CLASSES, lambda model: model.predict(X)[:, None] == model.classes_),
        (
            "margins",
            TWO_CLASSES,
            lambda model: expit(model.decision_function(X)[:, None] * [-1, 1]),
        ),
    ],
)
@pytest.mark.parametrize("release", ["0.2.0", "0.3.0", "0.4.0"])
def test_a_search_with_an_ensemble_averages_the_same_members(release, kind, target, vote):
    search = load(f"ensemble-{kind}", release)
    weights, tried = search.cv_results_["ensemble_weight"], search.cv_results_["params"]
    rows = np.flatnonzero(weights)
    assert len(rows) == len(search.ensemble_.estimators_) > 1
    members = [clone(search.estimator).set_params(**tried[row]).fit(X, target) for row in rows]
    average = np.average([vote(member) for member in members], axis=0, weights=weights[rows])
    for model in (search, pickle.loads(pickle.dumps(search)), search.ensemble_):
        if kind == "regressor":
            assert_allclose(model.predict(X), average)
        else:
            assert_array_equal(model.predict(X), np.unique(target)[average.argmax(axis=1)])
    if kind == "soft":
        assert_allclose(search.predict_proba(X), average, atol=1e-3)
    assert search.score(X, target) > 0.6
    assert "ensemble_size=3" in repr(search)
    assert search.fit(X, target).score(X, target) > 0.6


@since_0_3
def test_a_search_in_a_built_in_space_predicts_and_sums_itself_up(release):
    search = load("search-built-in", release)
    assert_allclose(search.predict(X), Ridge(**search.best_params_).fit(X, y).predict(X))
    assert "Gain:" in search.summary()
    assert search.param_importances_ == {"alpha": 1.0}
    assert clone(search).fit(X, y).best_params_ == pytest.approx(search.best_params_)


@since_0_3
def test_a_selector_keeps_its_columns_and_sums_itself_up(release):
    selector = load("selector", release)
    assert_array_equal(
        selector.transform(X), X[:, list(selector.history_["features"][selector.best_index_])]
    )
    assert selector.summary().startswith("GWOFeatureSelector")
    assert selector.support_[[2, 5]].all()


@pytest.mark.parametrize("name", ["adaptive", "guided"])
@since_0_3
def test_a_minimizer_keeps_its_history_and_goes_on(name, release):
    opt = load(f"minimizer-{name}", release)
    before = opt.result
    opt.tell(bowl(opt.asked_when_stored.T))
    while not opt.done:
        opt.tell(bowl(opt.ask().T))
    assert opt.result.fun < min(before.fun, 0.05)
    assert np.array_equal(opt.result.history[: len(before.history)], before.history)


def test_a_search_with_a_front_and_a_limit_tells_of_both():
    search = load("search-front", "0.4.0")
    assert search.cv_results_["on_front"][search.best_index_]
    assert "model_size must be at most 2.5 kB" in search.summary()
    assert len(plot.front(search, ax=Figure().subplots()).lines) == 1  # the limit


@pytest.mark.parametrize("name", ["adaptive", "guided", "mogwo"])
def test_a_minimizer_of_several_objectives_goes_on(name):
    opt = load(f"pareto-{name}", "0.4.0")
    before = opt.result
    while not opt.done:
        opt.tell([two_bowls(x) for x in opt.ask()])
    assert opt.result.nfev > before.nfev
    assert opt.result.fun.sum(axis=1).min() <= before.fun.sum(axis=1).min()


def test_a_minimizer_with_an_equality_goes_on_along_it():
    opt = load("minimizer-equality", "0.4.0")
    assert opt.minimize(bowl, polish=False).x.sum() == pytest.approx(1)


def test_a_selector_that_was_fitted_on_a_frame_with_gaps_keeps_frames():
    selector = load("selector", "0.2.0")
    frame = pd.DataFrame(X, columns=list("abcdefghij")).mask(X > 0.95)
    pd.testing.assert_frame_equal(selector.transform(frame), frame[["c", "f"]])
    assert selector.history_["features"][selector.best_index_] == (2, 5)
    assert selector.ranking_scores_["n_features"].tolist() == [1, 2, 4] * 4
    assert "max_features=4" in repr(selector)
    assert selector.fit(frame, y).support_[[2, 5]].all()


def test_a_fitted_selector_transforms_and_fits_again():
    selector = load("selector")
    assert_array_equal(selector.transform(X), X[:, [0, 2, 5, 8]])
    assert len(selector.history_["features"]) == 20
    assert selector.get_params()["size_penalty"] == 0.15
    assert_array_equal(clone(selector).fit(X, y).support_, selector.fit(X, y).support_)
    assert selector.support_[[2, 5]].all()


@pytest.mark.parametrize(
    ("name", "maxfev", "reached"),
    [("guided", 40, 0.05), ("adaptive", 1500, 1e-6), ("gwo", 600, 0.01)],
)
def test_a_minimizer_in_mid_run_goes_on(name, maxfev, reached):
    opt = load(f"minimizer-{name}")
    before = opt.result
    opt.tell(bowl(opt.asked_when_stored.T))
    while not opt.done:
        opt.tell(bowl(opt.ask().T))
    assert opt.result.nfev == maxfev
    assert opt.result.fun < reached < before.history[0, 1]
    assert np.array_equal(opt.result.history[: len(before.history)], before.history)
    assert load(f"minimizer-{name}").minimize(bowl).fun < reached
