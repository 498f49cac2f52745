"""The guided steps: a spread-out start, then many moves of which a model picks a few."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from skgwo._shared import Array, check_callable, check_count, check_number
from skgwo.core import Pack, Step, Wolves, require_memory
from skgwo.operators._threads import one_blas_thread
from skgwo.operators.guided._gaussian_process import GaussianProcess
from skgwo.operators.papers._moves import Move

# How much the model prefers the inside of the box. A timed search sees many more points, and finds
# its cheap ones near the faces: the shallower bowl cut its regret on surrogate tasks from 0.26 to
# 0.16 of random search's. The other numbers in this module are rough guesses.
_BOWL_DEPTH, _TIMED_BOWL_DEPTH = 0.7, 0.2


@dataclass(frozen=True)
class LatinStart(Step):
    """Spend a fifth of the budget, from 4 to 8 points, on a Latin hypercube.

    A larger pack gets one point for each wolf.

    Parameters
    ----------
    span : float, default=0.7
        The share of each range, about its middle, that the points cover. Ranges are usually
        set wide, so their ends are poor first guesses. Categories are covered in full.
    """

    span: float = 0.7
    overlaps: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_number("span", self.span, 0, 1)

    def propose(self, pack: Pack) -> Array:
        n = max(pack.size, int(np.clip((pack.maxfev or np.inf) / 5, 4, 8)))
        strata = pack.rng.random((n, pack.box.dim)).argsort(axis=0)
        unit = (strata + pack.rng.random(strata.shape)) / n
        return pack.box.from_unit(0.5 + (unit - 0.5) * np.where(pack.box.unordered, 1, self.span))

    def absorb(self, pack: Pack, found: Wolves) -> None:
        pack.wolves = pack.wolves + found if len(pack.wolves) else found


@dataclass(frozen=True)
class Prowl:
    """Encircle the leaders with no pull towards the origin, and vary a few coordinates.

    The distance is ``C |L - x|`` plus a floor, and random weights favour alpha. Some
    coordinates stay at a leader's value, as categorical ones always do, and a few are
    redrawn. The move is meant for `Screen`, which discards most of what it proposes.
    """

    def __call__(self, pack: Pack, x: Array) -> Array:
        rng, box, (n, dim) = pack.rng, pack.box, x.shape
        leaders = pack.leaders.x[:, None, :]
        a = 2 - pack.progress
        reach, side = rng.random((2, 3, n, dim))
        distance = 2 * reach * np.abs(leaders - x) + 0.2 * box.width
        weights = rng.dirichlet([3, 1, 0.5], n).T[:, :, None]
        moved = (weights * (leaders - a * (2 * side - 1) * distance)).sum(axis=0)
        followed = pack.leaders.x[rng.choice(3, n, p=[0.6, 0.25, 0.15])]
        stays = box.unordered | (rng.random((n, dim)) < 0.8 * rng.random((n, 1)))
        # The best value is often on a bound, so redraws overshoot and are clipped to it.
        overshoot = np.where(box.unordered, 0, 0.12)
        redrawn = box.from_unit(rng.random((n, dim)) * (1 + 2 * overshoot) - overshoot)
        is_redrawn = rng.random((n, dim)) < 1 / max(2, dim)
        return np.where(is_redrawn, redrawn, np.where(stays, followed, moved))


@dataclass
class _Knowledge:
    model: GaussianProcess
    seen: set[bytes] = field(default_factory=set)
    fitted_at: int = 0


@dataclass(frozen=True)
class Screen(Step):
    """Draw many moves, and evaluate the ``pack_size`` that a Gaussian process likes best.

    The pack is the model's memory: every evaluated point joins it. Points that are still
    out count as tried. In a timed search the step also prefers cheap points, most of all early
    on, and passes over those that could not finish.

    Parameters
    ----------
    move : callable, default=Prowl()
        Applied to wolves drawn from the best third of the pack.
    n_moves : int, default=400
        How many moves to draw, raised to ten for each point chosen.
    max_history : int, default=150
        Past this size the pack keeps its best and its latest wolves, which bounds the cost.
    """

    move: Move = Prowl()
    n_moves: int = 400
    max_history: int = 150
    overlaps: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_callable("move", self.move)
        check_count("n_moves", self.n_moves)
        check_count("max_history", self.max_history, 4)

    def check(self, size: int, dim: int) -> None:
        require_memory(size, 10 * max(size, dim))

    def propose(self, pack: Pack) -> Array:
        known, box, count = self._knowledge(pack), pack.box, self._count(pack)
        y = _modelled_values(pack.wolves)
        if not y.any():
            return self._at_random(pack, count)
        options, prices = self._options(pack, known.seen, count)
        if len(options) == count and pack.costs:
            return options
        features, offered, pending = map(box.features, (pack.wolves.x, options, pack.pending))
        with one_blas_thread():
            if pack.nfev >= 1.1 * known.fitted_at:
                known.model.fit(features, y)
                known.fitted_at = pack.nfev
            return options[known.model.choose(features, y, offered, count, pending, prices)]

    def absorb(self, pack: Pack, found: Wolves) -> None:
        self._knowledge(pack).seen.update(pack.box.keys(found.x))
        pack.wolves += found
        self._forget(pack)

    def _knowledge(self, pack: Pack) -> _Knowledge:
        if self not in pack.memory:
            depth = _BOWL_DEPTH if pack.costs is None else _TIMED_BOWL_DEPTH
            model = GaussianProcess(pack.box.feature_owners(), depth)
            pack.memory[self] = _Knowledge(model, set(pack.box.keys(pack.wolves.x)))
            self._forget(pack)
        return pack.memory[self]

    def _count(self, pack: Pack) -> int:
        return min(pack.wanted, pack.maxfev - pack.nfev) if pack.maxfev else pack.wanted

    def _at_random(self, pack: Pack, count: int) -> Array:
        """Return points for a plateau, which says nothing about where to go."""
        drawn = pack.box.sample(self.n_moves + count if pack.costs else count, pack.rng)
        return _affordable(pack, drawn, count)[0][:count]

    def _options(self, pack: Pack, seen: set[bytes], count: int) -> tuple[Array, Array]:
        """Return at least ``count`` points to choose from, and a price for each."""
        moves = self._new_moves(pack, seen.union(pack.box.keys(pack.pending)), count)
        return _affordable(pack, _away_from_failures(pack, moves, count), count)

    def _new_moves(self, pack: Pack, seen: set[bytes], count: int) -> Array:
        box = pack.box
        moves = self._moves(pack, max(self.n_moves, 10 * count))
        moves = moves[box.allows(moves)]
        new = {key: row for row, key in enumerate(box.keys(moves)) if key not in seen}
        shortfall = box.sample(max(0, count - len(new)), pack.rng)
        return np.vstack([moves[list(new.values())], shortfall])

    def _moves(self, pack: Pack, n: int) -> Array:
        elite = pack.wolves.best(max(3, len(pack.wolves) // 3)).x
        return pack.box.clip(self.move(pack, elite[pack.rng.integers(len(elite), size=n)]))

    def _forget(self, pack: Pack) -> None:
        if len(pack.wolves) > self.max_history:
            best, rest = np.split(pack.wolves.order(), [self.max_history // 2])
            latest = np.sort(rest)[len(best) - self.max_history :]
            pack.wolves = pack.wolves[np.sort(np.concatenate([best, latest]))]


def _away_from_failures(pack: Pack, options: Array, count: int) -> Array:
    """Drop options whose nearest wolf failed: to the model, a failure is only a poor value."""
    failed = pack.wolves.f == np.inf
    if not failed.any():
        return options
    distances = cdist(pack.box.features(options), pack.box.features(pack.wolves.x))
    safe = ~failed[distances.argmin(axis=1)]
    return options[safe] if safe.sum() >= count else options


def _affordable(pack: Pack, options: Array, count: int) -> tuple[Array, Array]:
    """Return the options that time allows, or else the least risky, and a price for each."""
    if pack.costs is None:
        return options, np.ones(len(options))
    overrun = pack.costs.overrun(options)
    kept = np.flatnonzero(overrun <= 1)
    if len(kept) < count:
        kept = overrun.argsort(kind="stable")[:count]
    # What a point teaches per second matters at first, and only the result at the end.
    return options[kept], pack.costs.seconds(options[kept]) ** (1 - pack.progress)


def _modelled_values(wolves: Wolves) -> Array:
    """Standardize the values, with the good end stretched and failures at the bad end."""
    usable = np.isfinite(wolves.f) & (wolves.violation == 0)
    if not usable.any():
        y = rankdata(wolves.violation)
    else:
        values = wolves.f[usable]
        gaps = np.clip(wolves.f, values.min(), values.max()) - values.min()
        if gaps[usable].any():
            knee = np.quantile(gaps[usable], 0.35) or gaps[gaps > 0].min()
            y = np.log(gaps + knee) - np.log(knee)
        else:
            y = np.zeros(len(gaps))
        # Infeasible points get worse with their violation, which leads back to the region.
        badness = rankdata(wolves.violation[~usable], "max") / max(1, (~usable).sum())
        y[~usable] = y[usable].max() + (y[usable].std() or 1.0) * badness
    return (y - y.mean()) / (y.std() or 1.0)
