"""Limits and objectives, as the search steers by them and as ``cv_results_`` shows them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from skgwo._shared import Array
from skgwo.core import is_on_front, violation_of
from skgwo.crossval import CandidateRecord, FitResult, Goal, Results, RowState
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
    #: How many times more a refit has been seen to cost than its folds' models, where that matters.
    growth: dict[str, float] = field(default_factory=dict)
    of_refit: dict[str, float] = field(default_factory=dict)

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
        return list({limit.name: 0 for limit in self.limits if limit.name not in self.costs})

    def by_fold(self, row: CandidateRecord) -> Array:
        outcomes = np.full((len(row.scores), self.n_outcomes), np.nan)
        for fold, fit in row.fits.items():
            outcomes[fold] = self._outcomes([fit], row.scores[fold])
        return outcomes

    def outcomes(self, row: CandidateRecord) -> Array:
        folds = sorted(row.fits)  # the order of a sum must not depend on the workers
        return self._outcomes([row.fits[k] for k in folds], row.scores[folds].mean())

    def is_within(self, row: CandidateRecord) -> bool:
        return row.state is RowState.SCORED and not self.violation(row)

    def lacks_costs(self, row: CandidateRecord) -> bool:
        """Tell whether a stored row comes from a search that did not measure what this one does."""
        lacking = (name not in fit.costs for fit in row.fits.values() for name in self.costs)
        return not row.has_failed and any(lacking)

    def can_afford(self, rows: Iterable[CandidateRecord]) -> bool:
        """Tell whether the models of some rows together are within the limits on costs."""
        fits = [list(row.fits.values()) for row in rows]
        return self.allows(
            {n: sum(self._mean(n, each) for each in fits) * self._growth(n) for n in self.costs}
        )

    def allows(self, values: Mapping[str, float]) -> bool:
        """Tell whether the limits on these outcomes hold."""
        return all(lim.holds_for(values[lim.name]) for lim in self.limits if lim.name in values)

    def accepts_refit(self, row: CandidateRecord, costs: dict[str, float]) -> bool:
        """Take in what a row's refit costs. If that is too much, expect the like of every row."""
        self.of_refit, is_accepted = costs, True
        for limit in self.limits if self.is_within(row) else ():
            noise = _TIMING_NOISE if limit.name == PREDICT_TIME else 1.0
            cost = costs.get(limit.name)
            if cost and not limit.holds_for(cost) and not limit.holds_for(cost / noise):
                self.growth[limit.name] = cost / self._mean(limit.name, list(row.fits.values()))
                is_accepted = False
        return is_accepted

    def violations(self, found: Results) -> Array:
        scored = (row.state is RowState.SCORED for row in found.rows)
        pairs = zip(found.rows, scored, strict=True)
        return np.array([self.violation(row) if is_scored else np.inf for row, is_scored in pairs])

    def columns(self, found: Results) -> dict[str, Any]:
        """Return the goal's columns of ``cv_results_``."""
        rows, violations = found.rows, self.violations(found)
        columns: dict[str, Any] = {
            f"mean_{name}": np.array([self._mean(name, list(row.fits.values())) for row in rows])
            for name in self.costs
        }
        if self.limits:
            columns["within_limits"] = violations == 0
        if self.front:
            places = np.flatnonzero(violations == 0)
            objectives = [self.outcomes(rows[place])[: len(self.front)] for place in places]
            objectives_ = np.reshape(objectives, (-1, len(self.front)))
            is_finite = np.isfinite(objectives_).all(axis=1)
            front = places[is_finite][is_on_front(objectives_[is_finite])]
            columns["on_front"] = np.isin(np.arange(len(rows)), front)
        return columns

    def violation(self, row: CandidateRecord) -> float:
        return float(violation_of(self.outcomes(row)[self.n_objectives :]))

    def _outcomes(self, fits: list[FitResult], score: float) -> Array:
        objectives = [self._loss(name, self._mean(name, fits)) for name in self.front] or [-score]
        margins = [self._margin(limit, self._mean(limit.name, fits)) for limit in self.limits]
        return np.array([*objectives, *margins])

    def _loss(self, name: str, value: float) -> float:
        """Costs span orders of magnitude, so they are compared by ratio."""
        return math.log(max(value, 1e-300)) if name in self.costs else -value

    def _margin(self, limit: Limit, value: float) -> float:
        """Return how far a value is beyond a limit, relative to that; negative if it is within."""
        if limit.name in self.costs:
            above = self._loss(limit.name, value * self._growth(limit.name) / limit.value)
        else:
            above = (value - limit.value) / (abs(limit.value) or 1.0)
        return above if limit.is_upper else -above

    def _growth(self, name: str) -> float:
        return self.growth.get(name, 1.0)

    def _mean(self, name: str, fits: list[FitResult]) -> float:
        if name in self.costs:
            values = [fit.costs.get(name, math.nan) for fit in fits]
        else:
            scores = (fit.test_scores for fit in fits)
            values = [each[name] if isinstance(each, dict) else each for each in scores]
        return float(np.mean(values)) if values else math.nan
