"""What the user's metric asks of a model, found by trying it on made-up predictions."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import metrics
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.neighbors import KNeighborsClassifier, RadiusNeighborsClassifier

from skgwo._compat.scorers import scorer_settings
from skgwo._compat.sklearn import safe_indexing, scorers_by_name, takes_sample_weight
from skgwo._shared import Array
from skgwo.crossval import Data, final_step
from skgwo.model_selection._stand_ins import StandIn, StandInRegressor, StandInWithMargins

# The classes whose ``score`` is accuracy, or R².
_BY_ACCURACY = (ClassifierMixin, KNeighborsClassifier, RadiusNeighborsClassifier, DummyClassifier)
_BY_R2 = (RegressorMixin, DummyRegressor)
_BY_SQUARED_ERROR = (metrics.r2_score, metrics.mean_squared_error, metrics.root_mean_squared_error)
_LEAST_PROBABILITY = 1e-15


def default_metric(model: Any) -> str | None:
    """Return the name of what a model's ``score`` measures, if it is one of the usual two."""
    kinds = type(final_step(model)).__mro__
    scored_by = next((kind for kind in kinds if "score" in vars(kind)), None)
    return "accuracy" if scored_by in _BY_ACCURACY else "R²" if scored_by in _BY_R2 else None


@dataclass(frozen=True)
class Guide:
    """The loss of predictions for some test rows: values, or a column for each class."""

    loss: Callable[[Array], float]
    #: Whether it is quick enough to follow every round of a booster.
    is_quick: bool


@dataclass(frozen=True)
class Demands:
    """The metric of a ``scorer`` that steers a search: the one with this ``name``, or the first."""

    #: None stands for accuracy or R², a model's usual ``score``.
    scorer: Any = None
    name: str | None = None
    #: Further metrics that the search has limits on, or trades against that one.
    others: tuple[str, ...] = ()

    def cares_which_class_is_missed(self, X: Any, y: Any) -> bool:
        """Tell whether any judges predicted classes, and counts some mistakes more than others."""
        each = (Demands(self.scorer, name) for name in (self.name, *self.others))
        return any(demands._cares(X, y) for demands in each)

    def _cares(self, X: Any, y: Any) -> bool:
        if self.scorer is None:
            return False
        classes, first_rows, counts = np.unique(y, return_index=True, return_counts=True)
        if len(classes) < 2:
            return False
        rare, common = counts.argsort(kind="stable")[[0, -1]]
        codes = np.repeat(np.arange(len(classes)), np.where(np.arange(len(classes)) == rare, 2, 5))
        sample = Data(safe_indexing(X, first_rows[codes]), classes[codes], {})
        scores = []
        for missed, mistaken_for in ((rare, common), (common, rare)):
            predicted = codes.copy()
            predicted[codes.searchsorted(missed)] = mistaken_for
            model = StandInWithMargins(sample.X, np.eye(len(classes))[predicted], classes)
            scores.append(self._score(model, sample))
            if model.asked != {"predict"}:
                return False
        return bool(np.isfinite(scores).all()) and not math.isclose(*scores)

    def guide(self, test: Data, classes: Array) -> Guide | None:
        """Return what a booster should stop by, or None if the metric cannot guide it.

        Predicted classes change too seldom and too much by chance, and a scorer that wants more
        than predictions cannot be asked in the middle of a fit.
        """
        y, weights = np.asarray(test.y), test.params.get("sample_weight")
        if y.shape[1:] not in ((), (1,)):
            return None
        y = y.ravel()
        function, sign, options, _ = scorer_settings(self._one) or (None, None, None, None)
        is_usual = self.scorer is None or (function in _BY_SQUARED_ERROR and not options)
        if is_usual and not len(classes):
            return Guide(lambda found: mean_loss((y - found.ravel()) ** 2, weights), is_quick=True)
        if self.scorer is None:
            return None
        if function is metrics.log_loss and sign == -1 and len(classes):
            places = np.arange(len(y)), classes.searchsorted(y)
            return Guide(lambda votes: log_loss(votes[places], weights), is_quick=True)

        def stand_in(predictions: Array) -> StandIn:
            kind = StandInWithMargins if len(classes) else StandInRegressor
            return kind(test.X, predictions.reshape(len(y), -1), classes)

        # Not the truth itself, which some metrics refuse.
        model = stand_in((y[:, None] == classes) + 0.5 if len(classes) else y[::-1].astype(float))
        can_guide = np.isfinite(self._score(model, test)) and model.asked
        if not can_guide or (len(classes) and "predict" in model.asked):
            return None
        return Guide(lambda predictions: -self._score(stand_in(predictions), test), is_quick=False)

    @property
    def _one(self) -> Any:
        parts = scorers_by_name(self.scorer)
        return parts[self.name or next(iter(parts))] if parts else self.scorer

    def _score(self, model: StandIn, rows: Data) -> float:
        """Return the score, or minus infinity if the scorer cannot give one."""
        try:
            with warnings.catch_warnings(action="ignore"):  # they are of models that nobody gets
                params = rows.params if rows.params and takes_sample_weight(self._one) else {}
                score = self._one(model, rows.X, rows.y, **params)
            if isinstance(score, dict):
                score = score[self.name or next(iter(score))]
            return float(score) if math.isfinite(score) else -math.inf
        except Exception:  # a real fault shows when it scores a real model
            return -math.inf


def mean_loss(losses: Array, weights: Any) -> float:
    return float(losses.mean() if weights is None else np.average(losses, weights=weights))


def log_loss(probabilities: Array, weights: Any) -> float:
    """Return it from each row's probability of its true class."""
    return mean_loss(-np.log(np.maximum(probabilities, _LEAST_PROBABILITY)), weights)
