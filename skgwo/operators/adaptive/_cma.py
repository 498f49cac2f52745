"""The step for rugged functions: CMA-ES with large samples, restarted as it converges."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.core import Pack, Step, Wolves
from skgwo.operators._threads import one_blas_thread
from skgwo.operators.adaptive._noise import measured_noise
from skgwo.operators.adaptive._timetable import SIDE_SEARCHES_BEGIN, SideSearch, evaluations_left

# Outside CMAState, the numbers in this module are rough guesses unless they name a source.
# benchmarks/ablate_minimizer.py measures what the step earns as a whole.
_MAX_DIM = 100
_WINDOW = 0.04  # the share of the run over which the pack's pace is measured
# A pack has stalled if, at its pace, a whole run would not narrow its values by this many decades.
_DECADES = 10
# Evaluations for each one of the pack's, while this search is ahead of the pack or behind it.
_AHEAD, _BEHIND = 6, 2
_FIRST_SIGMA = 0.15  # a share of the box
# A large sample is expected to converge in this many generations, times the root of the dimension.
_GENERATIONS = 58
# Ruggedness is judged along this many lines between wolves, at this many points on each.
_CHORDS, _CHORD_POINTS = 3, 14


class CMAState:
    """Active CMA-ES: a mean, step size and covariance, learnt from samples of ``size`` points.

    Symbols and equation numbers are those of Hansen, "The CMA Evolution Strategy: A Tutorial".
    """

    def __init__(self, mean: Array, sigma: float, size: int) -> None:
        self.mean, self.sigma, self.size = mean, sigma, size
        dim = len(mean)
        self.updates = 0
        self._covariance, self._axes, self._lengths = np.eye(dim), np.eye(dim), np.ones(dim)
        self._step_path, self._shape_path = np.zeros((2, dim))  # p_sigma and p_c
        raw = np.log((size + 1) / 2 / np.arange(1, size + 1))  # eq. 49
        good, bad = raw[: size // 2], raw[size // 2 :]
        self._mu_eff = mu_eff = good.sum() ** 2 / (good @ good)
        self._c_sigma = (mu_eff + 2) / (dim + mu_eff + 5)  # eq. 55, as is the next line
        self._d_sigma = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (dim + 1)) - 1) + self._c_sigma
        self._c_c = (4 + mu_eff / dim) / (dim + 4 + 2 * mu_eff / dim)  # eq. 56
        self._c_1 = c_1 = 2 / ((dim + 1.3) ** 2 + mu_eff)  # the rank-one rate
        # The rank-mu rate. 1.75 is 2 less the offset of 1/4 that Hansen's package `cma` adds.
        self._c_mu = c_mu = min(
            1 - c_1, 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((dim + 2) ** 2 + mu_eff)
        )
        # The worse half pushes the covariance away, with weights of this sum.
        negative = min(
            1 + c_1 / c_mu,  # eq. 50
            1 + 2 * bad.sum() ** 2 / (bad @ bad) / (mu_eff + 2),  # eq. 51
            (1 - c_1 - c_mu) / (dim * c_mu),  # eq. 52
        )
        self._weights = np.concatenate([good / good.sum(), -negative * bad / bad.sum()])  # eq. 53

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Work out the rates anew, since release 0.2.0 stored them under other names."""
        vars(self).update(vars(CMAState(state["mean"], state["sigma"], state["size"])) | state)

    @property
    def reach(self) -> float:
        """The largest standard deviation in any direction."""
        return float(self.sigma * self._lengths[-1])

    def sample(self, rng: np.random.Generator) -> Array:
        normal = rng.standard_normal((self.size, len(self.mean)))
        return self.mean + self.sigma * (normal * self._lengths) @ self._axes.T

    def update(self, ranked: Array) -> None:
        """Learn from ``size`` points, best first. They may have been moved since their draw."""
        dim, half, weights = len(self.mean), self.size // 2, self._weights
        steps = (ranked - self.mean) / self.sigma
        white = steps @ self._axes / self._lengths
        squares = np.maximum((white * white).sum(axis=1), 1e-300)
        # A moved point can be arbitrarily unlikely, and must not blow up the distribution.
        shorten = np.minimum(1, (math.sqrt(dim) + 3) / np.sqrt(squares))
        pull = (weights * shorten)[:half]
        shift = pull @ steps[:half]
        self.mean = self.mean + self.sigma * shift  # eq. 41
        self.updates += 1

        self._step_path = self._extend(
            self._step_path, self._c_sigma, self._axes @ (pull @ white[:half])
        )
        expected = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))  # E|N(0, I)|
        excess = math.sqrt(self._step_path @ self._step_path) / expected - 1
        self.sigma *= math.exp(min(1.0, self._c_sigma / self._d_sigma * excess))

        # The path waits while the step size is catching up (h_sigma).
        steady = excess < 0.4 + 2 / (dim + 1)
        self._shape_path = self._extend(self._shape_path, self._c_c, steady * shift)  # eq. 45
        scaled = weights * np.where(weights > 0, shorten**2, dim / squares)  # eq. 46
        self._covariance *= 1 - self._c_1 - self._c_mu * weights.sum()  # eq. 47
        self._covariance += self._c_1 * np.outer(self._shape_path, self._shape_path)
        self._covariance += self._c_mu * (steps.T * scaled) @ steps
        if not self.updates % math.ceil(dim / 15):  # the axes turn slowly, and cost dim**3
            variances, self._axes = np.linalg.eigh(self._covariance)
            self._lengths = np.sqrt(np.maximum(variances, max(1e-15 * variances[-1], 1e-200)))

    def _extend(self, path: Array, rate: float, shift: Array) -> Array:
        return (1 - rate) * path + math.sqrt(rate * (2 - rate) * self._mu_eff) * shift


class _Pace:
    """Tells whether the pack's values are closing in too slowly to settle within the run."""

    def __init__(self) -> None:
        self.stalled = False
        self._gap, self._spent = math.inf, 0

    def update(self, pack: Pack) -> None:
        self._spent += len(pack.wolves)
        share = self._spent / (pack.nfev + evaluations_left(pack))
        if share < _WINDOW:
            return
        values = np.sort(pack.wolves.f)
        gap = values[3 * len(values) // 4] - values[len(values) // 4]
        slow = gap > self._gap * 0.1 ** (_DECADES * share)
        self.stalled = bool(slow and gap > 30 * measured_noise(pack).deviation)
        self._gap, self._spent = gap, 0


def _chords(pack: Pack) -> Array:
    """Return evenly spaced points on a few lines between wolves."""
    x = pack.wolves.x
    first = pack.rng.integers(len(x), size=_CHORDS)
    second = (first + pack.rng.integers(1, len(x), size=_CHORDS)) % len(x)
    shares = np.linspace(0, 1, _CHORD_POINTS + 2)[1:-1, None]
    return np.concatenate(x[first, None] + shares * (x[second] - x[first])[:, None])


def _is_rugged(values: Array) -> bool:
    """Count inflections: a valley, however curved, rarely has more than two along a chord."""
    upward = np.diff(values.reshape(_CHORDS, -1), 2) > 0
    return bool(np.diff(upward).sum() > 2 * _CHORDS)


class _Restarts(SideSearch):
    """One distribution after another, in the unit cube of the coordinates that can move."""

    def __init__(self, pack: Pack) -> None:
        super().__init__(pack)
        self.free = pack.box.width > 0
        self.pace = _Pace()
        self.gaussian: CMAState | None = None
        dim = int(self.free.sum())
        self._smallest, self._largest = 4 + 3 * math.log(dim), 50 * dim  # eq. 48, and a cap
        self._generations = _GENERATIONS * math.sqrt(dim)
        self._least_median, self._idle = math.inf, 0
        self._rugged_runs, self._tried_smooth = 0, False

    def is_wanted(self, pack: Pack) -> bool:
        due = self.pace.stalled and pack.progress >= SIDE_SEARCHES_BEGIN
        return due and self._affordable_size(pack) > self._smallest / 2

    def _affordable_size(self, pack: Pack) -> float:
        rate = self.limit(pack, _AHEAD)
        return evaluations_left(pack) * rate / (1 + rate) / self._generations

    def begin(self, pack: Pack, rugged: bool) -> None:
        """On ripples, take the largest sample that can converge in time; else a small one."""
        self.pace.stalled = False
        unit = pack.box.to_unit(pack.wolves.x)[:, self.free]
        mean, sigma = unit.mean(axis=0), _FIRST_SIGMA
        if rugged:
            size = min(self._affordable_size(pack), self._largest)
            if self._rugged_runs % 2:  # the pack may be in the wrong funnel
                mean = pack.rng.uniform(0.2, 0.8, len(mean))
            self._rugged_runs += 1
        elif self._tried_smooth:
            return  # another run would end where the first did
        else:
            self._tried_smooth = True
            size, sigma = 1.5 * self._smallest, max(1e-9, np.sqrt(unit.var(axis=0).mean()))
        self.gaussian = CMAState(mean, sigma, 2 * math.ceil(max(size, self._smallest) / 2))
        self._least_median, self._idle = math.inf, 0

    def learn(self, pack: Pack, gaussian: CMAState, ranked: Wolves) -> None:
        """Update the distribution, and drop it if it has converged, is hopeless or is stuck."""
        with one_blas_thread():
            gaussian.update(pack.box.to_unit(ranked.x)[:, self.free])
        best, median = ranked.f[0], ranked.f[len(ranked) // 2]
        self._idle = 0 if median < self._least_median else self._idle + 1
        self._least_median = min(median, self._least_median)
        behind = best - min(self.elite.f[0], pack.leaders.f[0])
        hopeful = median - best > 0.03 * behind
        stuck = self._idle > 40 + 30 * len(gaussian.mean) / gaussian.size
        if stuck or not hopeful or not 1e-12 < gaussian.reach < 10:
            self.gaussian = None


@dataclass(frozen=True)
class SampleCovariance(Step):
    """Once the pack has stalled, give most of the budget to CMA-ES.

    A large sample averages ripples away, and so follows the trend beneath them. The step rests
    under constraints, and above 100 dimensions, where a covariance takes too long to learn.
    """

    def propose(self, pack: Pack) -> Array | None:
        if self not in pack.memory:
            suits = 1 < np.count_nonzero(pack.box.width) <= _MAX_DIM and not pack.wolves.constrained
            pack.memory[self] = _Restarts(pack) if suits else None
        side: _Restarts | None = pack.memory[self]
        if side is None:
            return None
        side.hand_over_when_due(pack)
        if side.gaussian is None:
            side.pace.update(pack)
            return _chords(pack) if side.is_wanted(pack) else None
        if side.credit < side.gaussian.size:
            side.earn(pack, _AHEAD if side.is_ahead(pack) else _BEHIND)
        if side.credit < side.gaussian.size:
            return None
        unit = np.zeros((side.gaussian.size, pack.box.dim))
        with one_blas_thread():
            unit[:, side.free] = side.gaussian.sample(pack.rng)
        return pack.box.from_unit(np.abs(unit - 2 * np.round(unit / 2)))  # mirrored at the bounds

    def absorb(self, pack: Pack, found: Wolves) -> bool:
        side: _Restarts = pack.memory[self]
        if side.gaussian is None:
            side.begin(pack, _is_rugged(found.f))
            return False
        side.record(pack, found)
        side.learn(pack, side.gaussian, found.best(len(found)))
        return side.gaussian is not None and side.credit >= len(found)
