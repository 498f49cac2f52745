"""Built-in search spaces, and the settings from which a search starts."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import cycle
from typing import Any

import numpy as np
from scipy import sparse, stats
from sklearn.base import clone, is_classifier
from sklearn.metrics import check_scoring

from skgwo._compat.sklearn import count_rows, safe_split
from skgwo.crossval import Data, Trainer
from skgwo.model_selection._demands import Demands
from skgwo.model_selection.estimators._adapter import DataScale, RoundsAdapter, Space, log_integers
from skgwo.model_selection.estimators._class_weights import Weights, has_class_weights
from skgwo.model_selection.estimators._nesting import locate, reach
from skgwo.model_selection.estimators._rounds import MOST_IN_A_RANGE, QUICK_RATE
from skgwo.model_selection.space import definition

# Enough rows to tell the data's scale to a few percent, and few enough to be quick.
_ROWS_FOR_SCALE = 1000


def default_space(model: Any, X: Any = None, y: Any = None, scoring: Any = None) -> dict[str, Any]:
    """Return the space that `GWOSearchCV` searches when it is given none.

    Parameters
    ----------
    model : estimator
        A booster from LightGBM, XGBoost or CatBoost, or one of scikit-learn's boosters, forests,
        trees, SVMs, nearest neighbours or MLPs, or its logistic regression, ridge, lasso or
        elastic net. It can be the last step of a pipeline, or inside a wrapper such as
        TransformedTargetRegressor.
    X, y : array-like, optional
        Some ranges follow the size and the scale of the data, such as an SVM's ``gamma``. To
        measure those, a pipeline's earlier steps are fitted on up to 1,000 rows. Without data,
        the ranges suit standardized columns.
    scoring : str or callable, optional
        The search's metric. One that judges predicted classes and is not plain accuracy, such as
        "f1", adds the model's class weights. Their range follows the classes, so it needs ``y``.

    Returns
    -------
    dict
        An ordinary ``param_distributions``, to read and edit. It leaves out each parameter that
        ``model`` has at another value than its library's default. A number of rounds or trees
        is "auto", and so is a booster's learning rate. If you have set the rounds, the rate
        gets a range. If the booster cannot stop early, both do.

    Raises
    ------
    ValueError
        If the model is none of those above, or has nothing left to tune, or if ``scoring`` needs
        ``y``.

    Examples
    --------
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> from skgwo import default_space
    >>> space = default_space(RandomForestRegressor(min_samples_leaf=3))
    >>> sorted(space), space["n_estimators"]
    (['max_features', 'n_estimators'], 'auto')
    """
    demands = Demands(None if scoring is None else check_scoring(model, scoring))
    if y is None and is_classifier(model) and demands.cares_which_class_is_missed([0, 1], [0, 1]):
        raise ValueError(
            f"With scoring={scoring!r} the space has class weights, whose range follows the "
            "classes. Pass X and y too."
        )
    return KnownModel(model, Data(X, y, {}), demands).space()


class KnownModel:
    """What the adapters know about an estimator, under its full parameter names."""

    def __init__(self, estimator: Any, data: Data, demands: Demands) -> None:
        self.estimator, self._data, self._demands = estimator, data, demands
        self._located = locate(estimator)
        self.model, self.prefix, self._adapter = self._located[:3]
        self._scale = cache(partial(_measure, estimator, data))

    def with_steps(self, steps: dict[str, Any]) -> "KnownModel":
        return KnownModel(Trainer().unfitted(self.estimator, steps), self._data, self._demands)

    def space(self) -> Space:
        """Return the built-in space, or say why there is none."""
        if self._built_in:
            return self._built_in
        name = type(self.model).__name__
        cause = f"There is no built-in space for {name}"
        if self._adapter:
            cause = f"The built-in space has nothing that this {name} leaves open"
        numbers = (n for n, v in self.estimator.get_params().items() if type(v) is float and v > 0)
        example = next((n for n in numbers if n.startswith(self.prefix)), f"{self.prefix}alpha")
        raise ValueError(
            f"{cause}, so GWOSearchCV needs param_distributions. For example: GWOSearchCV(model, "
            f"{{{example!r}: scipy.stats.loguniform(1e-3, 1)}})."
        )

    @property
    def stops_early(self) -> bool:
        return isinstance(self._adapter, RoundsAdapter) and self._adapter.stops_early

    @cached_property
    def patience_names(self) -> set[str]:
        """The settings with which the model stops early, and so has no plain fit."""
        if not isinstance(self._adapter, RoundsAdapter):
            return set()
        return set(self._prefixed(self._adapter.own_patience(self.model)))

    @cached_property
    def wants_class_weights(self) -> bool:
        """Whether the metric would gain from weights that nothing has applied yet."""
        X, y, _ = self._data
        if not _n_classes(self.estimator, y) or not self._located.is_in_place:
            return False  # such a wrapper has its own say in the decision
        if self._located.resamples or has_class_weights(self.model):
            return False
        y = np.ravel(y)
        return self._demands.cares_which_class_is_missed(y if X is None else X, y)

    @cached_property
    def class_weights(self) -> Weights | None:
        """The class weights of the built-in space, under their full name."""
        if self._adapter is None or not self.wants_class_weights:
            return None
        labels, counts = np.unique(np.ravel(self._data.y), return_counts=True)
        goes_far = bool(self._demands.others)
        weights = self._adapter.class_weights(self.model, labels.tolist(), counts, goes_far)
        return weights._replace(name=self.prefix + weights.name) if weights else None

    def is_built_in(self, dicts: Sequence[Any]) -> bool:
        """Tell whether a space is the built-in one, as `default_space` returned it."""
        if self._adapter is None or len(dicts) != 1 or not isinstance(dicts[0], Mapping):
            return False
        usual = self._space(DataScale)  # which needs no look at the data, and so no fit of a step
        weights = {self.class_weights.name} if self.class_weights else set()
        if usual.keys() != dicts[0].keys() | weights:  # it may have been made for another metric
            return False
        if any(_span(dicts[0][n]) < _span(usual[n]) / 4 for n in dicts[0].keys() - weights):
            return False  # other data would only shift a range, round its ends, or widen it
        return all(self.is_built_in_range(name, dicts[0]) for name in dicts[0])

    def is_built_in_range(self, name: str, given: Mapping[str, Any]) -> bool:
        """Tell whether a dict has the same values for a parameter as the built-in space."""
        return definition(self._built_in.get(name)) == definition(given[name])

    def own_values(self, names: Collection[str]) -> dict[str, tuple[Any, ...]]:
        """Return the estimator's settings, each followed by the numbers that it stands for."""
        given = self.estimator.get_params()
        meant = self._adapter.own_values(self.model, self._scale) if self._adapter else {}
        meant = self._prefixed(meant)
        return {n: (*([given[n]] if n in given else ()), *meant.get(n, ())) for n in names}

    def starts(self) -> list[dict[str, Any]]:
        """Return settings that are worth an early try, as changes to the estimator's own."""
        adapter = self._adapter
        if adapter is None:
            return []
        shared = {}
        if isinstance(adapter, RoundsAdapter) and adapter.rate_name:
            shared[self.prefix + adapter.rate_name] = QUICK_RATE
        starts = [shared | self._prefixed(start) for start in ({}, *adapter.starts)]
        if weights := self.class_weights:
            return [
                start | {weights.name: first} for start, first in zip(starts, cycle(weights.first))
            ]
        return starts

    @cached_property
    def _built_in(self) -> Space:
        return self._space(self._scale)

    def _space(self, scale: Callable[[], DataScale]) -> Space:
        model, adapter = self.model, self._adapter
        if adapter is None:
            return {}
        space = adapter.space(model, scale)
        if isinstance(adapter, RoundsAdapter):
            space = (
                _rounds_and_rate(adapter, model, self._located.obstacle(self._data.params)) | space
            )
        space = self._prefixed({name: space[name] for name in adapter.left_alone(model, space)})
        weights = self.class_weights
        return space | ({weights.name: weights.values} if weights else {})

    def _prefixed(self, by_name: dict[str, Any]) -> dict[str, Any]:
        return {self.prefix + name: value for name, value in by_name.items()}


def _rounds_and_rate(adapter: RoundsAdapter, model: Any, obstacle: str | None) -> Space:
    count, rate = adapter.count_name, adapter.rate_name
    if rate is None:
        return {count: "auto"}
    if adapter.is_set(model, count) or obstacle:
        return {count: log_integers(30, MOST_IN_A_RANGE, own=100), rate: stats.loguniform(0.01, 1)}
    return {count: "auto", rate: "auto"}


def _span(values: Any) -> float:
    """Return the ratio of a log-uniform range's ends, and 1 for any other values."""
    if getattr(getattr(values, "dist", None), "name", None) != "loguniform":
        return 1.0
    low, high = values.support()
    return float(high / low)


def _measure(estimator: Any, data: Data) -> DataScale:
    if data.X is None:
        return DataScale()
    n_rows = count_rows(data.X)
    scale = DataScale(n_rows, n_classes=_n_classes(estimator, data.y))
    rows = np.sort(np.random.RandomState(0).permutation(n_rows)[:_ROWS_FOR_SCALE])
    try:
        with warnings.catch_warnings(action="ignore"):
            X, y = safe_split(estimator, data.X, data.y, rows)
            model, (X, y, _), _ = reach(clone(estimator), Data(X, y, {}))
    except Exception:  # a step may need y, fit parameters or more rows; a real fault shows in a fit
        return scale
    try:
        scale = replace(scale, n_columns=np.shape(X)[1])
        X = X.astype(float) if sparse.issparse(X) else np.nan_to_num(np.asarray(X, dtype=float))
        variance = (X.multiply(X) if sparse.issparse(X) else X**2).mean() - X.mean() ** 2
        scale = replace(scale, variance=float(variance) or 1.0)
        if y is None or is_classifier(model):
            return scale
        y = np.reshape(np.asarray(y, dtype=float), (len(y), -1))
        covariance = float(np.abs(X.T @ (y - y.mean(axis=0))).max() / len(y))
        spread = float(y.std())
        return replace(scale, target_spread=spread or 1.0, largest_covariance=covariance or 1.0)
    except (TypeError, ValueError, IndexError):  # categories, which only trees take
        return scale


def _n_classes(estimator: Any, y: Any) -> int:
    """Return the classes of a classifier with one target, and else 0."""
    if y is None or not is_classifier(estimator) or np.shape(y)[1:] not in ((), (1,)):
        return 0
    return len(np.unique(np.ravel(y)))
