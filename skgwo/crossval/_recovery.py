"""What a resumed search does with its stored fits before it goes on."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._evaluator import Evaluator
from skgwo.crossval._fit import FitResult, FitTask, Scores, Status
from skgwo.crossval._fitter import Fitter
from skgwo.crossval._store import GUILTY, SUSPECT, ResultStore
from skgwo.runs import Probe, recheck

_MOST_RECHECKED = 3


@dataclass(frozen=True)
class Recovery:
    """Mends the ``store`` that was read from the checkpoint at ``path``."""

    store: ResultStore
    fitter: Fitter
    evaluator: Evaluator
    path: Path

    def recheck(self, stored: Iterable[tuple[FitTask, Scores]]) -> None:
        """Refuse the checkpoint if the first few of these fits no longer give their scores."""
        probes = [
            Probe(self._name(task), _values(scores, scores), partial(self._again, task, scores))
            for task, scores in list(stored)[:_MOST_RECHECKED]
        ]
        recheck(probes, self.path)

    def check_rows(self) -> None:
        """Recheck the quickest fits of the better rows, and tell of the rows left out."""
        store = self.store
        sound = [row for row in store.rows if row.fits and not row.has_failed]
        # A poor candidate can score the same whatever has changed.
        sound.sort(key=lambda row: (not row.state.is_complete, -np.nanmean(row.scores)))
        fits = [
            (replace(row.task(fold), index=None, repeats=fit.notes), fit)
            for row in sound[: max(2, len(sound) // 3)]
            for fold, fit in row.fits.items()
        ]
        fits.sort(key=lambda pair: pair[1].seconds)
        self.recheck((task, fit.test_scores) for task, fit in fits)
        if store.n_left_out:
            warnings.warn(
                f"{store.n_left_out} rows of checkpoint {str(self.path)!r} lie outside the present "
                f"space, and are left out; {len(store.rows)} are kept. The file has them all.",
                stacklevel=2,
            )

    def retry_failures(self, lasting: set[str], fit_timeout: float | None, safe: bool) -> None:
        """Forget failures that may not happen again.

        ``lasting`` names the exceptions that will. Workers that are ``safe`` survive a crash.
        """
        store, error_score = self.store, self.fitter.error_score
        all_failed = all(row.has_failed or not row.fits for row in store.rows)

        def may_pass(fit: FitResult) -> bool:
            if fit.status is Status.TIMED_OUT:
                return (fit_timeout or math.inf) > (fit.time_limit or 0.0)
            if fit.status in (Status.CRASHED, Status.FATAL):
                return safe and fit.status is Status.CRASHED
            return all_failed or error_score == "raise" or lasting.isdisjoint(fit.error_classes)

        for row in store.rows:
            for fold, fit in list(row.fits.items()):
                if fit.status is Status.OK:
                    continue
                if fit.is_void or may_pass(fit):
                    row.forget_fit(fold)
                elif error_score == "raise":
                    raise RuntimeError(f"The checkpoint holds a failed fit. {fit.error}")
                else:  # error_score may have changed
                    score = float(error_score)
                    train = None if fit.train_scores is None else score
                    store.set_fit(row, fold, replace(fit, test_scores=score, train_scores=train))

    def settle_deaths(self) -> None:
        """Try each suspect fit alone, and give up a candidate that has killed the process again."""
        store, fitter = self.store, self.fitter
        for (row, fold), deaths in store.deaths.most_common():
            if deaths >= GUILTY:
                name = fitter.trainer.name(row.candidate)
                message = f"The whole process died {deaths} times while fitting {name}."
                if fitter.error_score == "raise":
                    raise RuntimeError(f"{message} Give error_score a number to get past it.")
                for missing in row.missing:
                    store.add_fit(row, missing, fitter.failure(Status.FATAL, f"{message}\n"))
            elif deaths == SUSPECT and fold not in row.fits:
                store.begin_fit(row, fold)
                store.add_fit(row, fold, self.evaluator.fit_one(row.task(fold)))

    def _name(self, task: FitTask) -> str:
        fold = f"fold {task.fold}" if isinstance(task.fold, int) else "a fold"
        return f"{fold} of {self.fitter.trainer.name(task.candidate)}"

    def _again(self, task: FitTask, like: Scores) -> Array:
        return _values(self.evaluator.fit_one(task).test_scores, like)


def _values(scores: Scores, like: Scores) -> Array:
    """Return scores as an array, with NaN for each metric of ``like`` that they lack."""
    if not isinstance(like, dict):
        return np.array([math.nan if isinstance(scores, dict) else scores], float)
    found = scores if isinstance(scores, dict) else {}
    return np.array([found.get(name, math.nan) for name in like], float)
