"""Finding a number of rounds or trees, and a learning rate, where a space says "auto"."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import clone, is_classifier

from skgwo._compat.sklearn import count_rows, safe_indexing
from skgwo.crossval import (
    Allowance,
    CandidateRecord,
    Data,
    FitTask,
    Fitter,
    SearchOptions,
    Trained,
    Trainer,
)
from skgwo.model_selection.estimators._adapter import RoundsAdapter, Stopper
from skgwo.model_selection.estimators._nesting import locate, reach
from skgwo.model_selection.space import AUTO, Automatic, Choice, explicit, make_axis

# The search's rate, which is the usual default, and the slowest that a refit takes. Beyond the
# most rounds and trees, predicting gets slow for next to no gain.
QUICK_RATE, _SLOWEST_RATE = 0.1, 0.01
_MOST_ROUNDS, _MOST_TREES = 2000, 500
# A refit gets time for so many rounds or trees if it can, since an untuned model has them.
_USUAL_COUNT = 100
# Rough guesses: a fit stops after 2 / rate rounds without a gain, and a forest is searched with
# as many trees as make this many rows in all.
_PATIENCE, _MOST_PATIENCE = 2.0, 200
_ROWS_IN_ALL_TREES = 100_000
# The best rounds and leaves grow with these powers of the rows. On seven data sets,
# benchmarks/measure_growth.py finds 0.43 ± 0.15 and 0.26 ± 0.16.
_ROUNDS_POWER, _LEAVES_POWER = 0.43, 0.26
# A round's time is estimated high, and from fits that also score their test rows in each round.
# With this factor, LightGBM's refits took about the time that they had.
_ESTIMATE_EXCESS = 1.3
# A refit that cannot be stopped gets a margin, which grows as the sample shrinks. A rough guess.
_DOUBT_POWER = 0.15
# The share of the time that a refit gets, and the most, for the usual count.
_REFIT_SHARE, _MOST_REFIT_SHARE = 0.4, 0.75
# Rough guesses: the share of the time that one fit may take, and how much quicker than the
# search's a refit's rate may be, for lack of time.
_FIT_SHARE, _MOST_SPEED_UP = 0.15, 2
# Stopping early errs on the early side, and more so for a slower rate. On six data sets, the
# held-out loss was least with about this many times the rounds.
_EXTRA_ROUNDS = 1.2


class _Resource(NamedTuple):
    """A model's rounds or trees: its adapter, and the full names of what can be "auto"."""

    adapter: RoundsAdapter
    count_name: str
    rate_name: str | None
    counts: Sequence[int]
    #: As in `Located`. Only such a model can be stopped early, or when the time is up.
    is_in_place: bool


@dataclass(frozen=True, kw_only=True)
class RoundsTrainer(Trainer):
    """Stops a booster early in each fold, and fits a forest with few trees.

    ``counts`` has each name whose value is found, with the user's range for it, if any.
    """

    estimator: Any
    n_rows: int
    counts: dict[str, Sequence[int] | None]
    #: The seconds of a timed search.
    max_time: float | None

    @classmethod
    def replacing(
        cls, fitter: Fitter, found: Mapping[str, Automatic], options: SearchOptions
    ) -> Self:
        return cls(
            **vars(fitter.trainer),
            estimator=fitter.estimator,
            n_rows=count_rows(fitter.data.X),
            counts={
                n: sorted(map(int, {*axis.among.given})) if axis.among else None
                for n, axis in found.items()
            },
            max_time=options.deadline.seconds if options.timed else None,
        )

    def unfitted(self, estimator: Any, candidate: Any) -> Any:
        model = super().unfitted(estimator, explicit(candidate))
        inner, prefix, adapter, _ = locate(model)
        if adapter:
            quiet = {n: v for n, v in adapter.quiet.items() if not adapter.is_set(inner, n)}
            inner.set_params(**quiet)
        if (
            isinstance(adapter, RoundsAdapter)
            and candidate.get(f"{prefix}{adapter.rate_name}") is AUTO
        ):
            inner.set_params(**{str(adapter.rate_name): QUICK_RATE})
        return model

    def train(self, model: Any, task: FitTask, train: Data, test: Data) -> Trained:
        resource = self._resource(model)
        if resource is None or task.candidate.get(resource.count_name) is not AUTO:
            count = resource and model.get_params().get(resource.count_name)
            self.refit(model, train)
            return Trained(model, int(count or 1))
        if resource.rate_name is None:
            few = np.clip(
                _ROWS_IN_ALL_TREES / self.n_rows, resource.adapter.fewest_rounds, _USUAL_COUNT
            )
            count = _nearest(resource.counts, few)
            self.refit(model.set_params(**{resource.count_name: count}), train)
            return Trained(model, count, count)
        return self._stop_early(model, resource, task, train, test)

    def refit(self, model: Any, data: Data, seconds: float | None = None) -> None:
        resource = None if seconds is None else self._resource(model)
        if resource is None or not resource.is_in_place:
            super().refit(model, data)
            return
        name, counts = resource.count_name, resource.counts
        counts = counts[: bisect_right(counts, model.get_params()[name])]
        stopper = Stopper(counts, seconds, resource.adapter.fewest_rounds)
        resource.adapter.fit_in_time(*reach(model, data)[:2], stopper)
        if model.get_params()[name] != stopper.n_rounds:  # a wrapper has fitted a copy
            model.set_params(**{name: stopper.n_rounds})

    def stops_early(self, candidate: dict[str, Any]) -> bool:
        resource = self.resource_of(candidate)
        return bool(resource and resource.rate_name)

    def allowance(self, a_round: float, rows_ratio: float) -> Allowance:
        """Let a fit have the rounds that its refit will have time for, so that it scores alike."""
        if self.max_time is None:
            return Allowance()
        seconds = self.max_time * _FIT_SHARE
        if not a_round:
            return Allowance(seconds)
        n_rounds = _ESTIMATE_EXCESS * _REFIT_SHARE * self.max_time / a_round
        return Allowance(seconds, round(n_rounds / rows_ratio**_ROUNDS_POWER))

    def refit_seconds(self, row: CandidateRecord, a_round: float, rows_ratio: float) -> float:
        """Return the time that a row's refit takes, or if its rounds are free, that it deserves."""
        if self.max_time is None or (resource := self.resource_of(row.candidate)) is None:
            return a_round * self.needed_rounds(row, rows_ratio) * rows_ratio**_DOUBT_POWER
        ideal = a_round * self.final_values(row, rows_ratio)[resource.count_name]
        usual = min(a_round * _USUAL_COUNT, _MOST_REFIT_SHARE * self.max_time)
        fewest = a_round * resource.adapter.fewest_rounds
        return min(1.1 * ideal, max(fewest, usual, _REFIT_SHARE * self.max_time))

    def needed_rounds(self, row: CandidateRecord, rows_ratio: float) -> float:
        """Return the count with which a row's candidate does as well on more rows."""
        if self.stops_early(row.candidate):
            return _mean_rounds(row) * rows_ratio**_ROUNDS_POWER
        return max(fit.n_rounds for fit in row.fits.values())

    def found_count(self, row: CandidateRecord) -> dict[str, int]:
        """Return the count that a row's folds found, if it is from a range of the user's."""
        resource = self.resource_of(row.candidate)
        if resource is None or self.counts[resource.count_name] is None:
            return {}
        return {resource.count_name: _nearest(resource.counts, _mean_rounds(row))}

    def final_values(
        self, row: CandidateRecord, rows_ratio: float, most: float = np.inf
    ) -> dict[str, Any]:
        """Return the count, and then any rate, for a refit that has time for ``most`` rounds."""
        resource = self.resource_of(row.candidate)
        if resource is None:
            return {}
        name, counts, rate_name = resource.count_name, resource.counts, resource.rate_name
        most = max(most, resource.adapter.fewest_rounds)
        aim = most * (2 if resource.is_in_place else 1)  # the clock will stop it, if need be
        most = min(most * _ESTIMATE_EXCESS if resource.is_in_place else most, counts[-1])
        if rate_name is None:
            return {name: _nearest(counts, min(aim, counts[-1]))}
        needed = self.needed_rounds(row, rows_ratio)
        if row.candidate.get(rate_name) is not AUTO:
            return {name: _nearest(counts, min(needed, aim))}
        needed *= _EXTRA_ROUNDS
        # The rounds make up for a slower rate. Short of time, a quicker one does the least harm.
        rate = float(
            f"{np.clip(QUICK_RATE * needed / most, _SLOWEST_RATE, _MOST_SPEED_UP * QUICK_RATE):.2g}"
        )
        # Then its folds were short of rounds too, so it takes all that the clock allows.
        count = needed if rate > QUICK_RATE else needed * QUICK_RATE / rate
        return {name: _nearest(counts, min(count, aim)), rate_name: rate}

    def resource_of(self, candidate: dict[str, Any]) -> _Resource | None:
        """Return a candidate's rounds or trees, if they are to be found."""
        if not self.counts:
            return None
        swaps = {n: value for n, value in candidate.items() if hasattr(value, "get_params")}
        resource = self._resource(
            super().unfitted(self.estimator, swaps) if swaps else self.estimator
        )
        return resource if resource and candidate.get(resource.count_name) is AUTO else None

    def _resource(self, model: Any) -> _Resource | None:
        _, prefix, adapter, is_in_place = locate(model)
        if not isinstance(adapter, RoundsAdapter):
            return None
        name = next((n for n in _count_names(adapter, prefix) if n in self.counts), None)
        if name is None:
            return None
        most = _MOST_ROUNDS if adapter.rate_name else _MOST_TREES
        rate_name = adapter.rate_name and prefix + adapter.rate_name
        return _Resource(
            adapter, name, rate_name, self.counts[name] or range(1, most + 1), is_in_place
        )

    def _stop_early(
        self, model: Any, resource: _Resource, task: FitTask, train: Data, test: Data
    ) -> Trained:
        adapter, (seconds, most) = resource.adapter, task.allowance or Allowance()
        if most and seconds:
            is_free = task.candidate.get(resource.rate_name) is AUTO
            most = max(adapter.fewest_rounds, most * (_MOST_SPEED_UP if is_free else 1))
        most = min(most or resource.counts[-1], resource.counts[-1])
        stopper = Stopper(range(1, most + 1), seconds, adapter.fewest_rounds)
        model.set_params(**{resource.count_name: most})
        if task.size:
            adapter.shrink(locate(model).model, (task.size / self.n_rows) ** _LEAVES_POWER)
        plain = clone(model)
        inner, fitted, validation = reach(model, train, test)
        assert validation is not None
        rate = inner.get_params().get(adapter.rate_name) or QUICK_RATE
        stopper.patience = int(np.clip(_PATIENCE / rate, 5, _MOST_PATIENCE))
        adapter.fit_with_validation(inner, fitted, _scorable(inner, fitted, validation), stopper)
        best = max(stopper.best_rounds, resource.counts[0])
        if not resource.is_in_place or best > stopper.best_rounds:
            # The wrapper, or the user's range, needs a fit with the count that is now known.
            model = plain.set_params(**{resource.count_name: best})
            self.refit(model, train)
        return Trained(model, max(stopper.n_rounds, best), best)


def mark_automatic(
    estimator: Any, branch: Mapping[str, Any], fit_params: Collection[str], take_ranges: bool
) -> dict[str, Any]:
    """Return a dict of the space with an `Automatic` axis for each value that is to be found.

    With ``take_ranges``, that is also a fine range of rounds or trees.
    """
    named = [
        name for name, values in branch.items() if isinstance(values, str) and values == "auto"
    ]
    marked = dict(branch) | {name: Automatic() for name in named}
    swaps = {name: values for name, values in branch.items() if _lists_models(values)}
    models = (
        [Trainer().unfitted(estimator, {n: m}) for n in swaps for m in swaps[n]] if named else []
    )
    for model, prefix, adapter, _ in map(locate, models or [estimator]):
        if not isinstance(adapter, RoundsAdapter):
            if named:
                raise _refusal(
                    named[0], f"{type(model).__name__} has no rounds or trees that we know"
                )
            continue
        names, rate = _count_names(adapter, prefix), f"{prefix}{adapter.rate_name}"
        count = next((name for name in names if name in branch), names[0])
        obstacle = adapter.obstacle(model, fit_params)
        for name in named:
            if name not in (count, rate):
                raise _refusal(name, f"only {count!r} and a booster's learning rate can be found")
            if obstacle or count not in named:
                raise _refusal(name, obstacle or f'a slower rate needs {count!r} to be "auto" too')
        lacks_rate = rate not in branch and adapter.picks_its_rate(model)
        if named and lacks_rate:
            marked[rate] = Automatic()
        varies_method = any(prefix + name in branch for name in adapter.method_names)
        is_free = not (named or swaps or obstacle or varies_method or lacks_rate)
        if take_ranges and is_free and count in branch:
            axis = make_axis(count, branch[count], [0])
            if isinstance(axis, Choice) and _is_fine_range(axis.given):
                marked[count] = Automatic(axis)
    return marked


def _refusal(name: str, cause: str) -> ValueError:
    return ValueError(
        f'param_distributions has "auto" for {name!r}, but {cause}. Give it a list or a '
        'distribution; to pass the word itself to the model, write ["auto"].'
    )


def _count_names(adapter: RoundsAdapter, prefix: str) -> list[str]:
    return [prefix + name for name in (adapter.count_name, *adapter.count_synonyms)]


def _lists_models(values: Any) -> bool:
    return isinstance(values, list | tuple) and any(hasattr(v, "get_params") for v in values)


def _is_fine_range(values: Sequence[Any]) -> bool:
    """Tell whether any count in a wide span has one of these values near it."""
    if not all(isinstance(value, int | np.integer) and value > 0 for value in values):
        return False
    counts = np.unique(values)
    return len(counts) >= 10 and counts[-1] >= 3 * counts[0] and all(counts[1:] <= 2 * counts[:-1])


def _nearest(counts: Sequence[int], count: float) -> int:
    place = bisect_left(counts, count)
    return min(counts[max(0, place - 1) : place + 1], key=lambda other: abs(other - count))


def _mean_rounds(row: CandidateRecord) -> float:
    found = [fit.best_rounds for fit in row.fits.values() if fit.best_rounds]
    return float(np.mean(found or [_USUAL_COUNT]))


def _scorable(model: Any, train: Data, test: Data) -> Data:
    """Return the test rows whose class the model will know, with their weights if it has any."""
    weights = test.params.get("sample_weight") if "sample_weight" in train.params else None
    parts = [test.X, test.y, weights]
    if is_classifier(model) and np.ndim(test.y) == 1:
        known = np.flatnonzero(np.isin(test.y, np.unique(train.y)))
        if 0 < len(known) < len(test.y):
            parts = [None if part is None else safe_indexing(part, known) for part in parts]
    return Data(parts[0], parts[1], {} if weights is None else {"sample_weight": parts[2]})
