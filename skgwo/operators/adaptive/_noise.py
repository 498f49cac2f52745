"""The step that finds out whether noise is all that keeps a pack from agreeing."""

import math
from dataclasses import dataclass

import numpy as np

from skgwo._shared import Array
from skgwo.core import Pack, Step, Wolves

# The numbers in this module are rough guesses. benchmarks/check_success.py checks the verdicts.
_REPEATS = 10
_FIRST_CHECK, _GROWTH = 10, 1.4  # an iteration, and the factor from each check to the next
_LONGEST_GAP = 0.08  # between checks, as a share of the run
_EARLIEST_REST = 50  # an iteration; before it, a slow start under heavy noise can look like rest
_SAMPLED = 15  # the wolves that are evaluated again before a pack is believed to be at rest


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
    #: Whether that sample is due, and how often it has spoken for rest, less how often against.
    seems_at_rest: bool = False
    votes: int = 0
    #: Whether the pack has come as close to a minimum as the noise lets it.
    hides_the_rest: bool = False


def measured_noise(pack: Pack) -> NoiseEstimate:
    """Return the run's estimate, which shows no noise unless some has been measured."""
    return pack.memory.get(MeasureNoise()) or NoiseEstimate()


@dataclass(frozen=True)
class MeasureNoise(Step):
    """Evaluate the best wolf again, at growing intervals, in a run that stops when it has settled.

    If the values agree, it never does so again. If they differ as much as the pack's do, and the
    pack has stopped gaining, a second batch makes sure that none of its points is clearly better.
    """

    def propose(self, pack: Pack) -> Array | None:
        if self not in pack.memory:
            finite = pack.previous.f[np.isfinite(pack.previous.f)]
            pack.memory[self] = NoiseEstimate(np.percentile(finite, 75) if len(finite) else np.inf)
        estimate: NoiseEstimate = pack.memory[self]
        if estimate.seems_at_rest:
            x = np.vstack(
                [pack.wolves.x.mean(axis=0), pack.rng.permutation(pack.wolves.x)[:_SAMPLED]]
            )
        elif pack.iteration >= estimate.due and pack.stops_when_settled:
            x = pack.wolves.best(1).x
        else:
            return None
        return np.repeat(x, _REPEATS, axis=0)

    def absorb(self, pack: Pack, found: Wolves) -> bool:
        estimate: NoiseEstimate = pack.memory[self]
        if estimate.seems_at_rest:
            # Under heavy noise one sample can mislead, so rest needs a majority of two.
            estimate.votes += -1 if _one_stands_out(found.f.reshape(-1, _REPEATS)) else 1
            estimate.seems_at_rest, estimate.hides_the_rest = False, estimate.votes >= 2
            return False
        latest = pack.iteration + _LONGEST_GAP / pack.stride if pack.stride else math.inf
        estimate.due, estimate.hides_the_rest = min(_GROWTH * pack.iteration, latest), False
        values = found.f[np.isfinite(found.f)]
        if len(values) < 2:
            return False
        estimate.deviation = noise = _deviation(values)
        if not noise:
            estimate.due = math.inf
            return False
        low, middle, high = np.percentile(pack.wolves.f, [25, 50, 75], method="lower")
        gain, estimate.last = abs(estimate.last - middle), middle
        # Stored values are the lucky ones, so only fresh values show that there was a slope.
        descended = abs(estimate.first - values.mean()) > 3 * noise
        stalled = high - low < 2 * noise and gain < noise / 2 and pack.iteration >= _EARLIEST_REST
        estimate.seems_at_rest = bool(descended and stalled)
        return estimate.seems_at_rest


def _one_stands_out(repeats: Array) -> bool:
    """Tell whether some row of fresh values is below the usual row by more than its own noise.

    Where noise shrinks with the value, a pack stalls on lucky draws while far from the minimum.
    Its centre, or one of its wolves, then has both lower values and less noise than the others.
    """
    rows = [row for row in (row[np.isfinite(row)] for row in repeats) if len(row) > 1]
    if not rows:
        return True
    best = min(rows, key=np.mean)
    return bool(np.median([row.mean() for row in rows]) - best.mean() > 2.5 * _deviation(best))


def _deviation(values: Array) -> float:
    span = np.ptp(values)
    return float(span and span * np.std((values - values[0]) / span, ddof=1))  # squares overflow
