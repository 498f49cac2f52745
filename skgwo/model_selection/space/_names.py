"""Refusing a misspelt parameter before the first fit."""

import itertools
from typing import Any

import numpy as np
from sklearn.base import clone

from skgwo._shared import suggest
from skgwo.model_selection.space._axes import Choice
from skgwo.model_selection.space._space import SearchSpace

_MOST_TRIED = 200


def check_names(estimator: Any, space: SearchSpace, branch: dict[str, int]) -> None:
    """Refuse a name that the estimator does not take, whichever listed steps are swapped in.

    Only ``set_params`` can tell, since boosters take parameters that they do not list.
    """
    values = {
        name: axis.given if isinstance(axis, Choice) else axis.values(np.array([0.5]))
        for name, axis in ((name, space.axes[column]) for name, column in branch.items())
    }
    typical, listed = {name: given[0] for name, given in values.items()}, estimator.get_params()
    for name in values:
        if name in listed:
            continue
        holders = [n for n in values if name.startswith(f"{n}__") or isinstance(typical[n], list)]
        swaps = itertools.islice(itertools.product(*(values[n] for n in holders)), _MOST_TRIED)
        settings = [dict(zip(holders, swap, strict=True)) for swap in swaps]
        tries = (s | more for s in settings for more in ({name: typical[name]}, typical | s))
        if len(settings) < _MOST_TRIED and all(_with(estimator, s) is None for s in tries):
            swapped = (_with(estimator, setting) for setting in settings)
            known = set(listed).union(*(m.get_params() for m in swapped if m is not None))
            raise ValueError(
                f"Invalid parameter {name!r} in param_distributions for estimator "
                f"{type(estimator).__name__}.{suggest(name, sorted(known))} The valid ones are in "
                "estimator.get_params()."
            )


def _with(estimator: Any, setting: dict[str, Any]) -> Any | None:
    try:
        return clone(estimator).set_params(**clone(setting, safe=False))
    except (ValueError, AttributeError, TypeError):
        return None
