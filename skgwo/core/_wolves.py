"""Evaluated points, and the one order in which they are compared."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from skgwo._shared import Array


@dataclass(frozen=True, slots=True, eq=False)
class Wolves:
    """Evaluated points. The smaller violation wins, then the smaller value.

    Index it with a slice, a mask or a list of rows, and join two with ``+``.

    Attributes
    ----------
    x : ndarray of shape (n, dim)
        Positions.
    f : ndarray of shape (n,)
        Objective values, with NaN stored as ``inf``.
    violations : ndarray of shape (n, n_constraints)
        How far each constraint is violated; 0 where it holds.
    """

    x: Array
    f: Array
    violations: Array

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, rows: Any) -> "Wolves":
        return Wolves(self.x[rows], self.f[rows], self.violations[rows])

    def __add__(self, other: "Wolves") -> "Wolves":
        return Wolves(
            np.concatenate([self.x, other.x]),
            np.concatenate([self.f, other.f]),
            np.concatenate([self.violations, other.violations]),
        )

    @property
    def constrained(self) -> bool:
        """Whether the problem has constraints."""
        return self.violations.shape[1] > 0

    @property
    def violation(self) -> Array:
        """Total violation. Under constraints, a point without a value counts as the worst."""
        if not self.constrained:
            return np.zeros(len(self.f))
        return np.where(self.f < np.inf, self.violations.sum(axis=1), np.inf)

    def order(self) -> Array:
        """Return the rows from best to worst; ties keep their order."""
        if not self.constrained:
            return self.f.argsort(kind="stable")
        return np.lexsort((self.f, self.violation))

    def best(self, n: int) -> "Wolves":
        """Return the ``n`` best, sorted."""
        return self[self.order()[:n]]

    def beats(self, other: "Wolves") -> Array:
        """Tell, row by row, where these wolves are strictly better than the others."""
        if not self.constrained:
            return self.f < other.f
        ours, theirs = self.violation, other.violation
        return (ours < theirs) | ((ours == theirs) & (self.f < other.f))

    def replace(self, rows: Any, new: "Wolves") -> "Wolves":
        """Return a copy in which ``rows`` hold the wolves ``new``."""
        x, f, violations = self.x.copy(), self.f.copy(), self.violations.copy()
        x[rows], f[rows], violations[rows] = new.x, new.f, new.violations
        return Wolves(x, f, violations)


SomeWolves = TypeVar("SomeWolves", bound=Wolves)


def joined(parts: Sequence[SomeWolves]) -> SomeWolves:
    """Return the sum of many groups of wolves."""
    columns = ([getattr(part, field.name) for part in parts] for field in fields(parts[0]))
    return type(parts[0])(*map(np.concatenate, columns))


def as_violations(given: Array | None, n: int) -> Array:
    """Return the violations of ``n`` points as wolves hold them: never negative, and never NaN."""
    return np.empty((n, 0)) if given is None else np.fmin(np.maximum(given, 0.0), np.inf)
