"""The test behind ``tol``."""

import math
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.core import Pack, Run
from skgwo.operators import measured_noise, searched_log_scale

# The numbers in this module are rough guesses. benchmarks/check_success.py checks the verdicts.
# Values that fell this far before they became equal have reached a floor, not a plateau.
_GRADUAL = 1e-3
_PLATEAU_VISITS = 25
# The logarithmic scale only has to keep a pack that spans several magnitudes from passing.
_LOG_WEIGHT = 0.01
# The end of a run, as a share of its evaluations, in which a gain shows that it was cut short.
_ENDING = 0.05
# A pack that has not converged may yet find a better basin, so it needs a longer end with no gain.
_QUIET_ENDING = 0.2
_BEGINNING = 0.05


class Convergence:
    """Measures how far a pack is from agreeing, whatever the objective's scale and offset."""

    def __init__(self) -> None:
        self.spread = self.least = math.inf
        self._least_gap, self._shrinkage = math.inf, 1.0
        self._closest_gap = self._plateau = self._reached_plateau = math.inf
        self._visits = self._plateau_since = 0
        self._was_uneven = False
        #: The value from which the polish last made a complete descent.
        self.bottom = math.inf

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Convergence()) | state)  # what pickles of 0.1.0 lack

    def update(self, pack: Pack) -> None:
        """Set ``spread``: the pack's extent over the box's, or the like for its values."""
        wolves = pack.wolves.best(max(5, pack.size))
        self.spread = math.inf
        if len(wolves) < 2 or wolves.violation.any():
            return
        with np.errstate(all="ignore"):
            gap = np.ptp(wolves.f)
            by_value = self._by_value(pack, wolves.f[0], gap)
            self.spread = (
                0.0
                if measured_noise(pack).hides_the_rest
                else min(_extent(pack, wolves.x), by_value)
            )
        if self.spread <= self.least:
            self.least = self.spread
            # A pack that closes in gains about its span from here on; one that crawls gains more.
            if pack.progress < 1 - _ENDING:
                self._closest_gap = gap

    def has_settled(self, run: Run, good_enough: float, met_tol: bool) -> bool:
        """Tell whether the pack got this close, in a run that was not cut off while gaining."""
        pack = run.pack
        if not run.history:
            return False
        on_plateau = self._reached_plateau <= run.history[-1]
        if self.least > good_enough and not on_plateau:
            return False
        # After tol, only the last polish can run out of evaluations.
        has_room = pack.maxfev is None or pack.maxfev - pack.nfev > 2 * pack.box.dim
        if met_tol and (has_room or measured_noise(pack).hides_the_rest):
            return True
        return _is_negligible(run, _lately(run, _ENDING), 0.0 if on_plateau else self._closest_gap)

    def is_at_bottom(self, run: Run) -> bool:
        """Tell whether the polish has found the best point to be a local minimum.

        A descent must have run its course from that point's value, and neither it nor the pack
        may have gained more than a trifle, beside the pack's distance from the best value or the
        run's whole gain. Under noise the two values differ, so this never holds.
        """
        if not run.history or self.bottom == math.inf:
            return False
        best = run.history[-1]
        gaps = np.abs(run.pack.wolves.f - best)
        gap = np.median(gaps[np.isfinite(gaps)]) if np.isfinite(gaps).any() else 0.0
        # The very first values are no measure of the run's gain: in a wide box they can be vast.
        gain = np.nan_to_num(_lately(run, 1 - _BEGINNING) - best, nan=0.0, posinf=0.0)
        stood_still = _is_negligible(run, self.bottom, max(1e-6 * gap, 1e-12 * gain))
        same_basin = _is_negligible(run, _lately(run, _QUIET_ENDING), max(1e-6 * gap, 1e-4 * gain))
        return stood_still and same_basin

    def _by_value(self, pack: Pack, best: float, gap: float) -> float:
        """Values settle even where a flat direction keeps the positions apart."""
        if not np.isfinite(gap):
            return math.inf
        if gap <= 8 * np.spacing(abs(best)):
            return 0.0 if self._is_floor(pack, best) else math.inf
        self._was_uneven = True
        if gap > self._least_gap:
            return math.inf
        # A sudden fall, as when the last wolf leaves a penalized region, is no convergence.
        self._shrinkage *= max(0.1, gap / self._least_gap)
        self._least_gap = gap
        # In a wide box, values can grow with the fourth power of the distance.
        return self._shrinkage**0.25

    def _is_floor(self, pack: Pack, level: float) -> bool:
        """Note a visit to a plateau. It may hide a hole, so it takes a long search to trust it."""
        if level < self._plateau:
            self._plateau, self._visits, self._plateau_since = level, 0, pack.nfev
        self._visits += 1
        came_down, self._was_uneven = self._was_uneven, False
        if came_down:
            self._reached_plateau = min(level, self._reached_plateau)
        searched = pack.nfev - self._plateau_since >= _PLATEAU_VISITS * pack.size
        return (
            self._shrinkage <= _GRADUAL
            or self._visits >= _PLATEAU_VISITS
            or (came_down and searched)
        )


def _lately(run: Run, ending: float) -> float:
    """Return the best value as it stood before the given last share of the run."""
    nfev, values = np.reshape(run.history, (-1, 2)).T
    return float(values[nfev <= (1 - ending) * run.pack.nfev].min(initial=math.inf))


def _is_negligible(run: Run, value: float, allowance: float) -> bool:
    """Tell whether a value differs from the best by no more than an allowance, or rounding."""
    best = run.history[-1]
    return bool(abs(float(value) - best) <= max(allowance, 1e3 * math.ulp(best)))


def _extent(pack: Pack, x: Array) -> float:
    """Return the largest share of a range that the points span, on either scale."""
    x = pack.box.snap(x)
    low, high = x.min(axis=0), x.max(axis=0)
    high = np.where(high - low > 4 * np.spacing(np.abs(low)), high, low)  # no tol can ask for less
    extent = (pack.box.to_unit(high) - pack.box.to_unit(low)).max()
    if scale := searched_log_scale(pack):
        shares = scale.box.to_unit(scale.to_log(high)) - scale.box.to_unit(scale.to_log(low))
        extent = max(extent, _LOG_WEIGHT * shares.max())
    return float(extent)
