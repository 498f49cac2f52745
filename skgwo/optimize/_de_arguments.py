"""differential_evolution's arguments, in terms of `gwo_minimize`'s own."""

import inspect
import warnings
from collections.abc import Callable
from typing import Literal, TypeAlias, cast, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from skgwo import presets
from skgwo._shared import Array, check_count, draw_seed
from skgwo.core import Box, Strategy
from skgwo.optimize._arguments import Seed, make_guesses

DEStrategyName: TypeAlias = Literal[
    "best1bin", "best1exp", "best2bin", "best2exp", "rand1bin", "rand1exp", "rand2bin", "rand2exp",
    "randtobest1bin", "randtobest1exp", "currenttobest1bin", "currenttobest1exp",
]  # fmt: skip
AnyStrategy: TypeAlias = presets.StrategyName | Strategy | DEStrategyName | Callable[..., Array]

_DESIGNS = {"latinhypercube": qmc.LatinHypercube, "sobol": qmc.Sobol, "halton": qmc.Halton}
_DEFAULT_POPSIZE = 15  # differential_evolution's


def without_tuning(strategy: AnyStrategy, **tuning: object) -> str | Strategy:
    """Warn of the settings that only differential_evolution has, and return our strategy."""
    if callable(strategy):  # theirs take a candidate and the population
        is_preset = any(strategy is getattr(presets, name) for name in presets.__all__)
        is_theirs = not is_preset and len(inspect.signature(strategy).parameters) >= 2
    else:
        is_theirs = strategy in get_args(DEStrategyName)
    tuning["strategy"] = strategy if is_theirs else None
    if unused := [f"{name}={value!r}" for name, value in tuning.items() if value is not None]:
        warnings.warn(
            f"gwo_minimize does not use {', '.join(unused)}: its strategy tunes its moves, their "
            "size and their crossover rate itself. Leave that out to silence this warning.",
            stacklevel=3,
        )
    return "auto" if is_theirs else cast(str | Strategy, strategy)  # resolve() refuses the rest


def first_pack(
    box: Box,
    pack_size: int | None,
    popsize: int | None,
    x0: ArrayLike | None,
    init: str | ArrayLike | None,
    rng: Seed | None,
) -> tuple[int, ArrayLike | None]:
    """Return the ``pack_size`` and ``x0`` that ``popsize`` and ``init`` stand for."""
    if popsize is not None and pack_size is not None:
        raise TypeError("popsize is an alias of pack_size, per dimension. Give only one of them.")
    each = _DEFAULT_POPSIZE if popsize is None else check_count("popsize", popsize)
    size = pack_size or max(5, each * int(np.count_nonzero(box.width)))
    if init is None:
        return size, x0
    points = _initial_points(init, box, size, rng)
    if (guesses := make_guesses(x0, box)) is not None:
        points = np.vstack([guesses, points[len(guesses) :]])
    return pack_size or len(points), points


def _initial_points(init: str | ArrayLike, box: Box, size: int, rng: Seed | None) -> Array:
    if not isinstance(init, str):
        points = np.array(init, dtype=float)
        if points.shape[1:] != (box.dim,) or len(points) < 5:
            raise ValueError(f"init must have shape (n, {box.dim}), n > 4; got {points.shape}.")
        return box.clip(points)
    generator = np.random.default_rng([draw_seed(rng), 1])
    if init == "random":
        return box.sample(size, generator)
    if init not in _DESIGNS:
        raise ValueError(f"init must be an array, 'random' or one of {[*_DESIGNS]}; got {init!r}.")
    if init == "sobol":  # which is balanced only at powers of 2
        size = 1 << (int(size) - 1).bit_length()
    return box.clip(box.from_unit(_DESIGNS[init](box.dim, rng=generator).random(size)))
