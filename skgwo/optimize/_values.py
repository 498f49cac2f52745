"""Reading what the user's function returns."""

from collections.abc import Iterable
from contextlib import suppress
from typing import cast

import numpy as np

from skgwo._shared import Array
from skgwo.optimize._arguments import unmasked


class BadValueError(ValueError, RuntimeError):
    """The objective returned something unusable. differential_evolution raises RuntimeError."""


def as_value(value: object) -> float:
    array = _as_array(value)
    if array.size != 1 or not hasattr(array.item(), "__float__"):
        raise BadValueError(  # the middle words are SciPy's, which programs test for
            f"fun must return one real number; got {value!r}. Unless vectorized=True, "
            f"func(x, *args) must return a scalar value.{_hint_for_several(array, 1)}"
        )
    return float(array.item())


def as_values(values: object, x: Array) -> Array:
    """Return one value for each row of ``x``."""
    if type(values) is np.ndarray and values.shape == (len(x),) and values.dtype == float:
        return values.copy()
    array = _as_array(values)
    if array.squeeze().ndim > 1 or array.size != len(x) or not _is_real(array):
        hint = _hint_for_several(array, len(x))
        raise BadValueError(
            f"With vectorized=True, fun gets shape {x.T.shape}, one point in each column, and must "
            f"return real numbers of shape ({len(x)},); got {array.dtype} of shape {array.shape}."
            + hint
        )
    return array.astype(float).ravel()


def as_vector(values: object) -> list[float]:
    array = _as_array(values)
    if array.dtype == object:  # as of Decimals, or of a number and an array that holds one
        with suppress(BadValueError):
            return [as_value(value) for value in array.ravel()]
    if array.squeeze().ndim > 1 or not _is_real(array):
        raise BadValueError(f"fun must return one real number for each objective; got {values!r}.")
    return array.astype(float).ravel().tolist()


def as_vectors(values: object, x: Array) -> Array:
    """Return a row of values for each row of ``x``."""
    array = np.atleast_2d(_as_array(values))
    if array.shape[1:] != (len(x),) or not _is_real(array):
        raise BadValueError(
            f"With vectorized=True, fun gets shape {x.T.shape}, one point in each column, and must "
            f"return real numbers of shape (n_objectives, {len(x)}); got {array.dtype} of shape "
            f"{array.shape}."
        )
    return array.T.astype(float, order="C")


def _as_array(returned: object) -> Array:
    try:
        return unmasked(returned)
    except ValueError:  # parts of unequal shape, such as a value and its gradient
        return np.fromiter(cast(Iterable[object], returned), object)


def _is_real(array: Array) -> bool:
    return array.dtype.kind in "biuf"


def _hint_for_several(array: Array, n_points: int) -> str:
    are_several = _is_real(array) and array.size > n_points and not array.size % n_points
    return " For several objectives, use gwo_pareto." if are_several else ""
