"""What a front end tells the search."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._fit import Allowance, FitResult
from skgwo.crossval._space import CandidateBox
from skgwo.crossval._store import CandidateRecord
from skgwo.crossval.scheduling._racing import PairedRace, RacingRule
from skgwo.runs import Journal

if TYPE_CHECKING:
    from skgwo.crossval._search import Search


class SearchProblem(ABC):
    """The candidates, and what makes one good."""

    kind: ClassVar[str]
    #: The candidate that a timed search must beat. With one, it may fit on samples of the rows.
    baseline: Any | None = None
    #: Whether a timed search may use fewer folds than five, shuffled, where ``cv`` is None.
    chooses_folds = False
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
    def make_space(self, seed: int) -> CandidateBox:
        """Return the space. Making it again with the same seed gives the same one."""

    @abstractmethod
    def fold_score(self, fit: FitResult) -> float:
        """Return the score that steers."""

    @abstractmethod
    def describe(self, candidate: Any | None) -> tuple[str, Any]:
        """Return the name and the value under which the callback sees a candidate."""

    def first_candidates(self, space: Any, rng: np.random.Generator) -> list[tuple[Any, Array]]:
        """Return candidates, with their points, that must be tried first."""
        return []

    def setup(self) -> dict[str, Any]:
        """Return what a new checkpoint must store, beside the seed and the folds."""
        return {}

    def take_over(self, setup: dict[str, Any]) -> None:  # noqa: B027
        """Go by a checkpoint's `setup`, before the space is made again."""

    def reported(self, row: CandidateRecord) -> Any:
        """Return a row's candidate as users see it."""
        return row.candidate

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

    def must_finish(self, candidate: Any) -> bool:
        """Tell whether a candidate needs every fold, however it does in the race."""
        return False

    def reason_to_stop(self, best: CandidateRecord, n_finished: int) -> str | None:
        """Return a ``stop_reason_``, if more candidates are not worth their fits."""
        return None

    def refit_seconds(self, search: "Search", row: CandidateRecord) -> float:
        """Return the time to keep for a row's refit, if there is one."""
        return 0.0

    def least_refit_seconds(self, search: "Search", row: CandidateRecord) -> float:
        """Return what that refit takes however short the time is."""
        return 0.0

    def allowance(self, search: "Search", size: int | None) -> Allowance | None:
        """Return the limits of a fit on this size of sample, if models stop early."""
        return None

    def seconds_to_conclude(self, search: "Search") -> float:
        """Return the time that the front end needs after the search, apart from one refit."""
        return 0.0
