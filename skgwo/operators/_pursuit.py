"""The adaptive step: differential moves towards the leaders, tuned by their own success."""

import math
from dataclasses import dataclass

import numpy as np

from skgwo.core import Pack, Step, Wolves
from skgwo.core._step import require_wolves
from skgwo.core._types import Array
from skgwo.operators._repair import midway
from skgwo.operators._threads import one_blas_thread

_LEADING_SHARE = 0.15
_FINAL_SIZE = 5
_MEMORY_SLOTS = 6
# The pack is done by this share of the run, when the last polish begins.
_HORIZON = 0.9
_COLLAPSED = 1e-9
_MAX_ROTATED_DIM = 100


class _Chase:
    """What one pack has learnt between its scattering and its collapse."""

    def __init__(self, pack: Pack) -> None:
        dim, wolves = pack.box.dim, pack.wolves
        self.began = pack.progress
        self.size = len(wolves)
        # Under constraints, one pack often settles in the wrong region, so several take turns.
        left = max(1e-9, _HORIZON - self.began)
        rounds = 3 if wolves.constrained and (pack.maxfev or 0) >= 10_000 else 1
        self.span = left / max(1, round(left * rounds / _HORIZON))
        self.last = self.span == left
        self.archive = np.empty((0, dim))
        self.step_means = np.full((2, _MEMORY_SLOTS), 0.5)
        self.rate_means = np.full((2, _MEMORY_SLOTS), 0.5)
        self.slot = [0, 0]
        self.success = np.array([0.2, 0.2])
        self.covariance = np.eye(dim) / dim if 1 < dim <= _MAX_ROTATED_DIM else None
        self.steps: Array = np.empty(0)
        self.rates: Array = np.empty(0)
        self.rotated: Array = np.empty(0, bool)
        self.scales, self.first_tolerance = np.ones(0), 0.0
        if wolves.constrained:
            broken = np.isfinite(wolves.violations) & (wolves.violations > 0)
            self.scales = np.array(
                [
                    np.median(column[rows]) if rows.any() else 1.0
                    for column, rows in zip(wolves.violations.T, broken.T, strict=True)
                ]
            )
            totals = np.sort((wolves.violations / self.scales).sum(axis=1))
            self.first_tolerance = np.nan_to_num(totals[len(totals) // 5], posinf=0.0)

    def age(self, pack: Pack) -> float:
        return (pack.progress - self.began) / self.span

    def judged(self, pack: Pack, wolves: Wolves) -> Wolves:
        """Scale the violations, and forgive a total that falls to 0 by half-time."""
        if not wolves.constrained:
            return wolves
        total = (wolves.violations / self.scales).sum(axis=1, keepdims=True)
        tolerance = self.first_tolerance * max(0.0, 1 - 2 * self.age(pack)) ** 5
        return Wolves(wolves.x, wolves.f, np.where(total > tolerance, total, 0.0))

    def learn(self, improved: Array, gains: Array) -> None:
        """Move the means of step size and crossover rate to the values that paid."""
        for frame in (0, 1):
            tried = self.rotated == frame
            paid = improved & tried
            if tried.any():
                self.success[frame] += 0.1 * (paid.sum() / tried.sum() - self.success[frame])
            if paid.any():
                steps, rates, weights = self.steps[paid], self.rates[paid], gains[paid]
                slot = self.slot[frame] = (self.slot[frame] + 1) % _MEMORY_SLOTS
                self.step_means[frame, slot] = (weights * steps**2).sum() / (weights * steps).sum()
                self.rate_means[frame, slot] = (weights * rates).sum() / weights.sum()


@dataclass(frozen=True)
class Pursue(Step):
    """Step towards a leader plus a difference of two wolves, and keep the better position.

    This is L-SHADE's scheme (Tanabe and Fukunaga 2014): the leaders are the best 15%, step
    size and crossover rate follow recent successes, and the pack shrinks over the run.
    Crossover happens along the box's axes or the pack's principal axes, whichever pays.
    A pack that collapses is scattered anew. Only comparisons of values are used, so their
    scale and offset do not matter.
    """

    def check(self, size: int, dim: int) -> None:
        require_wolves(self, size, 4)

    def propose(self, pack: Pack) -> Array:
        if self not in pack.memory:
            pack.memory[self] = _Chase(pack)
        elif self._is_over(pack, pack.memory[self]):
            pack.memory[self] = None
            size = round(pack.size * math.sqrt(1 - pack.progress))
            return pack.box.sample(max(min(pack.size, 8), size), pack.rng)
        chase, rng = pack.memory[self], pack.rng
        x = pack.wolves.x
        n = len(x)
        self._draw_settings(chase, n, rng)
        top = chase.judged(pack, pack.wolves).order()[: max(3, round(_LEADING_SHARE * n))]
        leader = x[top[rng.integers(len(top), size=n)]]
        plus = (np.arange(n) + rng.integers(1, n, size=n)) % n
        donors = np.concatenate([x, chase.archive])
        minus = (plus + rng.integers(1, len(donors), size=n)) % len(donors)
        step = chase.steps[:, None] * (leader - x + x[plus] - donors[minus])
        return midway(pack.box, x + self._cross(pack, chase, step), x)

    def absorb(self, pack: Pack, found: Wolves) -> None:
        chase = pack.memory[self]
        if chase is None:
            pack.wolves = found
            pack.memory[self] = _Chase(pack)
            return
        n = len(found)
        old, new = chase.judged(pack, pack.wolves), chase.judged(pack, found)
        improved, kept = new.beats(old), old.beats(new)
        order = (old + new).order()
        ranks = order.argsort()
        chase.learn(improved, ranks[:n] - ranks[n:])
        shrunk = chase.size + (_FINAL_SIZE - chase.size) * min(1.0, chase.age(pack))
        size = min(n, round(shrunk))
        archive = np.concatenate([chase.archive, pack.wolves.x[improved]])
        chase.archive = archive[pack.rng.permutation(len(archive))[:size]]
        survives = np.concatenate([kept, ~kept])
        pack.wolves = (pack.wolves + found)[order[survives[order]][:size]]

    @staticmethod
    def _draw_settings(chase: _Chase, n: int, rng: np.random.Generator) -> None:
        plain, turned = (chase.success + 1e-9) ** 2
        chance = 0.0 if chase.covariance is None else min(0.9, max(0.1, turned / (plain + turned)))
        chase.rotated = rng.random(n) < chance
        memory = chase.rotated.astype(int), rng.integers(_MEMORY_SLOTS, size=n)
        chase.rates = np.clip(chase.rate_means[memory] + 0.1 * rng.standard_normal(n), 0, 1)
        # A Cauchy distribution cut off at 0, drawn by its quantiles.
        means = chase.step_means[memory]
        angles = rng.uniform(np.arctan(-means / 0.1), np.pi / 2)
        chase.steps = np.clip(means + 0.1 * np.tan(angles), 1e-6, 1)

    @staticmethod
    def _cross(pack: Pack, chase: _Chase, step: Array) -> Array:
        """Keep a random part of each step, along the axes of the box or of the pack."""
        (n, dim), rng, box = step.shape, pack.rng, pack.box
        crossed = rng.random((n, dim)) < chase.rates[:, None]
        crossed[np.arange(n), rng.integers(dim, size=n)] = True
        result = step * crossed
        if chase.covariance is not None:
            rows, width = chase.rotated, np.where(box.width > 0, box.width, 1.0)
            good = pack.wolves.x[: max(3, n // 2)]
            spread = (good - good.mean(axis=0)) / width
            with one_blas_thread():
                scatter = spread.T @ spread
                rate = min(0.5, n / dim**2)
                chase.covariance += rate * (scatter / (scatter.trace() or 1.0) - chase.covariance)
                axes = np.linalg.eigh(chase.covariance)[1]
                result[rows] = ((step[rows] / width) @ axes * crossed[rows]) @ axes.T * width
        return result

    @staticmethod
    def _is_over(pack: Pack, chase: _Chase) -> bool:
        wolves = pack.wolves
        if chase.age(pack) >= 1 and not chase.last:
            return True
        flat = wolves.f[0] == wolves.f[-1] and not np.ptp(wolves.f) and not wolves.violation.any()
        return flat or bool((np.ptp(wolves.x, axis=0) <= _COLLAPSED * pack.box.width).all())
