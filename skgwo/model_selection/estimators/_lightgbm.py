"""LightGBM, from version 4.6, the first that suits scikit-learn 1.6."""

import math
import warnings
from collections.abc import Callable, Collection
from typing import Any, ClassVar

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
    log_integers,
    weighted,
)
from skgwo.model_selection.estimators._class_weights import Weights, weight_of_second_class

# After its last round it copies the model through text. On four data sets that took from 2% of a
# large fit to 30% of a small one. So a refit keeps this share of its time, up to so many seconds.
_COPYING_SHARE, _MOST_COPYING_SECONDS = 0.2, 2.0


class LightGBM(CallbackAdapter):
    classes = ("lightgbm", "LGBMClassifier", "LGBMRegressor")
    # The three that benchmarks/choose_starts.py picks, rounded. The other boosters' follow them.
    starts = as_settings(
        (
            "num_leaves",
            "min_child_samples",
            "colsample_bytree",
            "subsample",
            "reg_lambda",
            "extra_trees",
        ),
        (150, 20, 0.65, 0.75, 2.0, False),
        (50, 4, 0.7, 0.75, 50.0, False),
        (4, 5, 0.3, 0.5, 2.0, True),
    )
    quiet: ClassVar = {"verbose": -1}
    takes_every_core = shrinks = True
    aliases: ClassVar = {
        "n_estimators": (
            *("num_iterations", "num_iteration", "n_iter", "num_tree", "num_trees"),
            *("num_round", "num_rounds", "nrounds", "num_boost_round", "max_iter"),
        ),
        "learning_rate": ("eta", "shrinkage_rate"),
        "num_leaves": ("num_leaf", "max_leaves", "max_leaf", "max_leaf_nodes"),
        "min_child_samples": (
            *("min_data_in_leaf", "min_data_per_leaf", "min_data", "min_samples_leaf"),
        ),
        "colsample_bytree": ("feature_fraction", "sub_feature"),
        "subsample": ("bagging_fraction", "sub_row", "bagging"),
        "subsample_freq": ("bagging_freq",),
        "reg_lambda": ("lambda_l2", "lambda", "l2_regularization"),
        "extra_trees": ("extra_tree",),
        "verbose": ("verbosity",),
        "class_weight": ("scale_pos_weight", "is_unbalance", "unbalance", "unbalanced_sets"),
        "n_jobs": ("num_threads", "num_thread", "nthread", "nthreads"),
    }
    method_names = ("boosting_type", "boosting", "boost")
    needed_params = ("eval_set", "eval_sample_weight", "eval_metric", "callbacks")
    patience_names = (
        "early_stopping_round",
        "early_stopping_rounds",
        "early_stopping",
        "n_iter_no_change",
    )
    clashing_params = ("eval_set", "eval_X", "init_score", "init_model")

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        space = {
            "num_leaves": log_integers(4, 512, own=31),
            "min_child_samples": log_integers(2, 200, own=20),
            "colsample_bytree": uniform(0.2, 0.8),
            "reg_lambda": loguniform(1e-3, 100),
            "extra_trees": [False, True],
        }
        can_bag = _boosting(model) != "goss" and not self.is_set(model, "data_sample_strategy")
        if can_bag and not self.is_set(model, "subsample") and _boosting(model) != "rf":
            space |= {"subsample": uniform(0.5, 0.5), "subsample_freq": [1]}
        return space

    def own_values(self, model: Any, scale: Callable[[], DataScale]) -> dict[str, tuple[Any, ...]]:
        given = {"extra_trees": False, "scale_pos_weight": 1.0} | model.get_params()
        own = {name: (given[name],) for name in ("extra_trees", "max_depth", "scale_pos_weight")}
        return own | ({"max_depth": (math.inf,)} if (given["max_depth"] or 0) <= 0 else {})

    def class_weights(
        self, model: Any, labels: list[Any], counts: Array, goes_far: bool
    ) -> Weights | None:
        by_class = super().class_weights(model, labels, counts, goes_far)
        # Its other objectives ignore scale_pos_weight.
        if by_class and len(labels) == 2 and model.objective in (None, "binary"):
            return weight_of_second_class("scale_pos_weight", counts, goes_far)
        return by_class

    def obstacle(self, model: Any, fit_params: Collection[str] = ()) -> str | None:
        if (boosting := _boosting(model)) in ("dart", "rf"):
            return f"{boosting!r} boosting cannot stop early"
        if callable(model.objective) and is_classifier(model):
            return "with an objective of your own, it has no metric to stop by"
        return super().obstacle(model, fit_params)

    def shrink(self, model: Any, capacity: float) -> None:
        model.set_params(num_leaves=max(2, round(model.num_leaves * capacity)))

    def fit_with_validation(self, model: Any, train: Data, test: Data, stopper: Stopper) -> None:
        given = model.get_params()
        by_class = "balanced" if given.get("is_unbalance") else model.class_weight
        if given.get("scale_pos_weight"):
            by_class = {np.unique(train.y)[-1]: given["scale_pos_weight"]}
        X = np.asarray(test.X) if isinstance(test.X, list) else test.X
        test = test._replace(y=np.asarray(test.y))  # it refuses pandas' categories here
        params = train.params | {"eval_sample_weight": [weighted(test, by_class)]}
        params["eval_metric"] = _take_over_metric(model, stopper)
        # Version 4.7 warns of eval_set, but its eval_y takes labels for their own codes.
        labels = np.unique(train.y) if is_classifier(model) else np.empty(0)
        if self.fit_takes(model, "eval_X") and np.array_equal(labels, np.arange(len(labels))):
            params |= {"eval_X": (X,), "eval_y": (test.y,)}
            self._fit(model, train._replace(params=params), stopper)
            return
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The argument 'eval_set' is deprecated")
            self._fit(model, train._replace(params=params | {"eval_set": [(X, test.y)]}), stopper)

    def fit_in_time(self, model: Any, data: Data, stopper: Stopper) -> None:
        if stopper.seconds:
            stopper.seconds -= min(_COPYING_SHARE * stopper.seconds, _MOST_COPYING_SECONDS)
        self._fit(model, data, stopper)
        model.set_params(n_estimators=stopper.n_rounds)

    def _fit(self, model: Any, data: Data, stopper: Stopper) -> None:
        from lightgbm.callback import EarlyStopException

        def after_round(state: Any) -> None:
            results, loss = state.evaluation_result_list or [], None
            if results:
                loss = -results[0][2] if results[0][3] else results[0][2]
            if stopper.should_stop(state.iteration + 1, loss):
                raise EarlyStopException(stopper.best_rounds - 1, results)

        callbacks = [*(data.params.get("callbacks") or ()), after_round]
        model.fit(*data.arguments, **data.params | {"callbacks": callbacks})


def _take_over_metric(model: Any, stopper: Stopper) -> Callable[..., Any] | None:
    """Leave the model only its objective's loss, or else return the metric that asks the guide."""
    own_loss = "l2" if callable(model.objective) else ""  # an empty name stands for the objective's
    names = {"metric", *(model.get_params().keys() & {"metrics", "metric_types"})}
    model.set_params(**dict.fromkeys(names, "None" if stopper.guide else own_loss))

    def guide(y: Array, predictions: Array) -> tuple[str, float, bool]:
        loss = stopper.loss_after(stopper.n_rounds + 1, lambda: as_columns(predictions, model))
        return "loss", loss, False

    return guide if stopper.guide else None


def _boosting(model: Any) -> str:
    given = model.get_params()
    return given.get("boosting") or given.get("boost") or given["boosting_type"]
