"""Each booster, crossed with the settings that people paste: what fits by itself can be tuned."""

import numpy as np
import pandas as pd
import pytest
from boosters import ONE_FOLD, assert_rebuilds, booster, count_name, search_of
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import get_scorer, r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from skgwo import default_space
from skgwo.crossval import Data
from skgwo.model_selection.estimators._adapter import Stopper
from skgwo.model_selection.estimators._nesting import locate

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names, but LGBM")
X, y = make_friedman1(150, 5, noise=1, random_state=0)
LABELS = (y > 14).astype(int)


def squared_error(y, predicted):
    return predicted - y, np.ones(len(y))


IDLE = {
    ("LGBM", "Regressor"): [{"metric": m} for m in ("r2", "None", "mape", ["l1", "auc"])],
    ("LGBM", "Classifier"): [
        {"metric": "accuracy"},
        {"metrics": "auc"},
        {"metric": "binary_error"},
    ],
    ("XGB", "Regressor"): [{"eval_metric": m} for m in ("mape", r2_score, ["mae", "rmse"])],
    ("XGB", "Classifier"): [{"eval_metric": m} for m in ("mlogloss", "error", "aucpr")],
    ("CatBoost", "Regressor"): [{"eval_metric": "MAPE"}],
    ("CatBoost", "Classifier"): [{"eval_metric": "Accuracy"}],
}
ACTIVE = {
    ("LGBM", "Regressor"): [{"objective": o} for o in ("l1", "poisson", "huber", squared_error)],
    ("LGBM", "Classifier"): [
        {"is_unbalance": True},
        {"class_weight": "balanced"},
        {"objective": "cross_entropy"},
        {"boosting_type": "goss"},
        {"early_stopping_rounds": -1},
    ],
    ("XGB", "Regressor"): [
        {"objective": "reg:absoluteerror"},
        {"objective": squared_error},
        {"tree_method": "exact"},
    ],
    ("XGB", "Classifier"): [{"scale_pos_weight": 3}, {"objective": "binary:hinge"}],
    ("CatBoost", "Regressor"): [{"loss_function": "MAE"}],
    ("CatBoost", "Classifier"): [
        {"auto_class_weights": "Balanced"},
        {"loss_function": "CrossEntropy"},
    ],
    ("HistGradientBoosting", "Regressor"): [{"loss": "poisson"}, {"scoring": "r2"}],
    ("HistGradientBoosting", "Classifier"): [{"class_weight": {0: 1, 1: 3}}],
    ("GradientBoosting", "Regressor"): [{"loss": "huber"}],
    ("GradientBoosting", "Classifier"): [{"loss": "exponential"}],
}
METRICS = {
    "Regressor": (None, "neg_mean_absolute_error", lambda model, X, y: model.score(X[::2], y[::2])),
    "Classifier": ("f1", "roc_auc"),
}


def crossed(table):
    return [
        pytest.param(*key, s, id=f"{key[0]}{key[1]}-{i}")
        for key in table
        for i, s in enumerate(table[key])
    ]


@pytest.fixture(autouse=True)
def short_fits_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("skgwo.model_selection.estimators._rounds._MOST_ROUNDS", 60)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("name", "kind", "settings"), crossed(IDLE))
def test_a_metric_that_a_plain_fit_ignores_changes_nothing(name, kind, settings):
    target = y if kind == "Regressor" else LABELS
    for scoring in METRICS[kind]:
        plain, pasted = (
            search_of(booster(name, kind, **given), scoring=scoring, refit=False).fit(X, target)
            for given in ({}, settings)
        )
        assert (pasted.best_score_, pasted.best_params_) == (plain.best_score_, plain.best_params_)


@pytest.mark.parametrize(("name", "kind", "settings"), crossed(ACTIVE))
def test_any_objective_and_weights_are_stopped_well(name, kind, settings):
    model, target = booster(name, kind, **settings), y if kind == "Regressor" else LABELS
    for scoring in METRICS[kind]:
        search = search_of(model, scoring=scoring).fit(X, target)
        assert search.best_params_[count_name(model)] > 1
        assert get_scorer("r2" if kind == "Regressor" else "accuracy")(search, X, target) > 0.4
    assert_rebuilds(search, X, target)


@pytest.mark.parametrize("name", ["LGBM", "XGB", "CatBoost", "HistGradientBoosting"])
@pytest.mark.parametrize("dtype", ["category", bool, float, "Int64"])
def test_any_dtype_of_target(name, dtype):
    search = search_of(booster(name, "Classifier"), scoring="roc_auc", refit=False)
    scores = [
        clone(search).fit(X, t).best_score_ for t in (LABELS, pd.Series(LABELS).astype(dtype))
    ]
    assert scores[0] == pytest.approx(scores[1])


@pytest.mark.parametrize("name", ["LGBM", "XGB"])
@pytest.mark.parametrize("space", ["auto", {"max_depth": [2]}, {"n_estimators": [20, 50]}])
def test_a_model_that_is_set_to_stop_early_gets_each_folds_rows(name, space):
    model = booster(name, n_estimators=50, early_stopping_rounds=3, learning_rate=0.8)
    search = search_of(model, space).fit(X, y)
    assert search.best_params_["early_stopping_rounds"] is None
    assert search.best_params_["n_estimators"] < 50
    assert_rebuilds(search, X, y)


def test_its_other_steps_can_be_searched_but_not_its_patience():
    model = make_pipeline(StandardScaler(), booster("XGB", early_stopping_rounds=3))
    assert search_of(model, {"standardscaler": [StandardScaler(), None]}).fit(X, y).best_score_ > 0
    with pytest.raises(ValueError, match="cannot be searched without validation rows"):
        search_of(model, {"xgbregressor__early_stopping_rounds": [2, 9]}).fit(X, y)


def test_a_space_that_offers_dart_cannot_stop_early():
    space = {"n_estimators": "auto", "boosting_type": ["gbdt", "dart"]}
    with pytest.raises(ValueError, match="'dart' boosting cannot stop early"):
        search_of(booster("LGBM"), space).fit(X, y)


def test_catboost_with_validation_rows_of_its_own_gets_ranges():
    assert isinstance(default_space(booster("CatBoost", eval_fraction=0.2))["iterations"], list)


def test_a_catboost_that_was_cut_short_fits_the_same_again():
    model = booster("CatBoost", "Classifier", iterations=400, learning_rate=0.1, depth=2, verbose=0)
    locate(model).adapter.fit_in_time(model, Data(X, LABELS, {}), Stopper(range(1, 401), seconds=0))
    cut = model.predict_proba(X)
    assert model.fit(X, LABELS).tree_count_ == 200
    np.testing.assert_allclose(model.predict_proba(X), cut)


def test_a_calibrator_keeps_the_weights_that_its_pipeline_does_not_take():
    inner = make_pipeline(StandardScaler(), booster("GradientBoosting", "Classifier"))
    with pytest.warns(UserWarning, match="only be used for the calibration"):
        search = search_of(CalibratedClassifierCV(inner, cv=2)).fit(
            X, LABELS, sample_weight=1.0 + LABELS
        )
    assert search.best_score_ > 0.6


def test_a_forest_with_a_generator_is_rebuilt_after_a_timed_search(monkeypatch):
    monkeypatch.setattr("skgwo.model_selection.estimators._rounds._MOST_TREES", 120)
    model = RandomForestRegressor(max_depth=2, random_state=np.random.RandomState(0))
    search = search_of(model, n_iter=None, max_time=600, callback=lambda _: True, cv=ONE_FOLD)
    assert_rebuilds(search.fit(X, y), X, y)


def test_log2_of_one_column():
    assert search_of(DecisionTreeRegressor(max_features="log2")).fit(X[:, :1], y).best_index_ == 0
