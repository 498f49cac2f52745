"""What the tuner searches for: the parameter settings with the best score."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.model_selection import ParameterSampler

from skgwo import presets
from skgwo._compat.sklearn import count_rows
from skgwo._shared import Array
from skgwo.crossval import (
    Allowance,
    CandidateRecord,
    FitResult,
    Fitter,
    Results,
    Search,
    SearchOptions,
    SearchProblem,
)
from skgwo.model_selection._facts import SearchFacts
from skgwo.model_selection._metric import SteeringMetric
from skgwo.model_selection._refit import refit_cost
from skgwo.model_selection._starts import OwnSettings, completed, own_settings
from skgwo.model_selection.ensemble import EnsembleBuilder
from skgwo.model_selection.estimators import (
    SETTING_ERRORS,
    KnownModel,
    RefitCost,
    RoundsTrainer,
    mark_automatic,
    space_from_json,
    space_to_json,
)
from skgwo.model_selection.space import (
    Automatic,
    ConstrainedSpace,
    SearchSpace,
    check_names,
    explicit,
    is_random_variable,
    restate_candidates,
)
from skgwo.model_selection.summary import commonest_error
from skgwo.runs import Journal

if TYPE_CHECKING:
    from skgwo.model_selection._search import GWOSearchCV

# A refit that cannot be stopped gets a margin, which grows as the sample shrinks. A rough guess.
_DOUBT_POWER = 0.15


class TuningProblem(SearchProblem):
    """One fit of a GWOSearchCV. ``fitter`` is the given one, with the parts that it needs."""

    kind = "search"
    lasting_errors = SearchProblem.lasting_errors | SETTING_ERRORS

    def __init__(
        self, owner: "GWOSearchCV", fitter: Fitter, metric: SteeringMetric, options: SearchOptions
    ) -> None:
        self._owner, self._metric, self._options = owner, metric, options
        self._known, self._data = KnownModel(fitter.estimator, fitter.data), fitter.data
        self._is_built_in = isinstance(owner.param_distributions, str)
        #: The space as it was given, or the built-in one.
        self.distributions: Any = (
            self._known.space() if self._is_built_in else owner.param_distributions
        )
        self.own: OwnSettings | None = None
        self._is_checked = False
        found = {
            name: axis
            for branch in self._marked()
            for name, axis in (branch.items() if isinstance(branch, Mapping) else ())
            if isinstance(axis, Automatic)
        }
        self._says_auto = self._is_built_in or any(not axis.among for axis in found.values())
        self.chooses_folds = options.timed and options.cv is None and self._says_auto
        self.trainer = RoundsTrainer(
            **vars(fitter.trainer),
            estimator=fitter.estimator,
            n_rows=count_rows(fitter.data.X),
            allowed={name: axis.counts for name, axis in found.items()},
        )
        if found or self._is_built_in:
            fitter = replace(fitter, trainer=self.trainer)
        self.ensemble = None
        if owner.ensemble_size > 1:
            self.ensemble = EnsembleBuilder(
                owner.ensemble_size, fitter, metric, options, owner.refit
            )
            fitter = replace(fitter, predictor=self.ensemble.predictor)
        self.fitter = fitter

    def make_space(self, seed: int) -> SearchSpace:
        n_iter, constraint = self._options.n_iter, self._owner.constraint
        arguments = self._marked(), n_iter, seed
        space = ConstrainedSpace(*arguments, constraint) if constraint else SearchSpace(*arguments)
        if not self._is_checked:
            self._is_checked = True
            self._check(space)
        return space

    def setup(self) -> dict[str, Any]:
        return {"space": space_to_json(self.distributions)} if self._is_built_in else {}

    def take_over(self, setup: dict[str, Any]) -> None:
        if self._is_built_in and "space" in setup:
            self.distributions = space_from_json(setup["space"])

    def read(
        self, journal: Journal, space: SearchSpace
    ) -> tuple[Iterable[dict[str, Any]], dict[str, Any] | None]:
        return restate_candidates(journal, space, _as_list(self.distributions))

    def first_candidates(
        self, space: SearchSpace, rng: np.random.Generator
    ) -> list[tuple[Any, Array]]:
        n_iter, starts = self._options.n_iter, []
        if self._options.timed or self._says_auto or self._known.is_built_in(self.distributions):
            self.own = own_settings(self._known, space, self._data)
            starts = [(c, space.point_of(c)) for c in (self.own.candidate, *self.own.variations)]
            self.baseline = self.own.candidate if self._options.timed else None
        given = self._owner.initial_params or ([] if starts else self._unguided_sample(space, rng))
        entries = [completed(space, params, rng) for params in _as_list(given)]
        if (n_given := len({space.identify(c) for c, _ in entries})) > (n_iter or math.inf):
            raise ValueError(
                f"initial_params has {n_given} candidates, more than n_iter={n_iter}. Raise n_iter."
            )
        distinct = {space.identify(entry[0]): entry for entry in entries + starts}
        return list(distinct.values())[:n_iter]

    def fold_score(self, fit: FitResult) -> float:
        return self._metric.of(fit)

    def reported(self, row: CandidateRecord) -> dict[str, Any]:
        params, rounds = explicit(row.candidate), self.trainer.rounds_of(row.candidate)
        return params | (
            {rounds.count_name: rounds.found(row)} if rounds and rounds.allowed else {}
        )

    def describe(self, candidate: Any | None) -> tuple[str, Any]:
        return "params", candidate

    def must_finish(self, candidate: Any) -> bool:
        return self._options.timed and self._is_own(candidate)

    def refit_seconds(self, search: Search, row: CandidateRecord) -> float:
        rounds = self.trainer.rounds_of(row.candidate)
        if rounds is None or not self._options.refits:
            return self.least_refit_seconds(search, row)
        cost, ratio = refit_cost(search, row), search.rows_ratio(row.size)
        return rounds.refit_seconds(row, cost, ratio, self._options.deadline.seconds)

    def least_refit_seconds(self, search: Search, row: CandidateRecord) -> float:
        if not self._options.refits:
            return 0.0
        cost, ratio = refit_cost(search, row), search.rows_ratio(row.size)
        if rounds := self.trainer.rounds_of(row.candidate):
            return rounds.refit_seconds(row, cost, ratio, max_time=0.0)
        return cost.seconds_for(row.n_rounds) * ratio**_DOUBT_POWER

    def allowance(self, search: Search, size: int | None) -> Allowance | None:
        starts = [self.own.candidate, *self.own.variations] if self.own else []
        all_rounds = filter(None, map(self.trainer.rounds_of, starts))
        if (rounds := next((r for r in all_rounds if r.stops_early), None)) is None:
            return None
        cost = RefitCost(0.0, 0.0)
        for probe in search.growth.probes[1:][-1:]:  # the first can include warming up
            cost = RefitCost.of_booster(probe, probe.size or 1, search.rows_ratio(probe.size))
        return rounds.allowance(
            cost._replace(setup=0.0), search.rows_ratio(size), self._options.deadline.seconds
        )

    def rows_to_fit_again(self, stored: list[CandidateRecord]) -> list[CandidateRecord]:
        rows = self.ensemble.rows_to_fit_again(stored) if self.ensemble else []
        # A row's scores are lost to this run unless it has the time to make them again.
        seconds = self._options.deadline.left / 2 if self._options.timed else math.inf
        return rows[: np.searchsorted(np.cumsum([row.seconds for row in rows]), seconds)]

    def take_in(self, rows: list[CandidateRecord]) -> None:
        if self.ensemble:
            self.ensemble.take_in(rows)

    def seconds_to_conclude(self, search: Search) -> float:
        return self.ensemble.seconds_needed(search) if self.ensemble else 0.0

    def facts(self, found: Results) -> SearchFacts:
        searched = [
            {name: values for name, values in branch.items() if not isinstance(values, str)}
            for branch in _as_list(self.distributions)
        ]
        own = [
            (found.size_of(row), index)
            for index, row in enumerate(found.rows)
            if row.is_sound and self._is_own(row.candidate)
        ]
        all_rounds = (self.trainer.rounds_of(row.candidate) for row in found.rows)
        return SearchFacts(
            distributions=searched,
            seconds=self._options.elapsed,
            own_index=max(own)[1] if own else None,
            own_is_exact=self.own is None or self.own.is_exact,
            stops_early=any(rounds.stops_early for rounds in filter(None, all_rounds)),
            commonest_error=commonest_error(found),
            n_resumed=found.n_resumed,
        )

    def _is_own(self, candidate: dict[str, Any]) -> bool:
        identify = SearchSpace.identify
        return self.own is not None and identify(candidate) == identify(self.own.candidate)

    def _marked(self) -> list[Any]:
        """Return the dicts of the space, in which what is found by fitting is `Automatic`."""
        branches = _as_list(self.distributions)
        # A constraint must see each count before the fit, and branches could differ in theirs.
        take_ranges = self._options.timed and len(branches) == 1 and not self._owner.constraint
        return [
            mark_automatic(self._known.estimator, branch, self._data.params, take_ranges)
            if isinstance(branch, Mapping)
            else branch
            for branch in branches
        ]

    def _check(self, space: SearchSpace) -> None:
        for branch in space.branches:
            check_names(self._known.estimator, space, branch)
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
        options, owner = self._options, self._owner
        is_default = (
            presets.is_auto(owner.strategy) and owner.pack_size is None and not owner.constraint
        )
        if not (is_default and options.n_iter and space.size < 1e6):
            return []
        n_iter = int(min(options.n_iter, space.size))
        may_stop = options.deadline.seconds < math.inf or options.patience or options.callback
        covers = n_iter == space.size and not options.racing and not may_stop
        is_short = n_iter <= 4 and space.n_branches == 1  # a random draw could miss a dict
        values = (v for branch in _as_list(self.distributions) for v in branch.values())
        is_grid = not any(hasattr(v, "rvs") or is_random_variable(v) for v in values)
        if not (is_grid and (covers or is_short)):
            return []
        seed = owner.random_state if options.seed_is_fixed else rng.integers(2**32)
        grids = [{name: space.axes[c].given for name, c in b.items()} for b in space.branches]
        return list(ParameterSampler(grids, n_iter, random_state=seed))


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, Mapping) else given
