"""Ways to deal with points that leave the box or break a constraint."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from skgwo._shared import Array, check_count
from skgwo.core import Box, Pack, Step, Wolves

Repair: TypeAlias = Callable[[Box, Array, Array], Array]


def clip(box: Box, x: Array, origin: Array) -> Array:
    """Put a coordinate that left the box on the bound."""
    return box.clip(x)


def midway(box: Box, x: Array, origin: Array) -> Array:
    """Put a coordinate that left the box halfway between its origin and the bound."""
    inside = box.clip(x)
    return np.where(inside == x, x, origin + (inside - origin) / 2)


def wrap(box: Box, x: Array, origin: Array) -> Array:
    """Wrap a coordinate that left the box into the half that it left, as VGWO's program does."""
    half = np.where(box.width > 0, box.width / 2, 1.0)
    below, above = box.centre - np.mod(-x, half), box.centre + np.mod(x, half)
    return box.clip(np.where(x < box.lower, below, np.where(x > box.upper, above, x)))


def death_penalty(wolves: Wolves) -> Wolves:
    """Give every infeasible point an infinite value, as VGWO does."""
    return Wolves(wolves.x, np.where(wolves.violation > 0, np.inf, wolves.f), wolves.violations)


@dataclass(frozen=True)
class ShrinkToFeasible(Step):
    """Pull each infeasible wolf back along its move (fe-GWO, Algorithm 4).

    A wolf that went from ``x`` to ``y`` takes the first feasible point of
    ``x + exp(-j) (y - x)``, or else returns to ``x``. Each try is an evaluation. A wolf
    that was infeasible already keeps the better of ``x`` and ``y``. Put this step after one
    that keeps the wolves in their rows.

    Parameters
    ----------
    max_tries : int, default=20
        The largest ``j``.
    """

    max_tries: int = 20

    def __post_init__(self) -> None:
        check_count("max_tries", self.max_tries)

    def propose(self, pack: Pack) -> Array | None:
        if not pack.wolves.constrained:
            return None
        tries = pack.memory.pop(self, 0) + 1
        strays = self._strays(pack)
        if not strays.any() or tries > self.max_tries:
            back = (pack.wolves.violation > 0) & pack.previous.beats(pack.wolves)
            pack.wolves = pack.wolves.replace(back, pack.previous[back])
            return None
        pack.memory[self] = tries
        origin = pack.previous.x[strays]
        return origin + math.exp(-tries) * (pack.wolves.x[strays] - origin)

    def absorb(self, pack: Pack, found: Wolves) -> bool:
        feasible = found.violation == 0
        rows = np.flatnonzero(self._strays(pack))[feasible]
        pack.wolves = pack.wolves.replace(rows, found[feasible])
        return True

    @staticmethod
    def _strays(pack: Pack) -> Array:
        return (pack.wolves.violation > 0) & (pack.previous.violation == 0)
