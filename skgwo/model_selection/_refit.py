"""Fitting a row's candidate on all the rows, with the values that were found for "auto"."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Self

from skgwo.crossval import CandidateRecord, Data, Fitter, Search
from skgwo.model_selection.estimators import RoundsTrainer
from skgwo.model_selection.space import explicit


@dataclass(frozen=True)
class Refit:
    """The parameters of a refit. If it has only ``seconds``, its count of rounds can fall."""

    params: dict[str, Any]
    count_name: str | None = None
    seconds: float | None = None

    @classmethod
    def plan(cls, search: Search, row: CandidateRecord, seconds: float | None = None) -> Self:
        trainer, most = search.fitter.trainer, math.inf
        if not isinstance(trainer, RoundsTrainer):
            return cls(row.candidate)
        if seconds is not None and (a_round := search.seconds_a_round(row)):
            most = max(1.0, seconds / a_round)
        if not (found := trainer.final_values(row, search.rows_ratio(row.size), most)):
            return cls(explicit(row.candidate))
        return cls(explicit(row.candidate) | found, next(iter(found)), seconds)

    def run(
        self,
        fitter: Fitter,
        data: Data | None = None,
        watched: Callable[[Any], AbstractContextManager[object]] = nullcontext,
    ) -> tuple[Any, dict[str, Any]]:
        """Return the fitted model, and the parameters that make it again."""
        model, name = fitter.refit(self.params, data, watched, self.seconds), self.count_name
        return model, self.params | ({name: model.get_params()[name]} if name else {})


def least_seconds(search: Search, row: CandidateRecord) -> float:
    """Return what a row's refit takes with no more rounds or trees than it needs."""
    trainer, n_rounds = search.fitter.trainer, 1.0
    if isinstance(trainer, RoundsTrainer):
        n_rounds = trainer.needed_rounds(row, search.rows_ratio(row.size))
    return n_rounds * search.seconds_a_round(row)
