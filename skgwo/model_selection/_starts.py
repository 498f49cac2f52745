"""The candidates that a search tries before its strategy proposes any."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np

from skgwo._shared import Array
from skgwo.model_selection.estimators import KnownModel
from skgwo.model_selection.space import AUTO, Automatic, Axis, SearchSpace

_MOST_DRAWS = 500


class Starts(NamedTuple):
    """The estimator's own settings as a candidate, and others that often do well."""

    own: dict[str, Any]
    #: Whether those are the settings themselves, and not only the nearest that the space allows.
    is_exact: bool
    #: Whether the space had to admit them, and would never propose them.
    is_outside: bool
    others: list[dict[str, Any]]


class _Family(NamedTuple):
    """One kind of model in one dict of the space."""

    #: How unlike the estimator's own model it is: 0 for that, 1 for its class, and else 2.
    distance: int
    #: The model's settings, and how many of them the user's ranges had to change.
    own: dict[str, Any]
    n_moved: int
    #: The candidate of the space that is nearest to them, with every "auto" left to be found.
    nearest: dict[str, Any]
    starts: list[dict[str, Any]]


def starts_in(space: SearchSpace, given: Sequence[Mapping[str, Any]], known: KnownModel) -> Starts:
    """Return the starts of a space that was made from the dicts ``given``.

    Every family has its turn before any has a second. The own settings can lie outside a built-in
    range, and the space is then made to admit them.
    """
    families = [
        family
        for branch, values in zip(space.branches, given, strict=True)
        for family in _families({n: space.axes[c] for n, c in branch.items()}, values, known)
    ]
    families.sort(key=lambda family: (family.distance, family.n_moved))
    turns = zip_longest(*(family.starts for family in families))
    others = [start for start in chain(*turns) if start is not None and space.accepts(start)]
    ours = families[0]
    if space.accepts(ours.own):
        is_outside = space.admit(ours.own, ours.nearest)
        return Starts(ours.own, ours.distance == ours.n_moved == 0, is_outside, others)
    near = space.nearby(space.point_of(ours.nearest), np.random.default_rng(0))
    return Starts(space.decode(near[space.allows(near)][:1])[0], False, False, others)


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


def _families(
    axes: dict[str, Axis], given: Mapping[str, Any], known: KnownModel
) -> Iterator[_Family]:
    """Yield a family for each model that a dict can end in."""
    wanted = known.own_values(axes)
    steps = {name: axis.nearest(wanted[name]) for name, axis in axes.items()}
    steps = {name: step for name, step in steps.items() if hasattr(step, "get_params")}
    # The outermost step on the way to the model, if the dict swaps one.
    last = next((name for name in sorted(steps) if known.prefix.startswith(f"{name}__")), None)
    for model in axes[last].given if last else [None]:
        chosen = steps | ({last: model} if last else {})
        # A step that is swapped in brings settings of its own.
        swapped = known.with_steps(chosen) if steps else known
        distance = 0
        if last and axes[last].locate(model) not in map(axes[last].locate, wanted[last]):
            distance = 1 if type(swapped.model) is type(known.model) else 2
        values = swapped.own_values(axes) | {name: wanted[name] for name in steps}
        yield _family(distance, axes, values, chosen, swapped, given)


def _family(
    distance: int,
    axes: dict[str, Axis],
    wanted: dict[str, tuple[Any, ...]],
    steps: dict[str, Any],
    known: KnownModel,
    given: Mapping[str, Any],
) -> _Family:
    nearest = {name: axis.nearest(wanted[name]) for name, axis in axes.items()} | steps
    own, n_moved = dict(nearest), 0
    for name, axis in axes.items():
        held = [value for value in wanted[name] if axis.locate(value) is not None]
        if name in known.patience_names:
            continue
        if not isinstance(axis, Automatic):
            if not held and wanted[name] and known.is_built_in_range(name, given):
                own[name] = wanted[name][0]
            else:
                n_moved += not held
        elif known.stops_early and not known.patience_names:
            # A forest's own trees would win on their number alone
            own[name] = axis.among.nearest(wanted[name]) if axis.among else next(iter(held), AUTO)
            n_moved += not held
    variations = [
        nearest | {n: axes[n].nearest([value]) for n, value in start.items() if n in axes}
        for start in known.starts()
    ]
    # Where the metric wants class weights, a start without them is the least promising.
    starts = [*variations, nearest] if known.class_weights else [nearest, *variations]
    return _Family(distance, own, n_moved, nearest, starts)
