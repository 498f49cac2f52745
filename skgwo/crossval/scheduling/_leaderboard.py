"""Which row leads, and which rows cannot catch it."""

import math
from collections.abc import Hashable

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._problem import SearchProblem
from skgwo.crossval._row import CandidateRecord, RowState
from skgwo.crossval.scheduling._racing import Race


class Leaderboard:
    """Takes in finished rows. ``since_best`` counts those after the best.

    ``has_result`` says that some row has a number for every fold, be it an ``error_score``. The
    candidates whose keys are ``to_beat`` never lose a race.
    """

    def __init__(self, problem: SearchProblem, races: bool, to_beat: set[Hashable]) -> None:
        self.races = races
        self.best: CandidateRecord | None = None
        self.n_finished = self.since_best = 0
        self.has_result = False
        self._problem, self._to_beat = problem, to_beat
        self._best_loss = math.inf
        self._sound: list[Array] = []
        self._race: Race | None = None

    @property
    def n_sound(self) -> int:
        return len(self._sound)

    def take_in(self, rows: list[CandidateRecord]) -> Array:
        """Return the rows' losses, for the strategy."""
        self._problem.take_in(rows)
        if sound := [row.scores for row in rows if row.state is RowState.SCORED]:
            self._sound += sound
            self._race = None
        return np.array([self._rank(row) for row in rows])

    def forecast(self, row: CandidateRecord) -> float:
        """Return the mean score that a row with some folds is heading for."""
        if row.has_failed:
            return math.nan
        return (
            self._current_race().forecast(row.scores)
            if self._sound
            else float(np.nanmean(row.scores))
        )

    def expected_loss(self, row: CandidateRecord) -> float:
        if not row.fits or row.has_failed:
            return math.inf
        return self._problem.loss(row.candidate, self.forecast(row))

    def is_to_beat(self, row: CandidateRecord) -> bool:
        return row.key in self._to_beat

    def is_ahead(self, row: CandidateRecord) -> bool:
        return self.expected_loss(row) < self._best_loss

    def is_lost(self, row: CandidateRecord) -> bool:
        """Tell whether racing should drop a row that has some of its folds."""
        if any(fit.is_void for fit in row.fits.values()):
            return True
        if not (self.races and row.fits):
            return False
        if row.has_failed:  # if every row fails somewhere, an error_score must rank them
            return bool(self._sound or np.isnan(row.scores[list(row.fits)]).any())
        if self.is_to_beat(row):
            return False
        return bool(self._sound) and self._trails(row)

    def _trails(self, row: CandidateRecord) -> bool:
        return self._current_race().is_lost(row.scores) and not self.is_ahead(row)

    def _current_race(self) -> Race:
        self._race = self._race or type(self._problem).racing_rule(np.array(self._sound))
        return self._race

    def _rank(self, row: CandidateRecord) -> float | Array:
        self.n_finished += 1
        self.since_best += 1
        self.has_result = self.has_result or not np.isnan(row.scores).any()
        return self._judge(row)

    def _judge(self, row: CandidateRecord) -> float | Array:
        """Return a finished row's loss, and note whether it is the best."""
        if row.has_failed:  # whatever error_score says, this is no place to go
            return math.nan
        if row.state is RowState.DROPPED:
            return self._problem.loss(row.candidate, row.forecast)
        loss = self._problem.loss(row.candidate, row.scores.mean())
        if loss < self._best_loss:
            self.best, self._best_loss, self.since_best = row, loss, 0
        return loss
