"""Out-of-fold predictions, on a bounded sample of each fold's test rows."""

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from skgwo._compat.sklearn import safe_split
from skgwo._shared import Array
from skgwo.crossval import FitResult, FitTask, Fitter, as_indices
from skgwo.model_selection.ensemble._votes import PROBABILITIES, VALUES, kind_of, votes_of

_MOST_ROWS, _MOST_NUMBERS = 20_000, 100_000


@dataclass(frozen=True)
class HeldOutPredictor:
    """The part of a fitter that keeps each model's votes, as text for the checkpoint."""

    classes: Array
    fallback: str

    def __call__(self, fitter: Fitter, model: Any, task: FitTask) -> list[str] | None:
        if task.index is None:
            return None
        train = as_indices(fitter.rows_of(task)[0])
        try:
            X, _ = safe_split(model, fitter.data.X, None, self.kept_rows(fitter, task), train)
            votes = votes_of(model, X, self.classes, self.fallback)
        except Exception:  # it keeps its score, and cannot be a member
            if fitter.error_score == "raise":
                raise
            return None
        text = base64.b64encode(zlib.compress(votes.astype(self._dtype).tobytes(), 1)).decode()
        return [kind_of(model, self.fallback), text]

    def kept_rows(self, fitter: Fitter, task: FitTask) -> Array:
        """Return evenly spaced test rows, and one of each class so that no metric lacks it."""
        test = as_indices(fitter.rows_of(task)[1])
        most = min(_MOST_ROWS, _MOST_NUMBERS // max(1, len(self.classes))) // len(fitter.folds)
        if len(test) <= most:
            return test
        places = np.linspace(0, len(test) - 1, max(1, most)).astype(int)
        if len(self.classes):
            firsts = np.unique(np.ravel(fitter.data.y)[test], return_index=True)[1]
            places = np.union1d(places, firsts)
        return test[places]

    def has_votes(self, fit: FitResult) -> bool:
        """Tell whether a fit has what this search averages; a stored one may not."""
        return fit.held_out is not None and fit.held_out[0] in (self.fallback, PROBABILITIES)

    def read_votes(self, fit: FitResult) -> Array:
        assert fit.held_out is not None
        numbers = np.frombuffer(zlib.decompress(base64.b64decode(fit.held_out[1])), self._dtype)
        return numbers.reshape(-1, max(1, len(self.classes)))

    @property
    def _dtype(self) -> str:
        return "<f8" if self.fallback == VALUES else "<f4"
