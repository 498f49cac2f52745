"""The selector's default strategy: small changes to the leading subsets."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, cast

import numpy as np
from scipy.spatial.distance import cdist

from skgwo._shared import Array
from skgwo.core import Pack, Step, Strategy, Wolves
from skgwo.feature_selection._data import EncodedData, Sample
from skgwo.feature_selection._space import SubsetSpace
from skgwo.operators import archive_leaders, one_blas_thread

# All the numbers in this module are rough guesses. Seeded results depend on each.
_MOST_ROWS, _MOST_NUMBERS, _NEIGHBOURS = 1000, 2_000_000, 5
_N_LEADING = 12
_ADD, _DROP, _SWAP, _CROSS, _JUMP = range(5)
_CHANCES, _CHANCES_WHEN_TIDYING = (0.35, 0.25, 0.2, 0.08, 0.12), (0.15, 0.6, 0.2, 0.05, 0.0)
# Near the end, columns that came along with useful ones should go.
_TIDYING_FROM = 0.8


class FeatureScores:
    """Cheap guesses at which columns are worth adding. They order the search; fits decide it.

    Higher is more promising. If the data cannot be encoded, all are zero.
    """

    def __init__(self, n_columns: int, encoded: Callable[[], EncodedData | None]) -> None:
        self._n_columns, self._encoded = n_columns, encoded

    @cached_property
    def _sample(self) -> Sample | None:
        return data.sample() if (data := self._encoded()) else None

    @property
    def univariate(self) -> Array:
        return np.zeros(self._n_columns) if self._sample is None else self._sample.relevance

    def beside(self, columns: Array) -> Array:
        """Score each column by how well it tells apart the rows that ``columns`` confuse.

        As in Relief: among near neighbours, a useful column differs where the target does.
        This finds columns that matter only together with others.
        """
        sample, k = self._sample, _NEIGHBOURS
        if sample is None or len(sample.X) <= k:
            return self.univariate
        most = min(_MOST_ROWS, max(50, _MOST_NUMBERS // sample.X.shape[1]))
        rows = np.unique(np.linspace(0, len(sample.X) - 1, most).round().astype(int))
        X, Y = sample.X[rows], sample.Y[rows]
        known = X[:, np.flatnonzero(columns[sample.owners])[:100]]
        distances = cdist(known, known, "sqeuclidean")
        np.fill_diagonal(distances, np.inf)
        scores = np.zeros(X.shape[1])
        for others in np.argpartition(distances, k - 1, axis=1)[:, :k].T:
            differs = np.abs(Y - Y[others]).sum(axis=1)
            gaps = X[others]
            gaps -= X
            scores += (differs - differs.mean()) @ np.abs(gaps, out=gaps)
        return sample.by_column(scores)


def subset_strategy(guide: FeatureScores) -> Strategy:
    """Compose the strategy for one data set."""
    return Strategy(
        steps=(VaryLeaders(guide),),
        start=(RankedStart(guide),),
        leaders=archive_leaders,
        pack_size=6,
    )


def _tried(pack: Pack) -> set[bytes]:
    return pack.memory.setdefault("tried subsets", set())


def _keep_leading(pack: Pack, found: Wolves) -> None:
    _tried(pack).update(pack.box.keys(found.x))
    pack.wolves = (pack.wolves + found if len(pack.wolves) else found).best(_N_LEADING)


def _ranking(space: SubsetSpace, scores: Array, rng: np.random.Generator) -> Array:
    """Order the units by their best column, with ties in random order."""
    return np.lexsort((rng.random(space.dim), -space.by_unit(scores)))


def _near_the_front(units: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw with a heavy tail, so that the scores favour a unit but never rule one out."""
    places = np.fmod(3 * count * rng.pareto(1.0, count), max(1, len(units))).astype(int)
    return units[places] if len(units) else units


def _as_points(masks: Array, rng: np.random.Generator) -> Array:
    """Add jitter, so that a size limit does not always cut the same units."""
    return 0.6 * masks + 0.4 * rng.random(masks.shape)


@dataclass(frozen=True)
class RankedStart(Step):
    """Try the top of the univariate ranking, at sizes from one unit to all."""

    guide: FeatureScores
    overlaps: ClassVar[bool] = True

    def propose(self, pack: Pack) -> Array:
        space = cast(SubsetSpace, pack.box)
        count = max(pack.size, min(12, (pack.maxfev or 48) // 4))
        order = _ranking(space, self.guide.univariate, pack.rng)
        sizes = np.unique(np.geomspace(1, space.most_units, count).round())
        return space.points_of_top(order, sizes)

    def absorb(self, pack: Pack, found: Wolves) -> None:
        _keep_leading(pack, found)


@dataclass(frozen=True)
class VaryLeaders(Step):
    """Add, drop or swap units in a leading subset, cross two, or jump to the most promising.

    The best subsets stay.
    """

    guide: FeatureScores
    overlaps: ClassVar[bool] = True

    def propose(self, pack: Pack) -> Array:
        space = cast(SubsetSpace, pack.box)
        leading = space.chosen(pack.wolves.x)
        points: dict[bytes, Array] = {}
        taken = _tried(pack).union(space.keys(pack.pending))
        for _ in range(20 * pack.wanted):
            point = _as_points(self._vary(pack, leading)[None], pack.rng)
            if (key := space.keys(point)[0]) not in taken:
                points[key] = point
            if len(points) == pack.wanted:
                break
        return np.vstack(list(points.values()) or [point])

    def absorb(self, pack: Pack, found: Wolves) -> None:
        _keep_leading(pack, found)

    def _vary(self, pack: Pack, leading: Array) -> Array:
        rng = pack.rng
        leader = leading[min(rng.geometric(0.5), len(leading)) - 1]
        mask, size = leader.copy(), int(leader.sum())
        move = rng.choice(5, p=_CHANCES if pack.progress < _TIDYING_FROM else _CHANCES_WHEN_TIDYING)
        if move == _CROSS:
            other = leading[rng.integers(len(leading))]
            return np.where(rng.random(len(mask)) < 0.5, leader, other)
        ranking = self._promising(pack, leader)
        if move == _JUMP:
            return ranking.argsort() < rng.integers(max(1, size // 3), size + 3)
        # A large subset changes by several units at once, or it would take too long to shrink.
        count = 1 + rng.binomial(max(0, size - 8), 0.3 * rng.random() ** 2)
        if move != _ADD:
            mask[_near_the_front(ranking[leader[ranking]][::-1], count, rng)] = False
        if move != _DROP:
            mask[_near_the_front(ranking[~leader[ranking]], count, rng)] = True
        return mask

    def _promising(self, pack: Pack, leader: Array) -> Array:
        """Rank the units by one of the two kinds of score, remembering the latest rankings."""
        space = cast(SubsetSpace, pack.box)
        rankings = pack.memory.setdefault(self, OrderedDict())
        key = None if pack.rng.random() < 0.3 else np.packbits(leader).tobytes()
        if key not in rankings:
            with one_blas_thread():
                scores = self.guide.beside(space.columns(leader)) if key else self.guide.univariate
            rankings[key] = _ranking(space, scores, pack.rng)
        rankings.move_to_end(key)
        if len(rankings) > 2 * _N_LEADING:
            rankings.popitem(last=False)
        return rankings[key]
