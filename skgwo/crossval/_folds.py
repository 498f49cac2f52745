"""The folds of a search: drawn once, sampled, and stored as text."""

import base64
import zlib
from typing import Any, TypeAlias

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import KFold, PredefinedSplit, StratifiedKFold, check_cv
from sklearn.utils.multiclass import type_of_target

from skgwo._shared import Array

Fold: TypeAlias = tuple[Array, Array]

# A sample has this many rows of each class, which an estimator's own five folds need.
_ROWS_A_CLASS = 5


def make_folds(cv: Any, estimator: Any, X: Any, y: Any, split_params: Any) -> list[Fold]:
    """Return the training and test rows of each fold."""
    splitter = check_cv(cv, y, classifier=is_classifier(estimator))
    expected = splitter.get_n_splits(X, y, **split_params)
    folds = list(splitter.split(X, y, **split_params))
    if len(folds) != expected:
        raise ValueError(
            "cv.split and cv.get_n_splits return inconsistent results. "
            f"Expected {expected} splits, got {len(folds)}"
        )
    if not folds:
        raise ValueError(
            "No fits were performed. Was the CV iterator empty? Were there no candidates?"
        )
    return folds


def shuffled_splitter(estimator: Any, y: Any, groups: Any, seed: int) -> Any:
    """Return five folds of which any one stands for all the rows, however those are sorted."""
    usual = check_cv(None, y, classifier=is_classifier(estimator))
    is_stratified = isinstance(usual, StratifiedKFold)
    if groups is not None:
        return _group_splitter(groups, y if is_stratified else None, seed)
    return (StratifiedKFold if is_stratified else KFold)(shuffle=True, random_state=seed % 2**32)


def _group_splitter(groups: Any, labels: Any, seed: int) -> Any:
    """Deal whole groups to five folds, in the order of the rarest class that each holds.

    StratifiedGroupKFold would take longer than a short search, for a few thousand groups.
    """
    names, group_of = np.unique(np.ravel(groups), return_inverse=True)
    if len(names) < 2:
        raise ValueError("groups has only one group, so no fold can hold one out. Leave it out.")
    rarest = np.full(len(names), len(group_of))
    if labels is not None:
        _, class_of, counts = np.unique(np.ravel(labels), return_inverse=True, return_counts=True)
        np.minimum.at(rarest, group_of, counts.argsort().argsort()[class_of])
    order = np.lexsort((np.random.default_rng(seed).random(len(names)), rarest))
    fold_of = (order.argsort() % 5)[group_of]
    return list(PredefinedSplit(fold_of).split())


def training_sizes(folds: list[Fold]) -> Array:
    """Return the training rows of each fold."""
    return np.array([len(as_indices(train)) for train, _ in folds])


def mean_size(folds: list[Fold]) -> int:
    """Return the training rows of an average fold."""
    return round(training_sizes(folds).mean())


class Sampler:
    """Draws samples from inside a fold, so that its groups and times stay apart.

    The rows keep their order. A larger sample holds every smaller one, and each class keeps its
    share, with a few rows at the least. A fold's samples are the same in every run.
    """

    def __init__(self, folds: list[Fold], estimator: Any, y: Any) -> None:
        self._folds, self._y, self._is_classifier = folds, y, is_classifier(estimator)
        self._mean_size = mean_size(folds) if folds else 0
        self._orders: dict[int, list[tuple[Array, int]]] = {}

    def sample(self, fold: int, size: int) -> Fold:
        """Return training rows, ``size`` in a fold of average length, and as many test rows."""
        train, test = map(as_indices, self._folds[fold])
        if fold not in self._orders:
            self._orders[fold] = [self._order(train), self._order(test)]
        n_rows = round(size * len(train) / self._mean_size)
        first, second = (
            np.sort(order[: max(n_rows, least)]) for order, least in self._orders[fold]
        )
        return train[first], test[second]

    def _order(self, rows: Array) -> tuple[Array, int]:
        """Return the order in which places are drawn, and how many of them every sample needs."""
        shuffled = np.random.RandomState(0).permutation(len(rows))  # whose stream never changes
        if not self._is_classifier or type_of_target(self._y) not in ("binary", "multiclass"):
            return shuffled.astype(np.int32), 1
        labels = np.ravel(self._y)[rows[shuffled]]
        _, classes, counts = np.unique(labels, return_inverse=True, return_counts=True)
        rank_in_class = np.empty(len(rows))
        starts = np.repeat(counts.cumsum() - counts, counts)
        rank_in_class[classes.argsort(kind="stable")] = np.arange(len(rows)) - starts
        is_needed = rank_in_class < _ROWS_A_CLASS
        priority = np.where(is_needed, 0, (rank_in_class + 0.5) / counts[classes])
        return shuffled[priority.argsort(kind="stable")].astype(np.int32), int(is_needed.sum())


def as_indices(rows: Any) -> Array:
    """Return one side of a fold, which can be a list or a mask, as row numbers."""
    rows = np.asarray(rows)
    return np.flatnonzero(rows) if rows.dtype == bool else rows


def pack_folds(folds: list[Fold]) -> list[list[str]]:
    """Return folds as text: the differences of the indices, which compress well."""
    return [[_pack(train), _pack(test)] for train, test in folds]


def unpack_folds(stored: list[list[str]]) -> list[Fold]:
    """Undo `pack_folds`."""
    return [(_unpack(train), _unpack(test)) for train, test in stored]


def _pack(rows: Array) -> str:
    differences = np.diff(as_indices(rows).astype(np.int64), prepend=0).astype("<i8")
    return base64.b64encode(zlib.compress(differences.tobytes())).decode()


def _unpack(text: str) -> Array:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8").cumsum()
