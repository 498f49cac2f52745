"""CatBoost, from version 1.2.8."""

from collections.abc import Callable, Collection
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from scipy.stats import loguniform

from skgwo._compat.boosters import forget_catboost_parameter, restate_catboost_parameter
from skgwo._shared import Array
from skgwo.crossval import Data
from skgwo.model_selection.estimators._adapter import CallbackAdapter, DataScale, Space, Stopper
from skgwo.model_selection.estimators._class_weights import Weights, weight_of_second_class
from skgwo.model_selection.space import Graded

# What it uses where nothing is given. Mostly it chooses the rate itself.
_DEFAULTS: dict[str, Any] = {
    "iterations": 1000,
    "learning_rate": 0.03,
    "depth": 6,
    "l2_leaf_reg": 3.0,
    "random_strength": 1.0,
    "scale_pos_weight": 1.0,
    "auto_class_weights": "None",
}
_WEIGHTED_LOSSES = (None, "Logloss", "MultiClass", "MultiClassOneVsAll")
_WEIGHTINGS = ("None", "SqrtBalanced", "Balanced")
# With fewer rounds than this it estimates its leaves otherwise, so a refit is never cut to fewer.
_ROUNDS_OF_A_LONG_FIT = 200

# The settings that it chooses the rate by, or that keep it from doing so.
_DECIDE_THE_RATE = (
    *("iterations", "n_estimators", "num_boost_round", "num_trees", "loss_function", "objective"),
    *("boost_from_average", "leaf_estimation_method", "leaf_estimation_iterations"),
    *("l2_leaf_reg", "reg_lambda"),
)


class CatBoost(CallbackAdapter):
    classes = ("catboost", "CatBoostClassifier", "CatBoostRegressor")
    count_name = "iterations"
    count_synonyms = ("n_estimators", "num_boost_round", "num_trees")
    starts = ({"depth": 4}, {"depth": 8, "random_strength": 0.3})
    quiet: ClassVar = {"verbose": False, "allow_writing_files": False}
    threads_name, takes_every_core = "thread_count", True
    aliases: ClassVar = {
        "iterations": count_synonyms,
        "learning_rate": ("eta",),
        "depth": ("max_depth",),
        "loss_function": ("objective",),
        "class_weights": ("scale_pos_weight", "auto_class_weights"),
        "l2_leaf_reg": ("reg_lambda",),
        "verbose": ("silent", "logging_level", "verbose_eval"),
        "allow_writing_files": ("train_dir", "save_snapshot"),
    }
    needed_params = ("eval_set", "early_stopping_rounds", "callbacks")
    own_stopping = (
        "early_stopping_rounds",
        "use_best_model",
        "od_type",
        "od_wait",
        "od_pval",
        "eval_fraction",
    )
    clashing_params = ("eval_set", "baseline", "init_model")

    def space(self, model: Any, scale: Callable[[], DataScale]) -> Space:
        return {
            "depth": list(range(3, 11)),
            "l2_leaf_reg": loguniform(0.3, 30),
            "random_strength": loguniform(0.1, 10),
        }

    def own_values(self, model: Any, scale: Callable[[], DataScale]) -> dict[str, tuple[Any, ...]]:
        given, defaults = model.get_params(), _DEFAULTS
        if self.picks_its_rate(model):
            defaults = defaults | {"learning_rate": self._picked_rate(model, scale())}
        return {
            alias: (given.get(alias, value),)
            for name, value in defaults.items()
            for alias in (name, *self.aliases.get(name, ()))
        }

    def class_weights(
        self, model: Any, labels: list[Any], counts: Array, goes_far: bool
    ) -> Weights | None:
        given = model.get_params()
        loss = given.get("loss_function", given.get("objective"))
        if self.is_set(model, "class_weights") or loss not in _WEIGHTED_LOSSES:
            return None
        if len(labels) == 2 and loss in (None, "Logloss"):
            return weight_of_second_class("scale_pos_weight", counts, goes_far)
        # A model that holds a dict or a list of weights cannot be cloned.
        return Weights("auto_class_weights", Graded(_WEIGHTINGS), _WEIGHTINGS[1:])

    def obstacle(self, model: Any, fit_params: Collection[str] = ()) -> str | None:
        if model.get_params().get("task_type") == "GPU":
            return "CatBoost has no callbacks on a GPU"
        return super().obstacle(model, fit_params)

    def picks_its_rate(self, model: Any) -> bool:
        return not self.is_set(model, "learning_rate")

    def fit_with_validation(self, model: Any, train: Data, test: Data, stopper: Stopper) -> None:
        from catboost import Pool

        given = model.get_params() | train.params
        kinds = {k: given.get(k) for k in ("cat_features", "text_features", "embedding_features")}
        pool = Pool(test.X, test.y, weight=test.params.get("sample_weight"), **kinds)
        # It shows no predictions during a fit, so it stops by its objective. One of the user's own
        # has no value, and leaves only the eval_metric.
        if isinstance(given.get("loss_function", given.get("objective", "")), str):
            forget_catboost_parameter(model, "eval_metric")
        validation = {"eval_set": pool, "early_stopping_rounds": int(stopper.patience)}
        self._fit(model, train._replace(params=train.params | validation), stopper)
        stopper.best_rounds = model.tree_count_

    def fit_in_time(self, model: Any, data: Data, stopper: Stopper) -> None:
        stopper.fewest = max(stopper.fewest, _ROUNDS_OF_A_LONG_FIT)
        self._fit(model, data, stopper)
        for name in model.get_params().keys() & {"iterations", *self.aliases["iterations"]}:
            restate_catboost_parameter(model, name, stopper.n_rounds)

    def _picked_rate(self, model: Any, scale: DataScale) -> float:
        """Ask for the rate, by one round on made-up data of the same length and classes."""
        from catboost import CatBoostError

        given = {name: v for name, v in model.get_params().items() if name in _DECIDE_THE_RATE}
        probe = self.library_class(model)(**given, **self.quiet, depth=1, thread_count=1)
        y = np.arange(scale.n_rows) % max(2, scale.n_classes)
        try:
            probe.fit(y[:, None], y, callbacks=[SimpleNamespace(after_iteration=lambda _: False)])
        except CatBoostError:  # an objective that needs other data, for which it picks no rate
            return _DEFAULTS["learning_rate"]
        return float(probe.get_all_params()["learning_rate"])

    def _fit(self, model: Any, data: Data, stopper: Stopper) -> None:
        stop = SimpleNamespace(after_iteration=lambda info: not stopper.should_stop(info.iteration))
        callbacks = [*(data.params.get("callbacks") or ()), stop]
        model.fit(*data.arguments, **data.params | {"callbacks": callbacks})
