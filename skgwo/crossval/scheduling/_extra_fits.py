"""Fits beside the search's rows, on any fold, with their scores in the checkpoint."""

import hashlib
import math
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._evaluator import Evaluator, FitTask, Scheduler
from skgwo.crossval._fitter import Fit
from skgwo.crossval._folds import Fold, as_indices
from skgwo.crossval._recovery import GUILTY
from skgwo.runs import Journal, Probe, recheck


class Aside(Scheduler):
    """Scores candidates that are arrays of integers. ``deaths`` is as in `ResultStore`."""

    def __init__(self, fold_score: Callable[[Fit], float], journal: Journal | None) -> None:
        self.scores: dict[str, float] = {}
        self.deaths: Counter[str] = Counter()
        self._fold_score, self._journal = fold_score, journal
        self._queue: deque[tuple[str, FitTask]] = deque()
        self._running: dict[int, str] = {}
        self._seconds_left: Callable[[], float] = lambda: math.inf
        for record in journal.records() if journal else ():
            if key := record.get("aside"):
                self.deaths[key] += 1 if "begin" in record else -1
                if "score" in record:
                    self.scores[key] = record["score"]
                    del self.deaths[key]
        self.scores |= {key: math.nan for key, n in self.deaths.items() if n >= GUILTY}

    def score(
        self, asked: list[tuple[Any, Fold]], evaluator: Evaluator, seconds_left: Callable[[], float]
    ) -> Array | None:
        """Return a score for each, NaN for a failure, or None if the time ran out."""
        keys = [_key(candidate, fold) for candidate, fold in asked]
        missing = {
            k: FitTask(*pair) for k, pair in zip(keys, asked, strict=True) if k not in self.scores
        }
        self._queue, self._seconds_left = deque(missing.items()), seconds_left
        try:
            evaluator.carry_out(self)
        finally:
            with suppress(OSError):
                while self._running:
                    self._write({"aside": self._running.popitem()[1], "given_up": True})
        known = all(key in self.scores for key in keys)
        return np.array([self.scores[key] for key in keys]) if known else None

    def check_fresh(self, asked: list[tuple[Any, Fold]], evaluator: Evaluator) -> None:
        """Repeat stored fits, for a checkpoint that has no rows yet to vouch for it."""

        def again(candidate: Any, fold: Fold) -> Array:
            return np.array([self._fold_score(evaluator.fit_one(FitTask(candidate, fold)))])

        stored = ((self.scores.get(_key(*pair), math.nan), pair) for pair in asked)
        probes = [
            Probe("a ranked subset", np.array([score]), partial(again, *pair))
            for score, pair in stored
            if np.isfinite(score)
        ]
        if self._journal:
            recheck(probes[:3], self._journal.path)

    def next_fit(self, n_free: int) -> FitTask | None:
        if not self._queue or self._seconds_left() <= 0:
            return None
        key, task = self._queue.popleft()
        self._running[id(task.extra)] = key  # a second try is a copy with the same ``extra``
        self._write({"aside": key, "begin": True})
        return task

    def record(self, task: FitTask, fit: Fit) -> None:
        key = self._running.pop(id(task.extra))
        failed = bool(fit["fit_error"] or fit.get("unscored"))
        self.scores[key] = math.nan if fit["fit_error"] else float(self._fold_score(fit))
        may_pass = failed and "crashed" not in fit and "timeout" not in fit
        self._write(
            {"aside": key} | ({"given_up": True} if may_pass else {"score": self.scores[key]})
        )

    def seconds_to_wait(self) -> float:
        return self._seconds_left()

    def _write(self, record: dict[str, Any]) -> None:
        if self._journal:
            self._journal.append(record)


def _key(candidate: Any, fold: Fold) -> str:
    digest = hashlib.sha256()
    for numbers in (candidate, *map(as_indices, fold)):
        digest.update(np.append(len(numbers), numbers).astype("<i8").tobytes())
    return digest.hexdigest()[:16]
