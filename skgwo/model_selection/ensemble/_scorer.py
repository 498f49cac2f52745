"""Scoring averaged predictions with the search's own scorer."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from skgwo._compat.sklearn import check_method_params, count_rows, one_metric, safe_indexing
from skgwo._shared import Array
from skgwo.crossval import Fitter
from skgwo.model_selection.ensemble._votes import as_margins

# Enough rows for any metric to run on. A rough guess.
_TRIAL_ROWS = 100


class _StandIn(BaseEstimator):
    """Answers for an ensemble that is not fitted yet, on the rows that ``votes`` are for."""

    def __init__(self, X: Any, votes: Array, classes: Array) -> None:
        self._X, self._votes, self.classes_ = X, votes, classes
        self.asked: set[str] = set()

    def _answer(self, method: str, X: Any) -> Array:
        if X is not self._X:
            raise AttributeError("it predicts on other rows than those that it is given")
        self.asked.add(method)
        return self._votes


class _Regressor(RegressorMixin, _StandIn):
    def predict(self, X: Any) -> Array:
        return self._answer("predict", X)[:, 0]


class _Classifier(ClassifierMixin, _StandIn):
    """Votes have a column for each class, and where `predict` goes by others, those as well."""

    def predict(self, X: Any) -> Array:
        return self.classes_[self._answer("predict", X)[:, -len(self.classes_) :].argmax(axis=1)]

    def predict_proba(self, X: Any) -> Array:
        return self._shares("predict_proba", X)

    def _shares(self, method: str, X: Any) -> Array:
        votes = self._answer(method, X)[:, : len(self.classes_)].astype(float)
        return votes / votes.sum(axis=1, keepdims=True)  # they were stored rounded


class _WithMargins(_Classifier):
    def decision_function(self, X: Any) -> Array:
        return as_margins(self._shares("decision_function", X))


class OutOfFoldScorer:
    """Scores votes for some ``rows``. ``truth`` is the votes of a perfect model.

    The scorer is offered a decision function only ``with_margins``, since most that ask for one
    will take probabilities in its place, and those a VotingClassifier has.
    """

    def __init__(
        self, fitter: Fitter, rows: Array, classes: Array, metric: str | None, with_margins: bool
    ) -> None:
        self._X, self._y = safe_indexing(fitter.data.X, rows), safe_indexing(fitter.data.y, rows)
        params = check_method_params(fitter.data.X, params=fitter.score_params, indices=rows)
        self._scorer: Callable[..., Any] = one_metric(fitter.scorer, metric, params)
        self._classes, self._metric = classes, metric
        target = np.reshape(np.asarray(self._y), (-1, 1))
        self.truth: Array = (target == classes if len(classes) else target).astype(float)
        weights = params.get("sample_weight")
        self.weights = np.ones(len(rows)) if weights is None else np.asarray(weights, float)
        classifier = _WithMargins if with_margins else _Classifier
        self._stand_in: type[_StandIn] = classifier if len(classes) else _Regressor
        #: How long the latest call of the scorer took.
        self.seconds_a_call = 0.0

    def score(self, votes: Array) -> float:
        """Return the score, or minus infinity where the metric is undefined."""
        try:
            score = self._call(self._stand_in(self._X, votes, self._classes))
        except (ValueError, ArithmeticError):
            return -math.inf
        score = float(score[self._metric] if isinstance(score, dict) else score)
        return score if math.isfinite(score) else -math.inf

    def methods_called(self) -> set[str]:
        """Return what the scorer asks of a model. Raise AttributeError if votes cannot serve."""
        model = self._stand_in(self._X, self.truth, self._classes)
        try:
            self._call(model)
        except (ValueError, ArithmeticError):  # it refuses a perfect model, or these few rows
            return model.asked or {"predict"}
        if not model.asked:
            raise AttributeError("it asks for no predictions")
        return model.asked

    def _call(self, model: _StandIn) -> Any:
        began = time.monotonic()
        with warnings.catch_warnings(action="ignore"):  # they are of models that nobody will get
            score = self._scorer(model, self._X, self._y)
        self.seconds_a_call = time.monotonic() - began
        return score


def try_metric(fitter: Fitter, classes: Array, metric: str | None) -> tuple[set[str], float]:
    """Return the methods that a metric calls, and the seconds that it takes on a few rows."""
    rows = np.arange(min(count_rows(fitter.data.X), _TRIAL_ROWS))
    if len(classes):
        rows = np.union1d(rows, np.unique(fitter.data.y, return_index=True)[1])
    try:
        scorer = OutOfFoldScorer(fitter, rows, classes, metric, with_margins=False)
        return scorer.methods_called(), scorer.seconds_a_call
    except AttributeError:
        scorer = OutOfFoldScorer(fitter, rows, classes, metric, with_margins=True)
        return scorer.methods_called(), scorer.seconds_a_call
