"""Predicting with the ensemble, where a search has one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if

from skgwo._compat.sklearn import SearchBase
from skgwo._shared import Array
from skgwo.model_selection.ensemble import average_margins


def _offers(name: str, in_ensemble: Callable[[Any], bool]) -> Callable[[Any], bool]:
    """Offer a method if the ensemble can serve it, or without one, if BaseSearchCV offers it."""

    def check(search: Any) -> bool:
        if hasattr(search, "ensemble_"):
            return in_ensemble(search.ensemble_)
        getattr(super(PredictsWithEnsemble, search), name)  # its error says what is missing
        return True

    return check


def _has_probabilities(ensemble: Any) -> bool:
    return hasattr(ensemble, "predict_proba")


def _has_margins(ensemble: Any) -> bool:
    in_members = all(hasattr(member, "decision_function") for member in ensemble.estimators_)
    return in_members or hasattr(ensemble, "decision_function")


class PredictsWithEnsemble(SearchBase):
    """BaseSearchCV's methods, with ``ensemble_`` in the place of ``best_estimator_``."""

    ensemble_: Any

    @available_if(_offers("predict", lambda _: True))
    def predict(self, X: Any) -> Array:
        """Predict with ``ensemble_`` if there is one, and else with ``best_estimator_``."""
        if not hasattr(self, "ensemble_"):
            return super().predict(X)
        return self.ensemble_.predict(X)

    @available_if(_offers("predict_proba", _has_probabilities))
    def predict_proba(self, X: Any) -> Array:
        """Return the class probabilities of the model that `predict` uses."""
        if not hasattr(self, "ensemble_"):
            return super().predict_proba(X)
        return self.ensemble_.predict_proba(X)

    @available_if(_offers("predict_log_proba", _has_probabilities))
    def predict_log_proba(self, X: Any) -> Array:
        """Return the logarithms of `predict_proba`."""
        if not hasattr(self, "ensemble_"):
            return super().predict_log_proba(X)
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    @available_if(_offers("decision_function", _has_margins))
    def decision_function(self, X: Any) -> Array:
        """Return the decision function of the model that `predict` uses."""
        if not hasattr(self, "ensemble_"):
            return super().decision_function(X)
        if hasattr(self.ensemble_, "decision_function"):
            return self.ensemble_.decision_function(X)
        return average_margins(self.ensemble_, X)  # a VotingClassifier has none of its own

    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score the model that `predict` uses, by ``scoring``."""
        if not hasattr(self, "ensemble_"):
            return super().score(X, y, **params)
        return self._score_model(self.ensemble_, X, y, params)
