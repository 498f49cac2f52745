"""How many rounds or trees a model needs, at what rate, and how much time they deserve."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import NamedTuple, Self

import numpy as np

from skgwo.crossval import CandidateRecord, FitResult, RefitTime, Scale
from skgwo.model_selection.estimators._adapter import RoundsAdapter, log_integers

# A search uses the usual rate. A refit's lies between the other two, by the time that it has.
QUICK_RATE, _SLOWEST_RATE, _QUICKEST_RATE = 0.1, 0.01, 0.2
# Beyond these, predicting gets slow for next to no gain.
_MOST_ROUNDS, _MOST_TREES = 2000, 500
# The top of a range of rounds, where no fit stops early.
MOST_IN_A_RANGE = 1000
# What an untuned model has.
USUAL_COUNT = 100
# A forest is searched with as many trees as make this many rows in all, and at least the second
# number. Rough guesses.
_ROWS_IN_ALL_TREES, _FEWEST_TREES = 100_000, 20
# The best rounds and leaves grow with these powers of the rows. On seven data sets,
# benchmarks/measure_growth.py finds 0.43 ± 0.15 and 0.26 ± 0.16.
_ROUNDS_POWER, LEAVES_POWER = 0.43, 0.26
# Stopping early errs on the early side. A rough guess.
_EXTRA_ROUNDS = 1.2
# A fit that was still improving when it had to stop may need this many times more. A rough guess.
_CUT_SHORT_FACTOR = 3
# A booster's round in a fold spends this share on training, and the rest on the test rows.
_TRAINING_SHARE = 0.7
# A refit gets this share of the time for a slower rate or more trees, and up to the second for the
# rounds that it needs at the search's rate. Rough guesses.
_REFIT_SHARE, _NEEDY_REFIT_SHARE = 0.4, 0.6


def every_count(adapter: RoundsAdapter) -> list[int]:
    """Return the rounds or trees to search among, where the smallest models are wanted too."""
    return log_integers(3, MOST_IN_A_RANGE if adapter.stops_early else _MOST_TREES, USUAL_COUNT)


class RoundsMade(NamedTuple):
    """The notes of a fit that found its rounds or trees."""

    n_rounds: int = 1
    best_rounds: int | None = None
    #: The part of its time that came before the rounds.
    setup_time: float = 0.0
    #: Whether it had to stop before it could tell that its best round had passed.
    was_cut_short: bool = False

    @classmethod
    def of(cls, fit: FitResult) -> Self:
        return cls(**{name: fit.notes[name] for name in cls._fields if name in fit.notes})


class _RefitCost(NamedTuple):
    """The seconds that a refit takes before its rounds, and for each of them."""

    setup: float
    a_round: float

    @classmethod
    def of(cls, row: CandidateRecord, slowdown: float) -> Self:
        leading = median_low(fit.shared.fit_time for fit in row.fits.values())
        fits = [(f.fit_time - f.shared.fit_time, RoundsMade.of(f)) for f in row.fits.values()]
        setup = median_low(made.setup_time for _, made in fits)
        a_round = median_low((seconds - made.setup_time) / made.n_rounds for seconds, made in fits)
        if setup:  # only a booster has one
            a_round *= _TRAINING_SHARE
        return cls((leading + setup) * slowdown, max(a_round, 0.0) * slowdown)

    def seconds_for(self, n_rounds: float) -> float:
        return self.setup + self.a_round * n_rounds

    def rounds_in(self, seconds: float) -> float:
        return (seconds - self.setup) / self.a_round if self.a_round else math.inf


@dataclass(frozen=True)
class Rounds:
    """A candidate's rounds or trees, which are to be found. Names have their pipeline's prefix."""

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
    #: The count that the user's model has.
    own_count: int | None
    #: Its rounds without a gain before it stops, if the user has set those.
    own_patience: int | None = None

    @property
    def stops_early(self) -> bool:
        return self.adapter.stops_early

    @property
    def counts(self) -> Sequence[int]:
        return self.allowed or range(1, 1 + (_MOST_ROUNDS if self.stops_early else _MOST_TREES))

    @property
    def trees_in_a_fold(self) -> int:
        few = _ROWS_IN_ALL_TREES / self.n_rows
        return self._nearest(np.clip(few, _FEWEST_TREES, USUAL_COUNT))

    @property
    def fewest(self) -> int:
        """The count that time alone never cuts, since with fewer the untuned model could win."""
        return USUAL_COUNT if self.stops_early else self._nearest(self.own_count or USUAL_COUNT)

    @property
    def fewest_in_fold(self) -> int:
        """A little more than that, or a fit that time stops could only tie with the untuned one."""
        return round(_EXTRA_ROUNDS * self.fewest)

    def fewest_in_refit(
        self, row: CandidateRecord, scale: Scale, rate: float = _QUICKEST_RATE
    ) -> int:
        """Return the `fewest`, or less if a row needs less at this rate."""
        needed = self._needed(row, scale) * (QUICK_RATE / rate if self.rate_name else 1)
        return min(self.fewest, math.ceil(needed))

    def found(self, row: CandidateRecord) -> int:
        """Return the count that a row's folds found best."""
        return self._nearest(_mean_rounds(row))

    def final_values(
        self, row: CandidateRecord, scale: Scale, seconds: float = math.inf
    ) -> dict[str, float]:
        """Return the count and any rate for a refit that has so many seconds."""
        most = _RefitCost.of(row, scale.slowdown).rounds_in(seconds)
        most = max(most, self.fewest_in_refit(row, scale))
        needed = self._needed(row, scale)
        # A refit that the clock can stop may aim at twice as many, in case there is time for them.
        aim = min(most * (2 if self.stops_in_time else 1), self.counts[-1])
        if not self.stops_early:
            return {self.count_name: self._nearest(aim)}
        if self.rate_name is None:
            return {self.count_name: self._nearest(min(needed, aim))}
        needed *= _EXTRA_ROUNDS
        most = min(most, aim)
        if any(RoundsMade.of(fit).was_cut_short for fit in row.fits.values()):
            needed = max(needed, min(most, _CUT_SHORT_FACTOR * needed))
        rate = float(f"{np.clip(QUICK_RATE * needed / most, _SLOWEST_RATE, _QUICKEST_RATE):.2g}")
        # More rounds make up for a slower rate. A quicker one means that time is short, and then
        # the folds were short of rounds too.
        count = needed * max(1, QUICK_RATE / rate)
        return {self.count_name: self._nearest(min(count, aim)), self.rate_name: rate}

    def refit_time(self, row: CandidateRecord, scale: Scale, max_time: float) -> RefitTime:
        cost = _RefitCost.of(row, scale.slowdown)
        ideal = self.final_values(row, scale)[self.count_name]
        # A booster's folds are slow for their many rounds, which says nothing of a round's growth.
        at_worst = cost if self.stops_early else _RefitCost.of(row, scale.worst_slowdown)
        least = at_worst.seconds_for(self.fewest_in_refit(row, scale))
        needed = min(self.seconds_to_match(row, scale), _NEEDY_REFIT_SHARE * max_time)
        wanted = min(cost.seconds_for(ideal), max(needed, _REFIT_SHARE * max_time))
        return RefitTime(least, max(least, wanted))

    def seconds_to_match(self, row: CandidateRecord, scale: Scale) -> float:
        return _RefitCost.of(row, scale.slowdown).seconds_for(self._needed(row, scale))

    def _needed(self, row: CandidateRecord, scale: Scale) -> float:
        """Return the count with which a row's candidate does as well in the refit."""
        if not self.stops_early:
            return self.fewest
        # Trees that were made smaller for a sample have already taken up part of the growth.
        was_shrunk = row.is_sample and self.adapter.shrinks
        return _mean_rounds(row) * scale.rows ** (_ROUNDS_POWER - LEAVES_POWER * was_shrunk)

    def _nearest(self, count: float) -> int:
        place = bisect_left(self.counts, count)
        return min(self.counts[max(0, place - 1) : place + 1], key=lambda n: abs(n - count))


def _mean_rounds(row: CandidateRecord) -> float:
    found = [best for fit in row.fits.values() if (best := RoundsMade.of(fit).best_rounds)]
    return sum(found) / len(found) if found else USUAL_COUNT
