"""A problem as other people's optimizers see it: counted, and cut off at the budget."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint

from skgwo._shared import Array
from skgwo.benchmarks.problems import Problem
from skgwo.core import Box
from skgwo.optimize import Constraints, make_box

_INFEASIBLE = 1e20  # above any value that a design problem takes
_UNDEFINED = 1e100  # stands for inf, which the libraries cannot subtract or square


class Budget(NamedTuple):
    """What one run may spend, as options of `gwo_minimize`."""

    maxfev: int | None = None
    maxiter: int | None = None
    pack_size: int | None = None

    def __str__(self) -> str:
        return " ".join(f"{name}={n}" for name, n in self._asdict().items() if n is not None)


class BudgetSpent(BaseException):
    """Ends a solver, even one that catches Exception around its objective."""


class Meter:
    """The objective, which rounds integers, notes the best feasible point and keeps the budget."""

    def __init__(self, problem: Problem, maxfev: int | None) -> None:
        self._problem, self._maxfev = problem, maxfev
        self._box = make_box(problem.bounds, problem.integrality)
        self._constraints = Constraints(problem.constraints, problem.dim)
        self._best = math.inf
        self.nfev = 0
        self.refused = False
        self.x: Array | None = None
        self.history: list[tuple[int, float]] = []

    def problem(self) -> Problem:
        """Return the problem for the solver. Its constraints round integers as its ``fun`` does."""
        if not self._box.integrality.any():
            return replace(self._problem, fun=self)
        constraints = tuple(map(copy, self._constraints.given))
        for constraint in constraints:
            if isinstance(constraint, NonlinearConstraint):
                constraint.fun = partial(self._at_rounded, constraint.fun)
        return replace(self._problem, fun=self, constraints=constraints)

    def __call__(self, x: ArrayLike) -> float | Array:
        if self.nfev == self._maxfev:
            self.refused = True
            raise BudgetSpent
        x = self._rounded(x)
        values = self._problem.fun(x)
        if np.ndim(x) == 2 and np.size(values) != np.shape(x)[1]:
            raise ValueError(
                f"The fun of {self._problem.name} got shape {np.shape(x)}, a point in each column, "
                f"and must return a value for each; got shape {np.shape(values)}. Reduce over "
                "axis=0 only."
            )
        room = None if self._maxfev is None else self._maxfev - self.nfev
        counted = np.atleast_1d(values)[:room]
        if len(rows := np.flatnonzero(counted < self._best)):
            points = np.atleast_2d(np.transpose(x))
            for row in rows[self._are_feasible(points[rows])].tolist():
                if counted[row] < self._best:
                    self._best, self.x = counted[row], points[row].copy()
                    self.history.append((self.nfev + row + 1, self._best))
        self.nfev += len(counted)
        return values

    def _rounded(self, x: ArrayLike) -> ArrayLike:
        # A point of the wrong shape is left for the problem to refuse in its own words.
        if not self._box.integrality.any() or np.shape(x)[:1] != (self._box.dim,):
            return x
        return self._box.snap(np.asarray(x, dtype=float).T).T

    def _at_rounded(self, fun: Callable[[ArrayLike], ArrayLike], x: ArrayLike) -> ArrayLike:
        return fun(self._rounded(x))

    def _are_feasible(self, points: Array) -> Array:
        inside = (self._box.clip(points) == points).all(axis=1)
        return inside & (_total_violation(self._constraints, points) == 0)


def feasibility_first(problem: Problem) -> tuple[Box, Callable[[Array], Array]]:
    """Return a box and a function of rows, for optimizers that know no integers or constraints.

    The function orders points as a pack does: by violation, then by value.
    """
    box = make_box(problem.bounds, problem.integrality)
    constraints = Constraints(problem.constraints, problem.dim)

    def merit(points: Array) -> Array:
        points = box.snap(box.clip(points))
        values = np.asarray(problem.fun(points.T), dtype=float)
        if constraints:
            violation = _total_violation(constraints, points)
            values = np.where(violation == 0, values, _INFEASIBLE * (1 + np.log1p(violation)))
        return np.where(values < np.inf, values, _UNDEFINED)

    return box, merit


def _total_violation(constraints: Constraints, points: Array) -> Array:
    excess = constraints.excess(points, vectorized=True)
    return np.maximum(constraints.violations(excess), 0).sum(axis=1)
