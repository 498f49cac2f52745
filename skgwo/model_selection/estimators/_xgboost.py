"""XGBoost, from version 2.1.4."""

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, ClassVar, TypeAlias

import numpy as np
from scipy.stats import loguniform, uniform
from sklearn.base import is_classifier

from skgwo._shared import Array
from skgwo.crossval import Data
from skgwo.model_selection.estimators._adapter import (
    CallbackAdapter,
    DataScale,
    Space,
    Stopper,
    as_columns,
    as_settings,
    weighted,
)
from skgwo.model_selection.estimators._class_weights import Weights, weight_of_second_class

# What None stands for, by XGBoost's page on its parameters.
_DEFAULTS = {
    "n_estimators": 100,
    "learning_rate": 0.3,
    "max_depth": 6,
    "max_bin": 256,
    "min_child_weight": 1.0,
    "reg_lambda": 1.0,
    "scale_pos_weight": 1.0,
    **dict.fromkeys(("gamma", "max_delta_step", "reg_alpha"), 0.0),
    **dict.fromkeys(
        ("colsample_bylevel", "colsample_bynode", "colsample_bytree", "subsample"), 1.0
    ),
}
_WITH_PROBABILITIES = ("binary:logistic", "reg:logistic", "multi:softprob")

#: Gets the booster, its rounds so far and the history of its metrics.
_Loss: TypeAlias = Callable[[Any, int, Any], float | None]


class XGBoost(CallbackAdapter):
    classes = ("xgboost", "XGBClassifier", "XGBRegressor")
    starts = as_settings(
        ("max_depth", "min_child_weight", "colsample_bytree", "subsample", "reg_lambda"),
        (9, 3.0, 0.65, 0.75, 2.0),
        (7, 0.3, 0.7, 0.75, 30.0),
        (3, 0.3, 0.4, 0.6, 2.0),
    )
    takes_every_core = shrinks = True
    aliases: ClassVar = {
        "learning_rate": ("eta",),
        "reg_lambda": ("lambda",),
        "n_jobs": ("nthread",),
    }
    method_names = ("booster",)
    needed_params = ("eval_set", "sample_weight_eval_set", "verbose")
    patience_names = ("early_stopping_rounds",)
    clashing_params = ("eval_set", "base_margin", "xgb_model")

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        if model.booster == "gblinear":
            return {"reg_lambda": loguniform(1e-5, 10), "reg_alpha": loguniform(1e-5, 1)}
        space = {
            "max_depth": list(range(2, 13)),
            "min_child_weight": loguniform(0.03, 100),
            "colsample_bytree": uniform(0.3, 0.7),
            "colsample_bynode": uniform(0.2, 0.8),
            "subsample": uniform(0.5, 0.5),
            "reg_lambda": loguniform(1e-2, 100),
        }
        if model.tree_method == "exact":  # which refuses it
            del space["colsample_bynode"]
        return space

    def class_weights(
        self, model: Any, labels: list[Any], counts: Array, goes_far: bool
    ) -> Weights | None:
        is_weighted = self.is_set(model, "scale_pos_weight")
        if len(labels) > 2 or model.objective != "binary:logistic" or is_weighted:
            return None
        return weight_of_second_class("scale_pos_weight", counts, goes_far)

    def own_values(self, model: Any, scale: Callable[[], DataScale]) -> dict[str, tuple[Any, ...]]:
        given = model.get_params()
        return {name: (value,) for name, value in _DEFAULTS.items() if given.get(name) is None}

    def obstacle(self, model: Any, fit_params: Collection[str] = ()) -> str | None:
        if model.booster in ("dart", "gblinear"):
            return f"the {model.booster!r} booster cannot go back to its best round"
        if model.get_num_boosting_rounds() == 1 and model.n_estimators != 1:
            return "it is a random forest, which has one round"
        return super().obstacle(model, fit_params)

    def shrink(self, model: Any, capacity: float) -> None:
        if depth := _DEFAULTS["max_depth"] if model.max_depth is None else model.max_depth:
            model.set_params(max_depth=max(1, round(depth + math.log2(capacity))))

    def fit_with_validation(self, model: Any, train: Data, test: Data, stopper: Stopper) -> None:
        model.set_params(eval_metric=None)
        has_votes = callable(model.objective) or model.objective in _WITH_PROBABILITIES
        if stopper.guide and (has_votes or not is_classifier(model)):
            loss = _guided_loss(model, test, stopper)
        else:
            by_class = {1: model.scale_pos_weight} if model.scale_pos_weight else None
            params = {"eval_set": [(test.X, test.y)], "verbose": False}
            params["sample_weight_eval_set"] = [weighted(test, by_class)]
            train, loss = train._replace(params=train.params | params), _own_loss
        self._fit(model, train, stopper, loss)
        model.get_booster().best_iteration = stopper.best_rounds - 1  # predict() follows it

    def fit_in_time(self, model: Any, data: Data, stopper: Stopper) -> None:
        self._fit(model, data, stopper, lambda *_: None)
        model.n_estimators = stopper.n_rounds

    def _fit(self, model: Any, data: Data, stopper: Stopper, loss: _Loss) -> None:
        from xgboost.callback import TrainingCallback

        class Stop(TrainingCallback):
            def after_iteration(self, model: Any, epoch: int, evals_log: Any) -> bool:
                return stopper.should_stop(epoch + 1, loss(model, epoch + 1, evals_log))

        own = model.callbacks
        model.callbacks = [*(own or ()), Stop()]
        data.fit(model)
        model.callbacks = own


def _own_loss(booster: Any, n_rounds: int, history: Any) -> float | None:
    """Return the default metric of the objective, which it has just computed if it has one."""
    latest = (losses[-1] for by_metric in history.values() for losses in by_metric.values())
    return next(latest, None)


def _guided_loss(model: Any, test: Data, stopper: Stopper) -> _Loss:
    from xgboost import DMatrix

    names = ("missing", "enable_categorical", "feature_types")
    X = np.asarray(test.X) if isinstance(test.X, list) else test.X
    rows = DMatrix(X, nthread=model.n_jobs, **{name: getattr(model, name) for name in names})

    def loss(booster: Any, n_rounds: int, history: Any) -> float:
        # It remembers its predictions for these rows, and adds only the new trees.
        predict = partial(booster.predict, rows, validate_features=False)
        return stopper.loss_after(n_rounds, lambda: as_columns(predict(), model))

    return loss
