"""The statistics of a comparison, on plain arrays."""

import math
from typing import TypedDict

import numpy as np
from scipy import stats

from skgwo._shared import Array

LEVEL = 0.05


class Description(TypedDict):
    """The final values of some runs."""

    runs: int
    feasible: int
    mean: float
    std: float
    median: float
    best: float
    worst: float


class SignedRank(TypedDict):
    """A signed-rank test of paired values."""

    better: int
    equal: int
    worse: int
    pvalue: float
    r_plus: float
    r_minus: float


def describe(values: Array) -> Description:
    """Summarize the values of some runs, in which inf stands for an infeasible one."""
    values = np.sort(values)  # so the order in which runs finished cannot change a last digit
    feasible = values[values < math.inf]
    return {
        "runs": len(values),
        "feasible": len(feasible),
        "mean": float(feasible.mean()) if len(feasible) else math.inf,
        "std": _sample_std(feasible),
        "median": float(np.median(values)),
        "best": float(values[0]),
        "worst": float(values[-1]),
    }


def _sample_std(values: Array) -> float:
    """Return the sample standard deviation, also of values whose squares would underflow."""
    if len(values) < 2 or not np.isfinite(values).all():
        return math.nan
    scale = np.abs(values).max() or 1.0
    return float(scale * (values / scale).std(ddof=1))


def friedman(means: Array) -> tuple[Array, float]:
    """Return each column's average rank within the rows, and the test's p-value."""
    ranks = stats.rankdata(means, axis=1)
    testable = means.shape[1] > 2 and np.ptp(ranks) > 0
    pvalue = stats.friedmanchisquare(*ranks.T).pvalue if testable else math.nan
    return ranks.mean(axis=0), float(pvalue)


def signed_rank(ours: Array, theirs: Array) -> SignedRank:
    """Compare paired values, of which lower is better. Equal pairs are counted and dropped."""
    differ = ours != theirs
    leads = np.nan_to_num(theirs[differ] - ours[differ])
    ranks = stats.rankdata(np.abs(leads))
    return {
        "better": int((leads > 0).sum()),
        "equal": int((~differ).sum()),
        "worse": int((leads < 0).sum()),
        "pvalue": float(stats.wilcoxon(leads).pvalue) if len(leads) else 1.0,
        "r_plus": float(ranks[leads > 0].sum()),
        "r_minus": float(ranks[leads < 0].sum()),
    }


def rank_sum(ours: Array, theirs: Array) -> tuple[float, bool]:
    """Return the two-sided Mann-Whitney p-value, and whether our values tend to be lower."""
    ranks = stats.rankdata(np.concatenate([ours, theirs]))  # these are finite, unlike the values
    if np.ptp(ranks) == 0:
        return 1.0, False
    test = stats.mannwhitneyu(ranks[: len(ours)], ranks[len(ours) :])
    return float(test.pvalue), bool(test.statistic < len(ours) * len(theirs) / 2)


def holm(pvalues: Array) -> Array:
    """Adjust a family of p-values by Holm's step-down method."""
    order = np.argsort(pvalues)
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1)
