"""Fitting a row's candidate on all the rows, with the values that were found for "auto"."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Self

from skgwo.crossval import CandidateRecord, Data, Fitter, Search
from skgwo.model_selection.estimators import QUICK_RATE, RefitCost, Rounds, RoundsTrainer
from skgwo.model_selection.space import AUTO, explicit


@dataclass(frozen=True)
class Refit:
    """The parameters of a refit. With a limit of ``seconds``, its count of rounds can fall."""

    params: dict[str, Any]
    count_name: str | None = None
    seconds: float | None = None

    @classmethod
    def plan(cls, search: Search, row: CandidateRecord, seconds: float | None = None) -> Self:
        if (rounds := _rounds_of(search, row)) is None:
            # A rate is still the search's if one of initial_params gave only the count.
            return cls({n: QUICK_RATE if v is AUTO else v for n, v in row.candidate.items()})
        most = math.inf if seconds is None else refit_cost(search, row).rounds_in(seconds)
        found = rounds.final_values(row, search.rows_ratio(row.size), most)
        return cls(explicit(row.candidate) | found, rounds.count_name, seconds)

    def run(
        self,
        fitter: Fitter,
        data: Data | None = None,
        watched: Callable[[Any], AbstractContextManager[object]] = nullcontext,
    ) -> tuple[Any, dict[str, Any]]:
        """Return the fitted model, and the parameters that make it again."""
        model, name = fitter.refit(self.params, data, watched, self.seconds), self.count_name
        return model, self.params | ({name: model.get_params()[name]} if name else {})


def refit_cost(search: Search, row: CandidateRecord) -> RefitCost:
    """Forecast what a row's refit takes. A model without rounds counts as one round."""
    size, ratio = row.size or search.growth.fold_size, search.rows_ratio(row.size)
    if any(fit.setup_time for fit in row.fits.values()):
        return RefitCost.of_booster(row, size, ratio)
    return RefitCost(0.0, search.growth.seconds_a_round(row, size * ratio))


def least_seconds(search: Search, row: CandidateRecord) -> float:
    """Return what a row's refit takes with no more rounds or trees than it needs."""
    rounds = _rounds_of(search, row)
    n_rounds = rounds.needed(row, search.rows_ratio(row.size)) if rounds else row.n_rounds
    return refit_cost(search, row).seconds_for(n_rounds)


def _rounds_of(search: Search, row: CandidateRecord) -> Rounds | None:
    trainer = search.fitter.trainer
    return trainer.rounds_of(row.candidate) if isinstance(trainer, RoundsTrainer) else None
