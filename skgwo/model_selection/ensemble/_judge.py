"""Scoring averaged predictions with the search's own scorer."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from skgwo._compat.sklearn import check_method_params, one_metric, safe_indexing
from skgwo._shared import Array
from skgwo.crossval import Fitter
from skgwo.model_selection.ensemble._votes import as_margins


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
    def predict(self, X: Any) -> Array:
        return self.classes_[self._answer("predict", X).argmax(axis=1)]

    def predict_proba(self, X: Any) -> Array:
        return self._answer("predict_proba", X)


class _WithMargins(_Classifier):
    def decision_function(self, X: Any) -> Array:
        return as_margins(self._answer("decision_function", X))


class OutOfFoldScorer:
    """Scores votes for some ``rows``. ``truth`` is the votes of a perfect model."""

    def __init__(self, fitter: Fitter, rows: Array, classes: Array, metric: str | None) -> None:
        self._X, self._y = safe_indexing(fitter.data.X, rows), safe_indexing(fitter.data.y, rows)
        params = check_method_params(fitter.data.X, params=fitter.score_params, indices=rows)
        self._scorer: Callable[..., Any] = one_metric(fitter.scorer, metric, params)
        self._classes, self._metric = classes, metric
        target = np.reshape(np.asarray(self._y), (-1, 1))
        self.truth: Array = (target == classes if len(classes) else target).astype(float)
        weights = params.get("sample_weight")
        self.weights = np.ones(len(rows)) if weights is None else np.asarray(weights, float)
        self._kind: type[_StandIn] = _Classifier if len(classes) else _Regressor

    def score(self, votes: Array) -> float:
        if len(self._classes):
            votes = votes / votes.sum(axis=1, keepdims=True)  # they were stored rounded
        score = self._scorer(self._kind(self._X, votes, self._classes), self._X, self._y)
        return float(score[self._metric] if isinstance(score, dict) else score)

    def methods_used(self) -> set[str]:
        """Return what the scorer asks of a model. Raise AttributeError if votes cannot serve."""
        model = self._kind(self._X, self.truth, self._classes)
        try:
            self._scorer(model, self._X, self._y)
        except AttributeError:
            if self._kind is not _Classifier:
                raise
            self._kind = _WithMargins
            return self.methods_used()
        if not model.asked:
            raise AttributeError("it asks for no predictions")
        return model.asked
