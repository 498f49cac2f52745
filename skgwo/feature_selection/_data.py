"""The data as plain numbers, for the cheap models that rank columns."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.utils.extmath import safe_sparse_dot

from skgwo._compat.frames import is_fitted_before_a_column_transformer
from skgwo._compat.sklearn import safe_indexing
from skgwo._shared import Array


def is_frame(X: Any) -> bool:
    return hasattr(X, "columns")


def with_columns(X: Any, columns: Any) -> Any:
    """Return some columns, in a table of the same kind."""
    if sparse.issparse(X):
        return X.tocsr()[:, np.asarray(columns)]
    return safe_indexing(X, list(columns), axis=1) if is_frame(X) else np.asarray(X)[:, columns]


def columns_of(frame: Any) -> Iterator[tuple[Array, bool]]:
    """Yield each column's values, and whether its type says that they are categories."""
    for index in range(frame.shape[1]):
        column = safe_indexing(frame, index, axis=1)
        kind = str(column.dtype if hasattr(column, "dtype") else column.type).lower()
        yield np.asarray(column), kind.startswith(("categor", "enum", "dictionary"))


def must_stay_a_frame(X: Any, selector: Any) -> bool:
    """Tell whether an array would lose something, or not do for the model that follows."""
    if not is_frame(X):
        return False
    parts = selector.estimator.get_params().values()
    if any(
        isinstance(part, ColumnTransformer) for part in parts
    ) or is_fitted_before_a_column_transformer(selector):
        return True
    return not all(
        not labels and values.dtype.kind in "biuf" and np.isfinite(values).all()
        for values, labels in columns_of(X)
    )


_MOST_NUMBERS = 20_000_000
_MOST_DENSE_ROWS, _MOST_DENSE_FEATURES = 2000, 5000
_MOST_LEVELS = 12


@dataclass(frozen=True)
class EncodedData:
    """Some rows, standardized. A column of labels has a feature for each common label.

    ``relevance`` is each column's squared correlation with the target, much like the F
    statistic. ``X`` holds only the features that it favours, if they are many, and
    ``owners`` has the column of each. ``Y`` has a centred column for each target or class.
    """

    X: Array
    Y: Array
    labels: Array | None
    owners: Array
    relevance: Array

    @classmethod
    def of(cls, X: Any, y: Any, classes: bool, rows: Array | None = None) -> Self | None:
        """Return None if there is no target, or the data are not a table of numbers and labels."""
        rows = np.arange(X.shape[0]) if rows is None else rows
        if not (sparse.issparse(X) or hasattr(X, "sparse")):
            rows = _some(rows, max(100, _MOST_NUMBERS // X.shape[1]))
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                Y, labels = _targets(np.asarray(safe_indexing(y, rows)), classes)
                features, owners = _features(safe_indexing(X, rows))
            except (TypeError, ValueError, AttributeError, IndexError):
                return None
            by_feature, relevance = _relevance(features, Y), np.zeros(X.shape[1])
            np.maximum.at(relevance, owners, by_feature)
            kept = np.sort(np.argsort(-by_feature, kind="stable")[:_MOST_DENSE_FEATURES])
            few = _some(np.arange(len(rows)), _MOST_DENSE_ROWS)
            dense = features[few][:, kept]
            dense = _standardized(dense.toarray() if sparse.issparse(dense) else dense)
        return cls(dense, Y[few], None if labels is None else labels[few], owners[kept], relevance)

    def by_column(self, scores: Array) -> Array:
        """Give each column its best feature's score, and -inf if it has none."""
        best = np.full(len(self.relevance), -np.inf)
        np.maximum.at(best, self.owners, scores)
        return best


def _some(rows: Array, most: int) -> Array:
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def _targets(y: Array, classes: bool) -> tuple[Array, Array | None]:
    y = y.reshape(len(y), -1)
    if classes and y.shape[1] == 1:
        labels = np.unique(y[:, 0], return_inverse=True)[1]
        Y = np.eye(labels.max() + 1, dtype=np.float32)[labels]
        return Y - Y.mean(axis=0), labels
    # An outlier must not decide which columns look useful.
    y = y.astype(float)
    clipped = np.clip(y, *np.quantile(y, [0.01, 0.99], axis=0))
    return _standardized(np.where(np.ptp(clipped, axis=0) > 0, clipped, y)), None


def _features(X: Any) -> tuple[Any, Array]:
    X = X.sparse.to_coo() if hasattr(X, "sparse") else X
    if sparse.issparse(X):
        X = sparse.csr_array(X, dtype=float, copy=True)
        X.data[~np.isfinite(X.data)] = 0
        return X, np.arange(X.shape[1])
    if not is_frame(X) and X.dtype.kind in "biuf":
        return _standardized(X), np.arange(X.shape[1])
    columns = columns_of(X) if is_frame(X) else ((values, False) for values in X.T)
    blocks = [_block(values, labels) for values, labels in columns]
    owners = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    return np.hstack(blocks), owners


def _block(values: Array, are_labels: bool) -> Array:
    if not are_labels:
        try:
            return _standardized(values[:, None])
        except (TypeError, ValueError):
            pass
    _, codes, counts = np.unique(values.astype(str), return_inverse=True, return_counts=True)
    return _standardized(codes[:, None] == np.argsort(-counts, kind="stable")[:_MOST_LEVELS])


def _standardized(X: Array) -> Array:
    """Return mean 0 and variance 1, with 0 for gaps and constants."""
    X = X.astype(float)
    X[~np.isfinite(X)] = np.nan
    X -= np.nanmean(X, axis=0)
    np.nan_to_num(X, copy=False)
    X /= np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), np.inf)
    return X.astype(np.float32)


def _relevance(X: Any, Y: Array) -> Array:
    """Return the share of each feature's variance that the target explains."""
    if sparse.issparse(X):
        squares = X.multiply(X).sum(axis=0) - X.sum(axis=0) ** 2 / X.shape[0]
    else:
        squares = np.einsum("ij,ij->j", X, X)
    explained = np.zeros(X.shape[1])
    for target in Y.T:  # one at a time, since there can be a million features
        explained += safe_sparse_dot(X.T, target) ** 2 / (target @ target or 1.0)
    return np.nan_to_num(explained / squares, posinf=0.0, neginf=0.0)
