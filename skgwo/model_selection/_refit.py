"""Fitting a row's candidate on all the rows, with the values that were found for "auto"."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from statistics import median_low
from typing import Any

from skgwo.crossval import CandidateRecord, Data, Fitter, RefitTime, Scale
from skgwo.model_selection.estimators import QUICK_RATE, Rounds, fit_in_time
from skgwo.model_selection.space import AUTO, explicit


@dataclass(frozen=True)
class Refit:
    """The parameters of a refit. A limit of ``seconds`` can cut its rounds to the ``fewest``."""

    params: dict[str, Any]
    rounds: Rounds | None = None
    seconds: float | None = None
    fewest: int = 1

    def run(
        self,
        fitter: Fitter,
        data: Data | None = None,
        watched: Callable[[Any], AbstractContextManager[object]] = nullcontext,
    ) -> tuple[Any, dict[str, Any]]:
        """Return the fitted model, and the parameters that make it again."""
        data, rounds = data or fitter.data, self.rounds
        with fitter.surroundings.restored():
            model = fitter.trainer.unfitted(fitter.estimator, self.params)
            with watched(model):
                if rounds is None or self.seconds is None or not rounds.stops_in_time:
                    data.fit(model)
                    return model, self.params
                count = fit_in_time(model, data, rounds, self.seconds, self.fewest)
        return model, self.params | {rounds.count_name: count}


@dataclass(frozen=True)
class RefitPlanner:
    """``rounds_of(candidate)`` returns its rounds or trees, if those are to be found."""

    rounds_of: Callable[[dict[str, Any]], Rounds | None]
    max_time: float

    def plan(self, row: CandidateRecord, scale: Scale, seconds: float | None = None) -> Refit:
        if (rounds := self.rounds_of(row.candidate)) is None:
            # A rate is still the search's if one of initial_params gave only the count.
            return Refit({n: QUICK_RATE if v is AUTO else v for n, v in row.candidate.items()})
        found = rounds.final_values(row, scale, math.inf if seconds is None else seconds)
        fewest = rounds.fewest_in_refit(row, scale, found.get(rounds.rate_name or "", QUICK_RATE))
        return Refit(explicit(row.candidate) | found, rounds, seconds, fewest)

    def time(self, row: CandidateRecord, scale: Scale) -> RefitTime:
        if rounds := self.rounds_of(row.candidate):
            return rounds.refit_time(row, scale, self.max_time)
        seconds = _fit_seconds(row) * scale.worst_slowdown
        return RefitTime(seconds, seconds)

    def seconds_to_match(self, row: CandidateRecord, scale: Scale) -> float:
        """Return what a refit takes with just the rounds or trees to do as well as its folds."""
        if rounds := self.rounds_of(row.candidate):
            return rounds.seconds_to_match(row, scale)
        return _fit_seconds(row) * scale.slowdown


def _fit_seconds(row: CandidateRecord) -> float:
    return median_low([fit.fit_time for fit in row.fits.values()] or [0.0])
