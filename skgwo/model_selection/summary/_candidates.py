"""A fitted search's rows, for one metric, in the form that the summary and the plots need."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from skgwo._shared import Array
from skgwo.model_selection._facts import SearchFacts


def facts_of(search: Any) -> SearchFacts:
    """Return a search's facts. Old pickles and scikit-learn's searches have only a space."""
    space = getattr(search, "param_distributions", getattr(search, "param_grid", None))
    return getattr(search, "_facts", None) or SearchFacts(space)


def standard_error(folds: Array) -> float:
    """Return the standard error of a mean over folds; NaN if there is only one."""
    if len(folds) < 2 or not np.isfinite(folds).all():
        return math.nan
    return float(folds.std(ddof=1) / math.sqrt(len(folds)))


@dataclass(frozen=True)
class Candidates:
    """The rows of a search's ``cv_results_``, or of a selector's ``history_``."""

    columns: Mapping[str, Any]
    metric: str
    #: Shape (n_rows, n_folds); NaN where a fold was skipped.
    folds: Array
    #: Each row's training rows, or zeros where all rows had the same.
    sizes: Array
    dropped: Array
    failed: Array

    @classmethod
    def of(cls, fitted: Any, metric: str | None = None) -> Self:
        """Read a search or a selector; by default for the metric that chose its best."""
        columns = getattr(fitted, "cv_results_", None) or getattr(fitted, "history_", None)
        if columns is None:
            raise ValueError(f"{type(fitted).__name__} has no results. Call fit first.")
        known = [key.removeprefix("mean_test_") for key in columns if key.startswith("mean_test_")]
        if metric is None:
            named = getattr(fitted, "refit", None), *np.ravel(getattr(fitted, "steer_by", ()))
            metric = next((str(name) for name in named if name in known), known[0])
        elif metric not in known:
            raise ValueError(f"metric={metric!r} is not one of {known}.")
        keys = (f"split{k}_test_{metric}" for k in range(fitted.n_splits_))
        folds = np.column_stack([columns[key] for key in keys]).astype(float)
        dropped = np.asarray(columns.get("dropped", np.zeros(len(folds))), bool)
        finite = np.isfinite(folds)
        failed = np.where(dropped, ~finite.any(axis=1), ~finite.all(axis=1))
        if not isinstance(fitted.error_score, str):
            # A real score can equal error_score too, but only a failed fit is never scored.
            unscored = np.asarray(columns.get("mean_score_time", 0)) == 0
            failed |= unscored & ((folds == fitted.error_score) | ~finite).all(axis=1)
        sizes = np.asarray(columns.get("n_resources", np.zeros(len(folds), int)))
        return cls(columns, metric, folds, sizes, dropped, failed)

    def __len__(self) -> int:
        return len(self.folds)

    @property
    def params(self) -> list[dict[str, Any]]:
        return self.columns["params"]

    @property
    def means(self) -> Array:
        return np.asarray(self.columns[f"mean_test_{self.metric}"], float)

    @property
    def complete(self) -> Array:
        """Which rows have a real score on every fold."""
        return ~self.dropped & ~self.failed

    @property
    def within(self) -> Array:
        """Which rows are within the search's limits, if it has any."""
        return np.asarray(self.columns.get("within_limits", np.ones(len(self), bool)))

    @property
    def n_fits(self) -> Array:
        started = np.maximum(1, (~np.isnan(self.folds)).sum(axis=1))
        return np.where(self.dropped, started, self.folds.shape[1])

    @property
    def seconds(self) -> Array:
        """What each row's fits took, in a search."""
        return self.n_fits * (self.columns["mean_fit_time"] + self.columns["mean_score_time"])

    @cached_property
    def ranking(self) -> Array:
        """The complete rows, best first. Training rows and limits count before the score."""
        order = np.lexsort((-self.means, ~self.within, -self.sizes))
        return order[self.complete[order]]

    @cached_property
    def expected_means(self) -> Array:
        """The means, with an estimate for each dropped row, and NaN for each failed one."""
        expected = np.where(self.complete, self.means, np.nan)
        partial = self.dropped & ~self.failed
        for size in np.unique(self.sizes[partial]):
            # Some folds are easier for every model, so the leaders' folds are the yardstick.
            leaders = self.ranking[self.sizes[self.ranking] == size][:3]
            if len(leaders):
                rows, usual = partial & (self.sizes == size), self.folds[leaders].mean(axis=0)
                gaps = np.ma.masked_invalid(self.folds[rows] - usual)
                expected[rows] = usual.mean() + gaps.mean(axis=1)
        return expected

    def level_with(self, row: int) -> list[int]:
        """Return the other rows that the folds cannot tell from this one, best first.

        They are within its standard error (the one-standard-error rule), and within two standard
        errors of the differences fold by fold, which cancel a fold that is hard for both.
        """
        others = self.ranking[(self.sizes[self.ranking] == self.sizes[row]) & (self.ranking != row)]
        gaps = np.abs(self.means[others] - self.means[row])
        near = gaps <= standard_error(self.folds[row])
        return [
            int(other)
            for other, gap in zip(others[near], gaps[near], strict=True)
            if gap <= 2 * standard_error(self.folds[row] - self.folds[other])
        ]
