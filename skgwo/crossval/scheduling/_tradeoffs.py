"""The leaderboard of a search with limits, or with several objectives."""

import math
from collections.abc import Hashable

import numpy as np

from skgwo._shared import Array
from skgwo.core import beats, violation_of
from skgwo.crossval._problem import Goal, SearchProblem
from skgwo.crossval._row import CandidateRecord, RowState
from skgwo.crossval.scheduling._leaderboard import Leaderboard
from skgwo.crossval.scheduling._racing import PairedRace


class TradeoffBoard(Leaderboard):
    """A row is better if it is nearer to the limits, or as near and dominates.

    ``best`` is the row with the best score among the nearest. ``since_best`` counts the rows since
    the last that no other beat.
    """

    def __init__(
        self, problem: SearchProblem, goal: Goal, races: bool, to_beat: set[Hashable]
    ) -> None:
        super().__init__(problem, races, to_beat)
        self._goal = goal
        #: The outcomes of the complete rows, as means and by fold, and a race for each outcome.
        self._means = np.empty((0, goal.n_outcomes))
        self._by_fold: list[Array] = []
        self._races: list[PairedRace] = []

    def expected_loss(self, row: CandidateRecord) -> float:
        if not row.fits or row.has_failed:
            return math.inf
        return self._n_better(self._heading_for(row))

    def is_ahead(self, row: CandidateRecord) -> bool:
        return self.expected_loss(row) == 0

    def _trails(self, row: CandidateRecord) -> bool:
        return bool(self._races) and self._n_better(self._heading_for(row, at_best=True)) > 0

    def _judge(self, row: CandidateRecord) -> Array:
        if row.has_failed:
            return np.full(self._goal.n_outcomes, np.nan)
        if row.state is RowState.DROPPED:
            return self._heading_for(row)
        outcomes = self._goal.outcomes(row)
        if np.isfinite(outcomes).all():
            if not self._n_better(outcomes) and not (self._means == outcomes).all(axis=1).any():
                self.since_best = 0
            self._means = np.vstack([self._means, outcomes])
            self._by_fold.append(self._goal.by_fold(row))
            if self.races:
                self._races = [PairedRace(-each) for each in np.transpose(self._by_fold, (2, 0, 1))]
        self.best = min(filter(None, (self.best, row)), key=self._problem.standing)
        return outcomes

    def _heading_for(self, row: CandidateRecord, at_best: bool = False) -> Array:
        """Forecast the outcomes of a row that has some of its folds."""
        by_fold = self._goal.by_fold(row)
        if not self._races or not np.isfinite(by_fold[list(row.fits)]).all():
            return self._goal.outcomes(row)
        pairs = zip(self._races, -by_fold.T, strict=True)
        return -np.array([r.forecast(folds) + at_best * r.margin(folds) for r, folds in pairs])

    def _n_better(self, outcomes: Array) -> int:
        k = self._goal.n_objectives

        def parts(rows: Array) -> tuple[Array, Array]:
            return rows[:, :k], violation_of(rows[:, k:])

        return int(beats(*parts(self._means), *parts(outcomes[None])).sum())
