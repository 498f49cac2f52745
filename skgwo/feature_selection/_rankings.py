"""Four ways to order the columns, from the most useful to the least."""

import numpy as np
from scipy import linalg
from scipy.stats import rankdata
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor

from skgwo._shared import Array
from skgwo.feature_selection._data import EncodedData
from skgwo.operators import one_blas_thread

NAMES = ("trees", "ridge", "blend", "forward")
_SURVIVING_SHARE = 0.6
_FORWARD_POOL, _FORWARD_STEPS = 300, 100


def rank_columns(numbers: EncodedData, kept: Array, n_trees: int, seed: int) -> list[Array]:
    """Return, for each of NAMES, a score for each column. Higher comes first."""
    trees = _by_trees(numbers, n_trees, seed)
    with one_blas_thread():
        ridge = _by_ridge(numbers.X, numbers.Y)
        univariate = rankdata(-numbers.relevance[numbers.owners])
        blend = np.argsort(
            univariate * (1 + trees.argsort()) * (1 + ridge.argsort()), kind="stable"
        )
        forward = _by_forward_selection(numbers, blend, kept[numbers.owners])
    # Columns that the dense sample lacks follow in order of relevance.
    rest = numbers.relevance / (1 + numbers.relevance) - 1
    return [
        np.maximum(numbers.by_column(len(order) - order.argsort()), rest)
        for order in (trees, ridge, blend, forward)
    ]


def _by_trees(numbers: EncodedData, n_trees: int, seed: int) -> Array:
    """Extra trees find interactions, the more surely in a second pass on the top tenth."""
    is_class = numbers.labels is not None
    kind = ExtraTreesClassifier if is_class else ExtraTreesRegressor
    y = numbers.labels if is_class else numbers.Y[:, 0] if numbers.Y.shape[1] == 1 else numbers.Y

    def order_of(X: Array, count: int) -> Array:
        leaf = 1 + len(X) // 1000 + 2 * (not is_class)
        forest = kind(
            count, max_features="sqrt", min_samples_leaf=leaf, random_state=seed, n_jobs=1
        )
        with np.errstate(invalid="ignore"):
            return np.argsort(-np.nan_to_num(forest.fit(X, y).feature_importances_), kind="stable")

    order = order_of(numbers.X, n_trees)
    top = order[: max(20, len(order) // 10)]
    if len(top) < len(order):
        top[:] = top[order_of(numbers.X[:, top], n_trees // 2)]
    return order


def _by_ridge(X: Array, Y: Array) -> Array:
    """Drop the features with the smallest weights in a ridge model, and fit again."""
    order, n_left = np.arange(X.shape[1]), X.shape[1]
    while n_left > 1:
        left, n_rows = X[:, order[:n_left]], len(X)
        gram = (left.T @ left if n_left < n_rows else left @ left.T).astype(float)
        gram[np.diag_indices_from(gram)] += max(0.1 * n_left, 0.3 * n_rows)
        solved = linalg.cho_solve(linalg.cho_factor(gram), left.T @ Y if n_left < n_rows else Y)
        weights = solved if n_left < n_rows else left.T @ solved.astype(np.float32)
        order[:n_left] = order[np.argsort(-(weights**2).sum(axis=1), kind="stable")]
        n_left = int(n_left * _SURVIVING_SHARE)
    return order


def _by_forward_selection(numbers: EncodedData, order: Array, kept: Array) -> Array:
    """Take next the feature that adds most to a ridge model, which passes over redundant ones."""
    pool = np.concatenate(
        [order[kept[order]][:_FORWARD_STEPS], order[~kept[order]][:_FORWARD_POOL]]
    )
    X = numbers.X[:, pool].astype(float)
    # The fewer rows there are for each feature, the less the correlations can be trusted.
    shrinkage = min(1.0, len(pool) / len(X))
    gram, cross = X.T @ X / len(X) + shrinkage * np.eye(len(pool)), X.T @ numbers.Y / len(X)
    chosen: list[int] = []
    for step in range(min(len(pool), _FORWARD_STEPS + int(kept[pool].sum()))):
        gains = (cross**2).sum(axis=1) / np.maximum(gram.diagonal(), 1e-12)
        gains[chosen] = -1
        chosen.append(step if kept[pool[step]] else int(gains.argmax()))
        along = gram[:, chosen[-1]] / gram[chosen[-1], chosen[-1]]
        cross, gram = (
            cross - np.outer(along, cross[chosen[-1]]),
            gram - np.outer(along, gram[chosen[-1]]),
        )
    return np.concatenate([pool[chosen], order[~np.isin(order, pool[chosen])]])
