"""Steps that look on the other side of the box's centre."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skgwo._shared import Array, check_callable, check_number
from skgwo.core import Pack, Step, Wolves


def rising_share(pack: Pack) -> float:
    """Return a share that reaches 1 in the last iteration, as in VGWO's program."""
    return min(1.0, pack.progress + pack.stride)


def falling_share(pack: Pack) -> float:
    """Return ``1 - s``: VGWO's share of opposites as printed, and RGWOL's linear ``k``."""
    return 1 - pack.progress


@dataclass(frozen=True)
class Oppose(Step):
    """Evaluate opposite wolves, and keep the best of old and new, sorted.

    Parameters
    ----------
    share : callable, optional
        Maps the pack to the share of its first rows to mirror. By default all are.
    probability : float, default=1
        The chance that the step runs.
    """

    share: Callable[[Pack], float] | None = None
    probability: float = 1.0

    def __post_init__(self) -> None:
        if self.share is not None:
            check_callable("share", self.share)
        check_number("probability", self.probability, 0, 1)

    def propose(self, pack: Pack) -> Array | None:
        if self.probability < 1 and pack.rng.random() >= self.probability:
            return None
        share = 1.0 if self.share is None else self.share(pack)
        count = math.ceil(round(len(pack.wolves) * share, 9))  # 3.0000000001 is 3, not 4
        return pack.box.opposite(pack.wolves.x[:count])

    def absorb(self, pack: Pack, found: Wolves) -> None:
        pack.wolves = (pack.wolves + found).best(len(pack.wolves))


@dataclass(frozen=True)
class ChaoticRenewal(Step):
    """Keep an elite; replace the rest by a tent-map chain and its opposites (CO-GWO).

    Parameters
    ----------
    retention : float, default=0.9
        The share of the pack that is kept at first. It rises linearly to 1. At 0.9,
        nothing is replaced in a pack of 15 or fewer.
    """

    retention: float = 0.9

    def __post_init__(self) -> None:
        check_number("retention", self.retention, 0, 1)

    def propose(self, pack: Pack) -> Array | None:
        n, box = len(pack.wolves), pack.box
        retention = self.retention + (1 - self.retention) * pack.progress
        links = (n - max(1, math.floor(n * retention + 0.5))) // 2
        if not links:
            return None
        elite = pack.wolves.order()[: n - 2 * links]
        z = box.to_unit(pack.wolves.x[pack.rng.choice(elite)])
        chain = np.empty((links, box.dim))
        for link in range(links):
            z = np.where(z < 0.5, 2 * z, 2 * (1 - z))
            if links > 50:  # each link loses one bit, so a long chain would die at 0
                z = np.where(z == 0, pack.rng.random(box.dim), z)
            chain[link] = box.from_unit(z)
        return np.vstack([chain, box.opposite(chain)])

    def absorb(self, pack: Pack, found: Wolves) -> None:
        pack.wolves = pack.wolves.best(len(pack.wolves) - len(found)) + found
        pack.elect()


@dataclass(frozen=True)
class FuzzyScale:
    """REGWO's rules for the refraction scale ``k``, from the change in alpha's value.

    Parameters
    ----------
    threshold : float, default=0.05
        The paper's gamma, which the signed relative change over ten iterations is
        compared with. Adding a constant to the objective changes the outcome.
    """

    threshold: float = 0.05

    def __post_init__(self) -> None:
        check_number("threshold", self.threshold)

    def __call__(self, pack: Pack) -> float:
        k, values = pack.memory.get(self) or (1.0, deque(maxlen=11))
        values.append(pack.leaders.f[0])
        # 0 / 0 is NaN, which is not above the threshold.
        changing = len(values) <= 10 or (values[-1] - values[0]) / values[0] > self.threshold
        if changing == (k > 0.5):
            k = math.sqrt(1 - pack.progress)
        else:
            k = (0.5 if changing else 0.0) + pack.rng.random() / 4
        pack.memory[self] = k, values
        return k


@dataclass(frozen=True)
class Refract(Step):
    """Try ``c + (c - x) / (k index)`` for each wolf, and take it if better (REGWO).

    Parameters
    ----------
    scale : callable, default=falling_share
        Maps the pack to ``k``.
    index : float, default=1.5
        The refractive index. The paper gives none; this one fits its results.
    """

    scale: Callable[[Pack], float] = falling_share
    index: float = 1.5

    def __post_init__(self) -> None:
        check_callable("scale", self.scale)
        check_number("index", self.index, 0)

    def propose(self, pack: Pack) -> Array:
        centre = pack.box.centre
        return centre + (centre - pack.wolves.x) / max(self.scale(pack) * self.index, 1e-12)

    def absorb(self, pack: Pack, found: Wolves) -> None:
        better = found.beats(pack.wolves)
        pack.wolves = pack.wolves.replace(better, found[better])
