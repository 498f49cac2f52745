"""What evaluations have cost, and what others are likely to."""

import math
from collections.abc import Callable, Hashable

import numpy as np

from skgwo._shared import Array

# A coordinate often changes the cost several times over, so the weights are held loosely.
_RIDGE = 0.1
# Rough guesses at the standard deviations of log seconds: about the line, and over one
# coordinate's range before there is any evidence, where a factor of 30 is no surprise.
_SCATTER, _SLOPE_SPREAD = 0.5, 3.5
_REMEMBERED = 300
_SHORTEST = 1e-6


class Costs:
    """A ridge regression of log seconds on ``describe(x)``, whose columns span about 1.

    ``limit`` is the most that a new point may be expected to cost, and ``limit_at_worst`` the
    most that it may turn out to cost. ``overhead`` is what any point costs beyond its
    evaluation, so that no point seems free.
    """

    def __init__(self, describe: Callable[[Array], Array]) -> None:
        self.limit, self.limit_at_worst, self.overhead = math.inf, math.inf, 0.0
        self._describe = describe
        self._seen: dict[Hashable, tuple[Array, float]] = {}
        self._fitted: tuple[Array, Array, float, Array] | None = None

    def observe(self, key: Hashable, point: Array, seconds: float) -> None:
        """Note what a point costs, in place of what was known under the same key."""
        features = self._seen.pop(key)[0] if key in self._seen else self._describe(point[None])[0]
        self._seen[key] = features, math.log(max(seconds, _SHORTEST))
        if len(self._seen) > _REMEMBERED:
            del self._seen[next(iter(self._seen))]
        self._fitted = None

    def expected(self, x: Array) -> Array:
        """Return the seconds to expect of each point; next to none until one is observed."""
        if not self._seen:
            return np.full(len(x), _SHORTEST)
        centre, weights, level, _ = self._fitted = self._fitted or self._fit()
        return np.exp(level + (self._describe(x) - centre) @ weights)

    def at_worst(self, x: Array) -> Array:
        """Return the seconds that each point takes if it is two standard errors slower."""
        seconds = self.expected(x)
        if self._fitted is None:
            return seconds
        away, covariance = self._describe(x) - self._fitted[0], self._fitted[3]
        return seconds * np.exp(2 * np.sqrt(((away @ covariance) * away).sum(axis=1)))

    def are_safe(self, x: Array) -> Array:
        """Tell which points keep both limits."""
        is_bounded = self.limit_at_worst == math.inf or self.at_worst(x) <= self.limit_at_worst
        return (self.expected(x) <= self.limit) & is_bounded

    def _fit(self) -> tuple[Array, Array, float, Array]:
        features, y = (
            np.array(part, dtype=float) for part in zip(*self._seen.values(), strict=True)
        )
        centre, level = features.mean(axis=0), float(y.mean())
        features -= centre
        gram, unit = features.T @ features, np.eye(len(centre))
        weights = np.linalg.solve(gram + _RIDGE * unit, features.T @ (y - level))
        return centre, weights, level, np.linalg.inv(gram / _SCATTER**2 + unit / _SLOPE_SPREAD**2)
