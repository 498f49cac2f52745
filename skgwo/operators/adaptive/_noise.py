"""The step that finds out whether noise is all that keeps a pack from agreeing."""

import math
from dataclasses import dataclass

import numpy as np

from skgwo._shared import Array
from skgwo.core import Pack, Step, Wolves

# The numbers in this module are rough guesses.
_REPEATS = 10
_FIRST_CHECK, _GROWTH = 10, 1.4  # an iteration, and the factor from each check to the next


@dataclass
class NoiseEstimate:
    """What `MeasureNoise` has found out. Nothing else writes to it."""

    #: The upper quartile of the first pack's values, and the pack's median at the last check.
    first: float = math.inf
    last: float = math.inf
    #: The iteration of the next check.
    due: float = _FIRST_CHECK
    #: The standard deviation of repeated values at the best wolf.
    deviation: float = 0.0
    #: Whether the pack has come as close to a minimum as the noise lets it.
    hides_the_rest: bool = False


def measured_noise(pack: Pack) -> NoiseEstimate:
    """Return the run's estimate, which shows no noise unless some has been measured."""
    return pack.memory.get(MeasureNoise()) or NoiseEstimate()


@dataclass(frozen=True)
class MeasureNoise(Step):
    """Evaluate the best wolf again, at growing intervals, in a run that stops when it has settled.

    If the values agree, it never does so again.
    """

    def propose(self, pack: Pack) -> Array | None:
        if self not in pack.memory:
            finite = pack.previous.f[np.isfinite(pack.previous.f)]
            pack.memory[self] = NoiseEstimate(np.percentile(finite, 75) if len(finite) else np.inf)
        if pack.iteration < pack.memory[self].due or not pack.stops_when_settled:
            return None
        return np.repeat(pack.wolves.best(1).x, _REPEATS, axis=0)

    def absorb(self, pack: Pack, found: Wolves) -> None:
        estimate: NoiseEstimate = pack.memory[self]
        estimate.due = _GROWTH * pack.iteration
        values = found.f[np.isfinite(found.f)]
        if len(values) < 2:
            return
        span = np.ptp(values)
        if not span:
            estimate.due = math.inf
            return
        noise = span * np.std((values - values[0]) / span, ddof=1)  # squares could overflow
        low, middle, high = np.percentile(pack.wolves.f, [25, 50, 75], method="lower")
        # Stored values are the lucky ones, so only fresh values show that there was a slope.
        descended = abs(estimate.first - values.mean()) > 3 * noise
        at_rest = high - low < 2 * noise and abs(estimate.last - middle) < noise / 2
        estimate.deviation, estimate.hides_the_rest = noise, bool(descended and at_rest)
        estimate.last = middle
