"""A selector's rows as ``history_`` and ``best_by_size_``."""

from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.crossval import CandidateRecord, Results


def history_of(found: Results) -> dict[str, Any]:
    """Return a row for each subset tried."""
    rows = found.rows
    scores = np.array([row.scores for row in rows])
    with np.errstate(invalid="ignore"):
        history = {
            "iter": np.array([row.batch for row in rows]),
            "features": [row.candidate for row in rows],
            "n_features": np.array([len(row.candidate) for row in rows]),
            "mean_test_score": scores.mean(axis=1),
            "std_test_score": scores.std(axis=1),
            **{f"split{k}_test_score": column for k, column in enumerate(scores.T)},
        }
    if found.may_drop:
        history["dropped"] = np.array([not row.is_complete for row in rows])
    return history


def best_by_size(history: dict[str, Any], sound: list[int]) -> dict[str, Any]:
    """Return the best of each size among the ``sound`` rows."""
    means, sizes = history["mean_test_score"], history["n_features"]
    by_size = {sizes[index]: index for index in sorted(sound, key=lambda i: (means[i], -i))}
    winners = [by_size[size] for size in sorted(by_size)]
    columns = ("n_features", "mean_test_score", "std_test_score")
    table = {name: history[name][winners] for name in columns}
    return table | {"features": [history["features"][index] for index in winners]}


def frequencies(ranked: list[CandidateRecord], n_columns: int) -> Array:
    """Return how often each column is in the best tenth of the subsets, or the best five."""
    leading, counts = ranked[: max(5, len(ranked) // 10)], np.zeros(n_columns)
    for row in leading:
        counts[list(row.candidate)] += 1
    return counts / len(leading)
