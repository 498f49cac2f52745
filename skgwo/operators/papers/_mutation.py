"""VGWO's annealed differential mutation."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from skgwo._shared import Array, check_callable, check_number
from skgwo.core import Pack, Step, Wolves, require_wolves


def rank_acceptance(mutant: Wolves, wolves: Wolves, temperature: float) -> float:
    """Return ``exp(q - 1)``, where the mutant beats a share ``q`` of the pack."""
    return math.exp(mutant.beats(wolves).mean() - 1)


def logistic_acceptance(mutant: Wolves, wolves: Wolves, temperature: float) -> float:
    """Return ``1 / (1 + exp(temperature (f - mean f)))``; 0 for a mutant without a value."""
    if mutant.f[0] == np.inf:
        return 0.0
    return float(expit(temperature * (wolves.f.mean() - mutant.f[0])))


@dataclass(frozen=True)
class AnnealedMutation(Step):
    """Evaluate one mutant ``x1 + F (x2 - x3)``, which may replace the last wolf.

    The temperature falls geometrically over the run, and ``F`` follows it linearly. The
    defaults are those of VGWO's program.

    Parameters
    ----------
    scale : (float, float), default=(0, 2)
        ``F`` at the first and at the last temperature.
    acceptance : callable, default=rank_acceptance
        ``acceptance(mutant, wolves, temperature)`` returns the chance of replacing.
    temperature : (float, float), default=(1, 1e-4)
        The first and the last temperature.
    clip_difference : bool, default=True
        Clip the difference itself to the box, as the program does. That makes sense only
        for a box around the origin.
    """

    scale: tuple[float, float] = (0.0, 2.0)
    acceptance: Callable[[Wolves, Wolves, float], float] = rank_acceptance
    temperature: tuple[float, float] = (1.0, 1e-4)
    clip_difference: bool = True

    def __post_init__(self) -> None:
        check_callable("acceptance", self.acceptance)
        for name in ("scale", "temperature"):
            pair = getattr(self, name)
            if np.shape(pair) != (2,):
                raise ValueError(f"{name} must be a pair (first, last); got {pair!r}.")
            for value in pair:
                check_number(name, value, 0)
        if not self.temperature[0] > self.temperature[1] > 0:
            raise ValueError(f"temperature must fall and stay positive; got {self.temperature}.")

    def check(self, size: int, dim: int) -> None:
        require_wolves(self, size, 3)

    def propose(self, pack: Pack) -> Array:
        (hot, cold), (first, last) = self.temperature, self.scale
        scale = first + (last - first) * (hot - self._temperature(pack)) / (hot - cold)
        base, plus, minus = pack.wolves.x[pack.rng.choice(len(pack.wolves), 3, replace=False)]
        if self.clip_difference:
            return (base + pack.box.clip(scale * pack.box.clip(plus - minus)))[None]
        return (base + scale * (plus - minus))[None]

    def absorb(self, pack: Pack, found: Wolves) -> None:
        if pack.rng.random() < self.acceptance(found, pack.wolves, self._temperature(pack)):
            pack.wolves = pack.wolves.replace([-1], found)

    def _temperature(self, pack: Pack) -> float:
        hot, cold = self.temperature
        return hot * (cold / hot) ** pack.progress
