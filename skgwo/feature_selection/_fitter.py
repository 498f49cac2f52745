"""Fitting the estimator on a subset of the columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.compose import ColumnTransformer

from skgwo._shared import Array
from skgwo.crossval import Data, FitResult, FitTask, Trainer
from skgwo.feature_selection._frames import with_columns

# Fit parameters in which boosters take validation data.
_VALIDATION_DATA = ("eval_set", "eval_X", "X_val")
_MOST_NAMED = 8


@dataclass(frozen=True, kw_only=True)
class SubsetTrainer(Trainer):
    """Takes a candidate as a tuple of columns."""

    names: list[str] | None

    def unfitted(self, estimator: Any, candidate: tuple[int, ...]) -> Any:
        return clone(estimator)

    def view(self, data: Data, candidate: tuple[int, ...]) -> Data:
        params = {
            name: _cut(value, data.X, candidate)
            if name.split("__")[-1] in _VALIDATION_DATA
            else value
            for name, value in data.params.items()
        }
        return Data(with_columns(data.X, candidate), data.y, params)

    def log_start(self, task: FitTask, n_folds: int) -> None:
        pass

    def log_end(self, task: FitTask, n_folds: int, fit: FitResult) -> None:
        if self.verbose > 1:
            where = f"{task.fold + 1}/{n_folds}" if isinstance(task.fold, int) else "extra"
            print(
                f"[CV {where}] END {self.name(task.candidate)}; score={fit.test_scores:.3f}; "
                f"total time={fit.seconds:.1f}s"
            )

    def name(self, candidate: Any) -> str:
        shown = [self.names[c] if self.names else str(c) for c in candidate[:_MOST_NAMED]]
        more = ", ..." * (len(candidate) > _MOST_NAMED)
        return f"{len(candidate)} column{'s' * (len(candidate) > 1)} [{', '.join(shown)}{more}]"


def _cut(value: Any, X: Any, columns: tuple[int, ...]) -> Any:
    """Cut a table like X, or such tables in a list or at the head of an (X, y) pair."""
    if getattr(value, "shape", ())[1:] == X.shape[1:]:
        return with_columns(value, columns)
    if isinstance(value, list | tuple) and value and not np.isscalar(value[0]):
        return type(value)(_cut(part, X, columns) for part in value)
    return value


def refuse_fixed_columns(estimator: Any, kept: Array, names: list[str] | None) -> None:
    """Refuse a first step that asks for columns which a subset may lack, or hold elsewhere."""
    while hasattr(estimator, "steps"):
        estimator = estimator.steps[0][1]
    if not isinstance(estimator, ColumnTransformer):
        return
    # A position means the same in every subset only if all columns up to it are kept.
    safe = {*range(np.append(kept, False).argmin()), *(np.array(names)[kept] if names else ())}
    for step, _, columns in estimator.transformers:
        listed = (
            [] if callable(columns) or isinstance(columns, slice) else np.ravel(columns).tolist()
        )
        if strays := [column for column in listed if column not in safe]:
            raise ValueError(
                f"The ColumnTransformer in estimator gives its step {step!r} the fixed columns "
                f"{strays}, but each subset has other columns. Choose them with "
                "make_column_selector, or name them in keep, or put the ColumnTransformer before "
                "the selector."
            )
