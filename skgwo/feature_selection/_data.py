"""Tables of any kind that scikit-learn can index, and their encoding as plain numbers."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import safe_sparse_dot

from skgwo._compat.sklearn import safe_indexing
from skgwo._shared import Array

# Rough guesses, which keep the rankings to seconds and to a few hundred megabytes.
_MOST_NUMBERS = 20_000_000
_MOST_SAMPLE_ROWS, _MOST_SAMPLE_FEATURES = 2000, 5000
_MOST_CATEGORIES = 12


def is_frame(X: object) -> bool:
    return hasattr(X, "columns")


def with_columns(X: Any, columns: Sequence[int]) -> Any:
    """Return some columns, in a table of the same kind."""
    if sparse.issparse(X):
        return X.tocsr()[:, np.asarray(columns)]
    return safe_indexing(X, list(columns), axis=1) if is_frame(X) else np.asarray(X)[:, columns]


def holds_only_finite_numbers(frame: object) -> bool:
    return all(
        not is_categorical and values.dtype.kind in "biuf" and np.isfinite(values).all()
        for values, is_categorical in _columns_of(frame)
    )


@dataclass(frozen=True)
class Sample:
    """A dense, standardized part of the data, for the cheap models that rank columns.

    ``relevance`` is each column's squared correlation with the target, much like the F
    statistic. ``X`` holds only the features that it favours, if they are many, and
    ``owners`` has the column of each. ``Y`` has a centred column for each target or class.
    """

    X: Array
    Y: Array
    labels: Array | None
    owners: Array
    relevance: Array

    def by_column(self, scores: Array) -> Array:
        """Give each column its best feature's score, and -inf if it has none."""
        best = np.full(len(self.relevance), -np.inf)
        np.maximum.at(best, self.owners, scores)
        return best


@dataclass(frozen=True)
class EncodedData:
    """Some ``rows`` of the data as numeric ``features``, each of which has one of ``owners``.

    A numeric column owns one feature, and a categorical one a feature for each common category.
    """

    features: Array | sparse.csr_array
    owners: Array
    n_columns: int
    rows: Array
    #: Codes of classes, or a column of numbers for each target.
    targets: Array

    @classmethod
    def of(cls, X: Any, y: Any, has_classes: bool) -> Self | None:
        """Return None if there is no target, or the data are not a table of numbers and labels."""
        if y is None:
            return None
        rows = np.arange(X.shape[0])
        if not (sparse.issparse(X) or hasattr(X, "sparse")):
            rows = _some(rows, max(100, _MOST_NUMBERS // X.shape[1]))
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                targets = _encode_targets(np.asarray(safe_indexing(y, rows)), has_classes)
                features, owners = _encode_features(safe_indexing(X, rows))
            except (TypeError, ValueError, AttributeError, IndexError):
                return None
        return cls(features, owners, X.shape[1], rows, targets)

    def sample(self, rows: Array | None = None, effort: float = 1.0) -> Sample:
        """Return a sample that knows no target outside ``rows``. Less ``effort`` shrinks it."""
        features, targets = self.features, self.targets
        if rows is not None:
            inside = np.flatnonzero(np.isin(self.rows, rows))
            features, targets = features[inside], targets[inside]
            if not sparse.issparse(features):
                features -= features.mean(axis=0)
        with np.errstate(all="ignore"):
            Y = _centred(targets)
            by_feature, relevance = _relevance(features, Y), np.zeros(self.n_columns)
            np.maximum.at(relevance, self.owners, by_feature)
            n_kept = round(effort * _MOST_SAMPLE_FEATURES)
            kept = np.sort(np.argsort(-by_feature, kind="stable")[:n_kept])
            # The rows shrink less, since a ranking from few of them misses weak columns.
            few = _some(np.arange(len(targets)), round(effort**0.5 * _MOST_SAMPLE_ROWS))
            dense = features[few][:, kept]
            dense = _standardized(dense if isinstance(dense, np.ndarray) else dense.toarray())
        labels = targets[few] if targets.ndim == 1 else None
        return Sample(dense, Y[few], labels, self.owners[kept], relevance)


def _some(rows: Array, most: int) -> Array:
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def _columns_of(frame: Any) -> Iterator[tuple[Array, bool]]:
    """Yield each column's values, and whether its type says that they are categories."""
    for index in range(frame.shape[1]):
        column = safe_indexing(frame, index, axis=1)
        kind = str(column.dtype if hasattr(column, "dtype") else column.type).lower()
        yield np.asarray(column), kind.startswith(("categor", "enum", "dictionary"))


def _encode_targets(y: Array, has_classes: bool) -> Array:
    y = y.reshape(len(y), -1)
    if has_classes and y.shape[1] == 1:
        return np.unique(y[:, 0], return_inverse=True)[1]
    return y.astype(float)


def _encode_features(X: Any) -> tuple[Array | sparse.csr_array, Array]:
    X = X.sparse.to_coo() if hasattr(X, "sparse") else X
    if sparse.issparse(X):
        X = sparse.csr_array(X, dtype=float, copy=True)
        X.data[~np.isfinite(X.data)] = 0
        return X, np.arange(X.shape[1])
    if not is_frame(X) and X.dtype.kind in "biuf":
        return _standardized(X), np.arange(X.shape[1])
    columns = _columns_of(X) if is_frame(X) else ((values, False) for values in X.T)
    blocks = [_encode_column(*column) for column in columns]
    owners = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    return np.hstack(blocks), owners


def _encode_column(values: Array, is_categorical: bool) -> Array:
    if not is_categorical:
        try:
            return _standardized(values[:, None])
        except (TypeError, ValueError):
            pass
    _, codes, counts = np.unique(values.astype(str), return_inverse=True, return_counts=True)
    return _standardized(codes[:, None] == np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES])


def _centred(targets: Array) -> Array:
    if targets.ndim == 1:
        Y = np.eye(targets.max() + 1, dtype=np.float32)[targets]
        return Y - Y.mean(axis=0)
    # An outlier must not decide which columns look useful.
    clipped = np.clip(targets, *np.quantile(targets, [0.01, 0.99], axis=0))
    return _standardized(np.where(np.ptp(clipped, axis=0) > 0, clipped, targets))


def _standardized(X: Array) -> Array:
    """Return mean 0 and variance 1, with 0 for gaps and constants."""
    X = X.astype(float)
    gaps = ~np.isfinite(X)
    X[gaps] = 0
    X -= X.sum(axis=0) / np.maximum(1, len(X) - gaps.sum(axis=0))
    X[gaps] = 0
    X /= np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), np.inf)
    return X.astype(np.float32)


def _relevance(X: Array | sparse.csr_array, Y: Array) -> Array:
    """Return the share of each feature's variance that the target explains."""
    if isinstance(X, np.ndarray):  # already centred
        squares = np.einsum("ij,ij->j", X, X)
    else:
        squares = X.multiply(X).sum(axis=0) - X.sum(axis=0) ** 2 / X.shape[0]
    explained = np.zeros(X.shape[1])
    for target in Y.T:  # one at a time, since there can be a million features
        explained += safe_sparse_dot(X.T, target) ** 2 / (target @ target or 1.0)
    return np.nan_to_num(explained / squares, posinf=0.0, neginf=0.0)
