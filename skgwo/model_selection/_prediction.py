"""Predicting with the ensemble, where a search has one."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if

from skgwo._compat.sklearn import SearchBase
from skgwo._shared import Array


def _offers(name: str, needs: str) -> Callable[[Any], bool]:
    """Offer BaseSearchCV's method ``name`` only if an ensemble would have what it ``needs``."""

    def check(search: Any) -> bool:
        if hasattr(search, "ensemble_"):
            return hasattr(search.ensemble_, needs)
        getattr(super(PredictsWithEnsemble, search), name)
        return search.ensemble_size == 1 or needs != "decision_function"

    return check


class PredictsWithEnsemble(SearchBase):
    """BaseSearchCV's methods, with ``ensemble_`` in the place of ``best_estimator_``."""

    @available_if(_offers("predict", "predict"))
    def predict(self, X: Any) -> Array:
        """Predict with ``ensemble_`` if there is one, and else with ``best_estimator_``."""
        return self._deployed().predict(X)

    @available_if(_offers("predict_proba", "predict_proba"))
    def predict_proba(self, X: Any) -> Array:
        """Return the class probabilities of the model that `predict` uses."""
        return self._deployed().predict_proba(X)

    @available_if(_offers("predict_log_proba", "predict_proba"))
    def predict_log_proba(self, X: Any) -> Array:
        """Return the logarithms of `predict_proba`."""
        if not hasattr(self, "ensemble_"):
            return super().predict_log_proba(X)
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    @available_if(_offers("decision_function", "decision_function"))
    def decision_function(self, X: Any) -> Array:
        """Return the decision function of the model that `predict` uses; few ensembles have one."""
        return self._deployed().decision_function(X)

    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score the model that `predict` uses, by ``scoring``."""
        return self._deployed().score(X, y, **params)

    def _deployed(self) -> Any:
        search = self
        if hasattr(self, "ensemble_"):
            search = copy.copy(self)
            search.best_estimator_ = self.ensemble_
        return super(PredictsWithEnsemble, search)
