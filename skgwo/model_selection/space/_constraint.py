"""A search space with a rule between its parameters."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.model_selection.space._axes import explicit
from skgwo.model_selection.space._space import SearchSpace

_MOST_CHECKED, _CHUNK = 50_000, 1000


class ConstrainedSpace(SearchSpace):
    """Allows only the settings that ``constraint`` accepts."""

    def __init__(
        self, distributions: Any, n_iter: int | None, seed: int, constraint: Callable[..., Any]
    ) -> None:
        self._constraint = constraint
        super().__init__(distributions, n_iter, seed)
        if self.size <= _MOST_CHECKED:
            points = np.array(list(self._every_point()))
            self._known, tried = points[self.allows(points)], f"the {self.size} settings"
            self.size = len(set(self.keys(self._known)))
        else:
            self._known, tried = self._sample_allowed(seed), f"{_MOST_CHECKED:,} random settings"
            self.size = math.inf
        if not len(self._known):
            raise ValueError(
                f"constraint accepts none of {tried} from param_distributions. It must return "
                "True for settings that may be fitted; loosen it, or change the space."
            )

    def accepts(self, candidate: dict[str, Any]) -> bool:
        try:
            return bool(self._constraint(explicit(candidate)))
        except KeyError as error:
            raise ValueError(
                f"constraint asked for {error}, which the setting {candidate} lacks. Use the "
                "names of param_distributions, and .get() for one that only some dicts have."
            ) from error

    def allows(self, x: Array) -> Array:
        return np.array([self.accepts(candidate) for candidate in self.decode(x)], bool)

    def nearby(self, point: Array, rng: np.random.Generator) -> Array:
        """Add points on the way to an allowed one, and around that, for a narrow region."""
        allowed = self._known[rng.integers(len(self._known))]
        way = np.linspace(point, allowed, 12)[1:]
        around = allowed + np.geomspace(0.1, 1e-4, 30)[:, None] * rng.standard_normal(
            (30, self.dim)
        )
        return np.vstack([super().nearby(point, rng), way, self.clip(around)])

    def enumerate_points(self) -> Iterator[Array]:
        return iter(self._known)

    def _sample_allowed(self, seed: int) -> Array:
        rng, found = np.random.default_rng([seed, 2]), np.empty((0, self.dim))
        for _ in range(_MOST_CHECKED // _CHUNK):
            points = self.sample(_CHUNK, rng)
            found = np.vstack([found, points[self.allows(points)]])
            if len(found) >= _CHUNK // 4:
                break
        return found
