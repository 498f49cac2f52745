"""What a front end tells the search."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._fit import FitResult
from skgwo.crossval._row import CandidateRecord
from skgwo.crossval._space import CandidateBox
from skgwo.crossval.scheduling._cost_model import Scale
from skgwo.crossval.scheduling._ladder import MANY_CANDIDATES
from skgwo.crossval.scheduling._racing import PairedRace, RacingRule
from skgwo.runs import Journal


@dataclass(frozen=True)
class Plan:
    """Where a search looks, and where it begins."""

    space: CandidateBox
    #: The candidates, with their points, that are tried before the strategy's.
    first: list[tuple[Any, Array]] = field(default_factory=list)
    #: What a checkpoint must store for the same space to be made again.
    setup: dict[str, Any] = field(default_factory=dict)


class RefitTime(NamedTuple):
    """The seconds that a refit takes at the least, and those that it would make good use of."""

    least: float
    wanted: float


class Goal(ABC):
    """Several outcomes of a row: objectives to minimize, then margins that must not be positive."""

    @property
    @abstractmethod
    def n_objectives(self) -> int: ...

    @property
    @abstractmethod
    def n_outcomes(self) -> int: ...

    @abstractmethod
    def outcomes(self, row: CandidateRecord) -> Array:
        """Return those of the folds that a row has, taken together."""

    @abstractmethod
    def by_fold(self, row: CandidateRecord) -> Array:
        """Return shape (n_folds, n_outcomes), with NaN for the folds that a row lacks."""

    @abstractmethod
    def violation(self, row: CandidateRecord) -> float:
        """Return the sum of a row's positive margins."""


class SearchProblem(ABC):
    """The candidates, and what makes one good."""

    kind: ClassVar[str]
    #: The candidate to beat. It never loses a race, and a timed search finishes it in any case.
    baseline: Any | None = None
    #: What it wants, if that is more than the best score.
    goal: Goal | None = None
    #: Whether a timed search may fit on samples of the rows, and on fewer folds. Both need a
    #: baseline.
    takes_samples = sheds_folds = False
    #: Whether a timed search makes its own folds, and uses as many as suit its time.
    chooses_folds = False
    #: It begins with as many training rows as leave time for so many candidates.
    candidates_wanted = MANY_CANDIDATES
    racing_rule: ClassVar[RacingRule] = PairedRace
    #: The exceptions that a candidate's settings cause. Any other may be gone by the next run.
    lasting_errors: ClassVar[set[str]] = {
        "ArithmeticError",
        "AssertionError",
        "AttributeError",
        "LookupError",
        "NotImplementedError",
        "TypeError",
        "ValueError",
    }

    @abstractmethod
    def plan(self, setup: dict[str, Any], rng: np.random.Generator) -> Plan:
        """Return the plan. ``setup`` has a seed, and in a resumed search, the first plan's too."""

    @abstractmethod
    def fold_score(self, fit: FitResult) -> float:
        """Return the score that steers."""

    @abstractmethod
    def describe(self, row: CandidateRecord | None) -> tuple[str, Any]:
        """Return the name and the value under which the callback sees a row's candidate."""

    def read(
        self, journal: Journal, space: Any
    ) -> tuple[Iterable[dict[str, Any]], dict[str, Any] | None]:
        """Return a checkpoint's records in today's form, and any record that must be added."""
        return journal.records(), None

    def rows_to_fit_again(self, stored: list[CandidateRecord]) -> list[CandidateRecord]:
        """Return rows of a checkpoint whose fits lack something."""
        return []

    def take_in(self, rows: list[CandidateRecord]) -> None:  # noqa: B027
        """See newly finished rows before `loss` is asked about them."""

    def loss(self, candidate: Any, score: float) -> float:
        """Return what the strategy minimizes for a candidate with this mean score."""
        return -score

    def standing(self, row: CandidateRecord) -> tuple[float, float]:
        """Return a key that puts the best of some scored rows first."""
        return self.goal.violation(row) if self.goal else 0.0, -row.scores.mean()

    def reason_to_stop(self, best: CandidateRecord, n_finished: int) -> str | None:
        """Return a ``stop_reason_``, if more candidates are not worth their fits."""
        return None

    def refit_time(self, row: CandidateRecord, scale: Scale) -> RefitTime:
        """Forecast a row's refit, if there is one."""
        return RefitTime(0.0, 0.0)

    def seconds_to_conclude(
        self, scale_of: Callable[[CandidateRecord], Scale], n_workers: int
    ) -> float:
        """Return the time that the front end needs after the search, apart from one refit."""
        return 0.0
