"""A row of the results: one candidate, on one size of training set."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._fit import FitResult, FitTask, Status


class RowState(Enum):
    """Where a row stands."""

    #: It has folds left to fit.
    OPEN = auto()
    #: It has a finite score on every fold.
    SCORED = auto()
    #: Every fold was fitted, and some gave an error or no finite score.
    FAILED = auto()
    #: It was given up without all of its folds.
    DROPPED = auto()

    @property
    def is_complete(self) -> bool:
        return self in (RowState.SCORED, RowState.FAILED)


@dataclass(eq=False)
class CandidateRecord:
    """One candidate, and the folds that it has been fitted on."""

    index: int
    candidate: Any
    #: Equal for equal candidates.
    key: Hashable
    batch: int
    #: The steering score on each fold; NaN until it is fitted.
    scores: Array
    #: The training rows of a fit on an average fold.
    size: int
    #: Whether that is only a sample of the fold.
    is_sample: bool = False
    fits: dict[int, FitResult] = field(default_factory=dict)
    state: RowState = RowState.OPEN
    #: The mean score that a dropped row was heading for.
    forecast: float = np.nan

    def task(self, fold: int) -> FitTask:
        return FitTask(self.candidate, fold, self.index, self.size if self.is_sample else None)

    def set_fit(self, fold: int, fit: FitResult, score: float) -> None:
        self.scores[fold] = score
        self.fits[fold] = fit
        self.review()

    def forget_fit(self, fold: int) -> None:
        """Have a stored fit made again."""
        del self.fits[fold]
        self.scores[fold] = np.nan
        self.state = RowState.OPEN

    def drop(self, forecast: float) -> None:
        self.state = RowState.DROPPED
        self.forecast = forecast

    def reopen(self) -> None:
        if self.state is RowState.DROPPED:
            self.state = RowState.OPEN

    def review(self) -> None:
        """Note whether it has all of its folds."""
        if not self.missing and not any(fit.is_void for fit in self.fits.values()):
            self.state = RowState.FAILED if self.has_failed else RowState.SCORED

    def has_fit(self, status: Status) -> bool:
        return any(fit.status is status for fit in self.fits.values())

    @property
    def missing(self) -> list[int]:
        return [fold for fold in range(len(self.scores)) if fold not in self.fits]

    @property
    def seconds(self) -> float:
        return sum(fit.seconds for fit in self.fits.values())

    @property
    def has_failed(self) -> bool:
        """Whether a fold so far gave an error, or no finite score."""
        return any(fit.error or not math.isfinite(self.scores[k]) for k, fit in self.fits.items())
