"""Reaching the front by a search for one objective, which is quicker than a spread pack."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from skgwo._shared import Array
from skgwo.core import FrontStep, FrontWolves, Pack, Run, Strategy, Wolves

# Of 0, 0.15 and 0.3, this share of the budget reached the most targets on 24 standard problems,
# 0.04 more than none. It needs so many evaluations to be of use.
_SHARE, _FEWEST_EVALUATIONS = 0.15, 50
# Its iterations for each of the run's. Taking turns leaves a spread pack whenever the run ends.
_TURNS = 4


@dataclass
class _Quest:
    run: Run
    scales: Array


@dataclass(frozen=True)
class Approach(FrontStep):
    """Give a share of the budget to a ``strategy``, on the sum of the scaled objectives.

    The points that it evaluates join the pack, for another step to choose from.
    """

    strategy: Strategy

    def propose(self, pack: Pack) -> Array | None:
        if (budget := int(_SHARE * (pack.maxfev or 0))) < _FEWEST_EVALUATIONS:
            return None
        if self not in pack.memory:
            run = Run(self.strategy, pack.box, pack.rng, maxfev=budget)
            pack.memory[self] = _Quest(run, scales_of(cast(FrontWolves, pack.wolves).values))
        run = pack.memory[self].run
        return None if run.done else run.ask()

    def absorb(self, pack: Pack, found: Wolves) -> bool:
        quest, found = pack.memory[self], cast(FrontWolves, found)
        run, iteration = quest.run, quest.run.pack.iteration
        with np.errstate(all="ignore"):
            total = (found.values / quest.scales).sum(axis=1)
            run.absorb(run.record(found.x, total, found.violations))
        pack.wolves += found
        return run.pack.iteration == iteration or run.pack.iteration % _TURNS > 0


def scales_of(values: Array) -> Array:
    """Return each objective's interquartile range, or failing that its whole range, or 1."""
    values = values[np.isfinite(values).all(axis=1)]
    if not len(values):
        return np.ones(values.shape[1])
    least, low, high, most = np.quantile(values, [0, 0.25, 0.75, 1], axis=0)
    return np.where(high > low, high - low, np.where(most > least, most - least, 1.0))
