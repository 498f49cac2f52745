"""A search's rows as ``cv_results_``, and the best of them."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import rankdata

from skgwo._shared import Array
from skgwo.crossval import FitResult, Results, Scores, Status
from skgwo.model_selection.goals import TuningGoal


def metric_names(found: Results) -> list[str] | None:
    """Return the names of the metrics, if there are several."""
    scores = (fit.test_scores for row in found.rows for fit in row.fits.values())
    return next((list(score) for score in scores if isinstance(score, dict)), None)


def tabulate(
    found: Results,
    params: list[dict[str, Any]],
    with_train: bool,
    format_results: Callable[..., Any],
    goal: TuningGoal | None,
) -> dict[str, Any]:
    """Return scikit-learn's table, made by its ``format_results``, with our columns."""
    rows, n_folds, metrics = found.rows, found.n_folds, metric_names(found)
    fits = [_filled(row.fits.get(k), metrics, with_train) for row in rows for k in range(n_folds)]
    dropped = np.array([not row.state.is_complete for row in rows])
    with warnings.catch_warnings():
        made = (fit for row in rows for fit in row.fits.values() if fit.status is Status.OK)
        has_nan = any(not np.isfinite(_numbers(fit.test_scores)).all() for fit in made)
        # The folds that a dropped row lacks are no cause for a warning.
        if (dropped.any() and not has_nan) or found.stop_reason == "interrupted":
            warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
        extra = {"iter": [row.batch for row in rows]}
        results = format_results(params, fits, extra)
    if found.may_drop:
        results["dropped"] = dropped
        for name in ("fit_time", "score_time"):
            times = np.reshape([fit[name] for fit in fits], (-1, n_folds))
            results[f"mean_{name}"] = np.nanmean(times, axis=1)
            results[f"std_{name}"] = np.nanstd(times, axis=1)
    sizes = np.array([row.size for row in rows])
    if found.is_timed:
        results["n_resources"] = sizes
    tiers = np.where(sizes == found.final_size, np.inf, sizes)
    if goal:
        results |= goal.columns(found)
        by_size_and_nearness = np.column_stack([tiers, -goal.violations(found)])
        tiers = np.unique(by_size_and_nearness, axis=0, return_inverse=True)[1].ravel()
    for metric in metrics or ["score"]:
        results[f"rank_test_{metric}"] = _ranks(results[f"mean_test_{metric}"], tiers)
    return results


def may_win(
    results: dict[str, Any], found: Results, goal: TuningGoal | None, metric: str | None
) -> Array:
    """Tell which rows are complete, of the final size, and nearest to any limits."""
    is_kept = np.array([row.size == found.final_size for row in found.rows])
    is_kept &= ~results.get("dropped", np.False_)
    if goal and is_kept.any():
        violations = goal.violations(found)
        is_kept &= violations == violations[is_kept].min()
    if metric and "on_front" in results:  # the front breaks ties for the best by that metric
        is_first = is_kept & results["on_front"] & (results[f"rank_test_{metric}"] == 1)
        return is_first if is_first.any() else is_kept
    return is_kept


def best_among(
    results: dict[str, Any], is_kept: Array, pick: Callable[[dict[str, Any]], Any]
) -> int:
    """Show ``pick`` only some rows, since a callable ``refit`` expects that any may win."""
    if is_kept.all() or not is_kept.any():
        return pick(results)
    kept = np.flatnonzero(is_kept)
    complete = {
        name: [column[row] for row in kept] if isinstance(column, list) else column[kept]
        for name, column in results.items()
    }
    return kept[pick(complete)]


def _ranks(means: Array, tiers: Array) -> Array:
    """Rank each tier behind those above it, and NaN behind them all.

    scikit-learn's ranks tie NaN with -inf, and with any score too large to subtract 1 from.
    """
    scored = ~np.isnan(means)
    ranks = np.full(len(means), scored.sum() + 1, np.int32)
    for tier in np.unique(tiers[scored]):
        rows = scored & (tiers == tier)
        ranks[rows] = rankdata(-means[rows], "min") + (scored & (tiers > tier)).sum()
    return ranks


def _numbers(scores: Scores) -> list[float]:
    return list(scores.values()) if isinstance(scores, dict) else [scores]


def _filled(fit: FitResult | None, metrics: list[str] | None, with_train: bool) -> dict[str, Any]:
    """Return a fit, or a fold that was skipped, as scikit-learn has it, with every metric."""
    fit = fit or FitResult(
        test_scores=math.nan, train_scores=math.nan, fit_time=math.nan, score_time=math.nan
    )
    filled: dict[str, Any] = {"fit_time": fit.fit_time, "score_time": fit.score_time}
    sides = {"test_scores": fit.test_scores, "train_scores": fit.train_scores}
    for name, scores in list(sides.items())[: 1 + with_train]:
        is_spread = metrics and not isinstance(scores, dict)
        filled[name] = dict.fromkeys(metrics or (), scores) if is_spread else scores
    return filled
