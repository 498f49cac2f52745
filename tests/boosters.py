"""Boosters, and quick searches of them on 150 rows, for several test modules."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import ensemble
from sklearn.base import clone

from skgwo import GWOSearchCV
from skgwo.model_selection.estimators._nesting import locate

ONE_FOLD = [(np.arange(100), np.arange(100, 150))]
BOOSTERS = ("LGBM", "XGB", "CatBoost", "HistGradientBoosting", "GradientBoosting")


def booster(name, kind="Regressor", **params):
    library = {"LGBM": "lightgbm", "XGB": "xgboost", "CatBoost": "catboost"}.get(name)
    module = pytest.importorskip(library) if library else ensemble
    threads = {"catboost": {"thread_count": 1}, None: {}}.get(library, {"n_jobs": 1})
    model = getattr(module, name + kind)(random_state=0, **threads | params)
    if not hasattr(model, "__sklearn_tags__"):
        pytest.skip("this version has no scikit-learn tags")
    return model


def count_name(model):
    return locate(model).prefix + locate(model).adapter.count_name


def search_of(model, space="auto", **options):
    defaults = {"n_iter": 1, "cv": ONE_FOLD, "random_state": 0, "error_score": "raise"}
    return GWOSearchCV(model, space, **defaults | options)


def assert_rebuilds(search, X, y, **params):
    again = clone(search.estimator).set_params(**search.best_params_).fit(X, y, **params)
    method = "predict_proba" if hasattr(again, "predict_proba") else "predict"
    assert_allclose(getattr(again, method)(X), getattr(search, method)(X), atol=1e-6)
    assert type(search.best_estimator_) is type(again)
    row = search.cv_results_["params"][search.best_index_]
    assert row.items() <= search.best_params_.items()
