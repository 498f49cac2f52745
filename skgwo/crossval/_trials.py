"""Single fits that a timed search makes only to learn something, and that are no results."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skgwo.crossval._evaluator import Evaluator
from skgwo.crossval._row import CandidateRecord
from skgwo.crossval.scheduling._budget import Budget
from skgwo.crossval.scheduling._context import SearchContext


@dataclass(frozen=True)
class Trials:
    """They keep to the ``budget`` of the whole search."""

    context: SearchContext
    evaluator: Evaluator
    budget: Budget

    def budget_at(self, size: int) -> Budget:
        """Return the time for fits of a size, which leaves the answer so far its refit."""
        context = self.context
        answer = context.standings.champion() or context.costs.latest(context.baseline)
        contenders = [answer] if answer else []
        return replace(self.budget, size=size, n_folds=context.store.n_folds, contenders=contenders)

    def fit(self, candidate: Any, size: int, fold: int = 0) -> CandidateRecord:
        """Return a row with that one fit, which is not stored."""
        store, space = self.context.store, self.context.space
        scores, key = np.full(store.n_folds, np.nan), space.identify(candidate)
        row = CandidateRecord(-1, candidate, key, 0, scores, size, size < store.fold_size)
        task = self.budget_at(size).limited(row.task(fold), row, space.point_of(candidate))
        fit = self.evaluator.fit_one(task)
        row.set_fit(fold, fit, self.context.problem.fold_score(fit))
        return row
