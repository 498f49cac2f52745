"""Steps that try several points for each wolf and keep one."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from skgwo._shared import Array, check_callable, check_count, check_number
from skgwo.core import Pack, Step, Wolves, require_memory
from skgwo.operators.papers._moves import Encircle, Move
from skgwo.operators.papers._repair import midway

_BEST_PROBES = "best probes"


def _best_of_each_wolf(found: Wolves, n: int, *, violation_first: bool) -> Wolves:
    """Pick one try from each of ``n`` consecutive groups."""
    values = found.f.reshape(n, -1)
    if violation_first and found.constrained:
        best = np.lexsort((values, found.violation.reshape(n, -1)))[:, 0]
    else:
        best = values.argmin(axis=1)
    return found[best + values.shape[1] * np.arange(n)]


@dataclass(frozen=True)
class AxialProbe(Step):
    """Probe around each wolf along random axes, for a later `Blend` (fe-GWO).

    The radius in iteration ``t`` is ``radius / (t!)**2``.

    Parameters
    ----------
    radius : float, optional
        By default, half of the box's shortest side.
    max_axes : int, default=6
        Half of the coordinates are probed, but no more than this.
    """

    radius: float | None = None
    max_axes: int = 6

    def __post_init__(self) -> None:
        if self.radius is not None:
            check_number("radius", self.radius, 0)
        check_count("max_axes", self.max_axes)

    def propose(self, pack: Pack) -> Array:
        n, dim = pack.wolves.x.shape
        radius = pack.box.width.min() / 2 if self.radius is None else self.radius
        radius *= math.exp(-2 * math.lgamma(pack.iteration + 2))
        count = min(max(1, dim // 2), self.max_axes)
        axes = pack.rng.random((n, dim)).argsort(axis=1)[:, :count].ravel()
        probes = np.repeat(pack.wolves.x, count, axis=0)
        probes[np.arange(len(axes)), axes] += radius * (2 * pack.rng.random(len(axes)) - 1)
        return probes

    def absorb(self, pack: Pack, found: Wolves) -> None:
        best = _best_of_each_wolf(found, len(pack.wolves), violation_first=False)
        pack.memory[_BEST_PROBES] = best.x


@dataclass(frozen=True)
class Blend(Step):
    """Replace each wolf by the best of its move ``G`` and blends with ``M`` (fe-GWO).

    ``M = |2 U b - x|``, where ``b`` is the wolf's best `AxialProbe`, or else the wolf itself.
    Under constraints the smallest violation wins, then the smallest value. The winner may still
    be infeasible, so follow this step with `ShrinkToFeasible`.

    Parameters
    ----------
    move : callable, default=Encircle(one_based=True)
    first_element : bool, default=True
        Blend ``G``'s first coordinate, copied to all, in place of ``G``. This searches
        along the main diagonal.
    weights : tuple of (float, float)
        The weights of ``G`` and ``M`` in each blend. The default is the paper's five.
    """

    move: Move = Encircle(one_based=True)  # noqa: RUF009
    first_element: bool = True
    weights: tuple[tuple[float, float], ...] = (
        (1.0, 1.0),
        (0.5, 0.5),
        (0.6, 0.4),
        (0.7, 0.3),
        (0.8, 0.2),
    )

    def __post_init__(self) -> None:
        check_callable("move", self.move)
        if np.shape(self.weights)[1:] != (2,):
            raise ValueError(f"weights must be a sequence of pairs; got {self.weights!r}.")

    def propose(self, pack: Pack) -> Array:
        x = pack.wolves.x
        local = np.abs(2 * pack.rng.random(x.shape) * pack.memory.pop(_BEST_PROBES, x) - x)
        moved = self.move(pack, x)
        guide = moved[:, :1] if self.first_element else moved
        blends = [of_move * guide + of_local * local for of_move, of_local in self.weights]
        return np.stack([moved, *blends], axis=1).reshape(-1, pack.box.dim)

    def absorb(self, pack: Pack, found: Wolves) -> None:
        # The paper's equation 16 names only the objective, but its Table 7 needs this order.
        pack.wolves = _best_of_each_wolf(found, len(pack.wolves), violation_first=True)


@dataclass(frozen=True)
class LearnFromNeighbours(Step):
    """Try a move and a point learnt from neighbours; keep the better if it helps (I-GWO).

    A wolf's neighbours are those no farther from it than its move is.

    Parameters
    ----------
    move : callable, default=Encircle()
    """

    move: Move = Encircle()  # noqa: RUF009

    def __post_init__(self) -> None:
        check_callable("move", self.move)

    def check(self, size: int, dim: int) -> None:
        require_memory(size, size)

    def propose(self, pack: Pack) -> Array:
        x, rng = pack.wolves.x, pack.rng
        moved = midway(pack.box, self.move(pack, x), x)
        near = cdist(x, x) <= np.linalg.norm(moved - x, axis=1)[:, None]
        neighbours_first = np.argsort(~near, axis=1, kind="stable")
        picks = (rng.random(x.shape) * near.sum(axis=1)[:, None]).astype(int)
        teachers = np.take_along_axis(x, np.take_along_axis(neighbours_first, picks, 1), 0)
        learnt = x + rng.random(x.shape) * (teachers - x[rng.permutation(len(x))])
        return np.vstack([moved, midway(pack.box, learnt, x)])

    def absorb(self, pack: Pack, found: Wolves) -> None:
        n = len(pack.wolves)
        tried = found[np.arange(n) + n * ~found[:n].beats(found[n:])]
        better = tried.beats(pack.wolves)
        pack.wolves = pack.wolves.replace(better, tried[better])
