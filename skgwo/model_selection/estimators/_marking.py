"""Which values of a space are found by fitting, and the refusal of an "auto" that cannot be."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import loguniform

from skgwo.crossval import Trainer
from skgwo.model_selection.estimators._adapter import RoundsAdapter
from skgwo.model_selection.estimators._nesting import Located, locate
from skgwo.model_selection.estimators._rounds import USUAL_COUNT, every_count
from skgwo.model_selection.space import Automatic, Choice, make_axis


def mark_automatic(
    estimator: Any, branch: Mapping[str, Any], fit_params: Collection[str], take_ranges: bool
) -> dict[str, Any]:
    """Return a dict of the space with an `Automatic` axis for each value that is to be found.

    With ``take_ranges``, that is also a fine range of rounds or trees.
    """
    named = [n for n, values in branch.items() if isinstance(values, str) and values == "auto"]
    swaps = _swaps(branch)
    prefix = locate(estimator).prefix
    models = [swap for swap in swaps if any(prefix.startswith(f"{step}__") for step in swap)]
    located = locate(Trainer().unfitted(estimator, models[0]) if len(models) == 1 else estimator)
    found = _own_stopping(located, branch, fit_params) if len(models) <= 1 else {}
    if not named:
        if take_ranges and not swaps and not found:
            found = _ranged(located, branch, fit_params)
        return {**branch, **found}
    for swap in swaps or [{}]:
        for method in [{}, *_methods(located, branch)]:
            changed = locate(Trainer().unfitted(estimator, swap | method))
            named = _checked(changed, named, branch, fit_params)
    return {**branch, **found, **{name: Automatic() for name in named}}


def with_ranges(
    estimator: Any, branch: Mapping[str, Any], fit_params: Collection[str]
) -> dict[str, Any]:
    """Return a dict of the space with a range in place of each "auto".

    A candidate's folds then fit the very model that its refit would.
    """
    marked = mark_automatic(estimator, branch, fit_params, take_ranges=False)
    named = [n for n, axis in marked.items() if isinstance(axis, Automatic) and not axis.among]
    ranges: dict[str, Any] = {}
    for swap in _swaps(branch) or [{}]:
        _, prefix, adapter, *_ = locate(Trainer().unfitted(estimator, swap))
        if isinstance(adapter, RoundsAdapter):
            count, rate = _names(adapter, prefix, branch)
            ranges |= {count: every_count(adapter), rate: loguniform(0.01, 1)}
    return {**branch, **{name: ranges[name] for name in named}}


def _swaps(branch: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return each of the dict's settings that swaps a model in."""
    return [{n: m} for n, values in branch.items() if _lists_models(values) for m in values]


def _methods(located: Located, branch: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the dict's settings that may decide whether a model can stop early."""
    names = (located.prefix + name for name in getattr(located.adapter, "method_names", ()))
    lists = {name: branch[name] for name in names if isinstance(branch.get(name), list | tuple)}
    return [{name: value} for name, values in lists.items() for value in values]


def _own_stopping(
    located: Located, branch: Mapping[str, Any], fit_params: Collection[str]
) -> dict[str, Any]:
    """Return the axes for a model that is set to stop early, and gets no validation rows.

    It stops on each fold's, within the rounds that the user gave. The refit has nothing to stop by.
    """
    model, prefix, adapter, *_ = located
    if not isinstance(adapter, RoundsAdapter) or not adapter.own_patience(model):
        return {}
    if located.obstacle(fit_params):
        return {}
    axes: dict[str, Any] = {prefix + name: [None] for name in adapter.own_patience(model)}
    if searched := next((name for name in axes if name in branch), None):
        raise ValueError(
            f"param_distributions has {searched!r}, which cannot be searched without validation "
            "rows. Leave it out, and each fold's are used; or pass an eval_set to fit."
        )
    count, _ = _names(adapter, prefix, branch)
    if not isinstance(branch.get(count), str):
        most = model.get_params()[adapter.count_name] or USUAL_COUNT
        axis = make_axis(count, branch.get(count, range(1, most + 1)), [0])
        axes[count] = Automatic(axis if isinstance(axis, Choice) else None)
    return axes


def _checked(
    located: Located, named: list[str], branch: Mapping[str, Any], fit_params: Collection[str]
) -> list[str]:
    """Return the names to find, given those that are "auto", or refuse one of those."""
    adapter, obstacle = located.adapter, located.obstacle(fit_params)
    if obstacle or not isinstance(adapter, RoundsAdapter):
        raise _refusal(named[0], obstacle)
    count, rate = _names(adapter, located.prefix, branch)
    for name in named:
        if name not in (count, rate):
            raise _refusal(name, f"only {count!r} and a booster's learning rate can be found")
        if count not in named:
            raise _refusal(name, f'a slower rate needs {count!r} to be "auto" too')
    lacks_rate = rate not in branch and adapter.picks_its_rate(located.model)
    return [*named, rate] if lacks_rate else named


def _ranged(
    located: Located, branch: Mapping[str, Any], fit_params: Collection[str]
) -> dict[str, Automatic]:
    """Return the axis for a range of counts. Nobody asked for it, so any doubt rules it out."""
    model, prefix, adapter, *_ = located
    if not isinstance(adapter, RoundsAdapter) or located.obstacle(fit_params):
        return {}
    count, rate = _names(adapter, prefix, branch)
    if (
        count not in branch
        or adapter.has_own_fit(model)
        or any(prefix + name in branch for name in adapter.method_names)
        or (rate not in branch and adapter.picks_its_rate(model))
    ):
        return {}
    axis = make_axis(count, branch[count], [0])
    return (
        {count: Automatic(axis)} if isinstance(axis, Choice) and _is_fine_range(axis.given) else {}
    )


def _names(adapter: RoundsAdapter, prefix: str, branch: Mapping[str, Any]) -> tuple[str, str]:
    counts = adapter.count_names(prefix)
    return next((n for n in counts if n in branch), counts[0]), f"{prefix}{adapter.rate_name}"


def _refusal(name: str, cause: str | None) -> ValueError:
    return ValueError(
        f'param_distributions has "auto" for {name!r}, but {cause}. Give it a list or a '
        'distribution; to pass the word itself to the model, write ["auto"].'
    )


def _lists_models(values: Any) -> bool:
    return isinstance(values, list | tuple) and any(hasattr(v, "get_params") for v in values)


def _is_fine_range(values: Sequence[Any]) -> bool:
    """Tell whether any count in a wide span has one of these values near it."""
    if not all(isinstance(value, int | np.integer) and value > 0 for value in values):
        return False
    counts = np.unique(values)
    return len(counts) >= 10 and counts[-1] >= 3 * counts[0] and all(counts[1:] <= 2 * counts[:-1])
