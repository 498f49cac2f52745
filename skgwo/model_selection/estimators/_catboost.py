"""CatBoost, from version 1.2.8."""

from collections.abc import Callable, Collection
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from scipy.stats import loguniform

from skgwo._compat.boosters import restate_catboost_parameter
from skgwo.crossval import Data
from skgwo.model_selection.estimators._adapter import DataScale, RoundsAdapter, Space, Stopper

# What it uses where nothing is given. Mostly it chooses the rate itself.
_DEFAULTS = {
    "iterations": 1000,
    "learning_rate": 0.03,
    "depth": 6,
    "l2_leaf_reg": 3.0,
    "random_strength": 1.0,
}

# The settings that it chooses the rate by, or that keep it from doing so.
_DECIDE_THE_RATE = (
    *("iterations", "n_estimators", "num_boost_round", "num_trees", "loss_function", "objective"),
    *("boost_from_average", "leaf_estimation_method", "leaf_estimation_iterations"),
    *("l2_leaf_reg", "reg_lambda"),
)


class CatBoost(RoundsAdapter):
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
        "l2_leaf_reg": ("reg_lambda",),
        "verbose": ("silent", "logging_level", "verbose_eval"),
        "allow_writing_files": ("train_dir", "save_snapshot"),
    }
    needed_params = ("eval_set", "early_stopping_rounds", "callbacks")
    own_stopping = ("early_stopping_rounds", "use_best_model", "od_type", "od_wait", "od_pval")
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
        # Its own rule knows whether a metric rises or falls, and cuts the model to its best round.
        validation = {"eval_set": pool, "early_stopping_rounds": int(stopper.patience)}
        self._fit(model, train._replace(params=train.params | validation), stopper)
        stopper.best_rounds = model.tree_count_

    def fit_in_time(self, model: Any, data: Data, stopper: Stopper) -> None:
        self._fit(model, data, stopper)
        for name in model.get_params().keys() & {"iterations", *self.aliases["iterations"]}:
            restate_catboost_parameter(model, name, stopper.n_rounds)

    def _picked_rate(self, model: Any, scale: DataScale) -> float:
        """Ask for the rate, by one round on made-up data of the same length and classes."""
        from catboost import CatBoostError

        given = {name: v for name, v in model.get_params().items() if name in _DECIDE_THE_RATE}
        probe = self.library_class(model)(**given, **self.quiet, depth=1, thread_count=1)
        y = np.arange(scale.n_rows) % max(2, len(scale.class_counts))
        try:
            probe.fit(y[:, None], y, callbacks=[SimpleNamespace(after_iteration=lambda _: False)])
        except CatBoostError:  # an objective that needs other data, for which it picks no rate
            return _DEFAULTS["learning_rate"]
        return float(probe.get_all_params()["learning_rate"])

    def _fit(self, model: Any, data: Data, stopper: Stopper) -> None:
        stop = SimpleNamespace(after_iteration=lambda info: not stopper.should_stop(info.iteration))
        callbacks = [*(data.params.get("callbacks") or ()), stop]
        model.fit(*data.arguments, **data.params | {"callbacks": callbacks})
