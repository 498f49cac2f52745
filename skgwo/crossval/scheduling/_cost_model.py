"""The one forecast of what a fit costs: from its settings, its family and its training rows."""

import math
import statistics
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._fit import Status
from skgwo.crossval._row import CandidateRecord
from skgwo.crossval._space import CandidateBox

# The prior. All are rough guesses, between a tree's costs and a kernel's.
# Seconds grow with this power of the rows, until two sizes have been timed.
_USUAL_POWER = 1.3
# A pessimistic forecast adds this power of how far it reaches beyond the candidate's own fits.
_DOUBT_POWER = 0.15
# Standard deviations of log seconds: about the regression, and over one parameter's range.
_SCATTER, _SLOPE_SPREAD = 0.5, 2.0
# The regression sees only so many candidates, the latest, which bounds its own cost.
_REMEMBERED = 300
_SHORTEST = 1e-6


class Scale(NamedTuple):
    """How a row's fits compare with a fit of the same candidate on all the data."""

    #: How many times more training rows that has.
    rows: float
    #: How many times longer the same work is likely to take there, and can take at worst.
    slowdown: float
    worst_slowdown: float


@dataclass(frozen=True)
class Growth:
    """Seconds as a function of training rows, through those that are ``known``."""

    known: Mapping[int, float]

    def seconds(self, n_rows: float) -> float:
        """Go on as the two largest sizes do: along their line, or their power if that is higher."""
        sizes = sorted(self.known)
        if n_rows <= sizes[-1] and len(sizes) > 1:
            return float(np.interp(n_rows, sizes, [self.known[size] for size in sizes]))
        last, ratio = self.known[sizes[-1]], n_rows / sizes[-1]
        if len(sizes) == 1:
            return last * ratio**_USUAL_POWER
        # The slope between two near sizes is mostly the clock's noise.
        earlier = max((size for size in sizes if 3 * size <= sizes[-1]), default=sizes[0])
        share_of_rows = earlier / sizes[-1]
        share_of_time = self.known[earlier] / last
        if share_of_time < share_of_rows:
            # A fixed cost hides some of a kernel's power, which is 2 or a little more.
            power = min(math.log(share_of_time, share_of_rows), 3)
            return last * ratio ** min(1 + 1.5 * (power - 1), max(power, 2))
        growing_share = max(0.1, (1 - share_of_time) / (1 - share_of_rows))
        return last * (1 + growing_share * (ratio - 1))

    def slowdown(self, size: int, n_rows: float) -> float:
        return self.seconds(n_rows) / self.seconds(size)

    def worst_slowdown(self, size: int, n_rows: float, seconds: float) -> float:
        """Return the same for a fit of ``seconds``, whose extra work may have no fixed part."""
        likely = self.slowdown(size, n_rows)
        usual_share = min(1.0, self.seconds(size) / seconds)
        slowdown = usual_share * likely + (1 - usual_share) * max(likely, n_rows / size)
        return slowdown * max(1.0, n_rows / size) ** _DOUBT_POWER


@dataclass
class _Timings:
    """One candidate's fits. Seconds are those of a fold of average length, by size."""

    family: int
    features: Array
    rows: dict[int, CandidateRecord] = field(default_factory=dict)
    to_fit: dict[int, float] = field(default_factory=dict)
    to_fit_and_score: dict[int, float] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The largest that was timed."""
        return max(self.rows)


class CostModel:
    """Learns from every fit. ``fold_sizes`` are the folds' training rows, of ``n_rows`` in all.

    A candidate that has been timed is forecast from its own fits, and any other by a Bayesian
    regression of log seconds on its settings. Either is carried to other sizes by the `Growth`
    of its family, a dict of the space: that of the family's candidate with the most sizes.
    Steps of a pipeline that all candidates share are free to them, and are counted in `setup`.
    """

    def __init__(self, space: CandidateBox, fold_sizes: Array, n_rows: int) -> None:
        self._space, self._n_rows = space, n_rows
        fold_sizes = np.maximum(fold_sizes, 1)
        self._fold_weights = fold_sizes / fold_sizes.mean()
        self._timings: dict[Hashable, _Timings] = {}
        self._references: dict[int, _Timings] = {}
        #: By size, what the shared steps took on each fold that has them.
        self._setups: dict[int, dict[int, float]] = {}
        # Both hold until the next observation.
        self._regressions: dict[int, _Regression] = {}
        self._scales: dict[CandidateRecord, Scale] = {}

    def observe(self, row: CandidateRecord, point: Array) -> None:
        """Take in a row's fits so far. A quick failure must not look like a bargain."""
        was_ended = row.has_fit(Status.ENDED)
        if not row.fits or (row.has_failed and not was_ended):
            return
        timings = self._timings.pop(row.key, None) or self._describe(point[None])
        self._timings[row.key] = timings  # as the latest
        weights, fits = self._fold_weights[list(row.fits)], row.fits.values()
        timings.rows[row.size] = replace(row, fits=dict(row.fits))  # the row may forget some
        timings.to_fit[row.size] = _typical([fit.fit_time for fit in fits] / weights)
        own_seconds = [fit.seconds - fit.shared.one_off for fit in fits]
        timings.to_fit_and_score[row.size] = _typical(own_seconds / weights)
        for fold, fit in row.fits.items():
            if fit.shared.one_off:
                self._setups.setdefault(row.size, {})[fold] = fit.shared.one_off
        reference = self._references.setdefault(timings.family, timings)
        if len(timings.rows) > len(reference.rows):
            self._references[timings.family] = timings
        self._regressions.clear()
        self._scales.clear()

    def latest(self, key: Hashable) -> CandidateRecord | None:
        """Return a candidate's row of the largest size that was timed, if there is one."""
        timings = self._timings.get(key)
        return timings.rows[timings.size] if timings else None

    def references(self) -> dict[int, CandidateRecord]:
        """Return, for each family that has been timed, a row that stands for it."""
        return {family: each.rows[each.size] for family, each in self._references.items()}

    def seconds(self, key: Hashable, size: int) -> float:
        """Return what it takes to fit and score a candidate; 0 if it has never been timed."""
        timings = self._timings.get(key)
        return self._seconds(timings, size) if timings else 0.0

    def seconds_at(self, x: Array, size: int) -> tuple[Array, Array]:
        """Return what a fit at each point is likely to take, and can take at worst."""
        if not self._timings:
            return np.full(len(x), _SHORTEST), np.full(len(x), _SHORTEST)
        if size not in self._regressions:
            latest = list(self._timings.values())[-_REMEMBERED:]
            features = np.array([timings.features for timings in latest], float)
            seconds = [self._seconds(timings, size) for timings in latest]
            self._regressions[size] = _Regression(features, np.log(seconds))
        mean, deviation = self._regressions[size].predict(self._space.cost_features(x))
        return np.exp(mean), np.exp(mean + 2 * deviation)

    def setup(self, size: int) -> float:
        """Return what the shared steps take on one fold."""
        known = {rows: min(by_fold.values()) for rows, by_fold in self._setups.items()}
        return Growth(known).seconds(size) if known else 0.0

    def share_unprepared(self, size: int, folds: list[int]) -> float:
        """Return the share of these folds on which the shared steps have yet to be fitted."""
        return sum(fold not in self._setups.get(size, ()) for fold in folds) / len(folds)

    def weight_of(self, folds: list[int]) -> float:
        """Return what these folds cost on average, beside an average fold."""
        return float(self._fold_weights[folds].mean())

    def scale(self, row: CandidateRecord) -> Scale:
        """Compare a row's fits with a fit on all the data."""
        if row not in self._scales:
            self._scales[row] = self._scale(row)
        return self._scales[row]

    def _scale(self, row: CandidateRecord) -> Scale:
        ratio = self._n_rows / (row.size or 1)
        timings = self._timings.get(row.key)
        if timings is None or row.size not in timings.rows:
            return Scale(ratio, ratio, ratio)
        growth = Growth(self._references[timings.family].to_fit)
        worst = growth.worst_slowdown(row.size, self._n_rows, timings.to_fit[row.size])
        return Scale(ratio, growth.slowdown(row.size, self._n_rows), worst)

    def _seconds(self, timings: _Timings, size: int) -> float:
        known = timings.to_fit_and_score
        if size in known:
            return known[size]
        growth = Growth(self._references[timings.family].to_fit_and_score)
        return known[timings.size] * growth.slowdown(timings.size, size)

    def _describe(self, x: Array) -> _Timings:
        return _Timings(int(self._space.branch_of(x)[0]), self._space.cost_features(x)[0])


class _Regression:
    """Bayesian linear regression, on columns that span about 1."""

    def __init__(self, features: Array, y: Array) -> None:
        self._centre, self._level = features.mean(axis=0), y.mean()
        centred = features - self._centre
        prior = np.eye(len(self._centre)) / _SLOPE_SPREAD**2
        self._covariance = np.linalg.inv(centred.T @ centred / _SCATTER**2 + prior)
        self._slopes = self._covariance @ centred.T @ (y - self._level) / _SCATTER**2

    def predict(self, features: Array) -> tuple[Array, Array]:
        """Return the mean at each point, and its standard error."""
        centred = features - self._centre
        variance = ((centred @ self._covariance) * centred).sum(axis=1)
        return self._level + centred @ self._slopes, np.sqrt(variance)


def _typical(seconds: Array) -> float:
    """Return the lower median, since a worker's first fit can include warming up."""
    return max(float(statistics.median_low(seconds)), _SHORTEST)
