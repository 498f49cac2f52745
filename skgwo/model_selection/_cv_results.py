"""A search's rows as ``cv_results_``, and the best of them."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import rankdata

from skgwo.crossval import FitResult, Results


def metric_names(found: Results) -> list[str] | None:
    """Return the names of the metrics, if there are several."""
    scores = (fit.test_scores for row in found.rows for fit in row.fits.values())
    return next((list(score) for score in scores if isinstance(score, dict)), None)


def tabulate(
    found: Results, with_train: bool, format_results: Callable[..., Any]
) -> dict[str, Any]:
    """Return scikit-learn's table, made by its ``format_results``, with our columns."""
    rows, n_folds, metrics = found.rows, found.n_folds, metric_names(found)
    fits = [_filled(row.fits.get(k), metrics, with_train) for row in rows for k in range(n_folds)]
    dropped = np.array([not row.is_complete for row in rows])
    with warnings.catch_warnings():
        if dropped.any() or found.stop_reason == "interrupted":
            warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
        extra = {"iter": [row.batch for row in rows]}
        results = format_results([row.candidate for row in rows], fits, extra)
    if found.may_drop:
        results["dropped"] = dropped
        for name in ("fit_time", "score_time"):
            times = np.reshape([fit[name] for fit in fits], (-1, n_folds))
            results[f"mean_{name}"] = np.nanmean(times, axis=1)
            results[f"std_{name}"] = np.nanstd(times, axis=1)
    # scikit-learn's ranks tie NaN with -inf, and with any score too large to subtract 1 from.
    for metric in metrics or ["score"]:
        ranks = rankdata(-results[f"mean_test_{metric}"], "min", nan_policy="omit")
        last = np.isfinite(ranks).sum() + 1
        results[f"rank_test_{metric}"] = np.nan_to_num(ranks, nan=last).astype(np.int32)
    return results


def best_complete(results: dict[str, Any], pick: Callable[[dict[str, Any]], Any]) -> Any:
    """Hide dropped rows from ``pick``, since a callable ``refit`` does not expect their NaN."""
    if not np.any(results.get("dropped")) or results["dropped"].all():
        return pick(results)
    kept = np.flatnonzero(~results["dropped"])
    complete = {
        name: [column[row] for row in kept] if isinstance(column, list) else column[kept]
        for name, column in results.items()
    }
    return kept[pick(complete)]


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
