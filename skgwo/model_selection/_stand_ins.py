"""Models that only repeat given predictions, so that any scorer can judge those."""

from typing import Any

from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from skgwo._shared import Array


def as_margins(votes: Array) -> Array:
    """Return average votes in the shape of a decision function."""
    return votes[:, 1] - votes[:, 0] if votes.shape[1] == 2 else votes


class StandIn(BaseEstimator):
    """Answers for a model that is not at hand, on the rows that ``votes`` are for."""

    def __init__(self, X: Any, votes: Array, classes: Array) -> None:
        self._X, self._votes, self.classes_ = X, votes, classes
        self.asked: set[str] = set()

    def _answer(self, method: str, X: Any) -> Array:
        if X is not self._X:
            raise AttributeError("it predicts on other rows than those that it is given")
        self.asked.add(method)
        return self._votes


class StandInRegressor(RegressorMixin, StandIn):
    def predict(self, X: Any) -> Array:
        return self._answer("predict", X)[:, 0]


class StandInClassifier(ClassifierMixin, StandIn):
    """Votes have a column for each class, and where `predict` goes by others, those as well."""

    def predict(self, X: Any) -> Array:
        return self.classes_[self._answer("predict", X)[:, -len(self.classes_) :].argmax(axis=1)]

    def predict_proba(self, X: Any) -> Array:
        return self._shares("predict_proba", X)

    def _shares(self, method: str, X: Any) -> Array:
        votes = self._answer(method, X)[:, : len(self.classes_)].astype(float)
        return votes / votes.sum(axis=1, keepdims=True)  # they were stored rounded


class StandInWithMargins(StandInClassifier):
    def decision_function(self, X: Any) -> Array:
        return as_margins(self._shares("decision_function", X))
