"""How a fit's cost grows with its rows, and so how many rows a timed search can afford."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skgwo.crossval._fit import FitResult
from skgwo.crossval._store import CandidateRecord
from skgwo.crossval.scheduling._time_budget import Workload, fit_a_round, fit_and_score

# All of these are rough guesses.
#: Scores on fewer rows say too little about all of them.
SMALLEST_SAMPLE = 200
# A sample with more than this share of a fold's rows, or of its time, is not worth its bias.
_LARGEST_SHARE = 0.4
# More rows that cost less than this much more are as good as free.
_NEARLY_FREE = 1.5
# A larger sample is worth a comparison of its own from this many times the rows. Beyond the
# second number, its cost is too uncertain.
_LEAST_STEP, _MOST_STEP = 1.5, 4.0
# Where nothing is known, cost grows with this power of the rows.
USUAL_POWER = 1.3


def extrapolate(known: Mapping[int, float], n_rows: float) -> float:
    """Return the seconds on ``n_rows``, from those on other numbers of rows. It errs high."""
    sizes = sorted(known)
    last, seconds = sizes[-1], known[sizes[-1]]
    if n_rows <= last:
        return float(np.interp(n_rows, sizes, [known[size] for size in sizes]))
    # A slope between two near sizes is mostly the clock's noise, so a far one is preferred.
    far, near = ([s for s in sizes if s * step <= last] for step in (2 * _LEAST_STEP, _LEAST_STEP))
    earlier = far or near
    if not earlier or not seconds:
        return seconds * (n_rows / last) ** USUAL_POWER
    share_of_rows, share_of_time = earlier[-1] / last, known[earlier[-1]] / seconds
    if share_of_time > share_of_rows:  # part of the cost is fixed, and the rest is a line
        growing = max(0.1, (1 - share_of_time) / (1 - share_of_rows))
        return seconds * (1 + growing * (n_rows / last - 1)) * (n_rows / last) ** 0.1
    # A fixed cost hides some of a kernel's power, which is 2 or a little more.
    power = math.log(max(share_of_time, share_of_rows**3), share_of_rows)
    return seconds * (n_rows / last) ** min(1.1 + 1.5 * (power - 1), max(power, 2.2))


@dataclass
class Growth:
    """Forecasts a candidate's cost on more rows, from its other rows or else the baseline's.

    ``rows_of(candidate)`` returns those rows. ``fold_size`` is the training rows of a whole fold.
    """

    workload: Workload
    fold_size: int
    rows_of: Callable[[Any], list[CandidateRecord]]
    #: Fits of the baseline that were made only to time it.
    probes: list[CandidateRecord] = field(default_factory=list)

    def seconds_a_fit(self, row: CandidateRecord, n_rows: float) -> float:
        """Return what it takes to fit and score a row's candidate on so many rows."""
        return self._forecast(row, n_rows, fit_and_score)

    def seconds_a_round(self, row: CandidateRecord, n_rows: float) -> float:
        """Return what one round or tree takes, or the whole fit if it has no such parts."""
        return self._forecast(row, n_rows, fit_a_round)

    def first_size(self, seconds: float) -> int | None:
        """Return the sample on which the baseline takes ``seconds``; None is a whole fold."""
        known = self._timings(self.probes, fit_and_score)
        seconds = max(seconds, _NEARLY_FREE * min(known.values()))
        size = _largest(SMALLEST_SAMPLE, self.fold_size, lambda n: extrapolate(known, n) <= seconds)
        size = size or SMALLEST_SAMPLE
        saves_time = extrapolate(known, size) < _LARGEST_SHARE * extrapolate(known, self.fold_size)
        return size if saves_time and size < _LARGEST_SHARE * self.fold_size else None

    def next_size(self, size: int, is_affordable: Callable[[int], bool]) -> int | None:
        """Return the largest step up that is affordable, or ``size`` if there is none."""
        most = min(_MOST_STEP * size, self.fold_size)
        if most * _LEAST_STEP > self.fold_size and is_affordable(self.fold_size):
            return None
        most = min(most, self.fold_size / _LEAST_STEP)
        return _largest(_LEAST_STEP * size, most, is_affordable) or size

    def _forecast(
        self, row: CandidateRecord, n_rows: float, measure: Callable[[FitResult], float]
    ) -> float:
        size, seconds = row.size or self.fold_size, self.workload.typical(row, measure)
        known = self._timings(self._all_rows(row.candidate), measure) | {size: seconds}
        if len(known) > 1 or not self.probes or n_rows <= size:
            return extrapolate(known, n_rows)
        baseline = self._timings(self._all_rows(self.probes[0].candidate), measure)
        here, there = extrapolate(baseline, size), extrapolate(baseline, n_rows)
        ratio = there / here if here else 1.0
        # What it costs beyond the baseline is taken to have no fixed part.
        return min(seconds, here) * ratio + max(0.0, seconds - here) * max(ratio, n_rows / size)

    def _all_rows(self, candidate: Any) -> list[CandidateRecord]:
        rows = self.rows_of(candidate)
        is_baseline = self.probes and rows == self.rows_of(self.probes[0].candidate)
        return [*self.probes, *rows] if is_baseline else rows

    def _timings(
        self, rows: list[CandidateRecord], measure: Callable[[FitResult], float]
    ) -> dict[int, float]:
        sound = (row for row in rows if row.fits and not row.has_failed)
        return {row.size or self.fold_size: self.workload.typical(row, measure) for row in sound}


def _largest(low: float, high: float, is_affordable: Callable[[int], bool]) -> int | None:
    sizes = np.geomspace(high, low, 40).astype(int).tolist() if low <= high else []
    return next(filter(is_affordable, sizes), None)
