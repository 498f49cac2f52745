"""The candidates that a search tries before its strategy proposes any."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from skgwo._shared import Array
from skgwo.crossval import Data, Trainer
from skgwo.model_selection.estimators import KnownModel
from skgwo.model_selection.space import AUTO, Automatic, SearchSpace

_MOST_DRAWS = 500


class OwnSettings(NamedTuple):
    """The estimator's own settings as a candidate, and variations of them that often do well."""

    candidate: dict[str, Any]
    #: Whether the space holds the settings themselves, and not only something near them.
    is_exact: bool
    variations: list[dict[str, Any]]


def own_settings(known: KnownModel, space: SearchSpace, data: Data) -> OwnSettings:
    """Return the candidate that is nearest to an estimator's settings, in any branch."""
    options = [_nearest_in(branch, known, space, data) for branch in space.branches]
    _, own = min(options, key=lambda option: option[0])
    variations = list(filter(space.accepts, own.variations))
    if space.accepts(own.candidate):
        return own._replace(variations=variations)
    near = space.nearby(space.point_of(own.candidate), np.random.default_rng(0))
    return OwnSettings(space.decode(near[space.allows(near)][:1])[0], False, variations)


def completed(
    space: SearchSpace, params: Mapping[str, Any], rng: np.random.Generator
) -> tuple[Any, Array]:
    """Return one of ``initial_params`` with its point, and draw the parameters that it lacks."""
    if not isinstance(params, Mapping):
        raise TypeError(f"initial_params must be a dict or a list of dicts: {params!r}.")
    params = {
        name: AUTO if isinstance(v, str) and v == "auto" and name in space.automatic else v
        for name, v in params.items()
    }
    for _ in range(_MOST_DRAWS):
        entry = space.encode(params, rng.random(space.dim))
        if entry is None:
            strays = {k: v for k, v in params.items() if not space.encode({k: v}, space.centre)}
            raise ValueError(
                f"initial_params holds {strays or params}, which param_distributions does not "
                "offer. Widen the space, or change initial_params."
            )
        if space.accepts(entry[0]):
            return entry
    raise ValueError(f"initial_params holds {params}, which constraint refuses. Change either.")


def _nearest_in(
    branch: dict[str, int], known: KnownModel, space: SearchSpace, data: Data
) -> tuple[int, OwnSettings]:
    """Return how many of a branch's parameters had to leave their own value, and the settings."""
    axes = {name: space.axes[column] for name, column in branch.items()}
    wanted = known.own_values(axes)
    # A step that is swapped in brings settings of its own.
    steps = {name: axis.nearest(wanted[name]) for name, axis in axes.items()}
    steps = {n: v for n, v in steps.items() if hasattr(v, "get_params") and "__" not in n}
    if steps:
        known = KnownModel(Trainer().unfitted(known.estimator, steps), data)
        wanted = known.own_values(axes) | {name: wanted[name] for name in steps}
    own = {name: axis.nearest(wanted[name]) for name, axis in axes.items()}
    variations = [
        own | {name: axes[name].nearest([value]) for name, value in start.items() if name in axes}
        for start in known.starts()
    ]
    for name, axis in axes.items():
        # A forest's own trees would win on their number alone, so only a booster keeps its count.
        if isinstance(axis, Automatic) and axis.among and known.stops_early:
            own[name] = axis.among.nearest(wanted[name])
    n_moved = sum(
        own[name] is AUTO or all(axis.locate(value) is None for value in wanted[name])
        for name, axis in axes.items()
    )
    return n_moved, OwnSettings(own, not n_moved, variations)
