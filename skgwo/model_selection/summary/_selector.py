"""The summary of a feature selector."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skgwo.model_selection.summary import _wording as words
from skgwo.model_selection.summary._candidates import Candidates
from skgwo.model_selection.summary._report import Report, ShowsReport

_MOST_NAMED, _SIZES_SHOWN = 20, 5


class SummarizesSelection(ShowsReport):
    """Gives GWOFeatureSelector its summary and its view in a notebook."""

    def summary(self) -> str:
        """Describe the result in a few lines: the columns kept, and the score against keeping all.

        The text is for people, and its wording may change.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        return report_selection(self).as_text()

    def _report(self) -> Report | None:
        return report_selection(self) if hasattr(self, "support_") else None


def report_selection(selector: Any) -> Report:
    """Return all that is said of a fitted selector."""
    table, best, support = Candidates.of(selector), selector.best_index_, selector.support_
    names = np.asarray(getattr(selector, "feature_names_in_", range(len(support)))).astype(str)
    optimism = " It and the gain are optimistic, since the same rows chose the columns."
    spent = words.tried_text(table, "subset")
    if hasattr(selector, "seconds_"):  # release 0.1.0 kept no times
        spent += f" took {words.duration(selector.seconds_.sum())}"
    ranked = ", besides the fits that ranked the columns" * hasattr(selector, "ranking_scores_")
    lines = [
        ("Kept", _kept_text(names, support)),
        ("Score", words.score_text(selector, table, best) + optimism * (not support.all())),
        ("Gain", _gain_text(selector, table)),
        ("Spent", f"{spent}{ranked}."),
        ("Stopped", words.stop_text(selector, table, "subset")),
    ]
    shares = getattr(selector, "feature_frequencies_", np.zeros(len(support)))
    frequent = np.lexsort((~support, -shares))[: np.count_nonzero(shares)]
    return Report(
        words.title_text(selector),
        lines,
        "The best subsets of about that size",
        _nearby_sizes(table, best, names),
        "Share of the leading subsets",
        {f"{names[c]}{'' if support[c] else ' (left out)'}": shares[c] for c in frequent},
    )


def _listed(names: Any, most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _kept_text(names: Any, support: Any) -> str:
    if support.all():
        return f"all {words.count(len(support), 'column')}."
    text = f"{support.sum():,} of {words.count(len(support), 'column')}"
    if (~support).sum() <= _MOST_NAMED < support.sum():
        return f"{text}, all but {_listed(names[~support], _MOST_NAMED)}."
    return f"{text}: {_listed(names[support], _MOST_NAMED)}."


def _gain_text(selector: Any, table: Candidates) -> str:
    n_columns, ours = len(selector.support_), table.folds[selector.best_index_]
    if selector.support_.all():
        return "none: no smaller subset was preferred to keeping all."
    rival = f"keeping all {n_columns:,}"
    for row in np.flatnonzero((table.columns["n_features"] == n_columns) & table.complete):
        return words.gain_text(ours, table.folds[row], rival)
    if ranked := getattr(selector, "ranking_scores_", None):
        means = ranked["mean_test_score"]
        for mean in means[(ranked["n_features"] == n_columns) & np.isfinite(means)]:
            return f"{ours.mean() - mean:+.3g} over {rival} ({mean:.4g})."
    return f"unknown, since {rival} columns was not scored."


def _nearby_sizes(table: Candidates, best: int, names: Any) -> list[list[str]]:
    """Return a table of the chosen subset, and the best of each of the nearest sizes."""
    sizes, subsets = table.columns["n_features"], table.columns["features"]
    winners = {sizes[row]: row for row in [*table.ranking[::-1], best]}
    nearest = sorted(winners, key=lambda size: abs(size - sizes[best]))[:_SIZES_SHOWN]
    rows, kept = [["columns", "score", "difference from those kept"]], set(subsets[best])
    for size in sorted(nearest):
        subset = set(subsets[winners[size]])
        changes = {"with": sorted(subset - kept), "without": sorted(kept - subset)}
        text = "; ".join(f"{how} {_listed(names[c], 3)}" for how, c in changes.items() if c)
        rows.append([str(size), words.mean_text(table.folds[winners[size]]), text or "(kept)"])
    return rows
