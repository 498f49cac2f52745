"""Sharing the cores between workers, for models that would each take them all."""

import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from joblib import cpu_count
from sklearn.frozen import FrozenEstimator

from skgwo.crossval import Trainer
from skgwo.model_selection.estimators._adapter import Adapter
from skgwo.model_selection.estimators._nesting import adapter_of
from skgwo.runs import Workers


@dataclass(frozen=True, kw_only=True)
class ThreadSharingTrainer(Trainer):
    """Limits the threads of each known model, at any depth, that the user has left alone."""

    def limit_threads(self, model: Any, n_threads: int) -> None:
        # joblib's inner_max_num_threads, and Dask, reach a worker through this variable.
        if (allowed := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
            n_threads = max(1, min(n_threads, int(allowed)))
        for part, adapter in _known_parts(model):
            if adapter.takes_every_core and not adapter.is_set(part, adapter.threads_name):
                part.set_params(**{adapter.threads_name: n_threads})


def warn_of_crowding(models: Iterable[Any], workers: Workers) -> None:
    """Warn, once, if the user gave a model more threads than its worker's share of the cores."""
    if (share := workers.cores_each) is None:
        return
    for part, name, value in (setting for model in models for setting in _thread_settings(model)):
        n_threads = value if value > 0 else cpu_count() + 1 + value  # as joblib reads -1
        if n_threads > share:
            warnings.warn(
                f"Each of the {workers.size} workers fits a {type(part).__name__} with "
                f"{name}={value}, but has only {share} of the cores. Threads that wait for a core "
                f"can slow a search many times over. Leave the model's {name} unset, or the "
                "search's n_jobs.",
                stacklevel=4,
            )
            return


def _thread_settings(model: Any) -> Iterator[tuple[Any, str, int]]:
    for part, adapter in _known_parts(model):
        given = part.get_params()
        for name in (adapter.threads_name, *adapter.aliases.get(adapter.threads_name, ())):
            if isinstance(given.get(name), int):
                yield part, name, given[name]


def _known_parts(model: Any) -> Iterator[tuple[Any, Adapter]]:
    """Yield the known models at any depth, except those that are frozen and so never fitted."""
    parts = [model, *model.get_params().values()] if _is_estimator(model) else []
    frozen = {id(part.estimator) for part in parts if isinstance(part, FrozenEstimator)}
    for part in parts:
        if id(part) not in frozen and (adapter := adapter_of(part)):
            yield part, adapter


def _is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)
