"""Which values of a space are found by fitting, and the refusal of an "auto" that cannot be."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from skgwo.crossval import Trainer
from skgwo.model_selection.estimators._adapter import RoundsAdapter
from skgwo.model_selection.estimators._nesting import locate
from skgwo.model_selection.space import Automatic, Choice, make_axis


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
        names, rate = adapter.count_names(prefix), f"{prefix}{adapter.rate_name}"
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


def _lists_models(values: Any) -> bool:
    return isinstance(values, list | tuple) and any(hasattr(v, "get_params") for v in values)


def _is_fine_range(values: Sequence[Any]) -> bool:
    """Tell whether any count in a wide span has one of these values near it."""
    if not all(isinstance(value, int | np.integer) and value > 0 for value in values):
        return False
    counts = np.unique(values)
    return len(counts) >= 10 and counts[-1] >= 3 * counts[0] and all(counts[1:] <= 2 * counts[:-1])
