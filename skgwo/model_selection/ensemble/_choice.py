"""Choosing members by forward selection with replacement (Caruana et al. 2004)."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from skgwo._shared import Array
from skgwo.model_selection.ensemble._judge import OutOfFoldScorer

_ADDITIONS = 15
_SHORTLIST = 6


def choose_members(
    votes: Array,
    judge: OutOfFoldScorer,
    allows: Callable[[set[int]], bool],
    size: int,
    slack: float | None,
) -> Counter[int]:
    """Return how often each candidate is in the average. ``votes`` has the best one first.

    A metric of labels moves in steps, and choosing by it would fit noise. For such a metric
    ``slack`` is given: the squared error chooses, and the metric only vetoes an ensemble that
    trails the best candidate by more than that.
    """
    errors = (votes - judge.truth) * np.sqrt(judge.weights)[:, None]
    errors = errors.reshape(len(votes), -1)
    squares = np.einsum("ij,ij->i", errors, errors)
    chosen, total = [0], votes[0].astype(float)
    path = [(judge.score(total), -squares[0])]
    for count in range(2, max(_ADDITIONS, 2 * size) + 2):
        so_far = errors[chosen].sum(axis=0)
        fit = -(so_far @ so_far + 2 * errors @ so_far + squares) / count**2
        options = [j for j in np.argsort(-fit, kind="stable").tolist() if allows({*chosen, j})]
        if slack is None:  # the scorer is slow, so it sees only the likeliest additions
            options = sorted({*options[:_SHORTLIST], *sorted(options)[:_SHORTLIST], *chosen})
        scores = {
            j: judge.score((total + votes[j]) / count)
            for j in options[: None if slack is None else 1]
        }
        added = max(scores, key=lambda j: np.nan_to_num(scores[j], nan=-np.inf))
        chosen.append(added)
        total += votes[added]
        path.append((scores[added], fit[added]))
    by_metric, by_error = np.array(path).T
    if slack is not None:
        by_metric = np.where(by_metric >= by_metric[0] - slack, by_error, np.nan)
    return Counter(chosen[: 1 + np.nan_to_num(by_metric, nan=-np.inf).argmax()])
