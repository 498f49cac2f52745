"""The state that the steps of a strategy share."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from skgwo.core._box import Box
from skgwo.core._costs import Costs
from skgwo.core._wolves import Wolves

LeaderRule: TypeAlias = Callable[[Wolves, Wolves], Wolves]


class Pack:
    """Everything that changes during a run. Steps receive it; users do not build it.

    Attributes
    ----------
    box : Box
    rng : numpy.random.Generator
        The only source of randomness that a step may use.
    size : int
        The ``pack_size`` of the run.
    wolves : Wolves
        The present pack. A step assigns new wolves, and never writes into their arrays.
    previous : Wolves
        The pack as it stood when this iteration began.
    leaders : Wolves
        Alpha, beta and delta, elected after the start and after every iteration.
    iteration : int
        Iterations finished so far.
    progress : float
        The share of the budget that was spent when this iteration began, from 0 to 1.
    stride : float
        The share of the budget that one iteration takes.
    nfev : int
        Evaluations so far.
    maxfev : int or None
        The most evaluations that the run may make.
    pending : ndarray of shape (n, dim)
        Points that are being evaluated. Only a step that ``overlaps`` ever sees any.
    wanted : int
        How many points such a step should propose.
    memory : dict
        Where an operator keeps its own state, with itself as the key.
    """

    def __init__(
        self,
        box: Box,
        size: int,
        rng: np.random.Generator,
        leader_rule: LeaderRule,
        maxfev: int | None = None,
        costs: Costs | None = None,
    ) -> None:
        self.box, self.size, self.rng, self.maxfev = box, size, rng, maxfev
        nobody = Wolves(np.empty((0, box.dim)), np.empty(0), np.empty((0, 0)))
        self.wolves = self.previous = self.leaders = nobody
        self.iteration = self.nfev = 0
        self.progress = self.stride = 0.0
        self.memory: dict[Any, Any] = {}
        self.pending, self.wanted = nobody.x, size
        #: What points cost, in a timed search; None in any other. `Screen` then prefers cheap
        #: points, and is less drawn to the centre of the box.
        self.costs = costs
        #: Whether the run ends once the pack has converged, so that steps must let it get there.
        self.stops_when_settled = False
        self._leader_rule = leader_rule

    def __setstate__(self, state: dict[str, Any]) -> None:
        later = {"pending": state["wolves"].x[:0], "wanted": state["size"], "costs": None}
        vars(self).update(later | state)  # what pickles of 0.1.0 lack

    def elect(self) -> None:
        """Update the leaders from the present pack, by the strategy's rule."""
        self.leaders = self._leader_rule(self.leaders, self.wolves)
