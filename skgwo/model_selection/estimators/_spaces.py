"""Built-in search spaces, and the settings from which a search starts."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse, stats
from sklearn.base import clone, is_classifier

from skgwo._compat.sklearn import count_rows, safe_split
from skgwo.crossval import Data
from skgwo.model_selection.estimators._adapter import DataScale, RoundsAdapter, Space, log_integers
from skgwo.model_selection.estimators._nesting import locate, reach
from skgwo.model_selection.estimators._rounds import QUICK_RATE
from skgwo.model_selection.space import definition

# Enough rows to tell the data's scale to a few percent, and few enough to be quick.
_ROWS_FOR_SCALE = 1000


def default_space(model: Any, X: Any = None, y: Any = None) -> dict[str, Any]:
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
        If the model is none of those above, or has nothing left to tune.

    Examples
    --------
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> from skgwo import default_space
    >>> space = default_space(RandomForestRegressor(min_samples_leaf=3))
    >>> sorted(space), space["n_estimators"]
    (['max_features', 'n_estimators'], 'auto')
    """
    return KnownModel(model, Data(X, y, {})).space()


class KnownModel:
    """What the adapters know about an estimator, under its full parameter names."""

    def __init__(self, estimator: Any, data: Data) -> None:
        self.estimator, self._fit_params = estimator, data.params
        self._located = locate(estimator)
        self.model, self.prefix, self._adapter = self._located[:3]
        self._scale = cache(partial(_measure, estimator, data))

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

    def is_built_in(self, dicts: Sequence[Any]) -> bool:
        """Tell whether a space is the built-in one, as `default_space` returned it."""
        if self._adapter is None or len(dicts) != 1 or not isinstance(dicts[0], Mapping):
            return False
        if self._space(DataScale).keys() != dicts[0].keys():  # which needs no look at the data
            return False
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
        if isinstance(adapter, RoundsAdapter) and adapter.rate_name:
            return [
                self._prefixed({adapter.rate_name: QUICK_RATE} | s) for s in ({}, *adapter.starts)
            ]
        return [self._prefixed(start) for start in adapter.starts]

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
                _rounds_and_rate(adapter, model, self._located.obstacle(self._fit_params)) | space
            )
        return self._prefixed({name: space[name] for name in adapter.left_alone(model, space)})

    def _prefixed(self, by_name: dict[str, Any]) -> dict[str, Any]:
        return {self.prefix + name: value for name, value in by_name.items()}


def space_to_json(space: Space) -> dict[str, Any]:
    """Return a built-in space as plain data, so that a checkpoint outlives a change to it."""
    return {
        name: {values.dist.name: values.args} if hasattr(values, "dist") else values
        for name, values in space.items()
    }


def space_from_json(stored: dict[str, Any]) -> Space:
    """Undo `space_to_json`."""
    families = {"loguniform": stats.loguniform, "uniform": stats.uniform}
    space = dict(stored)
    for name, values in stored.items():
        if isinstance(values, dict):
            [(family, arguments)] = values.items()
            space[name] = families[family](*arguments)
        elif isinstance(values, list):
            space[name] = [tuple(value) if isinstance(value, list) else value for value in values]
    return space


def _rounds_and_rate(adapter: RoundsAdapter, model: Any, obstacle: str | None) -> Space:
    count, rate = adapter.count_name, adapter.rate_name
    if rate is None:
        return {count: "auto"}
    if adapter.is_set(model, count) or obstacle:
        return {count: log_integers(30, 1000, own=100), rate: stats.loguniform(0.01, 1)}
    return {count: "auto", rate: "auto"}


def _measure(estimator: Any, data: Data) -> DataScale:
    if data.X is None:
        return DataScale()
    n_rows = count_rows(data.X)
    scale = DataScale(n_rows, class_counts=_class_counts(estimator, data.y))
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


def _class_counts(estimator: Any, y: Any) -> tuple[int, ...]:
    if y is None or not is_classifier(estimator) or np.shape(y)[1:] not in ((), (1,)):
        return ()
    return tuple(np.unique(np.asarray(y), return_counts=True)[1].tolist())
