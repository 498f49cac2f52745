"""One fit of one candidate on one fold: what is asked for, and what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple, Self, TypeAlias

from skgwo._compat.checkpoints import error_classes_in, fit_notes_in
from skgwo.crossval._folds import Fold

#: One metric's score, or each metric's by name.
Scores: TypeAlias = float | dict[str, float]


@dataclass(frozen=True, eq=False)
class FitTask:
    """A fit to make. ``fold`` is the number of one of the search's folds, or any other fold."""

    candidate: Any
    fold: int | Fold
    #: The index of the row that it belongs to, if any.
    index: int | None = None
    #: The training rows of a sample of the fold, or None for all of it.
    sample_size: int | None = None
    #: The seconds after which a model that can stop short should do so.
    seconds: float | None = None
    #: The seconds after which it is ended, and its candidate is given up.
    limit: float | None = None
    #: The threads that the model may use, if it shares the cores with other fits.
    n_threads: int | None = None
    #: The `FitResult.notes` of an earlier fit, if this one must repeat it.
    repeats: Mapping[str, Any] = field(default_factory=dict)


class Status(Enum):
    """How a fit ended. The values are keys of the checkpoint."""

    OK = "ok"
    #: ``fit`` raised an exception.
    RAISED = "raised"
    #: The model was fitted, but every metric raised one.
    UNSCORED = "unscored"
    #: It killed its worker.
    CRASHED = "crashed"
    #: It killed the whole process, run after run.
    FATAL = "fatal"
    #: It ran into ``fit_timeout``.
    TIMED_OUT = "timeout"
    #: It took longer than a timed search could wait.
    ENDED = "ended"
    #: It raised an exception on a sample, which may only have been too small.
    INCONCLUSIVE = "inconclusive"


class SharedTimes(NamedTuple):
    """Seconds that concern a pipeline's shared leading steps."""

    #: What fitting them takes, whether or not this fit did so.
    fit_time: float = 0.0
    #: What this fit did not spend, since an earlier one had.
    saved: float = 0.0
    #: What it spent on steps that every later candidate gets for free.
    one_off: float = 0.0


@dataclass(kw_only=True)
class FitResult:
    """The scores and times of a fit. A failure has ``error_score`` for its scores.

    ``fit_time`` and ``score_time`` are those of the whole model, as if nothing were shared.
    """

    test_scores: Scores
    train_scores: Scores | None = None
    fit_time: float = 0.0
    score_time: float = 0.0
    shared: SharedTimes = field(default_factory=SharedTimes)
    status: Status = Status.OK
    #: Why there is no fitted model, as users read it.
    error: str | None = None
    #: The names of the exception's class and of its bases.
    error_classes: tuple[str, ...] = ()
    #: The ``fit_timeout`` that it ran into.
    time_limit: float | None = None
    #: For an ensemble: the kind of its predictions on the test rows, and those as text.
    held_out: list[str] | None = None
    #: What its model costs, by name, if the search asked.
    costs: dict[str, float] = field(default_factory=dict)
    #: What the trainer wants to remember of it, as plain data.
    notes: dict[str, Any] = field(default_factory=dict)

    @property
    def is_void(self) -> bool:
        """Whether it has neither a score, nor shows that the candidate fails."""
        return self.status in (Status.ENDED, Status.INCONCLUSIVE)

    @property
    def seconds(self) -> float:
        """What it really took."""
        return self.fit_time + self.score_time - self.shared.saved

    def to_json(self) -> dict[str, Any]:
        """Return the form that a checkpoint stores."""
        optional = {
            "train_scores": self.train_scores,
            "error_classes": self.error_classes or None,
            "held_out": self.held_out,
            "costs": self.costs or None,
            "notes": self.notes or None,
            "shared": list(self.shared) if any(self.shared) else None,
        }
        if self.status not in (Status.OK, Status.RAISED):
            optional[self.status.value] = self.time_limit or True
        return {
            "fit_error": self.error,
            "test_scores": self.test_scores,
            "fit_time": self.fit_time,
            "score_time": self.score_time,
        } | {key: value for key, value in optional.items() if value is not None}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Read the stored form of any format version."""
        error = stored["fit_error"]
        unmarked = Status.RAISED if error else Status.OK
        return cls(
            test_scores=stored["test_scores"],
            train_scores=stored.get("train_scores"),
            fit_time=stored["fit_time"],
            score_time=stored["score_time"],
            shared=SharedTimes(*stored.get("shared", ())),
            status=next((status for status in Status if status.value in stored), unmarked),
            error=error,
            error_classes=tuple(stored.get("error_classes") or error_classes_in(error or "")),
            time_limit=stored.get(Status.TIMED_OUT.value),
            held_out=stored.get("held_out"),
            costs=stored.get("costs", {}),
            notes=fit_notes_in(stored),
        )
