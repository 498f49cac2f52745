"""How the top columns of each ranking score, when the ranking has not seen the test rows."""

import math
import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self, TypeAlias

import numpy as np
from sklearn import model_selection as ms
from sklearn.base import is_classifier

from skgwo._shared import Array
from skgwo.crossval import CandidateRecord, Fitter, Fold, Search, SearchOptions, as_indices
from skgwo.feature_selection._data import EncodedData
from skgwo.feature_selection._rankings import NAMES, rank_columns

Subset: TypeAlias = tuple[int, ...]

_MOST_SIZES, _MOST_TREES = 12, 100
_FEW_ROWS, _PLENTY_OF_ROWS_A_COLUMN = 300, 5
_SHARE_OF_TIME = 0.5
#: Scores this many standard errors apart cannot be told apart, and the smaller subset is taken.
_TOLERANCE = 0.1
_SMOOTHING_PASSES = 3
_USUAL_RANKING = NAMES.index("forward")


@dataclass(frozen=True)
class SizeCurve:
    """``scores`` has shape (fold, ranking, size), and begins with the search's own folds.

    ``subsets[ranking][size]`` is what the same ranking picks from all the rows.
    """

    scores: Array
    subsets: list[list[Subset]]
    test_share: float
    has_plenty_of_rows: bool

    @classmethod
    def measure(cls, search: Search, numbers: EncodedData, options: SearchOptions) -> Self | None:
        """Rank inside each fold, and score. Return None if the time allows not even one fold."""
        fitter, deadline = search.fitter, options.deadline
        space: Any = search.space
        effort = min(options.n_iter or math.inf, space.size)
        sizes = np.unique(
            np.geomspace(1, space.most_units, int(np.clip(effort / 6, 2, _MOST_SIZES))).round()
        )
        n_trees, folds = int(np.clip(effort / 3, 6, _MOST_TREES)), list(fitter.folds)
        if fitter.data.X.shape[0] < _FEW_ROWS and len(folds) < 5 and effort >= 6 * _MOST_SIZES:
            folds += more_folds(options.cv, fitter, range(1, 2), search.seed)

        def subsets_from(numbers: EncodedData) -> list[list[Subset]]:
            rankings = rank_columns(numbers, space.kept, n_trees, search.seed % 2**32)
            return [space.top(ranking, sizes) for ranking in rankings]

        reserve = deadline.seconds * (1 - _SHARE_OF_TIME) if deadline.seconds < math.inf else 0.0
        if deadline.left <= reserve:
            return None
        subsets, scores = subsets_from(numbers), []
        for fold in folds:
            train = as_indices(fold[0])
            inside = EncodedData.of(
                fitter.data.X, fitter.data.y, is_classifier(fitter.estimator), train
            )
            if inside is None or deadline.left <= reserve:
                break
            asked = [(subset, fold) for ranked in subsets_from(inside) for subset in ranked]
            if (found := search.score_extra(asked, reserve)) is None:
                break
            scores.append(found.reshape(len(NAMES), -1))
        if not scores or not np.isfinite(scores).all(axis=0).any():
            return None
        plenty = fitter.data.X.shape[0] >= _PLENTY_OF_ROWS_A_COLUMN * fitter.data.X.shape[1]
        return cls(np.array(scores), subsets, share_held_out(fitter.folds), plenty)

    def best(self) -> tuple[int, int]:
        """Return the ranking and the size: the smallest that cannot be told from the best."""
        usable = np.isfinite(self.scores).all(axis=0)
        smooth = np.where(usable, self.scores, np.nan)
        for _ in range(_SMOOTHING_PASSES):
            smooth = _smoothed(smooth, self.test_share)
        means = np.where(usable, smooth.mean(axis=0), -np.inf)
        peaks = smooth[:, range(len(NAMES)), means.argmax(axis=1)]
        # On few rows the highest peak is often luck, so the usual ranking must be beaten clearly.
        leads = np.nan_to_num(peaks - peaks[:, [_USUAL_RANKING]])
        doubts = 0 if self.has_plenty_of_rows else standard_error(leads, self.test_share)
        ranking = (means.max(axis=1) - doubts).argmax()
        gaps = smooth[:, ranking] - peaks[:, [ranking]]
        margins = np.maximum(
            _TOLERANCE * standard_error(gaps, self.test_share), self.negligible / 2
        )
        size = (gaps.mean(axis=0) >= -margins).argmax()
        # With plenty of rows, spare columns do little harm, while dropping one on noise does.
        gains = self.scores[:, ranking, size] - self.scores[:, ranking, -1]
        worst_case = gains.mean() - standard_error(gains, self.test_share)
        if self.has_plenty_of_rows and worst_case < -self.negligible:
            return int(ranking), len(means[0]) - 1
        return int(ranking), int(size)

    @property
    def negligible(self) -> float:
        """A loss that is worth a smaller subset.

        It is small beside what columns add to the first one, or beside the differences between
        folds, whose median is used so that one hard fold has no say.
        """
        means = np.nan_to_num(self.scores.mean(axis=0), nan=-np.inf, neginf=-np.inf)
        best = self.scores[:, *np.unravel_index(means.argmax(), means.shape)]
        first = means.max(axis=0)[np.isfinite(means.max(axis=0))][0]
        between_folds = np.median(np.abs(best - np.median(best)))
        return float(max(0.004 * (means.max() - first), 0.15 * between_folds) + _rounding(means))

    @property
    def best_rankings(self) -> Array:
        """The best ranking for each size."""
        return np.nan_to_num(self.scores.mean(axis=0), nan=-np.inf).argmax(axis=0)

    def first_candidates(self, most: int) -> list[Subset]:
        """Return the best subset, and then the best ranking's of each size from the smallest."""
        ranking, size = self.best()
        by_size = (self.subsets[r][s] for s, r in enumerate(self.best_rankings))
        return list(dict.fromkeys([self.subsets[ranking][size], *by_size]))[:most]

    def as_table(self) -> dict[str, Any]:
        return {
            "ranking": np.repeat(NAMES, self.scores.shape[2]),
            "n_features": np.array([len(s) for ranked in self.subsets for s in ranked]),
            "mean_test_score": self.scores.mean(axis=0).ravel(),
        }


def share_held_out(folds: list[Fold]) -> float:
    """Return the test rows of a fold for each of its training rows."""
    train, test = np.sum([[len(as_indices(rows)) for rows in fold] for fold in folds], axis=0)
    return float(test / max(1, train))


def standard_error(gaps: Array, test_share: float) -> Array:
    """Return the error of a mean over folds that share training rows (Nadeau and Bengio 2003)."""
    if len(gaps) < 2:
        return np.zeros(gaps.shape[1:])
    return gaps.std(axis=0, ddof=1) * math.sqrt(1 / len(gaps) + test_share)


def _smoothed(scores: Array, test_share: float) -> Array:
    """Average each score with those of the neighbouring sizes, unless they plainly differ."""
    steps = np.nan_to_num(np.diff(scores, axis=2))
    errors = standard_error(steps, test_share)
    noise = np.median(errors[errors > 0]) if (errors > 0).any() else _rounding(scores)
    pull = 0.25 * steps * np.exp(-0.5 * (steps.mean(axis=0) / (2 * noise)) ** 2)
    return scores + np.pad(pull, [(0, 0), (0, 0), (0, 1)]) - np.pad(pull, [(0, 0), (0, 0), (1, 0)])


def _rounding(scores: Array) -> float:
    return 1e-12 * float(np.abs(scores[np.isfinite(scores)]).max() or 1.0)


_NEAREST_SIZES = 3
_FEW_ROWS_TO_SEARCH = 200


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
    if (
        n_rows < _FEW_ROWS_TO_SEARCH
    ):  # the search can then fit the rows themselves, whatever the folds
        n_errors *= 2
    flattery, negligible = 0.0, 1e-12 * abs(ranked.scores.mean())
    if curve is not None:
        # Columns that both subsets hold flatter both alike.
        only_prunes = n_rows >= _FEW_ROWS_TO_SEARCH and set(searched.candidate) < set(
            ranked.candidate
        )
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


_STRATIFIED = (ms.StratifiedKFold, ms.RepeatedStratifiedKFold, ms.StratifiedShuffleSplit)
_PLAIN = (ms.KFold, ms.RepeatedKFold, ms.ShuffleSplit)
_GOLDEN = 0.618034  # its multiples spread evenly


def more_folds(cv: Any, fitter: Fitter, repeats: range, seed: int) -> list[Fold]:
    """Return a set of folds for each of ``repeats``; none for groups, time or the user's own."""
    if cv is None or isinstance(cv, Integral):
        cv = ms.check_cv(cv, fitter.data.y, classifier=is_classifier(fitter.estimator))
    if type(cv) not in (*_STRATIFIED, *_PLAIN):
        return []
    n_rows = fitter.data.X.shape[0]
    n_splits = int(np.clip(round(n_rows / len(as_indices(fitter.folds[0][1]))), 2, 10))
    is_stratified = type(cv) in _STRATIFIED
    splitter = (ms.StratifiedKFold if is_stratified else ms.KFold)(n_splits)
    folds = []
    for repeat in repeats:
        if getattr(cv, "shuffle", True):
            order = np.random.default_rng([seed, 3, repeat]).permutation(n_rows)
        else:  # the rows may be in order of time, so the blocks only move along
            order = np.roll(np.arange(n_rows), round(n_rows / n_splits * (repeat * _GOLDEN % 1)))
        labels = np.ravel(fitter.data.y)[order] if is_stratified else None
        with warnings.catch_warnings(action="ignore"):  # rare classes were mentioned before
            try:
                folds += [
                    (np.sort(order[a]), np.sort(order[b])) for a, b in splitter.split(order, labels)
                ]
            except ValueError:  # too few rows in each class
                return []
    return folds
