"""Out-of-fold predictions, on a bounded sample of each fold's test rows.

`FitResult.held_out` is a list of text: the kind of votes, the votes, how they are packed, and the
predicted classes if those are not always the ones with the most votes. Formats 1 and 2 of the
checkpoint have only the first two.
"""

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, special

from skgwo._compat.sklearn import safe_indexing
from skgwo._shared import Array
from skgwo.crossval import FitResult, FitTask, Fitter, as_indices
from skgwo.model_selection.ensemble._votes import LABELS, PROBABILITIES, VALUES, kind_of, votes_of

# A candidate's limits, which bound memory and the checkpoint. Stored votes rely on them.
_MOST_ROWS, _MOST_NUMBERS = 20_000, 100_000
# With many classes, votes are stored in half the space, as logarithms of their ratio to the
# largest. That keeps three digits of a tiny probability, and of the gap between two close ones.
_PLAIN, _LOG_RATIOS = "plain", "log ratios"


@dataclass(frozen=True)
class HeldOutPredictor:
    """The part of a fitter that keeps each model's votes, as text for the checkpoint."""

    classes: Array
    fallback: str

    def __call__(self, fitter: Fitter, model: Any, task: FitTask, X: Any) -> list[str] | None:
        if task.index is None:
            return None
        test, kind = as_indices(fitter.rows_of(task)[1]), kind_of(model, self.fallback)
        try:
            if len(places := self._kept_places(fitter, test)) < len(test):
                X = safe_indexing(X.tocsr() if sparse.issparse(X) else X, places)
            votes = votes_of(model, X, self.classes, kind)
            labels = "" if kind in (VALUES, LABELS) else self._own_labels(model, X, votes)
        except Exception:  # it keeps its score, and cannot be a member
            if fitter.error_score == "raise":
                raise
            return None
        if len(self.classes) <= 2:
            return [kind, _pack(votes, self._plain_type), _PLAIN, labels]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.log(votes / votes.max(axis=1, keepdims=True))
        return [kind, _pack(ratios, "<f2"), _LOG_RATIOS, labels]

    def kept_rows(self, fitter: Fitter, task: FitTask) -> Array:
        """Return evenly spaced test rows, and one of each class so that no metric lacks it."""
        test = as_indices(fitter.rows_of(task)[1])
        return test[self._kept_places(fitter, test)]

    def has_votes(self, fit: FitResult) -> bool:
        """Tell whether a fit has what this search averages; a stored one may not."""
        return fit.held_out is not None and fit.held_out[0] in (self.fallback, PROBABILITIES)

    def has_own_rule(self, fit: FitResult) -> bool:
        """Tell whether the model predicted some class that did not have its most votes."""
        return fit.held_out is not None and bool(_parts(fit)[3])

    def read_votes(self, fit: FitResult) -> Array:
        _, text, packing, _ = _parts(fit)
        width = max(1, len(self.classes))
        if packing == _PLAIN:
            return _unpack(text, self._plain_type).reshape(-1, width)
        return special.softmax(_unpack(text, "<f2").reshape(-1, width).astype("f4"), axis=1)

    def read_labels(self, fit: FitResult) -> Array:
        """Return a whole vote for each predicted class."""
        text = _parts(fit)[3]
        places = _unpack(text, "<u4") if text else self.read_votes(fit).argmax(axis=1)
        return (places[:, None] == np.arange(len(self.classes))).astype("f4")

    def _kept_places(self, fitter: Fitter, test: Array) -> Array:
        most = min(_MOST_ROWS, _MOST_NUMBERS // max(1, len(self.classes))) // len(fitter.folds)
        if len(test) <= most:
            return np.arange(len(test))
        places = np.linspace(0, len(test) - 1, max(1, most)).astype(int)
        if len(self.classes):
            firsts = np.unique(np.ravel(fitter.data.y)[test], return_index=True)[1]
            places = np.union1d(places, firsts)
        return places

    def _own_labels(self, model: Any, X: Any, votes: Array) -> str:
        places = votes_of(model, X, self.classes, LABELS).argmax(axis=1)
        is_a_top_class = np.isclose(votes[np.arange(len(votes)), places], votes.max(axis=1))
        return "" if is_a_top_class.all() else _pack(places, "<u4")

    @property
    def _plain_type(self) -> str:
        return "<f8" if self.fallback == VALUES else "<f4"


def _parts(fit: FitResult) -> list[str]:
    assert fit.held_out is not None
    return [*fit.held_out, _PLAIN, ""][:4]


def _pack(numbers: Array, dtype: str) -> str:
    return base64.b64encode(zlib.compress(numbers.astype(dtype).tobytes(), 1)).decode()


def _unpack(text: str, dtype: str) -> Array:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype)
