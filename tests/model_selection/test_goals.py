import pickle
import time

import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import loguniform, randint, uniform
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.cluster import DBSCAN
from sklearn.datasets import make_classification, make_friedman1
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import make_scorer
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from support import NotedStep

from skgwo import GWOSearchCV
from skgwo.operators.guided._tradeoffs import expected_gain

X, y = make_friedman1(150, 5, noise=1.0, random_state=0)
TREE = DecisionTreeRegressor(random_state=0)
LEAVES = {"min_samples_leaf": randint(1, 40)}


class Point(RegressorMixin, BaseEstimator):
    def __init__(self, a=0.0, b=0.0):
        self.a, self.b = a, b

    def fit(self, X, y=None):
        return self


def on_square(**options):
    """Search the unit square, where "gain" wants a large a, and "thrift" a small a + b²."""
    scoring = {"gain": lambda m, *_: m.a - (m.b - 0.5) ** 2, "thrift": lambda m, *_: -m.a - m.b**2}
    options = {"scoring": scoring, "refit": "gain", "n_iter": 24, "cv": 2} | options
    space = {"a": uniform(), "b": uniform()}
    return GWOSearchCV(Point(), space, random_state=0, **options).fit(X, y)


def size_of(model):
    return len(pickle.dumps(model, protocol=5))


def said(search):
    return " ".join(search.summary().split())


def test_the_search_finds_the_best_point_on_a_limit():
    search = on_square(limits={"thrift": (-0.4, None)})
    results = search.cv_results_
    assert search.best_score_ == pytest.approx(0.4 - 1 / 8, abs=0.02)  # at b = 1/4
    assert_array_equal(results["within_limits"], results["mean_test_thrift"] >= -0.4)
    ranks = results["rank_test_gain"]
    assert ranks[results["within_limits"]].max() < ranks[~results["within_limits"]].min()
    assert "thrift must be at least -0.4" in said(search)
    assert "That limit binds" in said(search)
    assert "<b>within_limits</b>" in search._repr_html_()


def test_the_search_spreads_along_a_front():
    results = on_square(steer_by=["gain", "thrift"]).cv_results_
    points = -np.column_stack([results["mean_test_gain"], results["mean_test_thrift"]])
    a, b = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, 101)] * 2))
    truth = np.column_stack([(b - 0.5) ** 2 - a, a + b**2])
    volume = moocore.Hypervolume(ref=[0.25, 1.25])
    assert volume(points[results["on_front"]]) > 0.93 * volume(truth)


def test_the_expected_gain_is_that_of_sampled_hypervolumes():
    rng = np.random.default_rng(0)
    front, deviation = np.array([[0, 1.0], [0.4, 0.3], [1, 0]]), np.full((3, 2), 0.1)
    mean = np.array([[0.2, 0.2], [0.6, 0.1], [0.3, 0.6]])
    volume = moocore.Hypervolume(ref=[1.5, 1.5])
    sampled = [
        np.mean([volume(np.vstack([front, draw])) for draw in rng.normal(centre, 0.1, (3000, 2))])
        for centre in mean
    ]
    width = 2.5  # of the range that the second objective is averaged over
    gains = width * expected_gain(front, np.array([1.5, 1.5]), mean, deviation, rng)
    assert_allclose(gains, np.array(sampled) - volume(front), rtol=0.06)


def test_with_no_row_within_the_limits_the_nearest_wins():
    with pytest.warns(UserWarning, match=r"No candidate is within limits.*thrift .* at least 1"):
        search = on_square(limits={"thrift": (1, None)}, n_iter=8)
    assert search.best_index_ == search.cv_results_["mean_test_thrift"].argmax()
    assert search.cv_results_["rank_test_gain"][search.best_index_] == 1


def test_racing_keeps_poor_scores_that_are_on_the_front():
    results = on_square(steer_by=["gain", "thrift"], racing=True, cv=4).cv_results_
    first_fold = -np.column_stack([results["split0_test_gain"], results["split0_test_thrift"]])
    assert results["dropped"].any()
    assert not (results["dropped"] & moocore.is_nondominated(first_fold)).any()


def test_a_limit_binds_the_refit_although_it_outgrows_its_folds():
    space = {"min_samples_leaf": [1, 2, 3, 5, 8]}
    free = GWOSearchCV(TREE, space, n_iter=5, cv=2, limits={"model_size": (None, 1e9)}).fit(X, y)
    most = 1.01 * free.cv_results_["mean_model_size"].max()
    search = clone(free).set_params(limits={"model_size": (None, most)})
    search.set_params(refit=lambda results: int(results["mean_model_size"].argmax())).fit(X, y)
    assert size_of(search.best_estimator_) <= most
    assert search.best_params_ != {"min_samples_leaf": 1}
    assert search.cv_results_["within_limits"][search.best_index_]


def test_one_kind_of_models_growth_does_not_rule_out_another():
    model = Pipeline([("m", KNeighborsRegressor())])
    stump = DecisionTreeRegressor(max_depth=1)
    space = [{"m__n_neighbors": [3]}, {"m": [stump], "m__random_state": [0, 1]}]
    search = GWOSearchCV(model, space, n_iter=3, cv=2, limits={"model_size": (None, 1e9)})
    most = search.fit(X, y).cv_results_["mean_model_size"].max() + 100
    results = search.set_params(limits={"model_size": (None, most)}).fit(X, y).cv_results_
    assert results["within_limits"].tolist() == ["m" in params for params in results["params"]]


@pytest.mark.filterwarnings("ignore:No candidate is within")
def test_no_row_is_refitted_more_than_twice_under_a_limit_with_two_ends(tmp_path):
    model = make_pipeline(NotedStep(tmp_path, seconds=0), TREE)
    space = {"decisiontreeregressor__min_samples_leaf": range(1, 13)}
    search = GWOSearchCV(model, space, n_iter=12, cv=2, limits={"model_size": (4000, 5000)})
    search.fit(X, y)
    assert len(list(tmp_path.iterdir())) <= 12 * 2 + 12 + 1
    assert 4000 <= size_of(search.best_estimator_) <= 5000


def test_a_timed_search_that_caps_a_cost_begins_with_few_trees():
    options = {"n_iter": None, "max_time": 600, "cv": 2, "callback": lambda _: True}
    search = GWOSearchCV(RandomForestRegressor(), limits={"model_size": (None, 1e6)}, **options)
    assert search.fit(X, y).best_params_["n_estimators"] < 20


def test_the_speed_of_those_few_trees_does_not_buy_many_folds(clock):
    tick = make_scorer(lambda *_: setattr(clock, "now", clock.now + 1) or 0.0)
    options = {"n_iter": None, "max_time": 200, "scoring": tick, "callback": lambda _: True}
    model = GradientBoostingRegressor(max_depth=1)
    search = GWOSearchCV(model, limits={"model_size": (None, 1e6)}, **options)
    assert search.fit(*make_friedman1(8000, 5, random_state=0)).n_splits_ == 1


@pytest.mark.parametrize("model", [GradientBoostingRegressor, RandomForestRegressor])
def test_a_row_of_the_front_has_its_rounds(model):
    model = model(random_state=0)
    search = GWOSearchCV(model, n_iter=2, cv=2, steer_by=["score", "model_size"], random_state=0)
    results = search.fit(X, y).cv_results_
    for row, params in enumerate(results["params"]):
        again = clone(model).set_params(**params).fit(X[:75], y[:75])
        assert again.score(X[75:], y[75:]) == pytest.approx(results["split1_test_score"][row])
        assert size_of(again) == pytest.approx(results["mean_model_size"][row], rel=0.2)
    assert search.best_params_ == results["params"][search.best_index_]


class Dawdler(Point):
    def predict(self, X):
        time.sleep(self.a)
        return np.zeros(len(X))


def test_predict_time_is_in_seconds_a_row_and_is_measured_only_if_named():
    options = {"n_iter": 2, "cv": 2, "scoring": lambda model, *_: model.a}
    search = GWOSearchCV(Dawdler(), {"a": [0, 0.06]}, **options)
    assert "mean_predict_time" not in search.fit(X, y).cv_results_
    search.set_params(limits={"predict_time": (None, 0.05 / len(X))}).fit(X, y)
    assert search.best_params_ == {"a": 0}
    assert search.cv_results_["mean_predict_time"].max() >= 0.06 / len(X)
    assert "mean_model_size" not in search.cv_results_


def test_sizes_are_those_of_the_whole_pipeline_for_any_workers():
    model = make_pipeline(NotedStep(), StandardScaler(), TREE)
    space = {"decisiontreeregressor__min_samples_leaf": randint(1, 40)}
    search = GWOSearchCV(model, space, n_iter=6, cv=2, steer_by=["score", "model_size"])
    alone = clone(search).set_params(random_state=0).fit(X, y).cv_results_
    shared = search.set_params(random_state=0, n_jobs=2).fit(X, y).cv_results_
    assert_array_equal(alone["mean_model_size"], shared["mean_model_size"])
    fold = clone(model).set_params(**alone["params"][-1]).fit(X[:75], y[:75])
    assert alone["mean_model_size"][-1] == pytest.approx(size_of(fold), rel=0.1)


def test_a_checkpoint_without_costs_gets_them(tmp_path):
    search = GWOSearchCV(TREE, LEAVES, n_iter=4, cv=2, checkpoint=tmp_path / "run").fit(X, y)
    search.set_params(steer_by=["score", "model_size"], n_iter=6).fit(X, y)
    assert np.isfinite(search.cv_results_["mean_model_size"]).all()


def test_a_limit_on_recall_brings_class_weights_and_binds_an_ensemble():
    data = make_classification(300, weights=[0.85], class_sep=0.7, random_state=0)
    options = {"scoring": ["accuracy", "recall"], "refit": "accuracy", "ensemble_size": 3}
    search = GWOSearchCV(LogisticRegression(), limits={"recall": (0.7, None)}, cv=2, **options)
    results = search.set_params(random_state=0).fit(*data).cv_results_
    assert "class_weight" in search.best_params_
    assert (results["mean_test_recall"][results["ensemble_weight"] > 0] >= 0.7).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": {"size": (0, 1)}}, r"limits names 'size'.*\['score', 'predict_time', 'model"),
        ({"steer_by": ["score", "modelsize"]}, "Did you mean 'model_size'"),
        ({"steer_by": ["score"]}, "at least two"),
        ({"steer_by": "model_size"}, "Name both"),
        ({"limits": {"score": (0.9, 0.1)}}, "empty interval"),
        ({"limits": {"model_size": (None, 0)}}, "empty interval"),
        ({"limits": {"score": (None, None)}}, "limits nothing"),
        ({"limits": {"score": 0.8}}, r"must be \(low, high\)"),
        ({"steer_by": ["score", "model_size"], "strategy": "gwo"}, "Leave strategy"),
        ({"steer_by": ["score", "model_size"], "refit": "model_size"}, "names a cost"),
        ({"limits": {"predict_time": (0, 1)}, "estimator": DBSCAN(), "scoring": "r2"}, "predict m"),
    ],
)
def test_a_bad_goal_is_refused_before_any_fit(options, message, tmp_path):
    model = make_pipeline(NotedStep(tmp_path), TREE)
    search = GWOSearchCV(model, {"notedstep__factor": loguniform(1, 2)}).set_params(**options)
    with pytest.raises(ValueError, match=message):
        search.fit(X, y)
    assert not list(tmp_path.iterdir())
