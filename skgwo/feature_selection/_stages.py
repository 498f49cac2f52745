"""The course of a selection: rank, search, and check."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from sklearn import model_selection as ms
from sklearn.base import is_classifier

from skgwo._shared import Array
from skgwo.crossval import CandidateRecord, Fold, Results, Search, as_indices
from skgwo.feature_selection._data import EncodedData
from skgwo.feature_selection._decision import Incumbent, SizeCurve
from skgwo.feature_selection._problem import SelectionProblem, refuse_survivors
from skgwo.feature_selection._rankings import NAMES, rank_columns, rank_within
from skgwo.feature_selection._space import Subset

# Rough guesses. A small n_iter gets fewer sizes and trees, so that ranking stays the lesser cost.
_MOST_SIZES, _SUBSETS_A_SIZE = 12, 6
_FEWEST_TREES, _MOST_TREES, _SUBSETS_A_TREE = 6, 100, 3
_PLENTY_OF_ROWS_A_COLUMN = 5
# Below these, the sizes are scored on a second set of folds. On the tasks of docs/results.md that
# gained 0.4 points; the limits themselves are rough guesses.
_FEW_ROWS, _FEW_FOLDS = 300, 5
# Under this many rows, and with more columns than rows, the search gained nothing on any of the
# eight such data sets in docs/results.md. So it must show an early lead.
_TOO_FEW_ROWS_TO_SEARCH = 200
_FEWEST_TRIALS, _SHARE_OF_TRIALS = 36, 0.1

_STRATIFIED = (ms.StratifiedKFold, ms.RepeatedStratifiedKFold, ms.StratifiedShuffleSplit)
_PLAIN = (ms.KFold, ms.RepeatedKFold, ms.ShuffleSplit)
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # its multiples spread evenly


@dataclass
class Stages:
    """With a number for ``size_penalty``, it only searches, and takes the least loss."""

    search: Search
    problem: SelectionProblem
    encoded: Callable[[], EncodedData | None]
    has_default_strategy: bool
    curve: SizeCurve | None = None

    def run(self) -> Results:
        """Rank, and search from the ranked subsets."""
        search, space, options = self.search, self.problem.space, self.search.options
        if self.problem.size_penalty != "auto" or not search.has_room:
            return search.run()
        data = self.encoded()
        self.curve = self._measure_curve(data) if data else None
        first = self.curve.first_candidates() if self.curve else []
        # If the rankings have not settled the size, all the columns are the subset to beat. But on
        # wide data that would spend a short time on the slowest fits, and seldom the best.
        is_unsettled = not self.curve or self.curve.may_rise_further
        suits_all = not space.is_limited and (self._has_plenty_of_rows or not data)
        if is_unsettled and suits_all and options.deadline.left > 0:
            first.insert(0, tuple(range(space.n_columns)))
        if first:
            self.problem.baseline = first[0]
            self.problem.incumbent = Incumbent(first[0], self.curve, self._test_share)
            self.problem.trial_length = self._trial_length()
        most = min(_MOST_SIZES, (options.n_iter or math.inf) / 4)
        return search.run(list(dict.fromkeys(first))[: max(1, int(most))])

    def choose(self, found: Results) -> CandidateRecord:
        """Return the selected row. Unless the search was interrupted, this can take a few fits."""
        refuse_survivors(found.rows)
        self.problem.take_in(found.rows)
        sound = {row.candidate: row for row in self.problem.ranked(found.rows)}
        if not sound:
            raise ValueError("No subset got a finite score on every fold. Allow more time.")
        best, incumbent = next(iter(sound.values())), self.problem.incumbent
        if incumbent is None or incumbent.subset not in sound or incumbent.subset == best.candidate:
            return best
        if found.stop_reason == "no_gain":
            return sound[incumbent.subset]
        gaps = None
        if found.stop_reason != "interrupted":
            gaps = self._gaps_on_new_folds(best.candidate, incumbent.subset)
        return best if incumbent.is_beaten_by(best, sound, gaps) else sound[incumbent.subset]

    @property
    def _has_plenty_of_rows(self) -> bool:
        n_rows, n_columns = self.search.fitter.data.X.shape
        return n_rows >= _PLENTY_OF_ROWS_A_COLUMN * n_columns

    @property
    def _test_share(self) -> float:
        sizes = [[len(as_indices(rows)) for rows in fold] for fold in self.search.fitter.folds]
        n_train, n_test = np.sum(sizes, axis=0)
        return float(n_test / max(1, n_train))

    def _trial_length(self) -> float:
        """Return the number of subsets after which the search must be ahead to go on."""
        options, n_rows = self.search.options, self.search.fitter.data.X.shape[0]
        is_default = self.has_default_strategy and options.patience is None
        is_wide = n_rows < min(_TOO_FEW_ROWS_TO_SEARCH, self.problem.space.n_units)
        if is_default and is_wide and options.n_iter and self.curve and not self.curve.is_precise:
            return max(_FEWEST_TRIALS, _SHARE_OF_TRIALS * options.n_iter)
        return math.inf

    def _measure_curve(self, data: EncodedData) -> SizeCurve | None:
        """Rank inside each fold, and score the top columns, in half of the time that is left."""
        search, space, deadline = self.search, self.problem.space, self.search.options.deadline
        n_subsets = min(search.options.n_iter or math.inf, space.size)
        n_sizes = int(np.clip(n_subsets / _SUBSETS_A_SIZE, 2, _MOST_SIZES))
        n_trees = int(np.clip(n_subsets / _SUBSETS_A_TREE, _FEWEST_TREES, _MOST_TREES))
        sizes = np.unique(np.geomspace(1, space.most_units, n_sizes).round())
        folds = list(search.fitter.folds)
        is_small = search.fitter.data.X.shape[0] < _FEW_ROWS and len(folds) < _FEW_FOLDS
        if is_small and n_sizes == _MOST_SIZES:
            folds += self._new_folds(range(1, 2))
        trains = [as_indices(train) for train, _ in folds]
        if deadline.passed or not all(np.isin(data.rows, train).any() for train in trains):
            return None

        def rank(rows: Array | None, effort: float) -> list[Array]:
            count = max(_FEWEST_TREES, round(effort * n_trees))
            return rank_columns(data.sample(rows, effort), space.kept, count, search.seed % 2**32)

        reserve = deadline.left / 2 if deadline.seconds < math.inf else 0.0
        # Half of this stage is for the rankings, and finding the effort counts as two of them.
        seconds = (deadline.left - reserve) / 2 / (len(folds) + 2)
        effort, whole = rank_within(seconds, lambda effort: rank(None, effort))
        by_fold = []
        for train in trains:
            if deadline.left <= reserve:
                return None
            by_fold.append([space.top(ranking, sizes) for ranking in rank(train, effort)])

        scores = self._score_sizes(by_fold, folds, reserve)
        if not any(np.isfinite(found).all(axis=0).any() for found in scores.values()):
            return None
        return SizeCurve(
            np.stack(list(scores.values()), axis=2),
            [space.top(ranking, sizes[list(scores)]) for ranking in whole],
            self._test_share,
            self._has_plenty_of_rows,
            is_cut_short=len(sizes) - 1 not in scores,
        )

    def _score_sizes(
        self, subsets: list[list[list[Subset]]], folds: list[Fold], reserve: float
    ) -> dict[int, Array]:
        """Score ``subsets[fold][ranking][place]`` from the smallest, leaving ``reserve`` seconds.

        Return an array of shape (fold, ranking) for each place that there was time for.
        """
        deadline, last = self.search.options.deadline, len(subsets[0][0]) - 1
        scores: dict[int, Array] = {}
        place = 0
        while place <= last:
            asked = [
                (ranked[place], fold)
                for fold, rankings in zip(folds, subsets, strict=True)
                for ranked in rankings
            ]
            before = deadline.left - reserve
            if (found := self.search.score_extra(asked, reserve)) is None:
                break
            scores[place], after = found.reshape(-1, len(NAMES)), deadline.left - reserve
            # If the time will not do for all the sizes, spread it over their range. The first
            # size says little about the cost, since it also waits for the workers to start.
            n_affordable = after // (before - after) if place and before > after else last
            if n_affordable < 1:
                break
            place += max(1, math.ceil((last - place) / n_affordable))
        return scores

    def _gaps_on_new_folds(self, rival: Subset, incumbent: Subset) -> Array | None:
        folds = self._new_folds(range(2, 4))
        asked = [(subset, fold) for subset in (rival, incumbent) for fold in folds]
        scores = self.search.score_extra(asked, reserve=0.0)
        if scores is None or not folds or not np.isfinite(scores).all():
            return None
        return scores[: len(folds)] - scores[len(folds) :]

    def _new_folds(self, repeats: range) -> list[Fold]:
        """Return folds of the user's kind for each repeat; none for groups, time or a list."""
        fitter, cv = self.search.fitter, self.search.options.cv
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
                order = np.random.default_rng([self.search.seed, 3, repeat]).permutation(n_rows)
            else:  # the rows may be in order of time, so the blocks only move along
                shift = round(n_rows / n_splits * (repeat * _GOLDEN_RATIO % 1))
                order = np.roll(np.arange(n_rows), shift)
            labels = np.ravel(fitter.data.y)[order] if is_stratified else None
            with warnings.catch_warnings(action="ignore"):  # rare classes were mentioned before
                try:
                    splits = list(splitter.split(order, labels))
                except ValueError:  # too few rows in each class
                    return []
            folds += [(np.sort(order[train]), np.sort(order[test])) for train, test in splits]
        return folds
