"""Fitting a model whose rounds or trees are "auto": on a fold, and on all the rows."""

from bisect import bisect_right
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier

from skgwo._compat.sklearn import safe_indexing
from skgwo.crossval import Data, FitTask, Trained
from skgwo.model_selection._demands import Demands
from skgwo.model_selection.estimators._adapter import RoundsAdapter, Stopper
from skgwo.model_selection.estimators._nesting import locate, reach
from skgwo.model_selection.estimators._rounds import LEAVES_POWER, QUICK_RATE, Rounds, RoundsMade
from skgwo.model_selection.estimators._threads import ThreadSharingTrainer
from skgwo.model_selection.space import AUTO, explicit

# A fit stops after 2 / rate rounds without a gain, within these limits. Rough guesses.
_PATIENCE, _PATIENCE_LIMITS = 2.0, (5, 200)


@dataclass(frozen=True, kw_only=True)
class RoundsTrainer(ThreadSharingTrainer):
    """Stops a booster early in each fold, and fits a forest with few trees. Both keep quiet."""

    estimator: Any
    n_rows: int
    demands: Demands
    #: Each name whose value is found, with the user's range for it, if any.
    allowed: dict[str, Sequence[int] | None]
    _rounds_by_kind: dict[Hashable, Rounds | None] = field(default_factory=dict)

    def rounds_of(self, candidate: dict[str, Any]) -> Rounds | None:
        """Return a candidate's rounds or trees, if they are to be found."""
        found = [name for name, value in candidate.items() if value is AUTO]
        if not found:
            return None
        swaps = {name: value for name, value in candidate.items() if hasattr(value, "get_params")}
        kind = *found, *(type(locate(model).model) for model in swaps.values())
        if kind not in self._rounds_by_kind:
            model = super().unfitted(self.estimator, swaps)
            self._rounds_by_kind[kind] = self._rounds(model, found)
        return self._rounds_by_kind[kind]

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
        inner, _, adapter, *_ = locate(model)
        if task.sample_size and self.allowed and isinstance(adapter, RoundsAdapter):
            adapter.shrink(inner, (task.sample_size / self.n_rows) ** LEAVES_POWER)
        if (rounds := self.rounds_of(task.candidate)) is None:
            return super().train(model, task, train, test)
        if rounds.stops_early:
            return self._stop_early(model, rounds, task, train, test)
        n_trees = rounds.trees_in_a_fold
        train.fit(model.set_params(**{rounds.count_name: n_trees}))
        return Trained(model, RoundsMade(n_trees, n_trees)._asdict())

    def _rounds(self, model: Any, found: list[str]) -> Rounds | None:
        inner, prefix, adapter, is_in_place, *_ = locate(model)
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
            model.get_params().get(name),
            max(adapter.own_patience(inner).values(), default=None),
        )

    def _stop_early(
        self, model: Any, rounds: Rounds, task: FitTask, train: Data, test: Data
    ) -> Trained:
        adapter, most = rounds.adapter, task.repeats.get("best_rounds") or rounds.counts[-1]
        stopper = Stopper(range(1, most + 1), task.seconds, rounds.fewest_in_fold)
        model.set_params(**{rounds.count_name: most})
        plain = clone(model)
        inner, fitted, validation = reach(model, train, test)
        assert validation is not None
        rate = inner.get_params().get(adapter.rate_name) or QUICK_RATE
        stopper.patience = rounds.own_patience or int(np.clip(_PATIENCE / rate, *_PATIENCE_LIMITS))
        # A scorer expects the fold's own rows, and not those that reach the booster.
        as_scored = _scorable(inner, fitted, validation._replace(X=test.X))
        validation = _scorable(inner, fitted, validation)
        if not locate(model).transforms_target:  # or the metric would see another scale
            classes = np.unique(fitted.y) if is_classifier(inner) else np.empty(0)
            stopper.guide = self.demands.guide(as_scored, classes)
        adapter.fit_with_validation(inner, fitted, validation, stopper)
        best = max(stopper.best_rounds, rounds.counts[0])
        if not locate(model).is_in_place or best > stopper.best_rounds:
            # The wrapper, or the user's range, needs a fit with the count that is now known.
            model = plain.set_params(**{rounds.count_name: best})
            train.fit(model)
        was_cut_short = stopper.n_rounds < stopper.best_rounds + stopper.patience
        made = RoundsMade(max(stopper.n_rounds, best), best, stopper.setup_seconds, was_cut_short)
        return Trained(model, made._asdict())


def fit_in_time(model: Any, data: Data, rounds: Rounds, seconds: float, fewest: int) -> int:
    """Fit a model with its count of rounds, or as many as there is time for. Return the count."""
    name = rounds.count_name
    counts = rounds.counts[: bisect_right(rounds.counts, model.get_params()[name])]
    stopper = Stopper(counts, seconds, fewest)
    rounds.adapter.fit_in_time(*reach(model, data)[:2], stopper)
    if model.get_params()[name] != stopper.n_rounds:  # a wrapper has fitted a copy
        model.set_params(**{name: stopper.n_rounds})
    return stopper.n_rounds


def _scorable(model: Any, train: Data, test: Data) -> Data:
    """Return the test rows whose class the model will know, with their weights if it has any."""
    weights = test.params.get("sample_weight") if "sample_weight" in train.params else None
    parts = [test.X, test.y, weights]
    if is_classifier(model) and np.ndim(test.y) == 1:
        known = np.flatnonzero(np.isin(test.y, np.unique(train.y)))
        if 0 < len(known) < len(test.y):
            parts = [None if part is None else safe_indexing(part, known) for part in parts]
    return Data(parts[0], parts[1], {} if weights is None else {"sample_weight": parts[2]})
