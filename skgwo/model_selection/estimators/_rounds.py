"""How many rounds or trees a model needs, at what rate, and how much time they deserve."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import NamedTuple, Self

import numpy as np

from skgwo.crossval import Allowance, CandidateRecord
from skgwo.model_selection.estimators._adapter import RoundsAdapter

# A search uses the usual rate. A refit's lies between the other two, by the time that it has.
QUICK_RATE, _SLOWEST_RATE, _QUICKEST_RATE = 0.1, 0.01, 0.2
# Beyond these, predicting gets slow for next to no gain.
_MOST_ROUNDS, _MOST_TREES = 2000, 500
# What an untuned model has. A refit gets time for so many, if it can.
_USUAL_COUNT = 100
# Fewer rounds than this tell nothing about a candidate. A rough guess.
_FEWEST_IN_A_FOLD = 20
# A forest is searched with as many trees as make this many rows in all. A rough guess.
_ROWS_IN_ALL_TREES = 100_000
# The best rounds and leaves grow with these powers of the rows. On seven data sets,
# benchmarks/measure_growth.py finds 0.43 ± 0.15 and 0.26 ± 0.16.
_ROUNDS_POWER, LEAVES_POWER = 0.43, 0.26
# Stopping early errs on the early side. Of LightGBM's refits on six data sets, five did as well or
# better with 1.3 times the rounds, and one was worse.
_EXTRA_ROUNDS = 1.2
# A fit that was still improving when it had to stop may need this many times more. A rough guess.
_CUT_SHORT_FACTOR = 3
# The share of a round's time that grows with the rows is at most the first number, since the rest
# scores the test rows. It is half of that on the second number of rows, since part is fixed. Both
# were fitted by eye to LightGBM, XGBoost and HistGradientBoosting on three data sets, whose nine
# refits they then forecast at 0.6 to 1.9 times their real time.
_GROWING_SHARE, _ROWS_AT_HALF = 0.6, 4000
# On fewer rows than this, trees cannot reach their size, so a round also gets cheaper as the root
# of the rows. Without that, four boosters' rounds on five data sets took a median of 4.6, 3.0, 1.8
# and 1.4 times the forecast from 200, 400, 1,000 and 2,000 rows.
_ROWS_FOR_FULL_TREES = 4000
# Rough guesses at shares of the time: for one fit, and for a refit. A refit gets up to the third
# for the rounds that it needs at the search's rate, and up to the fourth for the usual count.
_FIT_SHARE, _REFIT_SHARE, _NEEDY_REFIT_SHARE, _MOST_REFIT_SHARE = 0.15, 0.4, 0.55, 0.75


class RefitCost(NamedTuple):
    """The seconds that a refit takes before its rounds, and for each of them."""

    setup: float
    a_round: float

    @classmethod
    def of_booster(cls, row: CandidateRecord, size: int, rows_ratio: float) -> Self:
        """Forecast it from a row's fits on ``size`` rows."""
        fits = row.fits.values()
        setup = median_low(fit.setup_time for fit in fits)
        a_round = median_low(max(0.0, f.fit_time - f.setup_time) / f.n_rounds for f in fits)
        growing = _GROWING_SHARE * size / (size + _ROWS_AT_HALF)
        larger_trees = max(1, min(rows_ratio, _ROWS_FOR_FULL_TREES / size)) ** 0.5
        return cls(setup * rows_ratio, a_round * larger_trees * (1 + growing * (rows_ratio - 1)))

    def seconds_for(self, n_rounds: float) -> float:
        return self.setup + self.a_round * n_rounds

    def rounds_in(self, seconds: float) -> float:
        return (seconds - self.setup) / self.a_round if self.a_round else np.inf


@dataclass(frozen=True)
class Rounds:
    """A candidate's rounds or trees, which are to be found. Names have their pipeline's prefix.

    Its methods take ``rows_ratio``, the refit's rows over those of a row's fits.
    """

    adapter: RoundsAdapter
    count_name: str
    #: Set if the learning rate is to be found too.
    rate_name: str | None
    #: The user's values for the count, in rising order, if there are any.
    allowed: Sequence[int] | None
    #: Whether its refit can be stopped when the time is up.
    stops_in_time: bool
    #: The rows of all the data.
    n_rows: int

    @property
    def stops_early(self) -> bool:
        return self.adapter.stops_early

    @property
    def counts(self) -> Sequence[int]:
        return self.allowed or range(1, 1 + (_MOST_ROUNDS if self.stops_early else _MOST_TREES))

    @property
    def fewest(self) -> int:
        """The count that a fit gets however short the time is. A forest is searched with it."""
        if self.stops_early:
            return self.adapter.fewest_rounds
        few = _ROWS_IN_ALL_TREES / self.n_rows
        return self._nearest(np.clip(few, self.adapter.fewest_rounds, _USUAL_COUNT))

    def found(self, row: CandidateRecord) -> int:
        """Return the count that a row's folds found best."""
        return self._nearest(_mean_rounds(row))

    def needed(self, row: CandidateRecord, rows_ratio: float) -> float:
        """Return the count with which a row's candidate does as well in the refit."""
        return _mean_rounds(row) * rows_ratio ** (_ROUNDS_POWER * self.stops_early)

    def final_values(
        self, row: CandidateRecord, rows_ratio: float, most: float = np.inf
    ) -> dict[str, float]:
        """Return the count and any rate for a refit that has time for ``most`` rounds."""
        most, needed = max(most, self.fewest), self.needed(row, rows_ratio)
        # A refit that the clock can stop may aim at twice as many, in case there is time for them.
        aim = min(most * (2 if self.stops_in_time else 1), self.counts[-1])
        if self.rate_name is None:
            return {self.count_name: self._nearest(min(needed, aim) if self.stops_early else aim)}
        needed *= _EXTRA_ROUNDS
        most = min(most, aim)
        if any(fit.best_rounds == fit.n_rounds for fit in row.fits.values()):  # it was cut short
            furthest = max(most, _USUAL_COUNT)  # a quicker rate takes it as far as an untuned one
            needed = max(needed, min(furthest, _CUT_SHORT_FACTOR * needed))
        rate = float(f"{np.clip(QUICK_RATE * needed / most, _SLOWEST_RATE, _QUICKEST_RATE):.2g}")
        # More rounds make up for a slower rate. A quicker one means that time is short, and then
        # the folds were short of rounds too.
        count = needed * max(1, QUICK_RATE / rate)
        return {self.count_name: self._nearest(min(count, aim)), self.rate_name: rate}

    def refit_seconds(
        self, row: CandidateRecord, cost: RefitCost, rows_ratio: float, max_time: float
    ) -> float:
        """Return the time that a row's refit deserves."""
        ideal = cost.seconds_for(self.final_values(row, rows_ratio)[self.count_name])
        claims = (
            _REFIT_SHARE * max_time,
            min(cost.seconds_for(self.needed(row, rows_ratio)), _NEEDY_REFIT_SHARE * max_time),
            min(cost.seconds_for(_USUAL_COUNT), _MOST_REFIT_SHARE * max_time),
            cost.seconds_for(self.fewest),
        )
        return min(ideal, max(claims))

    def allowance(self, cost: RefitCost, rows_ratio: float, max_time: float) -> Allowance:
        """Let a fit have the rounds that its refit will have time for, so that it scores alike."""
        in_refit = max(cost.rounds_in(_REFIT_SHARE * max_time), self.fewest)
        in_refit *= _QUICKEST_RATE / QUICK_RATE if self.rate_name else 1
        n_rounds = np.clip(in_refit / rows_ratio**_ROUNDS_POWER, _FEWEST_IN_A_FOLD, self.counts[-1])
        return Allowance(_FIT_SHARE * max_time, int(n_rounds))

    def _nearest(self, count: float) -> int:
        place = bisect_left(self.counts, count)
        return min(self.counts[max(0, place - 1) : place + 1], key=lambda n: abs(n - count))


def _mean_rounds(row: CandidateRecord) -> float:
    found = [fit.best_rounds for fit in row.fits.values() if fit.best_rounds]
    return float(np.mean(found or [_USUAL_COUNT]))
