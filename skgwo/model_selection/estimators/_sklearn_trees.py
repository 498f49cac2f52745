"""scikit-learn's trees, forests and two kinds of gradient boosting."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np
from scipy.stats import loguniform, uniform
from sklearn.base import is_classifier

from skgwo._compat.boosters import judged_by, keep_rounds, stopped_by
from skgwo._shared import Array
from skgwo.crossval import Data
from skgwo.model_selection._demands import log_loss, mean_loss
from skgwo.model_selection.estimators._adapter import (
    Adapter,
    CallbackAdapter,
    DataScale,
    RoundsAdapter,
    Space,
    Stopper,
    as_settings,
    log_integers,
    weighted,
)
from skgwo.model_selection.estimators._class_weights import Weights


class _Trees(Adapter):
    """What the settings of scikit-learn's trees stand for."""

    def own_values(self, model: Any, scale: Callable[[], DataScale]) -> dict[str, tuple[Any, ...]]:
        given = model.get_params()
        own: dict[str, tuple[Any, ...]] = {
            name: (math.inf,)
            for name in ("max_depth", "max_leaf_nodes", "max_samples")
            if given.get(name, 0) is None
        }
        n_columns, rule = scale().n_columns, given["max_features"]
        by_rule = {"sqrt": math.sqrt(n_columns), "log2": math.log2(n_columns), None: n_columns}
        count = by_rule[rule] if rule in by_rule else rule * n_columns
        count = rule if isinstance(rule, int) else max(1, int(count))
        # A share is rounded down to whole columns, so the middle of its step stands for them.
        return own | {"max_features": (min(1.0, (count + 0.5) / n_columns), count)}


class DecisionTree(_Trees):
    classes = ("sklearn", "DecisionTreeClassifier", "DecisionTreeRegressor")
    starts = ({"min_samples_leaf": 10},)

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        return {
            "max_depth": [2, 3, 4, 5, 6, 8, 10, 13, 16, 20, None],
            "min_samples_leaf": log_integers(1, min(300, scale().n_rows / 10), own=1),
            **({"criterion": ["gini", "entropy"]} if is_classifier(model) else {}),
        }


class Forest(_Trees, RoundsAdapter):
    classes = (
        "sklearn",
        *("RandomForestClassifier", "RandomForestRegressor"),
        *("ExtraTreesClassifier", "ExtraTreesRegressor"),
    )
    rate_name = None
    balanced = "balanced_subsample"  # it turns "balanced" into a dict
    starts = ({"max_features": 0.4}, {"max_features": 0.4, "min_samples_leaf": 6})

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        least = 1 / math.sqrt(scale().n_columns)  # the classifiers' own share
        return {
            "max_features": uniform(0.1, 0.9)
            if least > 0.1
            else loguniform(round(least / 2, 4), 1),
            "min_samples_leaf": log_integers(1, min(50, scale().n_rows / 20), own=1),
            **({"criterion": ["gini", "entropy"]} if is_classifier(model) else {}),
        }

    def fit_in_time(self, model: Any, data: Data, stopper: Stopper) -> None:
        with warnings.catch_warnings():
            # Neither applies to a forest that is finished on the same rows.
            warnings.filterwarnings("ignore", "class_weight presets|Some inputs do not have OOB")
            super().fit_in_time(model, data, stopper)


class HistGradientBoosting(_Trees, RoundsAdapter):
    classes = ("sklearn", "HistGradientBoostingClassifier", "HistGradientBoostingRegressor")
    count_name, shrinks = "max_iter", True
    starts = as_settings(
        ("max_leaf_nodes", "min_samples_leaf", "max_features", "l2_regularization"),
        (60, 20, 0.4, 2.0),
        (30, 4, 0.4, 30.0),
        (6, 5, 0.25, 2.0),
    )
    method_names = ("early_stopping", "n_iter_no_change", "validation_fraction", "tol", "scoring")
    clashing_params = ("X_val",)

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        space = {
            "max_leaf_nodes": log_integers(4, 256, own=31),
            "min_samples_leaf": log_integers(2, 200, own=20),
            "max_features": uniform(0.1, 0.9),
            "l2_regularization": loguniform(1e-3, 100),
        }
        # Once the rounds are found, the refit need hold no rows back.
        finds_rounds = not self.is_set(model, "max_iter")
        return space | ({"early_stopping": [False]} if finds_rounds else {})

    def class_weights(
        self, model: Any, labels: list[Any], counts: Array, goes_far: bool
    ) -> Weights | None:
        codes = list(range(len(labels)))  # which is what it weights
        return super().class_weights(model, codes, counts, goes_far)

    def shrink(self, model: Any, capacity: float) -> None:
        if model.max_leaf_nodes:
            model.set_params(max_leaf_nodes=max(2, round(model.max_leaf_nodes * capacity)))

    def fit_with_validation(self, model: Any, train: Data, test: Data, stopper: Stopper) -> None:
        model.set_params(early_stopping=True, scoring="loss")
        validation = {}
        if self.fit_takes(model, "X_val"):  # before 1.7, it holds back training rows instead
            codes = np.unique(train.y).searchsorted(test.y) if is_classifier(model) else test.y
            weights = weighted(test._replace(y=codes), getattr(model, "class_weight", None))
            validation = {"X_val": test.X, "y_val": test.y, "sample_weight_val": weights}
        is_guided = stopper.guide and validation
        with (
            stopped_by(model, stopper.should_stop),
            judged_by(model, stopper.loss_after) if is_guided else nullcontext(),
        ):
            model.fit(*train.arguments, **train.params | validation)
        keep_rounds(model, stopper.best_rounds)


class GradientBoosting(_Trees, CallbackAdapter):
    classes = ("sklearn", "GradientBoostingClassifier", "GradientBoostingRegressor")
    starts = (
        {"max_depth": 5, "min_samples_leaf": 5, "max_features": 0.3, "subsample": 0.8},
        {"max_depth": 7, "min_samples_leaf": 10, "max_features": 0.3},
    )
    method_names = ("n_iter_no_change", "validation_fraction", "tol")
    clashing_params = needed_params = ("monitor",)

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        return {
            "max_depth": list(range(2, 10)),
            "min_samples_leaf": log_integers(1, 100, own=1),
            "max_features": uniform(0.1, 0.9),
            "subsample": uniform(0.5, 0.5),
        }

    def fit_with_validation(self, model: Any, train: Data, test: Data, stopper: Stopper) -> None:
        stages = _staged_predictions(model, test.X)

        def monitor(index: int, *_: object) -> bool:
            predictions = next(stages)
            if stopper.guide:
                loss = stopper.loss_after(index + 1, lambda: predictions)
            else:
                loss = _own_loss(model, test, predictions)
            return stopper.should_stop(index + 1, loss)

        model.set_params(n_iter_no_change=None)
        model.fit(*train.arguments, **train.params, monitor=monitor)
        model.estimators_ = model.estimators_[: stopper.best_rounds]

    def fit_in_time(self, model: Any, data: Data, stopper: Stopper) -> None:
        model.fit(*data.arguments, **data.params, monitor=lambda i, *_: stopper.should_stop(i + 1))
        model.set_params(n_estimators=stopper.n_rounds)


def _staged_predictions(model: Any, X: Any) -> Iterator[Array]:
    """Yield the predictions after each round, while the model is still being fitted."""
    yield from model.staged_predict_proba(X) if is_classifier(model) else model.staged_predict(X)


def _own_loss(model: Any, test: Data, predictions: Array) -> float:
    y, weights = np.ravel(test.y), test.params.get("sample_weight")
    if is_classifier(model):
        return log_loss(predictions[np.arange(len(y)), model.classes_.searchsorted(y)], weights)
    errors = y - predictions
    if model.loss == "squared_error":
        return mean_loss(errors**2, weights)
    quantile = model.alpha if model.loss == "quantile" else 0.5
    return mean_loss(errors * (quantile - (errors < 0)), weights)
