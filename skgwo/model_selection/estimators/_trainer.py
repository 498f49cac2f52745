"""Fitting a model whose rounds or trees are "auto": on a fold, and on all the rows."""

import time
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier

from skgwo._compat.sklearn import safe_indexing
from skgwo.crossval import Allowance, Data, FitTask, Trained, Trainer
from skgwo.model_selection.estimators._adapter import RoundsAdapter, Stopper
from skgwo.model_selection.estimators._nesting import locate, reach
from skgwo.model_selection.estimators._rounds import LEAVES_POWER, QUICK_RATE, Rounds
from skgwo.model_selection.space import AUTO, explicit

# A fit stops after 2 / rate rounds without a gain, within these limits. Rough guesses.
_PATIENCE, _PATIENCE_LIMITS = 2.0, (5, 200)


@dataclass(frozen=True, kw_only=True)
class RoundsTrainer(Trainer):
    """Stops a booster early in each fold, and fits a forest with few trees. Both keep quiet."""

    estimator: Any
    n_rows: int
    #: Each name whose value is found, with the user's range for it, if any.
    allowed: dict[str, Sequence[int] | None]

    def rounds_of(self, candidate: dict[str, Any]) -> Rounds | None:
        """Return a candidate's rounds or trees, if they are to be found."""
        found = [name for name, value in candidate.items() if value is AUTO]
        if not found:
            return None
        swaps = {name: value for name, value in candidate.items() if hasattr(value, "get_params")}
        model = super().unfitted(self.estimator, swaps) if swaps else self.estimator
        return self._rounds(model, found)

    def unfitted(self, estimator: Any, candidate: Any) -> Any:
        model = super().unfitted(estimator, explicit(candidate))
        inner, prefix, adapter, *_ = locate(model)
        if adapter is None:
            return model
        settings = {n: value for n, value in adapter.quiet.items() if not adapter.is_set(inner, n)}
        if isinstance(adapter, RoundsAdapter) and (rate := adapter.rate_name):
            settings |= {rate: QUICK_RATE} if candidate.get(prefix + rate) is AUTO else {}
        inner.set_params(**settings)
        return model

    def train(self, model: Any, task: FitTask, train: Data, test: Data) -> Trained:
        if (rounds := self.rounds_of(task.candidate)) is None:
            return self._fit_as_given(model, train)
        if rounds.stops_early:
            return self._stop_early(model, rounds, task, train, test)
        train.fit(model.set_params(**{rounds.count_name: rounds.fewest}))
        return Trained(model, rounds.fewest, rounds.fewest)

    def refit(self, model: Any, data: Data, seconds: float | None = None) -> None:
        rounds = None if seconds is None else self._rounds(model, list(self.allowed))
        if rounds is None or not rounds.stops_in_time:
            data.fit(model)
            return
        name = rounds.count_name
        counts = rounds.counts[: bisect_right(rounds.counts, model.get_params()[name])]
        stopper = Stopper(counts, seconds, rounds.fewest)
        rounds.adapter.fit_in_time(*reach(model, data)[:2], stopper)
        if model.get_params()[name] != stopper.n_rounds:  # a wrapper has fitted a copy
            model.set_params(**{name: stopper.n_rounds})

    def _rounds(self, model: Any, found: list[str]) -> Rounds | None:
        inner, prefix, adapter, is_in_place, _ = locate(model)
        if not isinstance(adapter, RoundsAdapter):
            return None
        name = next((name for name in adapter.count_names(prefix) if name in found), None)
        rate = f"{prefix}{adapter.rate_name}"
        if name is None:
            return None
        return Rounds(
            adapter,
            name,
            rate if rate in found else None,
            self.allowed.get(name),
            is_in_place and adapter.can_stop_in_time(inner),
            self.n_rows,
        )

    def _fit_as_given(self, model: Any, train: Data) -> Trained:
        """Fit a candidate that has its own count, and time it like those that find theirs."""
        rounds, began = self._rounds(model, list(self.allowed)), time.monotonic()
        if rounds is None or not (rounds.stops_early and locate(model).is_in_place):
            train.fit(model)
            return Trained(model, int((rounds and model.get_params().get(rounds.count_name)) or 1))
        inner, reached, _ = reach(model, train)
        setup_time = time.monotonic() - began
        reached.fit(inner)
        return Trained(model, int(model.get_params()[rounds.count_name]), None, setup_time)

    def _stop_early(
        self, model: Any, rounds: Rounds, task: FitTask, train: Data, test: Data
    ) -> Trained:
        adapter, (seconds, most) = rounds.adapter, task.allowance or Allowance()
        most = min(most or rounds.counts[-1], rounds.counts[-1])
        stopper = Stopper(range(1, most + 1), seconds, rounds.fewest)
        model.set_params(**{rounds.count_name: most})
        if task.size:
            adapter.shrink(locate(model).model, (task.size / self.n_rows) ** LEAVES_POWER)
        plain = clone(model)
        inner, fitted, validation = reach(model, train, test)
        assert validation is not None
        rate = inner.get_params().get(adapter.rate_name) or QUICK_RATE
        stopper.patience = int(np.clip(_PATIENCE / rate, *_PATIENCE_LIMITS))
        adapter.fit_with_validation(inner, fitted, _scorable(inner, fitted, validation), stopper)
        best = max(stopper.best_rounds, rounds.counts[0])
        if not locate(model).is_in_place or best > stopper.best_rounds:
            # The wrapper, or the user's range, needs a fit with the count that is now known.
            model = plain.set_params(**{rounds.count_name: best})
            train.fit(model)
        return Trained(model, max(stopper.n_rounds, best), best, stopper.setup_seconds)


def _scorable(model: Any, train: Data, test: Data) -> Data:
    """Return the test rows whose class the model will know, with their weights if it has any."""
    weights = test.params.get("sample_weight") if "sample_weight" in train.params else None
    parts = [test.X, test.y, weights]
    if is_classifier(model) and np.ndim(test.y) == 1:
        known = np.flatnonzero(np.isin(test.y, np.unique(train.y)))
        if 0 < len(known) < len(test.y):
            parts = [None if part is None else safe_indexing(part, known) for part in parts]
    return Data(parts[0], parts[1], {} if weights is None else {"sample_weight": parts[2]})
