"""Finding a known model inside pipelines and wrappers, and the data that reach it there."""

from collections.abc import Collection
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.utils.validation import has_fit_parameter, validate_data

from skgwo.crossval import Data, Recorder, Slot, fit_before, transformed
from skgwo.model_selection.estimators import _sklearn_others as others
from skgwo.model_selection.estimators import _sklearn_trees as trees
from skgwo.model_selection.estimators._adapter import Adapter, RoundsAdapter
from skgwo.model_selection.estimators._catboost import CatBoost
from skgwo.model_selection.estimators._lightgbm import LightGBM
from skgwo.model_selection.estimators._xgboost import XGBoost

_ADAPTERS: tuple[Adapter, ...] = (
    CatBoost(),
    LightGBM(),
    XGBoost(),
    trees.DecisionTree(),
    trees.Forest(),
    trees.GradientBoosting(),
    trees.HistGradientBoosting(),
    others.ElasticNet(),
    others.LogisticRegression(),
    others.MLP(),
    others.NearestNeighbours(),
    others.Ridge(),
    others.SVM(),
)
_KEEP_THE_TARGET = (CalibratedClassifierCV, FixedThresholdClassifier, TunedThresholdClassifierCV)


class Located(NamedTuple):
    """The innermost model, and what its parameters' names begin with."""

    model: Any
    prefix: str
    adapter: Adapter | None
    #: Whether fitting it completes the outer model. Other wrappers fit their own copies.
    is_in_place: bool
    #: A wrapper that may give it another target than the search's, such as OneVsRestClassifier.
    retargeted_by: str | None
    #: Whether something on the way to it transforms the target, or resamples the rows.
    transforms_target: bool
    resamples: bool

    def obstacle(self, fit_params: Collection[str]) -> str | None:
        """Return why its rounds or trees cannot be found, if they cannot."""
        if not isinstance(self.adapter, RoundsAdapter):
            return f"{type(self.model).__name__} has no rounds or trees that we know"
        if self.adapter.stops_early and self.retargeted_by:
            return f"a booster cannot stop early inside {self.retargeted_by}"
        return self.adapter.obstacle(self.model, fit_params)


def locate(model: Any) -> Located:
    prefix, outer = "", []
    while not (adapter := adapter_of(model)) and (inner := _inner(model)):
        outer.append(model)
        prefix, model = f"{prefix}{inner[0]}__", inner[1]
    transformers = [w for w in outer if isinstance(w, TransformedTargetRegressor)]
    wrappers = [w for w in outer if not hasattr(w, "steps") and w not in transformers]
    others = (type(w).__name__ for w in wrappers if not isinstance(w, _KEEP_THE_TARGET))
    steps = (step for w in outer for _, step in getattr(w, "steps", ()))
    resamples = any(hasattr(step, "fit_resample") for step in steps)
    return Located(
        model, prefix, adapter, not wrappers, next(others, None), bool(transformers), resamples
    )


def reach(model: Any, train: Data, test: Data | None = None) -> tuple[Any, Data, Data | None]:
    """Fit all that comes before the innermost model. Return that, and the rows as they reach it."""
    while not adapter_of(model) and (found := _inner(model)):
        name, inner = found
        if hasattr(model, "steps"):
            train, test = _through_pipeline(model, name, train, test)
        elif isinstance(model, TransformedTargetRegressor):
            train, test = _through_target_transformer(model, train, test)
            inner = model.regressor_
        else:
            inner = clone(inner)
            if not has_fit_parameter(inner, "sample_weight"):  # the wrapper keeps them for itself
                train = _unweighted(train)
                test = test and _unweighted(test)
        model = inner
    return model, train, test


def _unweighted(data: Data) -> Data:
    return data._replace(params={n: v for n, v in data.params.items() if n != "sample_weight"})


def adapter_of(model: Any) -> Adapter | None:
    kinds = type(model).__mro__
    return next((adapter for kind in kinds for adapter in _ADAPTERS if adapter.covers(kind)), None)


def _inner(model: Any) -> tuple[str, Any] | None:
    if hasattr(model, "steps"):
        return model.steps[-1]
    if not hasattr(model, "get_params") or isinstance(model, FrozenEstimator):
        return None
    given = model.get_params(deep=False)
    held = ((name, given.get(name)) for name in ("estimator", "regressor"))
    return next((pair for pair in held if hasattr(pair[1], "fit")), None)


class _NamingRecorder(Recorder):
    """For wrappers that copy the columns' names from their model."""

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        validate_data(self, X, skip_check_array=True)
        return super().fit(X, y, **params)


def _through_pipeline(
    pipeline: Any, name: str, train: Data, test: Data | None
) -> tuple[Data, Data | None]:
    train = fit_before(pipeline, [Slot(pipeline, -1)], train)
    if test is not None:
        X = transformed([step for _, step in pipeline.steps[:-1]], test.X)
        params = {key.removeprefix(f"{name}__"): value for key, value in test.params.items()}
        test = Data(X, test.y, params)
    return train, test


def _through_target_transformer(
    wrapper: Any, train: Data, test: Data | None
) -> tuple[Data, Data | None]:
    regressor, wrapper.regressor = wrapper.regressor, _NamingRecorder(wrapper.regressor)
    train = wrapper.fit(*train.arguments, **train.params).regressor_.data_
    wrapper.regressor, wrapper.regressor_ = regressor, clone(regressor)
    if test is not None:
        y = wrapper.transformer_.transform(np.reshape(np.asarray(test.y), (len(test.y), -1)))
        test = test._replace(y=np.reshape(np.asarray(y), (-1, *np.shape(train.y)[1:])))
    return train, test
