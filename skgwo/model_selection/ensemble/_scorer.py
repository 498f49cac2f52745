"""Scoring averaged predictions with the search's own scorer."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from skgwo._compat.sklearn import check_method_params, count_rows, one_metric, safe_indexing
from skgwo._shared import Array
from skgwo.crossval import Fitter
from skgwo.model_selection._stand_ins import (
    StandIn,
    StandInClassifier,
    StandInRegressor,
    StandInWithMargins,
)

# Enough rows for any metric to run on. A rough guess.
_TRIAL_ROWS = 100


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
        classifier = StandInWithMargins if with_margins else StandInClassifier
        self._stand_in: type[StandIn] = classifier if len(classes) else StandInRegressor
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

    def _call(self, model: StandIn) -> Any:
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
