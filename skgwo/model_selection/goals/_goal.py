"""Limits and objectives, as the search steers by them and as ``cv_results_`` shows them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from skgwo._shared import Array
from skgwo.core import is_on_front, violation_of
from skgwo.crossval import CandidateRecord, Goal, Results, RowState
from skgwo.model_selection.goals._costs import PREDICT_TIME

# Timing a model twice gives results about this far apart, which is no reason to fit another.
_TIMING_NOISE = 1.1


class Limit(NamedTuple):
    """One end of an interval that an outcome must keep to."""

    name: str
    value: float
    is_upper: bool

    def holds_for(self, value: float) -> bool:
        return value <= self.value if self.is_upper else value >= self.value


@dataclass(frozen=True)
class GoalFacts:
    """What a summary and a plot need to know of a goal. It is pickled with a fitted search."""

    #: The names of the front's outcomes; empty if there is no front.
    front: tuple[str, ...]
    limits: tuple[Limit, ...]
    #: Those of all the names that are built-in costs, and so are better when lower.
    costs: tuple[str, ...]
    #: What the refitted model costs.
    of_refit: dict[str, float]

    def column(self, name: str) -> str:
        return f"mean_{name}" if name in self.costs else f"mean_test_{name}"


@dataclass
class TuningGoal(Goal):
    """Without a ``front``, the one objective is the score that steers."""

    front: tuple[str, ...]
    limits: tuple[Limit, ...]
    costs: tuple[str, ...]
    #: What the latest refit costs, and the rows that have been refitted.
    of_refit: dict[str, float] = field(default_factory=dict)
    _refitted: set[CandidateRecord] = field(default_factory=set)
    #: How many times more a row's refit costs than its folds' models, where that decides a limit.
    _growth: dict[tuple[CandidateRecord, str], float] = field(default_factory=dict)

    @property
    def n_objectives(self) -> int:
        return len(self.front) or 1

    @property
    def n_outcomes(self) -> int:
        return self.n_objectives + len(self.limits)

    @property
    def facts(self) -> GoalFacts:
        return GoalFacts(self.front, self.limits, self.costs, self.of_refit)

    @property
    def limited_metrics(self) -> list[str]:
        return sorted({limit.name for limit in self.limits}.difference(self.costs))

    @property
    def caps_a_cost(self) -> bool:
        return any(limit.is_upper and limit.name in self.costs for limit in self.limits)

    def by_fold(self, row: CandidateRecord) -> Array:
        outcomes = np.full((len(row.scores), self.n_outcomes), np.nan)
        for fold in row.fits:
            outcomes[fold] = self._outcomes(row, [fold])
        return outcomes

    def outcomes(self, row: CandidateRecord) -> Array:
        return self._outcomes(row, sorted(row.fits))

    def is_within(self, row: CandidateRecord) -> bool:
        return row.state is RowState.SCORED and not self.violation(row)

    def lacks_costs(self, row: CandidateRecord) -> bool:
        """Tell whether a stored row comes from a search that did not measure what this one does."""
        lacking = (name not in fit.costs for fit in row.fits.values() for name in self.costs)
        return not row.has_failed and any(lacking)

    def can_afford(self, rows: Iterable[CandidateRecord]) -> bool:
        """Tell whether the models of some rows together are within the limits on costs."""
        rows = list(rows)
        return self.allows({n: sum(self._mean(n, row) for row in rows) for n in self.costs})

    def allows(self, values: Mapping[str, float]) -> bool:
        """Tell whether the limits on these outcomes hold."""
        return all(lim.holds_for(values[lim.name]) for lim in self.limits if lim.name in values)

    def learn_from_refit(
        self, row: CandidateRecord, costs: dict[str, float], rows: list[CandidateRecord]
    ) -> bool:
        """Take in what a row's refit costs. Tell whether that changes which rows are within."""
        self.of_refit = costs
        noise = {name: _TIMING_NOISE if name == PREDICT_TIME else 1.0 for name in costs}
        at_best = {name: cost / noise[name] for name, cost in costs.items()}
        is_within = self.allows(costs) or self.allows(at_best)
        expected = {name: self._expected(name, row) for name in costs}
        is_news = row not in self._refitted and is_within != self.allows(expected)
        self._refitted.add(row)
        if is_news and row.state is RowState.SCORED:
            for name, cost in costs.items():
                self._growth[row, name] = growth = cost / self._mean(name, row)
                if not self.allows({name: cost}):
                    self._expect_growth(name, growth, [r for r in rows if _are_alike(r, row)])
        return is_news

    def _expect_growth(self, name: str, growth: float, rows: list[CandidateRecord]) -> None:
        """Spare these rows a refit if they would fail too. The cheapest still gets its chance."""
        rows = [row for row in rows if row.state is RowState.SCORED and row not in self._refitted]
        for row in sorted(rows, key=lambda row: self._mean(name, row))[1:]:
            self._growth[row, name] = max(growth, self._growth.get((row, name), 1.0))

    def violations(self, found: Results) -> Array:
        scored = (row.state is RowState.SCORED for row in found.rows)
        pairs = zip(found.rows, scored, strict=True)
        return np.array([self.violation(row) if is_scored else np.inf for row, is_scored in pairs])

    def columns(self, found: Results) -> dict[str, Any]:
        """Return the goal's columns of ``cv_results_``."""
        rows, violations = found.rows, self.violations(found)
        columns: dict[str, Any] = {
            f"mean_{name}": np.array([self._mean(name, row) for row in rows]) for name in self.costs
        }
        if self.limits:
            columns["within_limits"] = violations == 0
        if self.front:
            places = np.flatnonzero(violations == 0)
            outcomes = np.reshape([self.outcomes(rows[k]) for k in places], (-1, self.n_outcomes))
            is_finite = np.isfinite(outcomes).all(axis=1)
            front = places[is_finite][is_on_front(outcomes[is_finite, : self.n_objectives])]
            columns["on_front"] = np.isin(np.arange(len(rows)), front)
        return columns

    def violation(self, row: CandidateRecord) -> float:
        return float(violation_of(self.outcomes(row)[self.n_objectives :]))

    def _outcomes(self, row: CandidateRecord, folds: list[int]) -> Array:
        objectives = [self._loss(name, self._mean(name, row, folds)) for name in self.front]
        margins = [self._margin(end, self._expected(end.name, row, folds)) for end in self.limits]
        return np.array([*(objectives or [-row.scores[folds].mean()]), *margins])

    def _loss(self, name: str, value: float) -> float:
        """Costs span orders of magnitude, so they are compared by ratio."""
        return math.log(max(value, 1e-300)) if name in self.costs else -value

    def _margin(self, limit: Limit, value: float) -> float:
        """Return how far a value is beyond a limit, relative to that; negative if it is within."""
        if limit.name in self.costs:
            above = self._loss(limit.name, value / limit.value)
        else:
            above = (value - limit.value) / (abs(limit.value) or 1.0)
        return above if limit.is_upper else -above

    def _expected(self, name: str, row: CandidateRecord, folds: list[int] | None = None) -> float:
        """Return what the row's refit is taken to have."""
        return self._mean(name, row, folds) * self._growth.get((row, name), 1.0)

    def _mean(self, name: str, row: CandidateRecord, folds: list[int] | None = None) -> float:
        # In the folds' order, since a sum must not depend on which worker came back first.
        fits = [row.fits[fold] for fold in folds or sorted(row.fits)]
        if name in self.costs:
            values = [fit.costs.get(name, math.nan) for fit in fits]
        else:
            scores = (fit.test_scores for fit in fits)
            values = [each[name] if isinstance(each, dict) else each for each in scores]
        return float(np.mean(values)) if values else math.nan


def _are_alike(first: CandidateRecord, second: CandidateRecord) -> bool:
    """Tell whether two rows set the same parameters of the same kinds of model."""
    ours, theirs = (
        {name: hasattr(value, "fit") and type(value) for name, value in row.candidate.items()}
        for row in (first, second)
    )
    return ours == theirs
