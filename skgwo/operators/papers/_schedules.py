"""Schedules for the step size ``a``, and weights for the three leaders."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from skgwo._shared import check_number
from skgwo.core import Pack

Schedule: TypeAlias = Callable[[float], float]
Weights: TypeAlias = Callable[[Pack], tuple[float, float, float]]


@dataclass(frozen=True)
class PowerDecay:
    """The schedule ``a = 2 (1 - s**exponent)`` of the progress ``s``.

    Parameters
    ----------
    exponent : float, default=1
        1 is classic GWO's straight line; mGWO and OGWO use 2.
    """

    exponent: float = 1.0

    def __post_init__(self) -> None:
        check_number("exponent", self.exponent, 0)

    def __call__(self, progress: float) -> float:
        return 2 * (1 - progress**self.exponent)


@dataclass(frozen=True)
class TwoDecay:
    """CO-GWO's schedule ``a = 2 (1 - s)**exponent - sag s (1 - s)``: slow, then fast.

    Parameters
    ----------
    exponent : float, default=0.3
    sag : float, default=0.2
    """

    exponent: float = 0.3
    sag: float = 0.2

    def __post_init__(self) -> None:
        check_number("exponent", self.exponent, 0)
        check_number("sag", self.sag)

    def __call__(self, progress: float) -> float:
        return 2 * (1 - progress) ** self.exponent - self.sag * progress * (1 - progress)


@dataclass(frozen=True)
class ExponentialDecay:
    """VWGWO's schedule ``a = initial exp(-s)``.

    Parameters
    ----------
    initial : float, default=1.6
    """

    initial: float = 1.6

    def __post_init__(self) -> None:
        check_number("initial", self.initial, 0)

    def __call__(self, progress: float) -> float:
        return self.initial * math.exp(-progress)


def equal_weights(pack: Pack) -> tuple[float, float, float]:
    """Give each leader a third, as classic GWO does."""
    return 1 / 3, 1 / 3, 1 / 3


def moving_weights(pack: Pack) -> tuple[float, float, float]:
    """Move two thirds of the weight from delta to alpha over the run, as VGWO does."""
    alpha = 2 * pack.progress / 3
    return alpha, 1 / 3, 2 / 3 - alpha


def angular_weights(pack: Pack) -> tuple[float, float, float]:
    """Start with alpha alone and even out within a few iterations, as VWGWO does."""
    angle = math.atan(pack.iteration)
    psi = 2 / math.pi * math.acos(1 / 3) * angle
    alpha, beta = math.cos(psi), math.sin(psi) * math.cos(angle / 2) / 2
    return alpha, beta, 1 - alpha - beta
