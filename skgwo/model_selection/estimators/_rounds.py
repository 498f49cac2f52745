"""How many rounds or trees a model needs, at what rate, and how much time they deserve."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skgwo.crossval import Allowance, CandidateRecord
from skgwo.model_selection.estimators._adapter import RoundsAdapter

# A search uses the usual rate. A refit's lies between the other two, by the time that it has.
QUICK_RATE, _SLOWEST_RATE, _QUICKEST_RATE = 0.1, 0.01, 0.2
# Beyond these, predicting gets slow for next to no gain.
_MOST_ROUNDS, _MOST_TREES = 2000, 500
# What an untuned model has. A refit gets time for so many, if it can.
_USUAL_COUNT = 100
# A forest is searched with as many trees as make this many rows in all. A rough guess.
_ROWS_IN_ALL_TREES = 100_000
# The best rounds and leaves grow with these powers of the rows. On seven data sets,
# benchmarks/measure_growth.py finds 0.43 ± 0.15 and 0.26 ± 0.16.
_ROUNDS_POWER, LEAVES_POWER = 0.43, 0.26
# Stopping early errs on the early side. Of LightGBM's refits on six data sets, five did as well or
# better with 1.3 times the rounds, and one was worse.
_EXTRA_ROUNDS = 1.2
# A round's time is estimated high, and from fits that also score their test rows in each round.
# Without this factor, LightGBM's refits on large data took about two thirds of their time.
_ESTIMATE_EXCESS = 1.3
# The shares of the time for one fit, for a refit, and at most for its usual count. Rough guesses.
_FIT_SHARE, _REFIT_SHARE, _MOST_REFIT_SHARE = 0.15, 0.4, 0.75


@dataclass(frozen=True)
class Rounds:
    """A candidate's rounds or trees, which are to be found. Names have their pipeline's prefix.

    Its methods take ``rows_ratio``, the refit's rows over those of a row's fits, and ``a_round``,
    the seconds that a round takes in the refit.
    """

    adapter: RoundsAdapter
    count_name: str
    #: Set if the learning rate is to be found too.
    rate_name: str | None
    #: The user's values for the count, in rising order, if there are any.
    allowed: Sequence[int] | None
    #: As in `Located`. Only such a model can be stopped when the time is up.
    is_in_place: bool

    @property
    def stops_early(self) -> bool:
        return self.adapter.rate_name is not None

    @property
    def counts(self) -> Sequence[int]:
        return self.allowed or range(1, 1 + (_MOST_ROUNDS if self.stops_early else _MOST_TREES))

    def few_trees(self, n_rows: int) -> int:
        """Return the trees with which a forest is searched."""
        few = _ROWS_IN_ALL_TREES / n_rows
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
        most, needed = max(most, self.adapter.fewest_rounds), self.needed(row, rows_ratio)
        aim = min(most * (1 + self.is_in_place), self.counts[-1])  # the clock stops it, if need be
        if self.rate_name is None:
            return {self.count_name: self._nearest(min(needed, aim) if self.stops_early else aim)}
        needed *= _EXTRA_ROUNDS
        most = min(most * _ESTIMATE_EXCESS, aim)
        rate = float(f"{np.clip(QUICK_RATE * needed / most, _SLOWEST_RATE, _QUICKEST_RATE):.2g}")
        # More rounds make up for a slower rate. A quicker one means that time is short, and then
        # the folds were short of rounds too.
        count = needed * max(1, QUICK_RATE / rate)
        return {self.count_name: self._nearest(min(count, aim)), self.rate_name: rate}

    def refit_seconds(
        self, row: CandidateRecord, a_round: float, rows_ratio: float, max_time: float
    ) -> float:
        """Return the time that a row's refit deserves."""
        ideal = a_round * self.final_values(row, rows_ratio)[self.count_name]
        usual = min(a_round * _USUAL_COUNT, _MOST_REFIT_SHARE * max_time)
        return min(ideal, max(a_round * self.adapter.fewest_rounds, usual, _REFIT_SHARE * max_time))

    def allowance(self, a_round: float, rows_ratio: float, max_time: float) -> Allowance:
        """Let a fit have the rounds that its refit will have time for, so that it scores alike."""
        if not a_round:
            return Allowance(_FIT_SHARE * max_time)
        n_rounds = _ESTIMATE_EXCESS * _REFIT_SHARE * max_time / a_round / rows_ratio**_ROUNDS_POWER
        n_rounds *= _QUICKEST_RATE / QUICK_RATE if self.rate_name else 1
        return Allowance(_FIT_SHARE * max_time, max(self.adapter.fewest_rounds, round(n_rounds)))

    def _nearest(self, count: float) -> int:
        place = bisect_left(self.counts, count)
        return min(self.counts[max(0, place - 1) : place + 1], key=lambda n: abs(n - count))


def _mean_rounds(row: CandidateRecord) -> float:
    found = [fit.best_rounds for fit in row.fits.values() if fit.best_rounds]
    return float(np.mean(found or [_USUAL_COUNT]))
