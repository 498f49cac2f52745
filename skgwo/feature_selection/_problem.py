"""What the selector searches for, a small subset with a good score, and how one is fitted."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.compose import ColumnTransformer

from skgwo._shared import Array
from skgwo.crossval import (
    CandidateRecord,
    Data,
    FitResult,
    FitTask,
    Plan,
    RowState,
    Scale,
    SearchProblem,
)
from skgwo.feature_selection._data import with_columns
from skgwo.feature_selection._decision import Incumbent
from skgwo.feature_selection._space import Subset, SubsetSpace
from skgwo.model_selection.estimators import ThreadSharingTrainer

# Means that are equal can differ by rounding, and the smaller subset must still win.
_TIE = 1e-12
# The other numbers in this module are rough guesses.
# The search's own penalty under "auto", in units of the noise between subsets on one fold.
_AUTO_PENALTY, _AUTO_PENALTY_UNDER_A_LIMIT = 0.2, 0.05
_ENOUGH_TO_TELL, _MOST_FAILING_SHARE = 20, 0.8
# Fit parameters in which boosters take validation data.
_VALIDATION_DATA = ("eval_set", "eval_X", "X_val")
_MOST_NAMED = 8


@dataclass
class SelectionProblem(SearchProblem):
    """One fit of a GWOFeatureSelector."""

    kind = "select"

    space: SubsetSpace
    size_penalty: float | Literal["auto"]
    incumbent: Incumbent | None = None
    #: After this many subsets, the search goes on only while it is clearly ahead of the incumbent.
    trial_length: float = math.inf
    _sound: dict[Subset, CandidateRecord] = field(default_factory=dict)
    _unit: float = 0.0
    _first_rows: dict[CandidateRecord, None] = field(default_factory=dict)

    def plan(self, setup: dict[str, Any], rng: np.random.Generator) -> Plan:
        return Plan(self.space)

    def fold_score(self, fit: FitResult) -> float:
        if isinstance(fit.test_scores, dict):
            raise ValueError("scoring must return one number for GWOFeatureSelector; got a dict.")
        return fit.test_scores

    def take_in(self, rows: list[CandidateRecord]) -> None:
        """Give up if only all the columns work, and measure the penalty's unit early on."""
        self._sound |= {row.candidate: row for row in rows if row.state is RowState.SCORED}
        if len(self._first_rows) < _ENOUGH_TO_TELL:
            self._first_rows |= dict.fromkeys(rows)
            partial = [r for r in self._first_rows if len(r.candidate) < self.space.n_columns]
            if len(self._first_rows) >= _ENOUGH_TO_TELL and all(r.has_failed for r in partial):
                refuse_survivors(list(self._first_rows))
        if not self._unit and self.size_penalty == "auto":
            self._unit = _auto_unit(
                [r for r in {*self._first_rows, *rows} if r.state is RowState.SCORED], self.space
            )
        elif not self._unit:
            self._unit = _spread_between_folds(
                [row for row in rows if row.state is RowState.SCORED]
            )

    def loss(self, candidate: Subset, score: float) -> float:
        size, penalty = len(candidate), self.size_penalty
        if penalty == "auto":
            penalty = _AUTO_PENALTY_UNDER_A_LIMIT if self.space.is_limited else _AUTO_PENALTY
        return penalty * self._unit * size + _TIE * (abs(score) or self._unit or 1.0) * size - score

    def ranked(self, rows: list[CandidateRecord]) -> list[CandidateRecord]:
        """Return the sound rows, from the least loss to the most."""
        sound = [row for row in rows if row.state is RowState.SCORED]
        return sorted(sound, key=lambda row: self.loss(row.candidate, row.scores.mean()))

    def reason_to_stop(self, best: CandidateRecord, n_finished: int) -> str | None:
        incumbent = self.incumbent
        if n_finished < self.trial_length or not incumbent or incumbent.subset not in self._sound:
            return None
        return None if incumbent.lead_of(best, self._sound) > 0 else "no_gain"

    def seconds_to_conclude(
        self, scale_of: Callable[[CandidateRecord], Scale], n_workers: int
    ) -> float:
        """Keep time to score two subsets on two more sets of folds."""
        seconds = sum(row.seconds for row in self._first_rows if row.candidate == self.baseline)
        return 4 * seconds / n_workers

    def describe(self, row: CandidateRecord | None) -> tuple[str, Array | None]:
        return "support", self.space.mask_of(row.candidate) if row else None


def refuse_survivors(rows: list[CandidateRecord]) -> None:
    """Raise if so few subsets could be fitted that the best of them is no selection."""
    failed = [row for row in rows if row.has_failed]
    if len(failed) >= max(2, _MOST_FAILING_SHARE * len(rows)) or len(failed) == len(rows):
        errors = (fit.error for row in failed for fit in row.fits.values())
        first = next(filter(None, errors), "Its score was not finite.")
        raise ValueError(
            f"{len(failed)} of {len(rows)} subsets failed, so there is nothing to select from. The "
            "estimator must work on any subset of the columns: do not give it columns by position "
            "or in a fixed list, and set min_features or keep if it needs some. The first failure "
            f"was:\n{first}"
        )


def _better_half(rows: list[CandidateRecord]) -> Array:
    """Return the fold scores of the better rows, since a bad subset can score arbitrarily low."""
    scores = np.array([row.scores for row in rows])
    return scores[scores.mean(axis=1) >= np.median(scores.mean(axis=1))]


def _spread_between_folds(rows: list[CandidateRecord]) -> float:
    if not rows:
        return 0.0
    better = _better_half(rows)
    between_folds = np.sqrt((better - better[:, :1]).var(axis=1).mean())
    return float(between_folds or np.ptp(better) or np.ptp([row.scores for row in rows]))


def _auto_unit(rows: list[CandidateRecord], space: SubsetSpace) -> float:
    """Return the noise that is left when each fold's and each subset's level is taken out.

    Where there is next to none, a little of what columns add to the smallest subset stands in.
    """
    if len(rows) < min(4, space.size):
        return 0.0
    rows = sorted(rows, key=lambda row: (len(row.candidate), row.index))
    better = _better_half(rows)
    residuals = better - better.mean(axis=0)
    residuals -= np.median(residuals, axis=1, keepdims=True)
    noise = np.median(np.sqrt((residuals**2).mean(axis=0)))
    return float(max(noise, 0.005 * (better.mean(axis=1).max() - rows[0].scores.mean())))


@dataclass(frozen=True, kw_only=True)
class SubsetTrainer(ThreadSharingTrainer):
    """Takes a candidate as a tuple of columns."""

    names: list[str] | None

    def unfitted(self, estimator: BaseEstimator, candidate: Subset) -> BaseEstimator:
        return clone(estimator)

    def view(self, data: Data, candidate: Subset) -> Data:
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

    def name(self, candidate: Subset) -> str:
        shown = [self.names[c] if self.names else str(c) for c in candidate[:_MOST_NAMED]]
        more = ", ..." * (len(candidate) > _MOST_NAMED)
        return f"{len(candidate)} column{'s' * (len(candidate) > 1)} [{', '.join(shown)}{more}]"


def _cut(value: Any, X: Any, columns: Subset) -> Any:
    """Cut a table like X, or such tables in a list or at the head of an (X, y) pair."""
    if getattr(value, "shape", ())[1:] == X.shape[1:]:
        return with_columns(value, columns)
    if isinstance(value, list | tuple) and value and not np.isscalar(value[0]):
        return type(value)(_cut(part, X, columns) for part in value)
    return value


def refuse_fixed_columns(estimator: BaseEstimator, kept: Array, names: list[str] | None) -> None:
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
