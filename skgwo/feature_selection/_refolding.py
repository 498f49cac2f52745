"""Other folds of the same kind as the user's, where that is safe."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from sklearn import model_selection as ms
from sklearn.base import is_classifier

from skgwo.crossval import Fitter, Fold, as_indices

_STRATIFIED = (ms.StratifiedKFold, ms.RepeatedStratifiedKFold, ms.StratifiedShuffleSplit)
_PLAIN = (ms.KFold, ms.RepeatedKFold, ms.ShuffleSplit)
_GOLDEN = 0.618034  # its multiples spread evenly


def more_folds(cv: Any, fitter: Fitter, repeats: range, seed: int) -> list[Fold]:
    """Return a set of folds for each of ``repeats``; none for groups, time or the user's own."""
    if cv is None or isinstance(cv, Integral):
        cv = ms.check_cv(cv, fitter.data.y, classifier=is_classifier(fitter.estimator))
    if type(cv) not in (*_STRATIFIED, *_PLAIN):
        return []
    n_rows = fitter.data.X.shape[0]
    n_splits = int(np.clip(round(n_rows / len(as_indices(fitter.folds[0][1]))), 2, 10))
    is_stratified = type(cv) in _STRATIFIED
    splitter = (ms.StratifiedKFold if is_stratified else ms.KFold)(n_splits)
    folds = []
    for repeat in repeats:
        if getattr(cv, "shuffle", True):
            order = np.random.default_rng([seed, 3, repeat]).permutation(n_rows)
        else:  # the rows may be in order of time, so the blocks only move along
            order = np.roll(np.arange(n_rows), round(n_rows / n_splits * (repeat * _GOLDEN % 1)))
        labels = np.ravel(fitter.data.y)[order] if is_stratified else None
        with warnings.catch_warnings(action="ignore"):  # rare classes were mentioned before
            try:
                folds += [
                    (np.sort(order[a]), np.sort(order[b])) for a, b in splitter.split(order, labels)
                ]
            except ValueError:  # too few rows in each class
                return []
    return folds
