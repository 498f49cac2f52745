"""The adaptive step: differential moves towards the leaders, tuned by their own success."""

import math
from dataclasses import dataclass

import numpy as np

from skgwo._shared import Array
from skgwo.core import Pack, Step, Wolves, require_wolves
from skgwo.operators._threads import one_blas_thread
from skgwo.operators.adaptive._timetable import PACK_ENDS

# From L-SHADE (Tanabe and Fukunaga 2014): the 6 memory slots (H), their first value of 0.5, the
# scale of 0.1 around them, and the weighted Lehmer mean of the step sizes (F). From the
# epsilon-constrained method (Takahama and Sakai 2006): a tolerance that starts at the violation a
# fifth of the way down the pack. The other numbers in this module are rough guesses.
_MEMORY_SLOTS = 6
_LEADING_SHARE = 0.15  # L-SHADE's p
_COLLAPSED = 1e-9  # a share of the box
_MAX_ROTATED_DIM = 100
# Under constraints, one pack often settles in the wrong region, so up to three take turns.
# A smaller budget would leave each too little to converge.
_TURNS, _BUDGET_FOR_TURNS = 3, 10_000


class _Settings:
    """Step sizes and crossover rates, drawn near those that paid, for each of two frames."""

    def __init__(self, can_rotate: bool) -> None:
        self._can_rotate = can_rotate
        self._step_means, self._rate_means = np.full((2, 2 * _MEMORY_SLOTS), 0.5)
        self._updates = [0, 0]
        self._success = [0.2, 0.2]

    def draw(self, n: int, rng: np.random.Generator) -> None:
        plain, turned = ((success + 1e-9) ** 2 for success in self._success)
        chance = self._can_rotate * min(0.9, max(0.1, turned / (plain + turned)))
        frame, slot, quantile = rng.random((3, n))
        self.rotated = frame < chance
        slots = ((self.rotated + slot) * _MEMORY_SLOTS).astype(int) % (2 * _MEMORY_SLOTS)
        rates = self._rate_means[slots] + 0.1 * rng.standard_normal(n)
        self.rates = np.minimum(np.maximum(rates, 0), 1)
        # A Cauchy distribution cut off at 0, drawn by its quantiles.
        means = self._step_means[slots]
        lowest = np.arctan(-10 * means)
        self.steps = np.minimum(means + 0.1 * np.tan(lowest + (np.pi / 2 - lowest) * quantile), 1)

    def learn(self, gains: Array) -> None:
        """Move the means to the last draws, weighted by what each gained."""
        earned, frames = gains * self.steps, self.rotated.view(np.int8)
        tried, paid, gain, steps, squares, rates = (
            np.bincount(frames, weights, 2).tolist()
            for weights in (None, gains > 0, gains, earned, earned * self.steps, gains * self.rates)
        )
        for frame in (0, 1):
            if tried[frame]:
                self._success[frame] += 0.1 * (paid[frame] / tried[frame] - self._success[frame])
            if steps[frame] > 0:
                self._updates[frame] += 1
                slot = frame * _MEMORY_SLOTS + self._updates[frame] % _MEMORY_SLOTS
                self._step_means[slot] = squares[frame] / steps[frame]
                self._rate_means[slot] = rates[frame] / gain[frame]


class _PrincipalAxes:
    """The directions in which the better half of the pack has lately been spread."""

    def __init__(self, width: Array) -> None:
        self._width = np.where(width > 0, width, 1.0)
        self._covariance = np.eye(len(width)) / len(width)
        self._updates = 0

    def update(self, ranked: Array) -> None:
        n, dim = ranked.shape
        good = ranked[: max(3, n // 2)]
        spread = (good - good.sum(axis=0) / len(good)) / self._width
        scatter = spread.T @ spread
        rate = min(0.5, n / dim**2)
        self._covariance += rate * (scatter / (scatter.trace() or 1.0) - self._covariance)
        if not self._updates % max(4, math.ceil(dim / 3)):  # the axes turn slowly, and cost dim**3
            axes = np.linalg.eigh(self._covariance)[1]
            self.into, self.back = axes / self._width[:, None], axes.T * self._width
        self._updates += 1


class Adaptation:
    """What one pack has learnt between its scattering and its collapse."""

    def __init__(self, pack: Pack) -> None:
        dim, wolves = pack.box.dim, pack.wolves
        self._began, self._first_size = pack.progress, len(wolves)
        turns = _TURNS if wolves.constrained and (pack.maxfev or 0) >= _BUDGET_FOR_TURNS else 1
        left = max(1e-9, PACK_ENDS - self._began)
        self._turns_left = max(1, round(turns * left / PACK_ENDS))
        self._span = left / self._turns_left
        self.archive = np.empty((0, dim))
        self.axes = _PrincipalAxes(pack.box.width) if 1 < dim <= _MAX_ROTATED_DIM else None
        self.settings = _Settings(can_rotate=self.axes is not None)
        if wolves.constrained:
            self._scales = np.array([_typical(column) for column in wolves.violations.T])
            totals = np.sort((wolves.violations / self._scales).sum(axis=1))
            self._first_tolerance = np.nan_to_num(totals[len(totals) // 5], posinf=0.0)

    def age(self, pack: Pack) -> float:
        return min(1.0, (pack.progress - self._began) / self._span)

    def size(self, pack: Pack) -> int:
        """Shrink linearly, in pairs, since an odd wolf would leave a worker idle."""
        last = max(6, pack.size / 4)
        if pack.wolves.constrained:
            # On the 13-D problem of SciPy's test_L1, 26 wolves ended in a wrong corner in 6 runs
            # of 30 if they shrank to 6, and in 2 if they kept two for each dimension.
            last = max(last, min(self._first_size, 2 * pack.box.dim))
        return 2 * round((self._first_size + (last - self._first_size) * self.age(pack)) / 2)

    def judged(self, pack: Pack, wolves: Wolves) -> Wolves:
        """Scale the violations, and forgive a total that falls to 0 by half-time."""
        if not wolves.constrained:
            return wolves
        total = (wolves.violations / self._scales).sum(axis=1, keepdims=True)
        tolerance = self._first_tolerance * max(0.0, 1 - 2 * self.age(pack)) ** 5
        return Wolves(wolves.x, wolves.f, np.where(total > tolerance, total, 0.0))

    def is_over(self, pack: Pack) -> bool:
        x, f = pack.wolves.x, pack.wolves.f
        if self._turns_left > 1 and self.age(pack) == 1:
            return True
        if f[0] == f[-1] and not np.ptp(f) and not pack.wolves.violation.any():
            return True
        if pack.stops_when_settled and f[-1] < np.inf and not pack.wolves.violation.any():
            return False  # tol may ask for a tighter pack
        if abs(x[0, 0] - x[-1, 0]) > _COLLAPSED * pack.box.width[0]:
            return False  # only a cheap way to fail the next test
        return bool((np.ptp(x, axis=0) <= _COLLAPSED * pack.box.width).all())


def _typical(violations: Array) -> float:
    broken = violations[np.isfinite(violations) & (violations > 0)]
    return float(np.median(broken)) if len(broken) else 1.0


@dataclass(frozen=True)
class Pursue(Step):
    """Step towards a leader plus a difference of two wolves, and keep the better position.

    The scheme follows L-SHADE: the leaders are the best 15%, step size and crossover rate
    follow recent successes, and the pack shrinks over the run. Crossover happens along the
    box's axes or the pack's principal axes, whichever pays. A pack that collapses is scattered
    anew. Only comparisons of values are used, so their scale and offset do not matter.
    """

    def check(self, size: int, dim: int) -> None:
        require_wolves(self, size, 4)

    def propose(self, pack: Pack) -> Array:
        if self not in pack.memory:
            pack.memory[self] = Adaptation(pack)
        elif pack.memory[self].is_over(pack):
            pack.memory[self] = None
            size = 2 * round(pack.size * math.sqrt(1 - pack.progress) / 2)
            return pack.box.sample(max(min(pack.size, 8), size), pack.rng)
        adaptation: Adaptation = pack.memory[self]
        x, settings = pack.wolves.x, adaptation.settings
        (n, dim), donors = x.shape, np.concatenate([x, adaptation.archive])
        settings.draw(n, pack.rng)
        # At these sizes `take` is several times quicker than indexing.
        ranked = x.take(adaptation.judged(pack, pack.wolves).order(), 0)
        choices = [[max(3, round(_LEADING_SHARE * n))], [n - 1], [len(donors) - 1], [dim]]
        leader, plus, minus, forced = (pack.rng.random((4, n)) * choices).astype(int)
        rows = np.arange(n)
        plus = (plus + rows + 1) % n
        minus = (minus + plus + 1) % len(donors)
        step = ranked.take(leader, 0) - x + x.take(plus, 0) - donors.take(minus, 0)
        step *= settings.steps[:, None]
        crossed = pack.rng.random((n, dim)) < settings.rates[:, None]
        crossed[rows, forced] = True
        taken, axes = step * crossed, adaptation.axes
        if axes is not None:
            with one_blas_thread():
                axes.update(ranked)
                np.copyto(
                    taken, (step @ axes.into * crossed) @ axes.back, where=settings.rotated[:, None]
                )
        # As `midway`, but also for a step that lands on a bound, where models are often undefined.
        trial, box = x + taken, pack.box
        inside = (box.lower < trial) & (trial < box.upper)
        return trial if inside.all() else np.where(inside, trial, x + (box.clip(trial) - x) / 2)

    def absorb(self, pack: Pack, found: Wolves) -> None:
        adaptation: Adaptation | None = pack.memory[self]
        if adaptation is None:
            pack.wolves = found
            pack.memory[self] = Adaptation(pack)
            return
        n, both = len(found), pack.wolves + found
        old, new = adaptation.judged(pack, pack.wolves), adaptation.judged(pack, found)
        order = adaptation.judged(pack, both).order()
        improved, kept, ranks = new.beats(old), old.beats(new), order.argsort()
        adaptation.settings.learn((ranks[:n] - ranks[n:]) * improved)
        size = min(n, adaptation.size(pack))
        archive = np.concatenate([adaptation.archive, pack.wolves.x.compress(improved, 0)])
        adaptation.archive = archive.take(pack.rng.permutation(len(archive))[:size], 0)
        pack.wolves = both[order[np.concatenate([kept, ~kept])[order]][:size]]
