"""One fit of one candidate on one fold. This is the part of a search that workers get."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from sklearn import config_context, get_config
from sklearn.base import clone

from skgwo._compat.sklearn import fit_and_score
from skgwo.crossval._folds import Fold

#: What scikit-learn's ``_fit_and_score`` returns: scores, times and any error.
Fit: TypeAlias = dict[str, Any]


class _ErrorScore(float):
    """Tells a failure in scoring, which leaves no other trace, from a score of that value."""


class _Surroundings:
    """The caller's scikit-learn configuration and warning filters, for other workers."""

    def __init__(self) -> None:
        self._config, self._filters = get_config(), list(warnings.filters)
        self._process = os.getpid()

    @contextmanager
    def restored(self) -> Iterator[None]:
        elsewhere = os.getpid() != self._process  # threads share their process's filters
        with (
            config_context(**self._config),
            warnings.catch_warnings() if elsewhere else nullcontext(),
        ):
            if elsewhere:
                warnings.filters = self._filters.copy()
            yield


@dataclass(frozen=True, kw_only=True)
class Fitter:
    """What all the fits of a search have in common. A candidate is a dict of parameters."""

    estimator: Any
    X: Any
    y: Any
    scorer: Any
    fit_params: dict[str, Any]
    score_params: dict[str, Any]
    split_params: dict[str, Any]
    error_score: Any
    verbose: int
    return_train_score: bool = False
    folds: list[Fold] = field(default_factory=list)
    surroundings: _Surroundings = field(default_factory=_Surroundings)

    def fit(self, candidate: Any, fold: int | Fold, extra: dict[str, Any]) -> Fit:
        """Fit on one of ``folds``, or on another. ``extra`` goes to ``_fit_and_score``."""
        train, test = self.folds[fold] if isinstance(fold, int) else fold
        arguments = {
            "X": self.X,
            "y": self.y,
            "scorer": self.scorer,
            "fit_params": self.fit_params,
            "score_params": self.score_params,
            "error_score": "raise"
            if self.error_score == "raise"
            else _ErrorScore(self.error_score),
            "verbose": self.verbose,
            "return_train_score": self.return_train_score,
            "return_times": True,
        }
        with self.surroundings.restored():
            arguments |= self.arguments_for(candidate) | extra
            fit = fit_and_score(clone(self.estimator), train=train, test=test, **arguments)
        scores = fit["test_scores"]
        values = scores.values() if isinstance(scores, dict) else [scores]
        if not fit["fit_error"] and all(isinstance(value, _ErrorScore) for value in values):
            fit["unscored"] = True
        return fit

    def arguments_for(self, candidate: Any) -> dict[str, Any]:
        """Return the arguments of ``_fit_and_score`` that depend on the candidate."""
        return {"parameters": candidate}

    def name(self, candidate: Any) -> str:
        """Return how messages refer to a candidate."""
        return repr(candidate)

    def failure(self, message: str, seconds: float = 0.0, **marks: Any) -> Fit:
        """Return the result of a fit that never returned one."""
        names = ["test_scores", "train_scores"][: 1 + self.return_train_score]
        times = {"fit_time": seconds, "score_time": 0.0}
        return (
            dict.fromkeys(names, self.error_score) | times | {"fit_error": f"{message}\n"} | marks
        )
