"""What a member contributes to the average, and our own classifier that averages it."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.utils import Bunch, Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skgwo._shared import Array
from skgwo.crossval import final_step
from skgwo.model_selection._stand_ins import as_margins

# What is averaged: a regressor's values, probabilities, one vote for the predicted class, or a
# decision function that is squashed to sum to 1. Checkpoints and pickles store these words.
VALUES, PROBABILITIES, LABELS, MARGINS = "values", "probabilities", "labels", "margins"
_WITH_THRESHOLD = (FixedThresholdClassifier, TunedThresholdClassifierCV)


def kind_of(model: Any, fallback: str) -> str:
    """Return what is averaged of a model. ``fallback`` serves where probabilities do not."""
    if fallback == LABELS and isinstance(final_step(model), _WITH_THRESHOLD):
        return LABELS
    return PROBABILITIES if fallback != VALUES and hasattr(model, "predict_proba") else fallback


def votes_of(model: Any, X: Any, classes: Array, kind: str) -> Array:
    """Return a column for each of ``classes``, or one for a regressor."""
    if kind == VALUES:
        return np.reshape(np.asarray(model.predict(X), float), (-1, 1))
    if kind == LABELS:
        return (np.reshape(np.asarray(model.predict(X)), (-1, 1)) == classes).astype(float)
    if kind == PROBABILITIES:
        known = np.asarray(model.predict_proba(X))
    else:
        margins = np.asarray(model.decision_function(X))
        margins = np.column_stack([0 * margins, margins]) if margins.ndim == 1 else margins
        known = special.softmax(margins, axis=1)
    place_of = {label: place for place, label in enumerate(classes)}
    votes = np.zeros((len(known), len(classes)))
    votes[:, [place_of[label] for label in model.classes_]] = known  # a fold can lack a class
    return votes


def average_margins(ensemble: Any, X: Any) -> Array:
    """Return an ensemble's decision function.

    The members' own are on different scales, so each gives its probabilities, or else its
    decision function squashed to that range.
    """
    if len(members := ensemble.estimators_) == 1 and hasattr(members[0], "decision_function"):
        return members[0].decision_function(X)
    votes = []
    for model in members:
        kind = kind_of(model, MARGINS if hasattr(model, "decision_function") else LABELS)
        votes.append(votes_of(model, X, getattr(model, "classes_", ensemble.classes_), kind))
    return as_margins(np.average(votes, axis=0, weights=ensemble.weights))


class WeightedVote(ClassifierMixin, BaseEstimator):
    """Averages classifiers where scikit-learn's VotingClassifier cannot.

    Parameters
    ----------
    estimators : list of (str, estimator)
        The members, which are fitted on the labels as they are.
    weights : list of float
    fallback : {"labels", "margins"}
        What a member without ``predict_proba`` contributes: a vote for the class that it
        predicts, or its decision function, squashed to sum to 1.
    by_label : sequence of str, default=()
        The members that do not always predict their most probable class. In `predict`, each
        of them votes for the class that it does predict.
    has_probabilities : bool, default=False
        Whether to offer `predict_proba` even if no member has it.
    """

    # A pickle of 0.2.0 keeps its decision function, on which a user may have set a threshold.
    _is_of_0_2 = False
    has_probabilities = False  # which pickles of 0.3.0 lack

    def __init__(
        self,
        estimators: list[tuple[str, Any]],
        weights: Sequence[float],
        fallback: str,
        by_label: Sequence[str] = (),
        has_probabilities: bool = False,
    ) -> None:
        self.estimators, self.weights = estimators, weights
        self.fallback, self.by_label = fallback, by_label
        self.has_probabilities = has_probabilities

    def fit(self, X: Any, y: Any, **params: Any) -> Self:
        """Fit each member, with ``params``."""
        fitted = {name: clone(model).fit(X, y, **params) for name, model in self.estimators}
        self.classes_ = classes_of(next(iter(fitted.values())), np.unique(y))
        return set_members(self, fitted)

    def predict(self, X: Any) -> Array:
        """Return the class with the most weight."""
        votes = self._average(X, self.by_label)
        return self.classes_[votes.argmax(axis=1)]

    def _offers_probabilities(self) -> bool:
        in_members = any(hasattr(member, "predict_proba") for _, member in self.estimators)
        return self.has_probabilities or in_members

    @available_if(_offers_probabilities)
    def predict_proba(self, X: Any) -> Array:
        """Return the weighted average of the members' probabilities."""
        return self._average(X)

    def decision_function(self, X: Any) -> Array:
        """Return a score for each class, or with two classes, the second's lead."""
        check_is_fitted(self)
        return as_margins(self._average(X)) if self._is_of_0_2 else average_margins(self, X)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "by_label" not in state:
            state = state | {"by_label": (), "_is_of_0_2": True}
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self.estimators[0][1]).input_tags
        return tags

    def _average(self, X: Any, by_label: Sequence[str] = ()) -> Array:
        check_is_fitted(self)
        votes = [
            votes_of(m, X, self.classes_, LABELS if name in by_label else kind_of(m, self.fallback))
            for name, m in self.named_estimators_.items()
        ]
        return np.average(votes, axis=0, weights=self.weights)


def classes_of(model: Any, default: Array) -> Array:
    """Return a fitted model's classes. A semi-supervised one has fewer than its labels."""
    return np.asarray(getattr(model, "classes_", default))


def set_members(ensemble: Any, fitted: dict[str, Any]) -> Any:
    """Give an ensemble its fitted members, under scikit-learn's attributes for them."""
    ensemble.estimators_, ensemble.named_estimators_ = list(fitted.values()), Bunch(**fitted)
    first = ensemble.estimators_[0]
    if hasattr(first, "feature_names_in_"):
        ensemble.feature_names_in_ = first.feature_names_in_
    if isinstance(ensemble, WeightedVote) and hasattr(first, "n_features_in_"):
        ensemble.n_features_in_ = first.n_features_in_  # a property in scikit-learn's classes
    return ensemble
