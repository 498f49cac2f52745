"""Fits that belong to no row, on any fold."""

import hashlib
from collections import deque
from collections.abc import Callable

import numpy as np

from skgwo.crossval._evaluator import Scheduler
from skgwo.crossval._fit import FitResult, FitTask
from skgwo.crossval._folds import as_indices
from skgwo.crossval._store import ResultStore


class ExtraFits(Scheduler):
    """Makes the fits that the store lacks, in order, while there are ``seconds_left``.

    A candidate must be a sequence of integers, and a fold must be given by its rows.
    """

    def __init__(
        self, tasks: list[FitTask], store: ResultStore, seconds_left: Callable[[], float]
    ) -> None:
        self.keys = {task: _key(task) for task in tasks}
        self._store, self._seconds_left = store, seconds_left
        missing = {key: task for task, key in self.keys.items() if key not in store.extra_scores}
        self._queue = deque(missing.values())

    def next_fit(self, n_free: int) -> FitTask | None:
        if not self._queue or self._seconds_left() <= 0:
            return None
        self._store.begin_extra(self.keys[self._queue[0]])
        return self._queue.popleft()

    def record(self, task: FitTask, fit: FitResult) -> None:
        self._store.add_extra(self.keys[task], fit)

    def seconds_to_wait(self) -> float:
        return self._seconds_left()


def _key(task: FitTask) -> str:
    digest, sides = hashlib.sha256(), [task.fold] if isinstance(task.fold, int) else task.fold
    for numbers in (task.candidate, *map(as_indices, sides)):
        digest.update(np.append(np.size(numbers), numbers).astype("<i8").tobytes())
    return digest.hexdigest()[:16]
