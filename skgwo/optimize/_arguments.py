"""SciPy's ways of giving bounds, starting points, values and callbacks."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from skgwo._shared import Array, check_callable
from skgwo.core import Box

BoundsLike: TypeAlias = Bounds | Sequence[Sequence[float | None]] | Array
Seed: TypeAlias = (
    int | np.integer | np.random.Generator | np.random.RandomState | np.random.SeedSequence
)
#: A function of the user's, whose arguments depend on other options.
Function: TypeAlias = Callable[..., object]
Observer: TypeAlias = Callable[[OptimizeResult], object]


def unmasked(values: Any) -> Array:
    """Return an array in which a masked number is NaN, and not the data that the mask hides."""
    if isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values)):
        values = [unmasked(value) for value in values]
    if np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), np.nan, np.ma.getdata(values))
    return np.asarray(values)


def read_bounds(bounds: BoundsLike) -> Array:
    """Return one row (low, high) for each dimension. None is an open side, and becomes infinite."""
    expected = "bounds must be a Bounds, or one (low, high) pair of numbers for each dimension"
    try:
        if isinstance(bounds, Bounds):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        rows = np.asarray(bounds) if hasattr(bounds, "__array__") else bounds  # as a frame has
        pairs = [(_side(low, -np.inf), _side(high, np.inf)) for low, high in rows]
        return np.array(pairs).reshape(len(pairs), -1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{expected}, such as [(0, 1), (-5, 5)]; got {bounds!r}.") from error


def _side(limit: ArrayLike | None, if_open: float) -> float:
    return if_open if limit is None else np.asarray(limit, dtype=float).item()


def make_box(bounds: BoundsLike, integrality: ArrayLike | None) -> Box:
    """Build the box, or name the dimension that is wrong."""
    pairs = read_bounds(bounds)
    low, high = pairs.T
    integers = np.zeros(len(pairs), bool)
    if integrality is not None:
        if np.shape(integrality) not in ((), (1,), (len(pairs),)):
            raise ValueError(
                f"integrality must have one flag for each of the {len(pairs)} dimensions; got "
                f"shape {np.shape(integrality)}."
            )
        integers |= np.asarray(integrality, bool)
    with np.errstate(all="ignore"):
        faults = {
            "must be finite, and less than 1e308 apart": ~np.isfinite(high - low),
            "are reversed; put the lower one first": low > high,
            "hold no integer, but integrality asks for one": integers & (np.ceil(low) > high),
        }
    for fault, where in faults.items():
        if where.any():
            at = where.argmax()
            raise ValueError(f"The bounds ({low[at]:g}, {high[at]:g}) of dimension {at} {fault}.")
    return Box(low, high, integers)


def make_guesses(x0: ArrayLike | None, box: Box) -> Array | None:
    """Return ``x0``, one point or several, as rows."""
    if x0 is None:
        return None
    guesses = np.array(x0, dtype=float, ndmin=2)
    if guesses.shape[1:] != (box.dim,):
        raise ValueError(f"x0 must have shape ({box.dim},) or (n, {box.dim}); got {np.shape(x0)}.")
    outside = ~((box.lower <= guesses) & (guesses <= box.upper)).all(axis=0)
    if outside.any():
        raise ValueError(f"x0 lies outside the bounds in dimension {outside.argmax()}.")
    return guesses


def as_observer(callback: Function, older_form: Callable[[Function], Observer]) -> Observer:
    """Follow SciPy's rule: a parameter named ``intermediate_result`` gets the result so far."""
    check_callable("callback", callback)
    with suppress(ValueError):  # some built-ins have no signature
        if "intermediate_result" in inspect.signature(callback).parameters:
            return lambda result: callback(intermediate_result=result)
    return older_form(callback)
