"""Measuring what a fitted model costs its user."""

import io
import time
from collections.abc import Collection
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

from skgwo._compat.sklearn import count_rows, safe_split
from skgwo._shared import Array
from skgwo.crossval import Fitter

PREDICT_TIME, MODEL_SIZE = COSTS = "predict_time", "model_size"

# Predictions are timed on a batch of so many rows. The quickest of a few calls counts, since a
# busy machine only ever adds time; but a slow model is not called again.
_BATCH_ROWS, _CALLS, _ENOUGH_SECONDS = 1000, 3, 0.1


@dataclass(frozen=True)
class Meter:
    """Measures the costs with these ``names``."""

    names: Collection[str]

    def __call__(self, fitter: Fitter, model: Any, train_rows: Array) -> dict[str, float]:
        """Measure a fold's model, which is not used again."""
        costs = self._timed(fitter, model, train_rows)
        if MODEL_SIZE in self.names:
            fitter.trainer.limit_threads(model, 1)  # as in a worker, or the sizes would differ
            costs[MODEL_SIZE] = _size_anywhere(model)
        return costs

    def of_refit(self, fitter: Fitter, model: Any) -> dict[str, float]:
        costs = self._timed(fitter, model, np.arange(count_rows(fitter.data.X)))
        if MODEL_SIZE in self.names:
            costs[MODEL_SIZE] = len(cloudpickle.dumps(model))
        return costs

    def _timed(self, fitter: Fitter, model: Any, train_rows: Array) -> dict[str, float]:
        if PREDICT_TIME not in self.names:
            return {}
        n_rows = count_rows(fitter.data.X)
        rows = np.linspace(0, n_rows - 1, min(n_rows, _BATCH_ROWS)).astype(int)
        X, _ = safe_split(model, fitter.data.X, None, rows, train_rows)
        seconds: list[float] = []
        while len(seconds) < _CALLS and sum(seconds) < _ENOUGH_SECONDS:
            batch = deepcopy(X)  # a step may write into it
            began = time.perf_counter()
            model.predict(batch)
            seconds.append(time.perf_counter() - began)
        return {PREDICT_TIME: min(seconds) / len(rows)}


class _SizePickler(cloudpickle.Pickler):
    """Stores equal strings and dtypes once. Which of them are one object differs by process."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._firsts: dict[Any, Any] = {}
        self.n_markers = 0

    def persistent_id(self, value: Any) -> Any:
        if type(value) is not str and not isinstance(value, np.dtype):
            return None
        self.n_markers += 1
        return self._firsts.setdefault((type(value), value), value)


def _size_anywhere(model: Any) -> int:
    """Return the bytes of a model's pickle, the same in whichever process it was fitted."""
    file = io.BytesIO()
    pickler = _SizePickler(file)
    pickler.dump(model)
    return file.tell() - pickler.n_markers
