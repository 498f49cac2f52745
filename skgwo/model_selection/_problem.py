"""What the tuner searches for: the parameter settings with the best score."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.model_selection import ParameterSampler

from skgwo._shared import Array
from skgwo.crossval import CandidateRecord, FitResult, SearchOptions, SearchProblem
from skgwo.model_selection._metric import SteeringMetric
from skgwo.model_selection.ensemble import EnsembleBuilder
from skgwo.model_selection.space._constraint import ConstrainedSpace
from skgwo.model_selection.space._foreign import is_random_variable
from skgwo.model_selection.space._migration import restate_candidates
from skgwo.model_selection.space._names import check_names
from skgwo.model_selection.space._space import SearchSpace
from skgwo.runs import Journal

_MOST_DRAWS = 500


@dataclass(kw_only=True)
class TuningProblem(SearchProblem):
    """One fit of a GWOSearchCV. ``sampler_seed`` is its ``random_state``."""

    kind = "search"

    estimator: Any
    distributions: Any
    constraint: Any
    initial_params: Any
    metric: SteeringMetric
    options: SearchOptions
    refits: bool
    default_strategy: bool
    sampler_seed: Any
    ensemble: EnsembleBuilder | None
    _checked: bool = False

    def make_space(self, seed: int) -> SearchSpace:
        n_iter = self.options.n_iter
        arguments = self.distributions, n_iter, seed
        constraint = self.constraint
        space = ConstrainedSpace(*arguments, constraint) if constraint else SearchSpace(*arguments)
        if self._checked:
            return space
        self._checked = True
        for branch in space.branches:
            check_names(self.estimator, space, branch)
        if n_iter and space.size < n_iter:
            warnings.warn(
                f"The total space of parameters {space.size} is smaller than n_iter={n_iter}. "
                f"Running {space.size} iterations. For exhaustive searches, use GridSearchCV.",
                stacklevel=6,
            )
        return space

    def read(
        self, journal: Journal, space: SearchSpace
    ) -> tuple[Iterable[dict[str, Any]], dict[str, Any] | None]:
        return restate_candidates(journal, space, _as_list(self.distributions))

    def fold_score(self, fit: FitResult) -> float:
        return self.metric.of(fit)

    def describe(self, candidate: Any | None) -> tuple[str, Any]:
        return "params", None if candidate is None else dict(candidate)

    def rows_to_fit_again(self, stored: list[CandidateRecord]) -> list[CandidateRecord]:
        return self.ensemble.rows_to_fit_again(stored) if self.ensemble else []

    def take_in(self, rows: list[CandidateRecord]) -> None:
        if self.ensemble:
            self.ensemble.take_in(rows)

    def seconds_to_conclude(self, n_workers: int, refit_ratio: float) -> float:
        return self.ensemble.seconds_needed(n_workers, refit_ratio) if self.ensemble else 0.0

    def first_candidates(
        self, space: SearchSpace, rng: np.random.Generator
    ) -> list[tuple[Any, Array]]:
        entries = {}
        for params in _as_list(self.initial_params or self._unguided_sample(space, rng)):
            if not isinstance(params, Mapping):
                raise TypeError(f"initial_params must be a dict or a list of dicts: {params!r}.")
            entry = _completed(space, params, rng)
            entries[space.identify(entry[0])] = entry
        if len(entries) > (self.options.n_iter or math.inf):
            raise ValueError(
                f"initial_params has {len(entries)} candidates, more than "
                f"n_iter={self.options.n_iter}. Raise n_iter."
            )
        return list(entries.values())

    def _unguided_sample(self, space: SearchSpace, rng: np.random.Generator) -> list[Any]:
        """Return RandomizedSearchCV's own candidates where guidance could change nothing.

        That is a grid search no longer than the first batch, or one sure to cover the grid.
        """
        options = self.options
        if self.constraint or not (self.default_strategy and options.n_iter and space.size < 1e6):
            return []
        n_iter = int(min(options.n_iter, space.size))
        may_stop = options.deadline.seconds < math.inf or options.patience or options.callback
        covers = n_iter == space.size and not options.racing and not may_stop
        values = (v for branch in _as_list(self.distributions) for v in branch.values())
        if any(hasattr(v, "rvs") or is_random_variable(v) for v in values) or not (
            covers or n_iter <= 4
        ):
            return []
        seed = self.sampler_seed if options.seed_is_fixed else rng.integers(2**32)
        grids = [{name: space.axes[c].given for name, c in b.items()} for b in space.branches]
        return list(ParameterSampler(grids, n_iter, random_state=seed))


def _completed(
    space: SearchSpace, params: Mapping[str, Any], rng: np.random.Generator
) -> tuple[Any, Array]:
    """Draw the parameters that one of ``initial_params`` leaves out."""
    for _ in range(_MOST_DRAWS):
        entry = space.encode(params, rng.random(space.dim))
        if entry is None:
            strays = {k: v for k, v in params.items() if not space.encode({k: v}, space.centre)}
            raise ValueError(
                f"initial_params holds {strays or params}, which param_distributions does not "
                "offer. Widen the space, or change initial_params."
            )
        if space.accepts(entry[0]):
            return entry
    raise ValueError(f"initial_params holds {params}, which constraint refuses. Change either.")


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, Mapping) else given
