"""Choosing between the best ranking's subset and the one that the search liked best."""

import numpy as np

from skgwo._shared import Array
from skgwo.crossval import CandidateRecord, Fitter
from skgwo.feature_selection._size_curve import SizeCurve, share_held_out, standard_error

_NEAREST_SIZES = 3
_FEW_ROWS = 200


def search_wins(
    searched: CandidateRecord,
    ranked: CandidateRecord,
    fresh: Array | None,
    curve: SizeCurve | None,
    rows: list[CandidateRecord],
    fitter: Fitter,
) -> bool:
    """Tell whether the searched subset's lead outlasts the luck of being the best of many.

    ``fresh`` has both subsets' scores on folds that the search never saw, if there are any.
    Only differences on the same fold are used, so that a hard fold or an outlier cancels.
    """
    n_rows, test_share = fitter.data.X.shape[0], share_held_out(fitter.folds)
    gaps, n_errors = searched.scores - ranked.scores, 2.0
    if fresh is not None and fresh.size and np.isfinite(fresh).all():
        gaps, n_errors = np.subtract(*fresh.reshape(2, -1)), 1.25
    if n_rows < _FEW_ROWS:  # the search can then fit the rows themselves, whatever the folds
        n_errors *= 2
    flattery, negligible = 0.0, 1e-12 * abs(ranked.scores.mean())
    if curve is not None:
        # Columns that both subsets hold flatter both alike.
        only_prunes = n_rows >= _FEW_ROWS and set(searched.candidate) < set(ranked.candidate)
        flattery = 0.0 if only_prunes else _flattery(curve, rows, len(searched.candidate))
        negligible = curve.negligible
    lead = gaps.mean() - np.hypot(n_errors * standard_error(gaps, test_share), flattery)
    is_smaller = len(searched.candidate) < len(ranked.candidate)
    return bool(lead >= -negligible if is_smaller else lead > negligible)


def _flattery(curve: SizeCurve, rows: list[CandidateRecord], size: int) -> float:
    """Return how much better a subset of about this size looks for having seen the test rows.

    Fresh folds cannot show this, since they hold the same rows.
    """
    scores_of = {row.candidate: row.scores for row in rows if row.is_sound}
    gains: dict[int, float] = {}
    for ranking, place in zip(curve.best_rankings, range(curve.scores.shape[2] - 1), strict=False):
        if (subset := curve.subsets[ranking][place]) in scores_of:
            pairs = zip(scores_of[subset], curve.scores[:, ranking, place], strict=False)
            gains[len(subset)] = float(np.mean([ours - unbiased for ours, unbiased in pairs]))
    nearest = sorted(gains, key=lambda other: abs(np.log(other / size)))[:_NEAREST_SIZES]
    return float(np.fmax(0.0, np.mean([gains[other] for other in nearest]))) if gains else 0.0
