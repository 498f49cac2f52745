"""What the selector searches for: a small subset with a good score."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.crossval import CandidateRecord, FitResult, SearchProblem
from skgwo.feature_selection._subsets import SubsetSpace

# Means that are equal can differ by rounding, and the smaller subset must still win.
_TIE = 1e-12
# The search's own penalty under "auto", in units of the noise between subsets on one fold.
_AUTO_PENALTY, _AUTO_PENALTY_UNDER_A_LIMIT = 0.2, 0.05
_ENOUGH_TO_TELL = 20


@dataclass
class SelectionProblem(SearchProblem):
    """One fit of a GWOFeatureSelector. ``benchmark`` is the subset that others must beat."""

    kind = "select"

    space: SubsetSpace
    size_penalty: Any
    benchmark: tuple[int, ...] | None = None
    _unit: float = 0.0
    _first_rows: dict[CandidateRecord, None] = field(default_factory=dict)

    def make_space(self, seed: int) -> SubsetSpace:
        return self.space

    def fold_score(self, fit: FitResult) -> float:
        if isinstance(fit.test_scores, dict):
            raise ValueError("scoring must return one number for GWOFeatureSelector; got a dict.")
        return fit.test_scores

    def take_in(self, rows: list[CandidateRecord]) -> None:
        """Give up if only all the columns work, and measure the penalty's unit early on."""
        if len(self._first_rows) < _ENOUGH_TO_TELL:
            self._first_rows |= dict.fromkeys(rows)
            partial = [r for r in self._first_rows if len(r.candidate) < self.space.n_columns]
            if len(self._first_rows) >= _ENOUGH_TO_TELL and all(r.has_failed for r in partial):
                refuse_survivors(list(self._first_rows))
        if not self._unit and self.size_penalty == "auto":
            self._unit = _auto_unit(
                [r for r in {*self._first_rows, *rows} if r.is_sound], self.space
            )
        elif not self._unit:
            self._unit = _spread_between_folds([row for row in rows if row.is_sound])

    def loss(self, candidate: Any, score: float) -> float:
        size, penalty = len(candidate), self.size_penalty
        if penalty == "auto":
            penalty = _AUTO_PENALTY_UNDER_A_LIMIT if self.space.is_limited else _AUTO_PENALTY
        return penalty * self._unit * size + _TIE * (abs(score) or self._unit or 1.0) * size - score

    def ranked(self, rows: list[CandidateRecord]) -> list[CandidateRecord]:
        """Return the sound rows, from the least loss to the most."""
        sound = [row for row in rows if row.is_sound]
        return sorted(sound, key=lambda row: self.loss(row.candidate, row.scores.mean()))

    def must_finish(self, candidate: Any) -> bool:
        return candidate == self.benchmark

    def seconds_to_conclude(self, n_workers: int, refit_ratio: float) -> float:
        """Keep time to score two subsets on two more sets of folds."""
        seconds = sum(row.seconds for row in self._first_rows if row.candidate == self.benchmark)
        return 4 * seconds / n_workers

    def describe(self, candidate: Any | None) -> tuple[str, Any]:
        return "support", candidate and np.isin(np.arange(self.space.n_columns), candidate)


def refuse_survivors(rows: list[CandidateRecord]) -> None:
    """Raise if so few subsets could be fitted that the best of them is no selection."""
    failed = [row for row in rows if row.has_failed]
    if len(failed) >= max(2, 0.8 * len(rows)) or len(failed) == len(rows):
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
