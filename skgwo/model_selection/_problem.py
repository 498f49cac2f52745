"""What the tuner searches for: the parameter settings with the best score."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.model_selection import ParameterSampler

from skgwo._compat.scorers import only_predicts
from skgwo._compat.sklearn import count_rows, scorers_by_name
from skgwo._shared import Array
from skgwo.crossval import (
    CandidateRecord,
    FitResult,
    Fitter,
    Plan,
    RefitTime,
    Results,
    RowState,
    Scale,
    SearchOptions,
    SearchProblem,
    Sharing,
)
from skgwo.model_selection._dicts import Dicts
from skgwo.model_selection._facts import SearchFacts
from skgwo.model_selection._metric import SteeringMetric
from skgwo.model_selection._options import TuningOptions
from skgwo.model_selection._refit import RefitPlanner
from skgwo.model_selection._starts import Starts, completed, starts_in
from skgwo.model_selection.ensemble import EnsembleBuilder
from skgwo.model_selection.estimators import (
    SETTING_ERRORS,
    KnownModel,
    RoundsTrainer,
    space_from_json,
    space_to_json,
)
from skgwo.model_selection.goals import Meter, TuningGoal
from skgwo.model_selection.space import (
    ConstrainedSpace,
    SearchSpace,
    check_names,
    explicit,
    identity,
    is_random_variable,
    restate_candidates,
)
from skgwo.model_selection.summary import commonest_error
from skgwo.runs import Journal

# Small samples mislead a booster, so it gets more rows and fewer candidates than other models.
# With 30, LightGBM in wide ranges lost to its untuned self on the largest of eight data sets.
_BOOSTERS_WANTED = 12
# A small model is far quicker than its rivals will be, so its time must not buy many folds. With
# the usual number, a search within limits lost most of its gain on the largest of three data sets.
_SMALL_MODELS_WANTED = 300


class TuningProblem(SearchProblem):
    """One fit of a GWOSearchCV. ``fitter`` is the given one, with the parts that it needs."""

    kind = "search"
    sheds_folds = True
    goal: TuningGoal | None
    lasting_errors = SearchProblem.lasting_errors | SETTING_ERRORS

    def __init__(
        self, tuning: TuningOptions, fitter: Fitter, metric: SteeringMetric, options: SearchOptions
    ) -> None:
        self._tuning, self._metric, self._options = tuning, metric, options
        self.goal = goal = metric.goal
        self.takes_samples = not goal  # a sample's model has other costs, and another recall
        demands = metric.demands(fitter.scorer)
        self._known = KnownModel(fitter.estimator, fitter.data, demands)
        self._is_built_in = tuning.dicts is None
        given = [self._known.space()] if tuning.dicts is None else tuning.dicts
        # A constraint must see each count before the fit, and branches could differ in theirs.
        is_simple = len(given) == 1 and not tuning.constraint and not goal
        self._dicts = Dicts(
            given=given,
            estimator=fitter.estimator,
            fit_params=fitter.data.params,
            searches_rounds=goal is not None,
            finds_in_ranges=options.timed and is_simple,
        )
        self._starts: Starts | None = None
        self._is_checked = False
        found = self._dicts.automatic
        self._says_auto = self._is_built_in or self._dicts.says_auto
        self.chooses_folds = options.timed and options.cv is None and self._says_auto
        if found and self._known.stops_early:
            self.candidates_wanted = _BOOSTERS_WANTED
        self._trainer = RoundsTrainer(
            **vars(fitter.trainer),
            estimator=fitter.estimator,
            n_rows=count_rows(fitter.data.X),
            demands=demands,
            allowed={name: axis.counts for name, axis in found.items()},
        )
        if found or self._says_auto:
            fitter = replace(fitter, trainer=self._trainer)
        self.refits = RefitPlanner(self._trainer.rounds_of, options.deadline.seconds)
        if goal and goal.costs:
            fitter = replace(fitter, meter=Meter(goal.costs))
        self.ensemble = None
        if tuning.ensemble_size > 1:
            self.ensemble = EnsembleBuilder(tuning, fitter, metric, options, self.refits)
            fitter = replace(fitter, predictor=self.ensemble.predictor)
        self.fitter = replace(fitter, sharing=_sharing_for(fitter))

    @property
    def models(self) -> list[Any]:
        """The estimator, and those that the space can swap into it."""
        values = (v for given in self._dicts.given for v in given.values())
        lists = (v for v in values if isinstance(v, list | tuple))
        swaps = (value for values in lists for value in values if hasattr(value, "fit"))
        return [self._known.estimator, *swaps]

    def plan(self, setup: dict[str, Any], rng: np.random.Generator) -> Plan:
        if self._is_built_in and "space" in setup:
            self._dicts = replace(self._dicts, given=[space_from_json(setup["space"])])
        n_iter, constraint = self._options.n_iter, self._tuning.constraint
        arguments = self._dicts.marked, n_iter, setup["seed"]
        space = ConstrainedSpace(*arguments, constraint) if constraint else SearchSpace(*arguments)
        for branch in space.branches:
            check_names(self._known.estimator, space, branch)
        first = self._first_candidates(space, rng)
        if not self._is_checked:
            self._is_checked = True
            self._check_size(space)
        stored = {"space": space_to_json(self._dicts.given[0])} if self._is_built_in else {}
        return Plan(space, first, stored)

    def read(
        self, journal: Journal, space: SearchSpace
    ) -> tuple[Iterable[dict[str, Any]], dict[str, Any] | None]:
        return restate_candidates(journal, space, self._dicts.given)

    def fold_score(self, fit: FitResult) -> float:
        return self._metric.of(fit)

    def params_of(self, row: CandidateRecord) -> dict[str, Any]:
        """Return a row's candidate as users see it."""
        params, rounds = explicit(row.candidate), self._trainer.rounds_of(row.candidate)
        if rounds and rounds.allowed:
            params[rounds.count_name] = rounds.found(row)
        return params

    def describe(self, row: CandidateRecord | None) -> tuple[str, Any]:
        return "params", row and self.params_of(row)

    def refit_time(self, row: CandidateRecord, scale: Scale) -> RefitTime:
        return self.refits.time(row, scale) if self._options.refits else RefitTime(0.0, 0.0)

    def rows_to_fit_again(self, stored: list[CandidateRecord]) -> list[CandidateRecord]:
        rows = self.ensemble.rows_to_fit_again(stored) if self.ensemble else []
        if self.goal:
            lacking = filter(self.goal.lacks_costs, stored)
            rows = list(dict.fromkeys([*rows, *lacking]))
        # A row's scores are lost to this run unless it has the time to make them again.
        seconds = self._options.deadline.left / 2 if self._options.timed else math.inf
        return rows[: np.searchsorted(np.cumsum([row.seconds for row in rows]), seconds)]

    def take_in(self, rows: list[CandidateRecord]) -> None:
        if self.ensemble:
            self.ensemble.take_in(rows)

    def seconds_to_conclude(
        self, scale_of: Callable[[CandidateRecord], Scale], n_workers: int
    ) -> float:
        return self.ensemble.seconds_needed(scale_of, n_workers) if self.ensemble else 0.0

    def facts(self, found: Results) -> SearchFacts:
        searched = [
            {name: values for name, values in given.items() if not isinstance(values, str)}
            for given in self._dicts.searched
        ]
        own_key = self._starts and identity(self._starts.own)
        own_rows = [i for i, row in enumerate(found.rows) if row.key == own_key]
        own = [(found.rows[i].size, i) for i in own_rows if found.rows[i].state is RowState.SCORED]
        all_rounds = [self._trainer.rounds_of(row.candidate) for row in found.rows]
        weights = self._known.class_weights if self.baseline else None
        return SearchFacts(
            distributions=searched,
            seconds=self._options.elapsed,
            own_index=max(own)[1] if own else None,
            own_is_exact=self._starts is None or self._starts.is_exact,
            outside_rows=tuple(own_rows) if self._starts and self._starts.is_outside else (),
            stopped_early=tuple(bool(rounds and rounds.stops_early) for rounds in all_rounds),
            commonest_error=commonest_error(found),
            n_resumed=found.n_resumed,
            saved_seconds=sum(fit.shared.saved for row in found.rows for fit in row.fits.values()),
            fold_sizes=tuple(found.fold_sizes.tolist()),
            shuffled=self._shuffled,
            found_counts=tuple(
                (rounds.count_name, rounds.found(row)) if rounds else None
                for row, rounds in zip(found.rows, all_rounds, strict=True)
            ),
            weights_name=weights.name if weights else None,
            goal=self.goal.facts if self.goal else None,
            lacks_weights=self._is_built_in and self._known.wants_class_weights and not weights,
        )

    @property
    def _shuffled(self) -> str | None:
        if not self.chooses_folds:
            return None
        return "rows" if self.fitter.split_params.get("groups") is None else "groups"

    def _first_candidates(
        self, space: SearchSpace, rng: np.random.Generator
    ) -> list[tuple[Any, Array]]:
        n_iter, starts = self._options.n_iter, []
        if self._options.timed or self._says_auto or self._known.is_built_in(self._dicts.given):
            self._starts = starts_in(space, self._dicts.given, self._known)
            own, others = self._starts.own, self._starts.others
            self.baseline = self._small_model(space, others) or own
            # A counted search may have room for only one, which must then find what is "auto".
            order = [own, *others] if self._options.timed else [*others[:1], own, *others[1:]]
            if self.baseline is not own:
                order, self.candidates_wanted = [self.baseline, *order], _SMALL_MODELS_WANTED
            starts = [(candidate, space.point_of(candidate)) for candidate in order]
        given = self._tuning.initial_params or ([] if starts else self._unguided_sample(space, rng))
        entries = [completed(space, params, rng) for params in given]
        if (n_given := len({space.identify(c) for c, _ in entries})) > (n_iter or math.inf):
            raise ValueError(
                f"initial_params has {n_given} candidates, more than n_iter={n_iter}. Raise n_iter."
            )
        distinct = {space.identify(entry[0]): entry for entry in entries + starts}
        return list(distinct.values())[:n_iter]

    def _small_model(self, space: SearchSpace, starts: list[Any]) -> dict[str, Any] | None:
        """Return a start with few rounds or trees, if a timed search must cap a cost.

        It replaces the own settings as the fallback, since those may be far outside the limits.
        """
        if not (self._options.timed and self.goal and self.goal.caps_a_cost and starts):
            return None
        counts = {name: n for name, n in self._dicts.few_rounds.items() if name in starts[0]}
        return starts[0] | counts if counts and space.accepts(starts[0] | counts) else None

    def _check_size(self, space: SearchSpace) -> None:
        if (n_iter := self._options.n_iter) and space.size < n_iter and not self._is_built_in:
            warnings.warn(
                f"The total space of parameters {space.size} is smaller than n_iter={n_iter}. "
                f"Running {space.size} iterations. For exhaustive searches, use GridSearchCV.",
                stacklevel=7,
            )

    def _unguided_sample(self, space: SearchSpace, rng: np.random.Generator) -> list[Any]:
        """Return RandomizedSearchCV's own candidates where guidance could change nothing.

        That is a grid search no longer than the first batch, or one sure to cover the grid.
        """
        options = self._options
        if not (self._tuning.is_plain and options.n_iter and space.size < 1e6) or space.automatic:
            return []
        n_iter = int(min(options.n_iter, space.size))
        may_stop = options.deadline.seconds < math.inf or options.patience or options.callback
        covers = n_iter == space.size and not options.racing and not may_stop
        is_short = n_iter <= 4 and space.n_branches == 1  # a random draw could miss a dict
        values = (v for branch in self._dicts.given for v in branch.values())
        is_grid = not any(hasattr(v, "rvs") or is_random_variable(v) for v in values)
        if not (is_grid and (covers or is_short)):
            return []
        seed = self._tuning.random_state if options.seed_is_fixed else rng.integers(2**32)
        grids = [{name: space.axes[c].given for name, c in b.items()} for b in space.branches]
        return list(ParameterSampler(grids, n_iter, random_state=seed))


def _sharing_for(fitter: Fitter) -> Sharing:
    has_routing = get_config()["enable_metadata_routing"]
    # A pipeline's own score method can route the scorer's metadata to its steps.
    routes = has_routing and bool(fitter.score_params)
    return Sharing(
        needs_steps=routes or bool(fitter.meter) or not only_predicts(fitter.scorer),
        scores_train=fitter.return_train_score,
        rereads_test=scorers_by_name(fitter.scorer) is not None,
        routes_to_fit=has_routing and bool(fitter.data.params),
    )
