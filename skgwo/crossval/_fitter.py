"""Making a fit. This is the part of a search that workers get."""

import math
import os
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Number
from typing import Any, TypeAlias, cast

from sklearn import config_context, get_config

from skgwo._compat.sklearn import (
    FitCallbacks,
    check_method_params,
    safe_split,
    scorers_by_name,
)
from skgwo._shared import Array
from skgwo.crossval._fit import FitResult, FitTask, Scores, Status
from skgwo.crossval._folds import Fold, Sampler
from skgwo.crossval._trainer import Data, Trainer

#: Gets the fitter, a fitted model and its task, and returns `FitResult.held_out`.
Predictor: TypeAlias = Callable[["Fitter", Any, FitTask], list[str] | None]

# No sample is so small as to cause these. scikit-learn's InvalidParameterError is a TypeError.
_NOT_FROM_SIZE = (AttributeError, MemoryError, NotImplementedError, TypeError)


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
    """What all the fits of a search have in common.

    It has two parts that vary. The ``trainer`` turns a candidate into a fitted model, and the
    ``predictor``, if there is one, keeps that model's predictions.
    """

    estimator: Any
    data: Data
    scorer: Any
    score_params: dict[str, Any]
    split_params: dict[str, Any]
    error_score: Any
    trainer: Trainer
    predictor: Predictor | None = None
    return_train_score: bool = False
    folds: list[Fold] = field(default_factory=list)
    surroundings: _Surroundings = field(default_factory=_Surroundings)

    def rows_of(self, task: FitTask) -> Fold:
        """Return the training and test rows of a task."""
        if not isinstance(task.fold, int):
            return task.fold
        if task.sample_size:
            return self._sampler.sample(task.fold, task.sample_size)
        return self.folds[task.fold]

    def fit(self, task: FitTask, callbacks: FitCallbacks | None = None) -> FitResult:
        """Fit a candidate on a fold, and score it."""
        with self.surroundings.restored():
            model = self.trainer.unfitted(self.estimator, task.candidate)
            if task.n_threads:
                self.trainer.limit_threads(model, task.n_threads)
            self.trainer.log_start(task, len(self.folds))
            model, fit = self._fit_and_score(model, task, callbacks or FitCallbacks())
            self.trainer.log_end(task, len(self.folds), fit)
            if self.predictor and fit.status is Status.OK:
                fit.held_out = self.predictor(self, model, task)
        return fit

    def failure(self, status: Status, message: str, **details: Any) -> FitResult:
        """Return the result of a fit that made no model."""
        is_void = status in (Status.ENDED, Status.INCONCLUSIVE)
        score = math.nan if is_void else float(self.error_score)
        names = scorers_by_name(self.scorer)
        scores = dict.fromkeys(names, score) if names else score
        train_scores = scores if self.return_train_score else None
        return FitResult(
            test_scores=scores, train_scores=train_scores, status=status, error=message, **details
        )

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.folds, self.estimator, self.data.y)

    def _fit_and_score(
        self, model: Any, task: FitTask, callbacks: FitCallbacks
    ) -> tuple[Any, FitResult]:
        data = self.trainer.view(self.data, task.candidate)
        train_rows, test_rows = self.rows_of(task)
        began, fit = time.time(), None
        train, test = _part(model, data, train_rows), _part(model, data, test_rows, train_rows)
        with callbacks.fold(model, data.X, train_rows, train.X, train.y):
            try:
                model, notes = self.trainer.train(model, task, train, test)
                fit = FitResult(test_scores=math.nan, fit_time=time.time() - began, notes=notes)
                fit.test_scores, fit.status = self._score(model, task, test, test_rows)
                fit.score_time = time.time() - began - fit.fit_time
                if self.return_train_score:
                    fit.train_scores = self._score(model, task, train, train_rows)[0]
                return model, fit
            except Exception as error:
                is_in_doubt = _may_lack_rows(task, error)
                if not is_in_doubt and (fit or self.error_score == "raise"):
                    raise
                return None, self.failure(
                    Status.INCONCLUSIVE if is_in_doubt else Status.RAISED,
                    traceback.format_exc(),
                    error_classes=tuple(kind.__name__ for kind in type(error).__mro__),
                    fit_time=time.time() - began,
                )

    def _score(self, model: Any, task: FitTask, part: Data, rows: Array) -> tuple[Scores, Status]:
        params = check_method_params(self.data.X, params=self.score_params, indices=rows)
        try:
            scores = self.scorer(model, *part.arguments, **params)
        except Exception as error:
            if self.error_score == "raise" or _may_lack_rows(task, error):
                raise
            return self._in_place_of_score(traceback.format_exc()), Status.UNSCORED
        if not isinstance(scores, dict):
            return self._as_float(scores), Status.OK
        # Of a list or dict of metrics, one that fails gives its traceback.
        failed = [n for n in scorers_by_name(self.scorer) or () if isinstance(scores[n], str)]
        if task.sample_size and len(failed) == len(scores):
            raise ValueError(scores[failed[0]])
        scores |= {name: self._in_place_of_score(scores[name]) for name in failed}
        status = Status.UNSCORED if len(failed) == len(scores) else Status.OK
        return {name: self._as_float(score) for name, score in scores.items()}, status

    def _in_place_of_score(self, details: str) -> float:
        warnings.warn(  # in scikit-learn's words, which users filter by
            "Scoring failed. The score on this train-test partition for these parameters will be "
            f"set to {self.error_score}. Details: \n{details}",
            stacklevel=2,
        )
        return float(self.error_score)

    def _as_float(self, score: Any) -> float:
        with suppress(AttributeError, ValueError):
            score = score.item()  # an array or a tensor that holds one number
        if not isinstance(score, Number):
            raise ValueError(
                f"scoring must return a number, got {score} ({type(score)}) instead. "
                f"(scorer={self.scorer})"
            )
        return float(cast(float, score))


def _may_lack_rows(task: FitTask, error: Exception) -> bool:
    return task.sample_size is not None and not isinstance(error, _NOT_FROM_SIZE)


def _part(model: Any, data: Data, rows: Array, train_rows: Array | None = None) -> Data:
    """Return some rows. A precomputed kernel's columns are cut too, to the training rows."""
    X, y = safe_split(model, data.X, data.y, rows, train_rows)
    return Data(X, y, check_method_params(data.X, params=data.params, indices=rows))
