"""Out-of-fold predictions, on a bounded sample of each fold's test rows."""

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from skgwo._compat.sklearn import safe_split
from skgwo._shared import Array
from skgwo.crossval import Fit, Fitter, Fold, as_indices
from skgwo.model_selection.ensemble._votes import PROBABILITIES, VALUES, kind_of, votes_of

_MOST_ROWS, _MOST_NUMBERS = 20_000, 100_000


@dataclass(frozen=True, kw_only=True)
class PredictingFitter(Fitter):
    """Adds ``held_out``, as text for the checkpoint, to each fit that succeeds."""

    classes: Array
    fallback: str

    def kept_rows(self, fold: int) -> Array:
        """Return evenly spaced test rows, and one of each class so that no metric lacks it."""
        test = as_indices(self.folds[fold][1])
        most = min(_MOST_ROWS, _MOST_NUMBERS // max(1, len(self.classes))) // len(self.folds)
        if len(test) <= most:
            return test
        places = np.linspace(0, len(test) - 1, max(1, most)).astype(int)
        if len(self.classes):
            firsts = np.unique(np.ravel(self.y)[test], return_index=True)[1]
            places = np.union1d(places, firsts)
        return test[places]

    def fit(self, candidate: Any, fold: int | Fold, extra: dict[str, Any]) -> Fit:
        fit = super().fit(candidate, fold, extra | {"return_estimator": True})
        model = fit.pop("estimator")
        if fit["fit_error"] or "unscored" in fit or not isinstance(fold, int):
            return fit
        train = as_indices(self.folds[fold][0])
        try:
            with self.surroundings.restored():
                X, _ = safe_split(model, self.X, None, self.kept_rows(fold), train)
                votes = votes_of(model, X, self.classes, self.fallback)
        except Exception:  # it keeps its score, and cannot be a member
            if self.error_score == "raise":
                raise
            return fit
        text = base64.b64encode(zlib.compress(votes.astype(self._dtype).tobytes(), 1)).decode()
        return fit | {"held_out": [kind_of(model, self.fallback), text]}

    def has_votes(self, fit: Fit) -> bool:
        """Tell whether a fit has what this search averages; a stored one may not."""
        return fit.get("held_out", [None])[0] in (self.fallback, PROBABILITIES)

    def read_votes(self, fit: Fit) -> Array:
        numbers = np.frombuffer(zlib.decompress(base64.b64decode(fit["held_out"][1])), self._dtype)
        return numbers.reshape(-1, max(1, len(self.classes)))

    def unfitted(self, candidate: dict[str, Any]) -> Any:
        return clone(self.estimator).set_params(**clone(candidate, safe=False))

    def refit(self, candidate: dict[str, Any], on_codes: bool) -> Any:
        """Fit a member on all the rows."""
        y = np.ravel(self.y) if np.ndim(self.y) > 1 else self.y
        y = self.classes.searchsorted(y) if on_codes else y
        with self.surroundings.restored():
            model = self.unfitted(candidate)
            model.fit(self.X, y, **self.fit_params)
        return model

    @property
    def _dtype(self) -> str:
        return "<f8" if self.fallback == VALUES else "<f4"
