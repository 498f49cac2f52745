"""A search's ensemble, from the check of its input to the refit of its members."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.utils import column_or_1d

from skgwo._shared import Array
from skgwo.crossval import (
    CandidateRecord,
    Fitter,
    Results,
    RowState,
    Scale,
    SearchOptions,
    as_indices,
    final_step,
)
from skgwo.model_selection._demands import default_metric
from skgwo.model_selection._metric import SteeringMetric
from skgwo.model_selection._options import TuningOptions
from skgwo.model_selection._refit import RefitPlanner
from skgwo.model_selection.ensemble._assembly import Assembler
from skgwo.model_selection.ensemble._choice import MemberSelection
from skgwo.model_selection.ensemble._held_out import HeldOutPredictor
from skgwo.model_selection.ensemble._refit import refit_members
from skgwo.model_selection.ensemble._scorer import OutOfFoldScorer, try_metric
from skgwo.model_selection.ensemble._votes import LABELS, MARGINS, PROBABILITIES, VALUES
from skgwo.model_selection.goals import Meter
from skgwo.runs import Workers

# The candidates whose predictions stay in memory.
_MOST_KEPT = 200
# A timed search keeps these seconds and calls of the metric for choosing members, but for
# choosing and refitting together at most this share of its time. All are rough guesses.
_SECONDS_TO_CHOOSE, _CALLS_TO_CHOOSE, _MOST_OF_THE_TIME = 0.5, 20, 1 / 3


class EnsembleBuilder:
    """Keeps the predictions of the better rows, and makes an ensemble of them."""

    def __init__(
        self,
        tuning: TuningOptions,
        fitter: Fitter,
        metric: SteeringMetric,
        options: SearchOptions,
        planner: RefitPlanner,
    ) -> None:
        self._size, self._refit = tuning.ensemble_size, tuning.refit
        self._steering, self._options, self._planner = metric, options, planner
        self._kept: list[CandidateRecord] = []
        self._goal = metric.goal
        self._check_task(fitter)
        classes = np.empty(0)
        if is_classifier(fitter.estimator):
            classes = np.unique(column_or_1d(fitter.data.y))
        try:
            self._methods, self._seconds_a_call = try_metric(fitter, classes, self._metric)
            for name in self._goal.limited_metrics if self._goal else ():
                self._methods |= try_metric(fitter, classes, name)[0]
        except (AttributeError, TypeError, KeyError, IndexError) as error:
            self._refuse(f"scoring needs more than predictions ({error})", "Use another metric")
        fallback = LABELS if self._methods == {"predict"} else MARGINS
        self.predictor = HeldOutPredictor(classes, fallback if len(classes) else VALUES)
        self._assembler = Assembler(
            classes, self.predictor.fallback, "decision_function" in self._methods
        )

    def take_in(self, rows: list[CandidateRecord]) -> None:
        """Keep finished rows' predictions while they are among the best, and free the others."""
        ranked = self._best_first({*self._kept, *filter(self._can_be_member, rows)})
        self._kept = ranked[:_MOST_KEPT]
        # A dropped row of a small space may yet be finished.
        spent = (row for row in rows if row.state.is_complete or row.index >= _MOST_KEPT)
        for row in {*ranked, *spent}.difference(self._kept):
            for fit in row.fits.values():
                fit.held_out = None

    def rows_to_fit_again(self, stored: list[CandidateRecord]) -> list[CandidateRecord]:
        """Return the leading rows of a checkpoint that was made without an ensemble."""
        scored = (row for row in stored if row.state is RowState.SCORED)
        leading = self._best_first(scored)[: 2 * self._size]
        return [row for row in leading if not self._can_be_member(row)]

    def seconds_needed(self, scale_of: Callable[[CandidateRecord], Scale], n_workers: int) -> float:
        """Return the time to keep for choosing members, and for refitting all but the best."""
        refits = 0.0
        if leaders := self._kept[: self._size]:
            best, *others = (self._planner.seconds_to_match(row, scale_of(row)) for row in leaders)
            # A booster's refit can do with less than it is given, which leaves some for the others.
            spare = self._planner.time(leaders[0], scale_of(leaders[0])).wanted - best
            refits = max(0.0, _side_by_side(others, n_workers) - spare)
        choosing = _SECONDS_TO_CHOOSE + _CALLS_TO_CHOOSE * self._seconds_a_call
        most = _MOST_OF_THE_TIME * self._options.deadline.seconds
        return min(choosing + refits, most)

    def build(
        self,
        fitter: Fitter,
        workers: Workers,
        found: Results,
        best: CandidateRecord,
        refit_best: Callable[[float | None], Any],
    ) -> tuple[Any, Array]:
        """Return the fitted ensemble, and the weight in it of each row."""
        rows = found.rows
        column_or_1d(fitter.data.y, warn=True)  # the members get it flat
        others = (row for row in self._kept if row is not best and row.size == best.size)
        pool = [best, *filter(self._goal.is_within if self._goal else None, others)]
        seconds = [self._planner.seconds_to_match(row, found.scale_of(row)) for row in pool]
        selection = (
            self._selection(fitter, pool, seconds, workers.size) if best in self._kept else None
        )
        counts = selection.choose() if selection else Counter([0])

        shares = self._shares_of_time({place: seconds[place] for place in counts}, workers.size)
        plans = {
            place: self._planner.plan(pool[place], found.scale_of(pool[place]), shares[place])
            for place, _ in counts.most_common()
        }
        models = [fitter.trainer.unfitted(fitter.estimator, p.params) for p in plans.values()]
        assembler = replace(self._assembler, has_probabilities=self._has_probabilities)
        on_codes = assembler.needs_codes(models)
        if not on_codes and np.ndim(fitter.data.y) == 1:
            del plans[0]  # best_estimator_ serves
        codes = self.predictor.classes if on_codes else None
        fitted, best_model = refit_members(
            fitter, workers, plans, codes, partial(refit_best, shares[0]), self._seconds_left
        )
        if 0 not in fitted and on_codes:  # the best is no use among members that are on codes
            fitted, on_codes = {}, False
        fitted.setdefault(0, best_model)
        if selection and len(fitted) < len(counts):
            counts = selection.unless_no_better(Counter({p: counts[p] for p in fitted}))

        weights = {pool[place]: counts[place] / counts.total() for place in sorted(counts)}
        names = {row: f"row_{rows.index(row)}" for row in weights}
        ensemble = assembler.assemble(
            {names[pool[place]]: fitted[place] for place in sorted(counts)},
            list(weights.values()),
            [names[row] for row in weights if self._has_own_rule(row)],
            on_codes,
        )
        if not self._is_affordable(fitter, ensemble):  # even the wrapper has a cost
            ensemble, weights = best_model, {best: 1.0}
        return ensemble, np.array([weights.get(row, 0.0) for row in rows])

    def _is_affordable(self, fitter: Fitter, ensemble: Any) -> bool:
        goal = self._goal
        return not goal or goal.allows(Meter(goal.costs).of_refit(fitter, ensemble))

    def _shares_of_time(self, least: dict[int, float], n_workers: int) -> dict[int, float | None]:
        """Return the seconds for each member's refit, which one with free rounds will use."""
        if not self._options.timed:
            return dict.fromkeys(least)
        others = [seconds for place, seconds in least.items() if place]
        in_all = least[0] + _side_by_side(others, n_workers)
        # Members that are not back by the deadline are lost, so they aim a little short of it.
        left = self._seconds_left() * (0.85 if others else 1)
        return {place: left * seconds / (in_all or 1.0) for place, seconds in least.items()}

    def _selection(
        self, fitter: Fitter, pool: list[CandidateRecord], seconds: list[float], n_workers: int
    ) -> MemberSelection:
        best = pool[0]
        tasks = [best.task(k) for k in range(len(best.scores))]
        kept = [self.predictor.kept_rows(fitter, task) for task in tasks]
        n_tested = sum(len(as_indices(fitter.rows_of(task)[1])) for task in tasks)
        scorer_for = partial(
            OutOfFoldScorer,
            fitter,
            classes=self.predictor.classes,
            metric=self._metric,
            with_margins=self._assembler.needs_margins,
        )

        def keeps_limits(votes: list[Array]) -> bool:
            means: dict[str, Any] = {}
            for name in self._goal.limited_metrics if self._goal else ():
                pairs = zip(kept, votes, strict=True)
                means[name] = np.mean([scorer_for(rows, metric=name).score(v) for rows, v in pairs])
            return not self._goal or self._goal.allows(means)

        def spare_seconds(members: Collection[int]) -> float:
            if self._goal and not self._goal.can_afford(pool[place] for place in members):
                return -math.inf
            others = [seconds[place] for place in members if place]
            return self._seconds_left() - seconds[0] - _side_by_side(others, n_workers)

        return MemberSelection(
            votes=self._votes(pool),
            scorer=scorer_for(np.concatenate(kept)),
            fold_scorers=[scorer_for(rows) for rows in kept],
            best_scores=self._scores(best) if sum(map(len, kept)) == n_tested else None,
            of_labels=self.predictor.fallback == LABELS,
            size=self._size,
            spare_seconds=spare_seconds,
            keeps_limits=keeps_limits,
        )

    def _votes(self, pool: list[CandidateRecord]) -> Array:
        """Return the rows' out-of-fold votes, for the methods that the metric calls."""

        def read(row: CandidateRecord, by_label: bool) -> Array:
            reader = self.predictor.read_labels if by_label else self.predictor.read_votes
            return np.vstack([reader(row.fits[k]) for k in range(len(row.scores))])

        own_rules = ["predict" in self._methods and self._has_own_rule(row) for row in pool]
        for_predict = np.array([read(row, own) for row, own in zip(pool, own_rules, strict=True)])
        if self._methods == {"predict"} or not any(own_rules):
            return for_predict
        return np.concatenate([[read(row, False) for row in pool], for_predict], axis=2)

    @property
    def _has_probabilities(self) -> bool:
        kept = (fit.held_out for row in self._kept for fit in row.fits.values())
        return any(held_out and held_out[0] == PROBABILITIES for held_out in kept)

    @property
    def _metric(self) -> str | None:
        """The metric that decides: that of ``best_index_``, and of the search's ``score``."""
        return self._refit if isinstance(self._refit, str) else self._steering.name

    def _scores(self, row: CandidateRecord) -> Array:
        """Return a row's score on each fold, by the metric that decides."""
        if self._metric == self._steering.name:
            return row.scores
        scores = (row.fits[k].test_scores for k in range(len(row.scores)))
        return np.array([s[str(self._metric)] if isinstance(s, dict) else s for s in scores])

    def _best_first(self, rows: Iterable[CandidateRecord]) -> list[CandidateRecord]:
        def standing(row: CandidateRecord) -> tuple[float, ...]:
            violation = self._goal.violation(row) if self._goal else 0.0
            return -row.size, violation, -self._scores(row).mean(), row.index

        return sorted(rows, key=standing)

    def _can_be_member(self, row: CandidateRecord) -> bool:
        if row.state is not RowState.SCORED:
            return False
        has_votes = all(map(self.predictor.has_votes, row.fits.values()))
        return has_votes and bool(np.isfinite(self._scores(row)).all())

    def _has_own_rule(self, row: CandidateRecord) -> bool:
        return any(map(self.predictor.has_own_rule, row.fits.values()))

    def _seconds_left(self) -> float:
        return self._options.deadline.left if self._options.timed else math.inf

    def _check_task(self, fitter: Fitter) -> None:
        final = final_step(fitter.estimator)
        if not self._refit:
            self._refuse("refit=False leaves nothing to average", "Set refit=True")
        if final is None or isinstance(final, str):
            self._refuse(
                f"the pipeline's last step is the placeholder {final!r}, which does not tell a "
                "classifier from a regressor",
                "Put any one of the candidate models there",
            )
        if not (is_classifier(fitter.estimator) or is_regressor(fitter.estimator)):
            self._refuse("the estimator is neither a classifier nor a regressor", "Use one")
        if fitter.data.y is None:
            self._refuse("it requires y to be passed, but the target y is None", "Pass y")
        if np.shape(fitter.data.y)[1:] not in ((), (1,)):
            self._refuse("y has several columns", "Search for each target by itself")
        if self._options.scoring is None and default_metric(fitter.estimator) is None:
            self._refuse(
                f"{type(final).__name__} has a score of its own", "Name a metric in scoring"
            )

    def _refuse(self, cause: str, fix: str) -> NoReturn:
        raise ValueError(
            f"ensemble_size={self._size} cannot work: {cause}. {fix}, or set ensemble_size=1."
        )


def _side_by_side(seconds: list[float], n_workers: int) -> float:
    return max([sum(seconds) / n_workers, *seconds])
