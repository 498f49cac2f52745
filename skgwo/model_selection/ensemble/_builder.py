"""A search's ensemble, from the check of its input to the refit of its members."""

import math
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, NoReturn

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.exceptions import FitFailedWarning
from sklearn.utils import column_or_1d

from skgwo._compat.sklearn import count_rows
from skgwo._shared import Array
from skgwo.crossval import CandidateRecord, Fitter, Search, SearchOptions
from skgwo.model_selection._metric import SteeringMetric
from skgwo.model_selection.ensemble._choice import choose_members
from skgwo.model_selection.ensemble._held_out import HeldOutPredictor
from skgwo.model_selection.ensemble._judge import OutOfFoldScorer
from skgwo.model_selection.ensemble._votes import (
    LABELS,
    MARGINS,
    VALUES,
    assemble,
    final_step,
    votes_on_codes,
)
from skgwo.runs import Dispatcher, Task

_MOST_KEPT = 200
_SECONDS_TO_CHOOSE, _MOST_OF_THE_TIME = 0.5, 1 / 3
# The classes whose ``score`` is accuracy or R², as an ensemble's is.
_PLAIN_SCORES = ("Mixin", "NeighborsClassifier", "DummyClassifier", "DummyRegressor")


class EnsembleBuilder:
    """Keeps the predictions of the better rows, and makes an ensemble of up to ``size``."""

    def __init__(
        self, size: int, fitter: Fitter, metric: SteeringMetric, options: SearchOptions, refit: Any
    ) -> None:
        self._size, self._metric, self._options = size, metric, options
        self._kept: list[CandidateRecord] = []
        self._check_task(fitter, refit)
        classes = np.unique(fitter.data.y) if is_classifier(fitter.estimator) else np.empty(0)
        # The metric that refit names is the one that score() will use.
        names = {metric.name, refit if isinstance(refit, str) else metric.name}
        self._methods = set().union(*(self._methods_of(fitter, classes, name) for name in names))
        fallback = (
            VALUES if not len(classes) else LABELS if self._methods == {"predict"} else MARGINS
        )
        self.predictor = HeldOutPredictor(classes, fallback)

    def take_in(self, rows: list[CandidateRecord]) -> None:
        """Keep finished rows' predictions while they are among the best, and free the others."""
        ranked = _best_first({*self._kept, *(row for row in rows if self._has_votes(row))})
        self._kept = ranked[:_MOST_KEPT]
        for row in {*ranked, *rows}.difference(self._kept):
            for fit in row.fits.values():
                fit.held_out = None

    def rows_to_fit_again(self, stored: list[CandidateRecord]) -> list[CandidateRecord]:
        """Return the leading rows of a checkpoint that was made without an ensemble."""
        leading = _best_first(row for row in stored if row.is_sound)[: 2 * self._size]
        return [row for row in leading if not self._has_votes(row)]

    def seconds_needed(self, n_workers: int, refit_ratio: float) -> float:
        """Return the time to keep for choosing members, and for refitting all but the best."""
        others = [_fit_seconds(row) for row in self._kept[1 : self._size]]
        refits = refit_ratio * max(sum(others) / n_workers, *others, 0.0)
        return min(_SECONDS_TO_CHOOSE + refits, _MOST_OF_THE_TIME * self._options.deadline.seconds)

    def build(
        self,
        search: Search,
        rows: list[CandidateRecord],
        best: CandidateRecord,
        refit_best: Callable[[], Any],
    ) -> tuple[Any, Array]:
        """Return the fitted ensemble, and the weight in it of each of ``rows``."""
        fitter, predictor = search.fitter, self.predictor
        counts = self._choose(search, best)
        models = [fitter.trainer.unfitted(fitter.estimator, row.candidate) for row in counts]
        classes = predictor.classes
        are_codes = classes.dtype.kind in "iu" and np.array_equal(classes, np.arange(len(classes)))
        on_codes = votes_on_codes(models, predictor.fallback) and not are_codes
        column_or_1d(fitter.data.y, warn=True)  # the members get it flat
        reuses_best = not on_codes and np.ndim(fitter.data.y) == 1
        codes = classes if on_codes else None
        others = [row for row in counts if row is not best or not reuses_best]
        fitted, best_model = _refit_beside(search, others, codes, refit_best)
        if reuses_best and (best in counts or not fitted):
            fitted[best] = best_model
        elif not fitted:
            fitted[best] = _refit(best.candidate, codes, fitter)
        total = sum(counts.get(row, 1) for row in fitted)
        weights = {row: counts.get(row, 1) / total for row in _best_first(fitted)}
        members = {f"row_{rows.index(row)}": fitted[row] for row in weights}
        own = "decision_function" in self._methods
        ensemble = assemble(
            members, list(weights.values()), predictor.classes, predictor.fallback, own
        )
        return ensemble, np.array([weights.get(row, 0.0) for row in rows])

    def _choose(self, search: Search, best: CandidateRecord) -> dict[CandidateRecord, int]:
        fitter, predictor = search.fitter, self.predictor
        rows, folds, slack = self._kept, range(len(fitter.folds)), None
        if len(rows) < 2:
            return {best: 1}
        if predictor.fallback == LABELS:
            slack = float(rows[0].scores.std() / math.sqrt(max(1, len(folds) - 1)))
        votes = np.array(
            [np.vstack([predictor.read_votes(r.fits[k]) for k in folds]) for r in rows]
        )
        kept_rows = np.concatenate([predictor.kept_rows(fitter, rows[0].task(k)) for k in folds])
        judge = OutOfFoldScorer(fitter, kept_rows, predictor.classes, self._metric.name)
        if "decision_function" in self._methods:
            judge.methods_used()  # which makes it offer one
        seconds = search.refit_ratio * np.array(
            [_fit_seconds(row) * (row is not best) for row in rows]
        )
        left = self._options.deadline.left if self._options.timed else math.inf
        left -= search.refit_ratio * _fit_seconds(best)

        def allows(members: set[int]) -> bool:
            needs = seconds[list(members)]
            in_time = max(needs.sum() / search.workers.size, needs.max()) <= left
            return members == {0} or (len(members) <= self._size and in_time)

        counts = choose_members(votes, judge, allows, self._size, slack)
        return {rows[place]: count for place, count in counts.items()}

    def _has_votes(self, row: CandidateRecord) -> bool:
        return row.is_sound and all(map(self.predictor.has_votes, row.fits.values()))

    def _check_task(self, fitter: Fitter, refit: Any) -> None:
        final = final_step(fitter.estimator)
        scored_by = next((c.__name__ for c in type(final).__mro__ if "score" in vars(c)), "")
        if not refit:
            self._refuse("refit=False leaves nothing to average", "Set refit=True")
        if not (is_classifier(fitter.estimator) or is_regressor(fitter.estimator)):
            self._refuse("the estimator is neither a classifier nor a regressor", "Use one")
        if fitter.data.y is None:
            self._refuse("it requires y to be passed, but the target y is None", "Pass y")
        if np.shape(fitter.data.y)[1:] not in ((), (1,)):
            self._refuse("y has several columns", "Search for each target by itself")
        if self._options.scoring is None and not scored_by.endswith(_PLAIN_SCORES):
            self._refuse(
                f"{type(final).__name__} has a score of its own", "Name a metric in scoring"
            )

    def _methods_of(self, fitter: Fitter, classes: Any, metric: str | None) -> set[str]:
        rows = np.arange(min(count_rows(fitter.data.X), 100))
        try:
            with warnings.catch_warnings(action="ignore"):
                if len(classes):
                    rows = np.union1d(rows, np.unique(fitter.data.y, return_index=True)[1])
                return OutOfFoldScorer(fitter, rows, classes, metric).methods_used()
        except (AttributeError, TypeError, KeyError, IndexError) as error:
            self._refuse(f"scoring needs more than predictions ({error})", "Use another metric")
        except ValueError:  # the metric refuses a perfect model, or the data are at fault
            return {"predict"}

    def _refuse(self, cause: str, fix: str) -> NoReturn:
        raise ValueError(
            f"ensemble_size={self._size} cannot work: {cause}. {fix}, or set ensemble_size=1."
        )


def _refit(candidate: dict[str, Any], codes: Array | None, fitter: Fitter) -> Any:
    """Fit a member on all the rows; with ``codes``, on each label's place among them."""
    y = np.ravel(fitter.data.y) if np.ndim(fitter.data.y) > 1 else fitter.data.y
    y = y if codes is None else codes.searchsorted(y)
    return fitter.refit(candidate, fitter.data._replace(y=y))


def _refit_or_error(candidate: dict[str, Any], codes: Array | None, fitter: Fitter) -> Any:
    try:
        return _refit(candidate, codes, fitter)
    except Exception as error:
        return error


def _refit_beside(
    search: Search, rows: list[CandidateRecord], codes: Array | None, refit_best: Callable[[], Any]
) -> tuple[dict[CandidateRecord, Any], Any]:
    """Fit rows on the workers, while this process fits the best candidate."""
    tasks, fitted = (
        (Task(row.index, partial(_refit_or_error, row.candidate, codes)) for row in rows),
        {},
    )
    with Dispatcher(search.workers, lambda _: next(tasks, None)) as outcomes:
        outcomes.fill()
        best_model = refit_best()
        for outcome in outcomes:
            row, model = search.store.rows[outcome.key], outcome.value
            if outcome.death is not None:
                model = BrokenProcessPool(f"{row.candidate} killed its worker.")
            if not isinstance(model, Exception):
                fitted[row] = model
            elif search.fitter.error_score == "raise":
                raise model
            else:
                message = f"A member is left out of the ensemble, since its refit failed: {model!r}"
                warnings.warn(message, FitFailedWarning, stacklevel=2)
    return fitted, best_model


def _best_first(rows: Iterable[CandidateRecord]) -> list[CandidateRecord]:
    return sorted(rows, key=lambda row: (-row.scores.mean(), row.index))


def _fit_seconds(row: CandidateRecord) -> float:
    return sum(fit.fit_time for fit in row.fits.values()) / len(row.fits)
