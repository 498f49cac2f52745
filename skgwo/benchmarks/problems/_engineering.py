"""The three design problems of the VGWO paper, as its authors' program has them."""

import numpy as np

from ._definition import Fixed
from ._formula import Array

_CANTILEVER_LOADS = np.array([61.0, 37, 19, 7, 1])
_ROOT_2 = np.sqrt(2)


def cantilever_weight(x: Array) -> Array:
    return 0.0624 * x.sum(axis=1)


def cantilever_limits(x: Array) -> Array:
    return np.array([(_CANTILEVER_LOADS / x**3).sum(axis=1) - 1])


def three_bar_volume(x: Array) -> Array:
    outer, middle = x.T
    return 100 * (2 * _ROOT_2 * outer + middle)


def three_bar_limits(x: Array) -> Array:
    outer, middle = x.T
    stiffness = _ROOT_2 * outer**2 + 2 * outer * middle
    stresses = [
        2 * (_ROOT_2 * outer + middle) / stiffness,
        2 * middle / stiffness,
        2 / (outer + _ROOT_2 * middle),
    ]
    return np.array(stresses) - 2


def gear_ratio_error(x: Array) -> Array:
    """Take the two driving gears first, then the two driven ones."""
    x1, x2, x3, x4 = x.T
    return (1 / 6.931 - x1 * x2 / (x3 * x4)) ** 2


def gear_ratio_error_vgwo(x: Array) -> Array:
    return gear_ratio_error(x[:, [1, 2, 0, 3]])


# Lagrange's condition makes each height proportional to the fourth root of its load.
_CANTILEVER_X_MIN = _CANTILEVER_LOADS**0.25 * (_CANTILEVER_LOADS**0.25).sum() ** (1 / 3)

ENGINEERING = {
    "cantilever_beam": Fixed(
        cantilever_weight,
        inequalities=cantilever_limits,
        bounds=[(0.01, 100)] * 5,
        f_min=1.339956360599074,
        # Rounded up, to stay feasible in floating point.
        x_min=(_CANTILEVER_X_MIN + 1e-13).tolist(),
    ),
    "three_bar_truss": Fixed(
        three_bar_volume,
        inequalities=three_bar_limits,
        bounds=[(0, 1)] * 2,
        f_min=263.8958433764684,
        # (3 + sqrt(3)) / 6 and 1 / sqrt(6), likewise rounded up.
        x_min=(0.788675134594813, 0.408248290463864),
    ),
    "gear_train": Fixed(
        gear_ratio_error_vgwo,
        bounds=[(12, 60)] * 4,
        integers=range(4),
        rounding=np.trunc,
        f_min=2.7008571488865134e-12,
        x_min=(43, 19, 16, 49),
    ),
}
