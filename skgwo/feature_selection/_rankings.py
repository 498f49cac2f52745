"""Cheap models that order the columns, from the most useful to the least."""

import math
import time
from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.stats import rankdata
from sklearn import config_context
from sklearn.tree import ExtraTreeClassifier, ExtraTreeRegressor

from skgwo._shared import Array
from skgwo.feature_selection._data import Sample
from skgwo.operators import one_blas_thread

# On the tasks of docs/results.md, either alone lost 1 to 2 points, and scoring the ridge ranking
# and the blend as well gained nothing. The other numbers in this module are rough guesses.
NAMES = ("trees", "forward")
_SURVIVING_SHARE = 0.6
_FORWARD_POOL, _FORWARD_STEPS = 300, 100
_LEAST_EFFORT, _LEAST_GROWTH = 1 / 16, 1.3


def rank_columns(sample: Sample, kept: Array, n_trees: int, seed: int) -> list[Array]:
    """Return, for each of NAMES, a score for each column. Higher comes first."""
    trees = _by_trees(sample, n_trees, seed)
    with one_blas_thread():
        ridge = _by_ridge(sample.X, sample.Y)
        univariate = rankdata(-sample.relevance[sample.owners])
        # The product of three ranks decides which features forward selection looks at.
        blend = np.argsort(
            univariate * (1 + trees.argsort()) * (1 + ridge.argsort()), kind="stable"
        )
        forward = _by_forward_selection(sample, blend, kept[sample.owners])
    # Columns that the sample lacks follow in order of relevance.
    rest = sample.relevance / (1 + sample.relevance) - 1
    return [
        np.maximum(sample.by_column(len(order) - order.argsort()), rest)
        for order in (trees, forward)
    ]


def rank_within(seconds: float, rank: Callable[[float], list[Array]]) -> tuple[float, list[Array]]:
    """Return the greatest effort, up to 1, at which a ranking takes this long, and that ranking.

    A ranking cannot be stopped, so this works up from a quick one. The effort scales the trees
    and both sides of the sample, so the time grows at most as its cube.
    """
    effort = _LEAST_EFFORT if seconds < math.inf else 1.0
    while True:
        began = time.monotonic()
        rankings = rank(effort)
        growth = math.cbrt(seconds / max(time.monotonic() - began, 1e-9))
        if effort == 1 or growth < _LEAST_GROWTH:
            return effort, rankings
        effort = min(1.0, growth * effort)


def _by_trees(sample: Sample, n_trees: int, seed: int) -> Array:
    """Extra trees find interactions, the more surely in a second pass on the top tenth."""
    is_class = sample.labels is not None
    kind = ExtraTreeClassifier if is_class else ExtraTreeRegressor
    rng = np.random.RandomState(seed)
    y = sample.labels if is_class else sample.Y[:, 0] if sample.Y.shape[1] == 1 else sample.Y

    def order_of(X: Array, count: int) -> Array:
        leaf = 1 + len(X) // 1000 + 2 * (not is_class)
        tree = kind(max_features="sqrt", min_samples_leaf=leaf, random_state=rng)
        # One tree, grown anew each time: on few rows, a forest's checks cost as much as its trees.
        with config_context(skip_parameter_validation=True), np.errstate(invalid="ignore"):
            total = sum(
                tree.fit(X, y, check_input=False).feature_importances_ for _ in range(count)
            )
        return np.argsort(-np.nan_to_num(total), kind="stable")

    order = order_of(sample.X, n_trees)
    top = order[: max(20, len(order) // 10)]
    if len(top) < len(order):
        top[:] = top[order_of(sample.X[:, top], n_trees // 2)]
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


def _by_forward_selection(sample: Sample, order: Array, kept: Array) -> Array:
    """Take next the feature that adds most to a ridge model, which passes over redundant ones."""
    pool = np.concatenate(
        [order[kept[order]][:_FORWARD_STEPS], order[~kept[order]][:_FORWARD_POOL]]
    )
    X = sample.X[:, pool].astype(float)
    # The fewer rows there are for each feature, the less the correlations can be trusted.
    shrinkage = min(1.0, len(pool) / len(X))
    gram, cross = X.T @ X / len(X) + shrinkage * np.eye(len(pool)), X.T @ sample.Y / len(X)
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
