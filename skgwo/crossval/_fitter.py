"""Making a fit. This is the part of a search that workers get."""

import math
import os
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property, partial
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
from skgwo.crossval.pipelines._sharing import Preparation, Sharing

#: Gets the fitter, a fitted model, its task and its test rows, and returns `FitResult.held_out`.
Predictor: TypeAlias = Callable[["Fitter", Any, FitTask, Any], list[str] | None]
#: Gets the fitter, a fitted model and its training rows, and returns `FitResult.costs`.
Meter: TypeAlias = Callable[["Fitter", Any, Array], dict[str, float]]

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

    The ``trainer`` turns a candidate into a fitted model. With ``sharing``, it gets pipelines
    whose leading steps are done. A ``predictor`` keeps the model's predictions, and a ``meter``
    measures its costs.
    """

    estimator: Any
    data: Data
    scorer: Any
    score_params: dict[str, Any]
    split_params: dict[str, Any]
    error_score: Any
    trainer: Trainer
    predictor: Predictor | None = None
    meter: Meter | None = None
    sharing: Sharing | None = None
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
            fit = self._fit_and_score(model, task, callbacks)
            self.trainer.log_end(task, len(self.folds), fit)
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
        self, model: Any, task: FitTask, callbacks: FitCallbacks | None
    ) -> FitResult:
        data = self.trainer.view(self.data, task.candidate)
        train_rows, test_rows = rows = self.rows_of(task)
        began, fit, cut_rows = time.time(), None, partial(_parts, model, data, rows)
        if self.sharing and not callbacks:  # those are told of every step's fit
            ready = self.sharing.prepare(model, task, cut_rows)
        else:
            ready = Preparation.plain(model, cut_rows)
        with (callbacks or FitCallbacks()).fold(model, data.X, train_rows, *ready.train[:2]):
            try:
                ready.fit_leading_steps()
                # A model may write into the rows that it is given.
                X_test = deepcopy(ready.test.X) if self.predictor else None
                model, notes = self.trainer.train(ready.model, task, ready.train, ready.test)
                model, trained = ready.finished(model), time.time()
                fit = FitResult(test_scores=math.nan, shared=ready.times, notes=notes)
                fit.test_scores, fit.status = self._score(model, task, ready.test, test_rows)
                # As if nothing were shared, and the test rows were transformed while scoring.
                fit.fit_time = trained - began + ready.times.saved - ready.transform_time
                fit.score_time = time.time() - trained + ready.transform_time
                if self.return_train_score:
                    fit.train_scores = self._score(model, task, ready.train_to_score, train_rows)[0]
            except Exception as error:
                is_in_doubt = _may_lack_rows(task, error)
                if not is_in_doubt and (fit or self.error_score == "raise"):
                    raise
                return self.failure(
                    Status.INCONCLUSIVE if is_in_doubt else Status.RAISED,
                    traceback.format_exc(),
                    error_classes=tuple(kind.__name__ for kind in type(error).__mro__),
                    fit_time=time.time() - began,
                )
        if self.predictor and fit.status is Status.OK:
            fit.held_out = self.predictor(self, model, task, X_test)
        if self.meter and fit.status is Status.OK:
            began = time.time()
            fit.costs = self.meter(self, model, train_rows)
            fit.score_time += time.time() - began
        return fit

    def _score(self, model: Any, task: FitTask, part: Data, rows: Array) -> tuple[Scores, Status]:
        params = check_method_params(self.data.X, params=self.score_params, indices=rows)
        try:
            scores = self.scorer(model, *part.arguments, **params)
        except Exception as error:
            # A scorer of several metrics catches their errors, so its own is the user's mistake.
            is_mistake = scorers_by_name(self.scorer) is not None
            if self.error_score == "raise" or is_mistake or _may_lack_rows(task, error):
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


def _parts(model: Any, data: Data, fold: Fold) -> tuple[Data, Data]:
    train_rows, test_rows = fold
    return _part(model, data, train_rows), _part(model, data, test_rows, train_rows)


def _part(model: Any, data: Data, rows: Array, train_rows: Array | None = None) -> Data:
    """Return some rows. A precomputed kernel's columns are cut too, to the training rows."""
    X, y = safe_split(model, data.X, data.y, rows, train_rows)
    return Data(X, y, check_method_params(data.X, params=data.params, indices=rows))
