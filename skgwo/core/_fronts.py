"""Points with several values each, and Pareto dominance among them. All values are minimized."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skgwo._shared import Array
from skgwo.core._step import Step
from skgwo.core._wolves import Wolves


@dataclass(frozen=True, slots=True, eq=False)
class FrontWolves(Wolves):
    """Wolves with several ``values`` each. ``f`` only orders them, and a step may assign it."""

    values: Array

    @classmethod
    def of(cls, x: Array, values: Array, violations: Array) -> Self:
        """Order points by their first value. One value that is not finite spoils them all."""
        values = np.where(np.isfinite(values).all(axis=1, keepdims=True), values, np.inf)
        return cls(x, values[:, 0], violations, values)

    def __getitem__(self, rows: Any) -> "FrontWolves":
        return FrontWolves(self.x[rows], self.f[rows], self.violations[rows], self.values[rows])

    def __add__(self, other: Wolves) -> "FrontWolves":
        assert isinstance(other, FrontWolves)
        both = Wolves.__add__(self, other)
        return FrontWolves(both.x, both.f, both.violations, np.vstack([self.values, other.values]))

    def ordered_by(self, f: Array) -> "FrontWolves":
        """Return the same wolves with another ``f``. Those without values stay last."""
        f = np.where(self.values[:, 0] < np.inf, f, np.inf)
        return FrontWolves(self.x, f, self.violations, self.values)


class FrontStep(Step):
    """A step that needs `FrontWolves`."""


def dominates(ours: Array, theirs: Array) -> Array:
    """Tell, in shape (len(ours), len(theirs)), where a row is no worse in any value, and better."""
    no_worse = np.ones((len(ours), len(theirs)), bool)
    better = np.zeros_like(no_worse)
    for our_values, their_values in zip(ours.T, theirs.T, strict=True):
        no_worse &= our_values[:, None] <= their_values
        better |= our_values[:, None] < their_values
    return no_worse & better


def beats(ours: Array, our_violations: Array, theirs: Array, their_violations: Array) -> Array:
    """Tell the same, except that the lesser violation wins whatever the values."""
    is_level = our_violations[:, None] == their_violations
    return np.where(is_level, dominates(ours, theirs), our_violations[:, None] < their_violations)


def is_on_front(values: Array) -> Array:
    """Tell which rows no other dominates. It compares all pairs, so it suits a few thousand."""
    return dominates(values, values).sum(axis=0) == 0


def violation_of(margins: Array) -> Array:
    """Add up the positive margins along the last axis. NaN counts as infinite."""
    return np.fmin(np.maximum(margins, 0.0).sum(axis=-1), np.inf)
