"""XGBoost, from version 2.1.4."""

import math
from collections.abc import Callable, Collection
from typing import Any, ClassVar

from scipy.stats import loguniform, uniform

from skgwo.crossval import Data
from skgwo.model_selection.estimators._adapter import (
    DataScale,
    RoundsAdapter,
    Space,
    Stopper,
    as_settings,
    weighted,
)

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


class XGBoost(RoundsAdapter):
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
    own_stopping = ("early_stopping_rounds",)
    clashing_params = ("eval_set", "base_margin", "xgb_model")

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        if model.booster == "gblinear":
            return {"reg_lambda": loguniform(1e-5, 10), "reg_alpha": loguniform(1e-5, 1)}
        return {
            "max_depth": list(range(2, 13)),
            "min_child_weight": loguniform(0.03, 100),
            "colsample_bytree": uniform(0.3, 0.7),
            "colsample_bynode": uniform(0.2, 0.8),
            "subsample": uniform(0.5, 0.5),
            "reg_lambda": loguniform(1e-2, 100),
        }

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
        weights = weighted(test, {1: model.scale_pos_weight} if model.scale_pos_weight else None)
        validation = {"eval_set": [(test.X, test.y)], "sample_weight_eval_set": [weights]}
        # Its own rule knows whether a metric rises or falls, and predict() follows it.
        model.set_params(early_stopping_rounds=int(stopper.patience))
        params = {"verbose": False} | train.params | validation
        self._fit(model, train._replace(params=params), stopper)
        stopper.best_rounds = getattr(model, "best_iteration", 0) + 1

    def fit_in_time(self, model: Any, data: Data, stopper: Stopper) -> None:
        self._fit(model, data, stopper)
        model.n_estimators = stopper.n_rounds

    def _fit(self, model: Any, data: Data, stopper: Stopper) -> None:
        from xgboost.callback import TrainingCallback

        class Stop(TrainingCallback):
            def after_iteration(self, model: Any, epoch: int, evals_log: Any) -> bool:
                return stopper.should_stop(epoch + 1)

        own = model.callbacks
        model.callbacks = [*(own or ()), Stop()]
        data.fit(model)
        model.callbacks = own
