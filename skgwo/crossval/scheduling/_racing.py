"""Racing: telling from some of its folds where a candidate is heading."""

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from skgwo._shared import Array

# With this margin, racing saved a third of the fits on tables of real five-fold scores.
_STANDARD_ERRORS = 1.5


class Race(Protocol):
    """Judges a candidate by its fold scores so far. Its missing folds are NaN."""

    def forecast(self, scores: Array) -> float:
        """Return the mean score to expect over all the folds."""

    def is_lost(self, scores: Array) -> bool:
        """Tell whether it should be dropped."""


#: Makes a race from the fold scores of the complete rows, with shape (n_rows, n_folds).
RacingRule: TypeAlias = Callable[[Array], Race]


class PairedRace:
    """Drops a candidate that trails the leaders, fold for fold, by more than chance explains."""

    def __init__(self, scores: Array) -> None:
        ranked = scores[np.argsort(-scores.mean(axis=1), kind="stable")]
        self._best = ranked[0].mean()
        # Some folds are easier for every model, so a newcomer is compared fold by fold.
        self._profile = ranked[:3].mean(axis=0)
        self._level = self._profile.mean()
        rivals = ranked[: max(5, len(ranked) // 3)]
        # With one rival, the folds' differences must count as noise.
        residuals = rivals - rivals.mean(axis=0) * (len(rivals) > 1)
        residuals -= residuals.mean(axis=1, keepdims=True)
        freedom = max(1, len(rivals) - 1) * max(1, scores.shape[1] - 1)
        self._variance = (residuals**2).sum() / freedom

    def forecast(self, scores: Array) -> float:
        return float(self._level + self._gaps(scores).mean())

    def is_lost(self, scores: Array) -> bool:
        return bool(self.forecast(scores) + self.margin(scores) < self._best)

    def margin(self, scores: Array) -> float:
        """Return by how much the mean may well exceed its forecast."""
        gaps = self._gaps(scores)
        # The candidate's own scatter counts too, as it may be less steady than the leaders.
        variance = (2 * self._variance + ((gaps - gaps.mean()) ** 2).sum()) / (len(gaps) + 1)
        return _STANDARD_ERRORS * math.sqrt(variance * (1 / len(gaps) - 1 / len(scores)))

    def _gaps(self, scores: Array) -> Array:
        return (scores - self._profile)[~np.isnan(scores)]
