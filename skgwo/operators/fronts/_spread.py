"""Spreading a pack along the front, by moves that share the work according to their success."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias, cast

import numpy as np
from scipy.spatial.distance import cdist

from skgwo._shared import Array
from skgwo.core import FrontStep, FrontWolves, Pack, Wolves, require_wolves
from skgwo.operators.fronts._selection import normalized, survivors

#: Gets the pack, the parents, and two mates for each; returns their offspring.
Variation: TypeAlias = Callable[[Pack, Array, Array, Array], Array]

# The numbers in this module are rough guesses. Those that were varied on 24 standard problems
# changed the share of targets reached by about 0.02.
_FIRST_SIZE = 20
# So many of a parent's nearest wolves are its neighbours, and mates come from them this often.
_NEIGHBOURS, _NEIGHBOURLY = 8, 0.5
# Each move's least share of a batch, and how much of its record of success outlasts one.
_LEAST_SHARE, _MEMORY = 0.1, 0.8


def _differential_step(pack: Pack, x: Array, first: Array, second: Array) -> Array:
    return x + pack.rng.uniform(0.2, 0.9, (len(x), 1)) * (first - second)


def _crossover(pack: Pack, x: Array, mate: Array, _: Array) -> Array:
    """Apply simulated binary crossover with index 15, then polynomial mutation with index 20."""
    spread, side, crosses, shift, mutates = pack.rng.random((5, *x.shape))
    beta = np.where(spread <= 0.5, 2 * spread, 1 / (2 - 2 * spread)) ** (1 / 16)
    child = (x + mate) / 2 + np.where(side < 0.5, beta, -beta) * (x - mate) / 2
    delta = np.sign(shift - 0.5) * (1 - (2 * np.minimum(shift, 1 - shift)) ** (1 / 21))
    return np.where(crosses < 0.5, child, x) + (mutates < 1 / x.shape[1]) * delta * pack.box.width


def _coordinate_step(pack: Pack, x: Array, first: Array, second: Array) -> Array:
    """Move one or two coordinates, by a hundredth of their range up to all of it."""
    rng, box, (n, dim) = pack.rng, pack.box, x.shape
    moves = np.zeros(x.shape, bool)
    moves[np.arange(n), rng.integers(dim, size=n)] = True
    moves[np.arange(n), rng.integers(dim, size=n)] |= rng.random(n) < 0.3
    steps = box.width * 10 ** rng.uniform(-2, 0, x.shape) * rng.standard_normal(x.shape)
    steps += box.integrality * np.sign(steps)
    return x + moves * steps


_VARIATIONS: tuple[Variation, ...] = _differential_step, _crossover, _coordinate_step


@dataclass
class _Record:
    """Each move's recent share of offspring that survived, and the moves of the last batch."""

    success: Array = field(default_factory=lambda: np.full(len(_VARIATIONS), 0.3))
    used: Array = field(default_factory=lambda: np.empty(0, int))


@dataclass(frozen=True)
class Spread(FrontStep):
    """One generation. The pack grows to ``pack_size`` over the run."""

    def check(self, size: int, dim: int) -> None:
        require_wolves(self, size, 4)

    def propose(self, pack: Pack) -> Array:
        record, rng, n = pack.memory.setdefault(self, _Record()), pack.rng, _size(pack)
        _select(pack, pack.wolves)
        wolves = cast(FrontWolves, pack.wolves)
        rivals = rng.integers(len(wolves), size=(2, n))
        parents = np.where(wolves.f[rivals[0]] <= wolves.f[rivals[1]], rivals[0], rivals[1])
        first, second = wolves.x[_mates(wolves, parents, rng)]
        shares = record.success + 1e-9
        shares = _LEAST_SHARE + (1 - len(shares) * _LEAST_SHARE) * shares / shares.sum()
        record.used = rng.choice(len(shares), n, p=shares)
        x = wolves.x[parents]
        for number, vary in enumerate(_VARIATIONS):
            rows = record.used == number
            x[rows] = vary(pack, x[rows], first[rows], second[rows])
        return x

    def absorb(self, pack: Pack, found: Wolves) -> None:
        record, n_old = pack.memory[self], len(pack.wolves)
        kept = _select(pack, pack.wolves + found)
        n_moves = len(_VARIATIONS)
        tried = np.bincount(record.used, minlength=n_moves)
        survived = np.bincount(record.used[kept[kept >= n_old] - n_old], minlength=n_moves)
        change = survived / np.maximum(tried, 1) - record.success
        record.success += (1 - _MEMORY) * (tried > 0) * change


def _size(pack: Pack) -> int:
    first = min(_FIRST_SIZE, pack.size)
    return round(first + (pack.size - first) * min(1.0, pack.progress))


def _select(pack: Pack, field: Wolves) -> Array:
    """Make the best of a field the pack, ordered by rank, and return their rows."""
    field = cast(FrontWolves, field)
    rows, ranks = survivors(field, _size(pack))
    pack.wolves = field[rows].ordered_by(ranks)
    return rows


def _mates(wolves: FrontWolves, parents: Array, rng: np.random.Generator) -> Array:
    """Return two different wolves for each parent, mostly from among its nearest by value."""
    unit = normalized(np.where(np.isfinite(wolves.values), wolves.values, 0.0))
    by_distance = cdist(unit[parents], unit).argsort(axis=1, kind="stable")
    near = min(_NEIGHBOURS, len(wolves) - 1)
    pool = np.where(rng.random(len(parents)) < _NEIGHBOURLY, near, len(wolves) - 1)
    first = rng.integers(1, pool + 1)
    second = (first + rng.integers(1, pool + 1)) % (pool + 1)
    return by_distance[np.arange(len(parents)), [first, second]]
