"""The guided step for several objectives, or for limits on further outcomes."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self, cast

import numpy as np
from scipy import special

from skgwo._shared import Array
from skgwo.core import FrontStep, FrontWolves, Pack, Wolves, beats, is_on_front, violation_of
from skgwo.operators._threads import one_blas_thread
from skgwo.operators.guided._gaussian_process import (
    GaussianProcess,
    Posterior,
    expected_improvement,
)
from skgwo.operators.guided._screening import Screen

# All of these are rough guesses.
# The depth of the objectives' prior bowl; cheap points lie at the faces, so it is shallow.
_BOWL_DEPTH = 0.2
# An objective is modelled as it is up to this quantile, and by its logarithm beyond.
_KNEE = 0.5
# A gain counts up to the worst value seen, and at least this many standard deviations beyond the
# front's ends. With only the latter, a front that began short often stayed so.
_REACH = 1.0
# The trios of leaders for each proposal, and the points that integrate a gain.
_TRIOS, _NODES = 8, 256


@dataclass
class _Models:
    """A model of each outcome."""

    each: list[GaussianProcess]
    seen: set[bytes] = field(default_factory=set)
    fitted_at: int = 0


class _Outcomes(NamedTuple):
    """Standardized columns: the objectives, then margins that must stay below their ``limits``."""

    y: Array
    limits: Array

    @classmethod
    def of(cls, wolves: FrontWolves, n_margins: int) -> Self:
        n_objectives = wolves.values.shape[1] - n_margins
        objectives, margins = np.hsplit(wolves.values, [n_objectives])
        if wolves.constrained:  # how far inside a feasible point lies is not known
            broken = np.minimum(wolves.violation, 1e300)
            inside = np.median(broken[broken > 0]) if broken.any() else 1.0
            margins = np.column_stack([margins, np.where(broken > 0, broken, -inside)])
        gaps = objectives - objectives.min(axis=0)
        y = np.column_stack([_compressed(column) for column in (*gaps.T, *margins.T)])
        centre, spread = y.mean(axis=0), np.where(y.std(axis=0) > 0, y.std(axis=0), 1.0)
        return cls((y - centre) / spread, (-centre / spread)[n_objectives:])


@dataclass(frozen=True)
class ScreenTradeoffs(Screen, FrontStep):
    """`Screen` with a Gaussian process for each value of a point.

    The last ``n_margins`` are margins that must not be positive, and the others are minimized.
    A move is worth the hypervolume that it is expected to add, which for one objective is the
    expected improvement, times its probability of being within the margins.
    """

    n_margins: int = 0

    def propose(self, pack: Pack) -> Array:
        box, models, count = pack.box, self._models(pack), self._count(pack)
        wolves = cast(FrontWolves, pack.wolves)
        sound = wolves[wolves.f < np.inf]
        if not len(sound) or not np.ptp(sound.values, axis=0).any():
            return self._at_random(pack, count)
        options, prices = self._options(pack, models.seen, count)
        outcomes = _Outcomes.of(sound, self.n_margins)
        features, offered = box.features(sound.x), box.features(np.vstack([options, pack.pending]))
        with one_blas_thread():
            if pack.nfev >= 1.1 * models.fitted_at:
                for model, y in zip(models.each, outcomes.y.T, strict=False):
                    model.fit(features, y)
                models.fitted_at = pack.nfev
            pairs = zip(models.each, outcomes.y.T, strict=False)
            posteriors = [model.posterior(features, y, offered) for model, y in pairs]
            return options[self._choose(outcomes, posteriors, prices, count, pack.rng)]

    def absorb(self, pack: Pack, found: Wolves) -> None:
        self._models(pack).seen.update(pack.box.keys(found.x))
        pack.wolves += found
        self._rank(pack)

    def _models(self, pack: Pack) -> _Models:
        if self not in pack.memory:
            n_objectives = cast(FrontWolves, pack.wolves).values.shape[1] - self.n_margins
            depths = [_BOWL_DEPTH] * n_objectives + [0.0] * (self.n_margins + 1)  # and a violation
            each = [GaussianProcess(pack.box.feature_owners(), depth) for depth in depths]
            pack.memory[self] = _Models(each, set(pack.box.keys(pack.wolves.x)))
            self._rank(pack)
        return pack.memory[self]

    def _rank(self, pack: Pack) -> None:
        """Order the pack by how many wolves are better: by violation, and then by dominance."""
        wolves = cast(FrontWolves, pack.wolves)
        objectives, margins = np.hsplit(wolves.values, [wolves.values.shape[1] - self.n_margins])
        violation = violation_of(margins) + wolves.violation
        is_better = beats(objectives, violation, objectives, violation)
        pack.wolves = wolves.ordered_by(is_better.sum(axis=0))
        self._forget(pack)

    def _moves(self, pack: Pack, n: int) -> Array:
        """Draw the leaders anew several times, from the front, so that all of it gets moves."""
        moves = []
        for _ in range(_TRIOS):
            order = (pack.wolves.f + pack.rng.random(len(pack.wolves))).argsort()
            pack.leaders = pack.wolves[np.resize(order, 3)]
            moves.append(super()._moves(pack, math.ceil(n / _TRIOS)))
        return np.vstack(moves)

    def _choose(
        self,
        outcomes: _Outcomes,
        posteriors: list[Posterior],
        prices: Array,
        count: int,
        rng: np.random.Generator,
    ) -> list[int]:
        """Pick options in turn, as if earlier picks and pending points had come out as expected."""
        k, n_options = len(posteriors) - len(outcomes.limits), len(prices)
        means = np.column_stack([posterior.mean for posterior in posteriors])
        tried = list(range(n_options, len(means)))
        picks: list[int] = []
        for _ in range(count):
            for row in picks[-1:] or tried:
                for posterior in posteriors:
                    posterior.assume(row)
            known = np.vstack([outcomes.y, means[tried + picks]])
            feasible = known[(known[:, k:] <= outcomes.limits).all(axis=1), :k]
            mean = means[:n_options]
            deviation = np.column_stack([p.deviation[:n_options] for p in posteriors])
            margins = (outcomes.limits - mean[:, k:]) / deviation[:, k:]
            worth = special.log_ndtr(margins).sum(axis=1) - np.log(prices)
            if len(feasible):
                front = feasible[is_on_front(feasible)]
                reference = np.maximum(front.max(axis=0) + _REACH, outcomes.y[:, :k].max(axis=0))
                gain = expected_gain(front, reference, mean[:, :k], deviation[:, :k], rng)
                worth += np.log(gain + 1e-300)
            worth[picks] = -np.inf
            picks.append(int(worth.argmax()))
        return picks


def expected_gain(
    front: Array, reference: Array, mean: Array, deviation: Array, rng: np.random.Generator
) -> Array:
    """Return, up to a factor, the hypervolume that normal outcomes are expected to add to a front.

    That is the integral, over all that the front does not dominate, of the chance to dominate it.
    It is exact along the first objective, and sampled along the others.
    """
    low = front.min(axis=0)[1:] - _REACH
    n_nodes = _NODES if len(low) else 1
    strata = rng.random((n_nodes, len(low))).argsort(axis=0)
    nodes = low + (strata + 0.5) / n_nodes * (reference[1:] - low)
    covers = (front[:, None, 1:] <= nodes).all(axis=2)
    ceilings = np.where(covers, front[:, :1], reference[0]).min(axis=0)
    gain = expected_improvement(ceilings, mean[:, :1], deviation[:, :1])
    for j, column in enumerate(nodes.T, 1):
        gain *= special.ndtr((column - mean[:, [j]]) / deviation[:, [j]])
    return np.maximum(gain.mean(axis=1), 0.0)


def _compressed(values: Array) -> Array:
    """Keep 0 and the order, but let no far value decide the model's scale."""
    sizes = np.abs(values)
    if not sizes.any():
        return values
    return np.arcsinh(values / (np.quantile(sizes, _KNEE) or sizes[sizes > 0].min()))
