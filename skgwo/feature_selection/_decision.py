"""Which subset to take: first among the ranked ones, and then between that and the search's.

Only differences on the same fold are used, so that a hard fold or an outlier cancels.

"Measured" means by held-out score on 20 tasks with 8 seeds each, as docs/results.md describes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from skgwo._shared import Array
from skgwo.crossval import CandidateRecord, RowState
from skgwo.feature_selection._rankings import NAMES
from skgwo.feature_selection._space import Subset

# Measured: one to five passes were alike, and no smoothing was half a point worse.
_SMOOTHING_PASSES = 2
# Shares of a curve's gain. The first is a rough guess. The second lies below the spread of the
# measured runs on few rows, which was 0.05 or more unless every fold was perfect.
_NEGLIGIBLE_SHARE, _NOISY_SHARE = 0.004, 0.04
# The standard errors by which the search must lead. Measured: on new folds 1 did as well, 0.5
# let losses through, and 2 gave up gains. On its own folds, 2.5 let losses through on few rows.
_ERRORS_ON_NEW_FOLDS, _ERRORS_ON_OWN_FOLDS = 1.25, 3.0
# The sizes over which optimism is averaged. A rough guess.
_NEAREST_SIZES = 3
_ROUNDING = 1e-12


def standard_error(gaps: Array, test_share: float) -> float:
    """Return the error of a mean over folds that share training rows (Nadeau and Bengio 2003).

    ``test_share`` is the number of a fold's test rows for each of its training rows.
    """
    return gaps.std(ddof=1) * math.sqrt(1 / len(gaps) + test_share) if len(gaps) > 1 else 0.0


@dataclass(frozen=True)
class SizeCurve:
    """How the top columns of each ranking score, when the ranking has not seen the test rows.

    ``scores`` has shape (fold, ranking, size), and begins with the search's own folds.
    ``subsets[ranking][size]`` is what the same ranking picks from all the rows.
    """

    scores: Array
    subsets: list[list[Subset]]
    test_share: float
    #: With plenty of rows, spare columns do little harm, while dropping one on noise does.
    has_plenty_of_rows: bool
    #: Whether the time ran out before the largest size.
    is_cut_short: bool

    @property
    def means(self) -> Array:
        """The mean over the folds, and -inf where a fit failed."""
        return np.nan_to_num(self.scores.mean(axis=0), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    @property
    def gain(self) -> float:
        """What more columns add to the smallest subset's score."""
        by_size = self.means.max(axis=0)
        return by_size.max() - by_size[np.isfinite(by_size)][0]

    @property
    def negligible(self) -> float:
        """A loss of score that is worth a smaller subset."""
        return _NEGLIGIBLE_SHARE * self.gain + _ROUNDING * abs(self.means.max())

    @property
    def is_precise(self) -> bool:
        """Whether the best score varies so little between folds that small gains can be trusted.

        One that does not vary at all is at the metric's ceiling, where many subsets tie by luck.
        """
        spread = self.scores[:, *self.best()].std(ddof=int(len(self.scores) > 1))
        return bool(0 < spread < _NOISY_SHARE * self.gain)

    @property
    def may_rise_further(self) -> bool:
        """Whether the best may lie at a size that there was no time for."""
        return self.is_cut_short and self.best()[1] == self.scores.shape[2] - 1

    def best(self) -> tuple[int, int]:
        """Return the ranking and the size with the best score, after smoothing over sizes."""
        scores, smooth = self.scores, _smoothed(self.means)
        size, ranking = divmod(int(smooth.T.argmax()), len(smooth))  # of equals, the smallest
        # Smoothing moves a sharp peak towards larger sizes.
        while size and self._is_no_worse(scores[:, ranking, size - 1], scores[:, ranking, size]):
            size -= 1
        # Measured: no gain on average, but without it three of six such tasks lost to all columns.
        if (
            self.has_plenty_of_rows
            and np.isfinite(scores[:, ranking, -1]).all()
            and not self._is_no_worse(scores[:, ranking, size], scores[:, ranking, -1])
        ):
            size = scores.shape[2] - 1
        return ranking, size

    def first_candidates(self) -> list[Subset]:
        """Return the best subset, and then the best ranking's of each size from the smallest."""
        ranking, size = self.best()
        by_size = (self.subsets[r][s] for s, r in enumerate(self.means.argmax(axis=0)))
        return [self.subsets[ranking][size], *by_size]

    def optimism(self, size: int, rows: Mapping[Subset, CandidateRecord]) -> float:
        """Return how much better a subset of about this size looks for having seen the test rows.

        That is what the subsets ranked on all the rows gain over those ranked inside the folds.
        New folds cannot show it, since they hold the same rows.
        """
        gains: dict[int, float] = {}
        for place, ranking in enumerate(self.means.argmax(axis=0)[:-1]):
            if (row := rows.get(self.subsets[ranking][place])) and row.state is RowState.SCORED:
                gain = row.scores.mean() - self.scores[: len(row.scores), ranking, place].mean()
                gains[len(row.candidate)] = gain
        nearest = sorted(gains, key=lambda other: abs(math.log(other / size)))[:_NEAREST_SIZES]
        return float(np.fmax(0.0, np.mean([gains[other] for other in nearest]))) if gains else 0.0

    def as_table(self) -> dict[str, Array]:
        return {
            "ranking": np.repeat(NAMES, self.scores.shape[2]),
            "n_features": np.array([len(s) for ranked in self.subsets for s in ranked]),
            "mean_test_score": self.scores.mean(axis=0).ravel(),
        }

    def _is_no_worse(self, smaller: Array, larger: Array) -> bool:
        """Tell whether a smaller subset's loss is negligible, even a standard error lower."""
        if not np.isfinite(smaller).all():
            return False
        gaps = smaller - larger
        return bool(gaps.mean() - standard_error(gaps, self.test_share) >= -self.negligible)


@dataclass(frozen=True)
class Incumbent:
    """The subset that is taken unless the search beats it: the best ranked, or all the columns."""

    subset: Subset
    curve: SizeCurve | None
    test_share: float

    def lead_of(
        self,
        rival: CandidateRecord,
        rows: Mapping[Subset, CandidateRecord],
        new_gaps: Array | None = None,
    ) -> float:
        """Return what is left of a row's lead, after noise and the luck of being best of many.

        ``new_gaps`` are its leads on folds that the search never saw, if there are any.
        """
        gaps, n_errors = rival.scores - rows[self.subset].scores, _ERRORS_ON_OWN_FOLDS
        if new_gaps is not None:
            gaps, n_errors = new_gaps, _ERRORS_ON_NEW_FOLDS
        optimism = self.curve.optimism(len(rival.candidate), rows) if self.curve else 0.0
        return gaps.mean() - math.hypot(n_errors * standard_error(gaps, self.test_share), optimism)

    def is_beaten_by(
        self, rival: CandidateRecord, rows: Mapping[Subset, CandidateRecord], new_gaps: Array | None
    ) -> bool:
        """Tell whether a row is clearly better, or smaller and clearly no worse."""
        lead, rounding = self.lead_of(rival, rows, new_gaps), _ROUNDING * abs(rival.scores.mean())
        negligible = self.curve.negligible if self.curve else rounding
        return lead >= -negligible if len(rival.candidate) < len(self.subset) else lead > negligible


def _smoothed(means: Array) -> Array:
    """Average each mean with those of the neighbouring sizes. The worse half become -inf."""
    usable = np.isfinite(means)
    # A bad size can score arbitrarily low, and must not drag a good neighbour down.
    floor = np.median(means[usable])
    smooth = np.where(usable, np.maximum(means, floor), np.nan)
    for _ in range(_SMOOTHING_PASSES):
        pull = np.nan_to_num(np.diff(smooth)) / 4
        smooth = smooth + np.pad(pull, [(0, 0), (0, 1)]) - np.pad(pull, [(0, 0), (1, 0)])
    return np.where(means >= floor, smooth, -np.inf)
