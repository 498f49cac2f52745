"""A box whose points stand for candidates, and the rule that keeps them distinct."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.core import Box


class CandidateBox(Box, ABC):
    """The unit cube, mapped to parameter settings or to feature subsets."""

    #: The number of distinct candidates, exact whenever the budget could cover them all.
    size: float
    #: Alternatives, each of which deserves a try.
    n_branches = 1

    def __init__(self, dim: int) -> None:
        super().__init__(np.zeros(dim), np.ones(dim))

    @abstractmethod
    def decode(self, x: Array) -> list[Any]:
        """Return the candidate that each point stands for."""

    @abstractmethod
    def identify(self, candidate: Any) -> Hashable:
        """Return a key that is equal for equal candidates."""

    @abstractmethod
    def to_json(self, candidate: Any) -> Any:
        """Return a candidate as plain data, for a checkpoint."""

    @abstractmethod
    def from_json(self, stored: Any) -> Any | None:
        """Return a stored candidate, or None if it lies outside the space."""

    @abstractmethod
    def point_of(self, candidate: Any) -> Array:
        """Return a point that stands for a candidate."""

    @abstractmethod
    def nearby(self, point: Array, rng: np.random.Generator) -> Array:
        """Return some variations of a point, the closest first."""

    @abstractmethod
    def enumerate_points(self) -> Iterator[Array]:
        """Yield a point for each allowed candidate, lazily, or for some if they are too many."""

    def branch_of(self, x: Array) -> Array:
        return np.zeros(len(x), int)

    def in_branch(self, point: Array, index: int) -> Array:
        """Return the point, moved to a branch."""
        return point

    def cost_features(self, x: Array) -> Array:
        """Describe points to the model of how long they take."""
        return self.features(x)


class Deduplicator:
    """Moves a proposal that repeats a candidate, or is not allowed, to a new one.

    It also gives each branch a try. It serves one run, whose first ``n_given`` points are
    taken as they are.
    """

    def __init__(self, space: CandidateBox, n_given: int = 0) -> None:
        self._space, self._n_given = space, n_given
        self._seen: set[bytes] = set()
        self._untried = set(range(space.n_branches))
        # The walk resumes where it stopped, so it passes each seen candidate only once.
        self._walk = space.enumerate_points()

    def __call__(self, x: Array, rng: np.random.Generator) -> Array:
        space, n_given, self._n_given = self._space, self._n_given, 0
        x = space.clip(x)
        self._seen.update(space.keys(x[:n_given]))
        self._untried.difference_update(space.branch_of(x[:n_given]).tolist())
        proposed = x[n_given:]
        self._cover_branches(proposed, rng)
        allowed = space.allows(proposed)
        for row, key in enumerate(space.keys(proposed)):
            if key in self._seen or not allowed[row]:
                proposed[row], key = self._unseen_near(proposed[row], rng)
            self._seen.add(key)
        return x

    def forget(self, x: Array) -> None:
        """Allow points again that were admitted, and then not fitted after all."""
        self._seen.difference_update(self._space.keys(x))

    def _cover_branches(self, x: Array, rng: np.random.Generator) -> None:
        for row, branch in enumerate(self._space.branch_of(x).tolist()):
            if not self._untried:
                break
            if branch not in self._untried:
                branch = int(rng.choice(sorted(self._untried)))
                x[row] = self._space.in_branch(self._space.sample(1, rng)[0], branch)
            self._untried.remove(branch)

    def _unseen_near(self, point: Array, rng: np.random.Generator) -> tuple[Array, bytes]:
        space = self._space
        options = space.nearby(point, rng)
        options = options[space.allows(options)]
        for option, key in zip(options, space.keys(options), strict=True):
            if key not in self._seen:
                return option, key
        for option in self._walk:
            if (key := space.keys(option[None])[0]) not in self._seen:
                return option, key
        if not space.allows(point[None])[0]:  # a repeat is not fitted again
            point = next(space.enumerate_points())
        return point, space.keys(point[None])[0]
