"""What the tuner and the selector share as estimators, above all their options."""

import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Self

from skgwo._compat.sklearn import Interval, OneOf, StrOptions
from skgwo._shared import draw_seed
from skgwo.core import Strategy
from skgwo.runs import Deadline

_COUNT = Interval(Integral, 1, None, closed="left")
#: scikit-learn's checks for the estimators' parameters that `SearchOptions` reads.
SHARED_CONSTRAINTS: dict[str, Any] = {
    "n_iter": [_COUNT, None],
    "random_state": ["random_state"],
    "strategy": [str, Strategy],
    "pack_size": [_COUNT, OneOf(Integral, {-1}), None],
    "racing": ["boolean", StrOptions({"auto"})],
    "max_time": "no_validation",
    "fit_timeout": [Interval(Real, 0, None, closed="neither"), None],
    "patience": [_COUNT, None],
    "callback": [callable, None],
    "checkpoint": [str, os.PathLike, None],
    "progress": ["boolean"],
}


class MarksClones:
    """Lets an estimator with a checkpoint tell that it is a clone, as in nested searches."""

    def __sklearn_clone__(self) -> Any:
        copy = super().__sklearn_clone__()  # type: ignore[misc]
        if copy.checkpoint:
            copy._is_clone = True
        return copy


def forget_fit(estimator: object, but: tuple[str, ...] = ()) -> None:
    """Remove an earlier fit's attributes, which must not pass for an interrupted one's."""
    for name in list(vars(estimator)):
        if name.endswith("_") and not name.startswith("_") and name not in but:
            delattr(estimator, name)


@dataclass(frozen=True)
class SearchOptions:
    """How one search runs. Its clock starts when this is made."""

    n_iter: int | None
    deadline: Deadline
    cv: Any
    scoring: Any
    seed: int
    seed_is_fixed: bool
    pack_size: int | None
    #: Whether candidates come in batches, which makes the result independent of the clock.
    batched: bool
    racing: bool
    #: Whether the best candidate is fitted on all the rows afterwards.
    refits: bool
    fit_timeout: float | None
    patience: int | None
    callback: Callable[[Any], Any] | None
    checkpoint: str | os.PathLike[str] | None
    #: A clone may be one of several that were given the same checkpoint.
    is_clone: bool
    n_jobs: int | None
    pre_dispatch: int | str
    progress: bool
    began: float

    @classmethod
    def of(cls, estimator: Any) -> Self:
        deadline, timed = Deadline(estimator.max_time), estimator.n_iter is None
        if timed and deadline.left == math.inf:
            raise ValueError(
                "n_iter=None searches until the time is up, so it needs a finite max_time. Set "
                "max_time in seconds, or give n_iter a number."
            )
        return cls(
            n_iter=estimator.n_iter,
            deadline=deadline,
            cv=estimator.cv,
            scoring=estimator.scoring,
            seed=draw_seed(estimator.random_state),
            seed_is_fixed=isinstance(estimator.random_state, Integral),
            pack_size=None if estimator.pack_size == -1 else estimator.pack_size,
            batched=not timed and estimator.pack_size != -1,
            racing=timed if estimator.racing == "auto" else bool(estimator.racing),
            refits=bool(getattr(estimator, "refit", False)),
            fit_timeout=estimator.fit_timeout,
            patience=estimator.patience,
            callback=estimator.callback,
            checkpoint=estimator.checkpoint,
            is_clone=hasattr(estimator, "_is_clone"),
            n_jobs=estimator.n_jobs,
            pre_dispatch=getattr(estimator, "pre_dispatch", "all"),
            progress=estimator.progress,
            began=time.monotonic(),
        )

    @property
    def timed(self) -> bool:
        return self.n_iter is None

    @property
    def has_free_folds(self) -> bool:
        """Whether a search that is short of time may use fewer folds than five."""
        return self.timed and self.racing and self.cv is None

    def most_candidates(self, in_space: float) -> int | None:
        return self.n_iter and int(min(self.n_iter, in_space))

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began
