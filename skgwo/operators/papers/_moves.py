"""Who leads, moves towards the leaders, and the steps that apply a move to the pack."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from skgwo._shared import Array, check_callable, check_number
from skgwo.core import Pack, Step, Wolves
from skgwo.operators.papers._repair import Repair, clip
from skgwo.operators.papers._schedules import PowerDecay, Schedule, Weights, equal_weights

Move: TypeAlias = Callable[[Pack, Array], Array]


@dataclass(frozen=True)
class Encircle:
    """The 2014 move: the weighted sum, over the leaders ``L``, of ``L - A |C L - x|``.

    ``A`` is uniform in ``[-a, a]`` and ``C`` in ``[0, 2]``, drawn anew for every leader,
    wolf and coordinate. The move is biased towards the origin.

    Parameters
    ----------
    schedule : callable, default=PowerDecay()
        Maps the run's progress, from 0 to 1, to ``a``.
    weights : callable, default=equal_weights
        Maps the pack to the weights of alpha, beta and delta.
    one_based : bool, default=False
        Count iterations from 1, as fe-GWO does, so that the last has progress 1.
    """

    schedule: Schedule = PowerDecay()  # noqa: RUF009
    weights: Weights = equal_weights
    one_based: bool = False

    def __post_init__(self) -> None:
        check_callable("schedule", self.schedule)
        check_callable("weights", self.weights)

    def __call__(self, pack: Pack, x: Array) -> Array:
        a = self.schedule(min(1.0, pack.progress + self.one_based * pack.stride))
        leaders = pack.leaders.x[:, None, :]
        # In place, since this is where a run on a cheap objective spends its time.
        step, distance = pack.rng.random((2, 3, *x.shape))
        distance *= 2 * leaders
        distance -= x
        step -= 0.5
        step *= np.abs(distance, out=distance)
        weights = np.array(self.weights(pack))
        return weights @ pack.leaders.x - np.einsum("k,kij->ij", 2 * a * weights, step)


@dataclass(frozen=True)
class EquilibriumPool:
    """REGWO's move about one of the three leaders or their mean.

    Parameters
    ----------
    generation_probability : float, default=0.5
        The chance that a wolf's move includes the generation term.
    amplitude : float, default=1
        A factor on the exponential term ``F``. REGWO's equations have none, but its tables fit
        2, as in the Equilibrium Optimizer from which it takes this move.
    """

    generation_probability: float = 0.5
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        check_number("generation_probability", self.generation_probability, 0, 1)
        check_number("amplitude", self.amplitude, 0)

    def __call__(self, pack: Pack, x: Array) -> Array:
        rng, s, n = pack.rng, pack.progress, len(x)
        pool = np.vstack([pack.leaders.x, pack.leaders.x.mean(axis=0)])
        target = pool[rng.integers(4, size=n)]
        generation = rng.random((n, 1)) * (rng.random((n, 1)) < self.generation_probability)
        turnover = 1 - rng.random(x.shape)
        signed = np.copysign(self.amplitude, rng.random(x.shape) - 0.5)
        pull = signed * np.expm1(-turnover * (1 - s) ** s)
        return (
            target
            + (x - target) * pull
            + generation * (target - turnover * x) * (pull / turnover) * (1 - pull)
        )


@dataclass(frozen=True)
class EitherOf:
    """Toss one coin for the whole pack to choose between two moves.

    Parameters
    ----------
    first, second : callable
        Moves: ``move(pack, x)`` returns new positions.
    probability : float, default=0.5
        The chance of ``first``.
    """

    first: Move
    second: Move
    probability: float = 0.5

    def __post_init__(self) -> None:
        check_callable("first", self.first)
        check_callable("second", self.second)
        check_number("probability", self.probability, 0, 1)

    def __call__(self, pack: Pack, x: Array) -> Array:
        return (self.first if pack.rng.random() < self.probability else self.second)(pack, x)


@dataclass(frozen=True)
class Hunt(Step):
    """Move every wolf, whether or not the new position is better.

    Parameters
    ----------
    move : callable, default=Encircle()
        ``move(pack, x)`` returns new positions.
    repair : callable, default=clip
        ``repair(box, x, origin)`` brings them into the box.
    """

    move: Move = Encircle()
    repair: Repair = clip

    def __post_init__(self) -> None:
        check_callable("move", self.move)
        check_callable("repair", self.repair)

    def propose(self, pack: Pack) -> Array:
        if self.repair is clip:  # the loop clips every proposal anyway
            return self.move(pack, pack.wolves.x)
        return self._moved(pack, pack.wolves.x)

    def absorb(self, pack: Pack, found: Wolves) -> None:
        pack.wolves = found

    def _moved(self, pack: Pack, x: Array) -> Array:
        return self.repair(pack.box, self.move(pack, x), x)


@dataclass(frozen=True)
class GreedyHunt(Hunt):
    """Move a wolf only if its new position is better. The parameters are those of `Hunt`."""

    def absorb(self, pack: Pack, found: Wolves) -> None:
        better = found.beats(pack.wolves)
        pack.wolves = pack.wolves.replace(better, found[better])


@dataclass(frozen=True)
class HuntInTurn(Hunt):
    """Move the best three wolves in turn; each later move follows their new positions.

    This is what VGWO's program does. The parameters are those of `Hunt`.
    """

    def propose(self, pack: Pack) -> Array:
        elected = pack.leaders
        x = pack.wolves.x[pack.wolves.order()]
        pack.leaders = replace(elected, x=elected.x.copy())
        for row in range(min(3, len(x))):
            x[row] = pack.leaders.x[row] = self._moved(pack, x[row : row + 1])[0]
        x[3:] = self._moved(pack, x[3:])
        pack.leaders = elected
        return x


def current_leaders(leaders: Wolves, wolves: Wolves) -> Wolves:
    """Elect the best three of the present pack. In a smaller pack the last one repeats."""
    return wolves[wolves.order()[np.minimum([0, 1, 2], len(wolves) - 1)]]


def archive_leaders(leaders: Wolves, wolves: Wolves) -> Wolves:
    """Elect the best three of the old leaders and the pack: a beaten leader moves down."""
    field = leaders + wolves if len(leaders) else wolves
    # A leader that is still in the pack must not take two slots.
    rows: dict[bytes, int] = {}
    for row in field.order().tolist():
        rows.setdefault(field.x[row].tobytes(), row)
        if len(rows) == 3:
            break
    elected = list(rows.values())
    return field[np.array(elected + elected[-1:] * (3 - len(elected)))]
