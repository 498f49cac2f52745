"""The course of a selection: rank, search, and choose."""

from dataclasses import dataclass

from skgwo.crossval import CandidateRecord, Results, Search, SearchOptions
from skgwo.feature_selection._decision import SizeCurve, more_folds, search_wins
from skgwo.feature_selection._moves import FeatureScores
from skgwo.feature_selection._problem import SelectionProblem, refuse_survivors

_MOST_RANKED_SUBSETS = 12


@dataclass
class Procedure:
    """With a number for ``size_penalty``, it only searches, and takes the least loss."""

    search: Search
    problem: SelectionProblem
    hints: FeatureScores
    options: SearchOptions
    curve: SizeCurve | None = None

    def run(self) -> Results:
        space, first = self.problem.space, []
        if self.problem.size_penalty == "auto" and self.search.has_room:
            if self.hints.numbers is not None:
                self.curve = SizeCurve.measure(self.search, self.hints.numbers, self.options)
            if self.curve is not None:
                most = min(_MOST_RANKED_SUBSETS, max(1, (self.options.n_iter or 99) // 4))
                first = self.curve.first_candidates(most)
            elif not space.is_limited and self.options.deadline.left > 0:
                first = [tuple(range(space.n_columns))]
        self.problem.benchmark = first[0] if first else None
        return self.search.run(first)

    def choose(self, found: Results) -> CandidateRecord:
        """Return the selected row. Unless the search was cut short, this can take a few fits."""
        rows, search = found.rows, self.search
        refuse_survivors(rows)
        self.problem.take_in(rows)
        sound = self.problem.ranked(rows)
        if not sound:
            raise ValueError("No subset got a finite score on every fold. Allow more time.")
        ranked = next((row for row in sound if row.candidate == self.problem.benchmark), None)
        if ranked is None or ranked is sound[0]:
            return sound[0]
        fresh = None
        if found.stop_reason != "interrupted":
            folds = more_folds(self.options.cv, search.fitter, range(2, 4), search.seed)
            asked = [(row.candidate, fold) for row in (sound[0], ranked) for fold in folds]
            fresh = search.score_extra(asked, reserve=0.0)
        return (
            sound[0]
            if search_wins(sound[0], ranked, fresh, self.curve, rows, search.fitter)
            else ranked
        )
