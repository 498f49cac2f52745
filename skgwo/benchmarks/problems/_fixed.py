"""Classic test functions of a fixed dimension, and the papers' variants of them."""

from dataclasses import replace
from functools import partial

import numpy as np

from ._definition import Fixed
from ._formula import Array, Offset

_FOXHOLES = np.array([(a1, a2) for a2 in range(-32, 33, 16) for a1 in range(-32, 33, 16)], float)

_KOWALIK_A = np.array(
    [0.1957, 0.1947, 0.1735, 0.1600, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246]
)
_KOWALIK_B = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])

_HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_3_STEEPNESS = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
_HARTMANN_3_CENTRES = np.array(
    [
        [0.3689, 0.1170, 0.2673],
        [0.4699, 0.4387, 0.7470],
        [0.1091, 0.8732, 0.5547],
        [0.03815, 0.5743, 0.8828],
    ]
)
_HARTMANN_6_STEEPNESS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_HARTMANN_6_CENTRES = np.array(
    [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ]
)

_SHEKEL_CENTRES = np.array(
    [
        [4, 4, 4, 4],
        [1, 1, 1, 1],
        [8, 8, 8, 8],
        [6, 6, 6, 6],
        [3, 7, 3, 7],
        [2, 9, 2, 9],
        [5, 5, 3, 3],
        [8, 1, 8, 1],
        [6, 2, 6, 2],
        [7, 3.6, 7, 3.6],
    ]
)
_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


def bohachevsky_3(x: Array) -> Array:
    x1, x2 = x.T
    return x1**2 + 2 * x2**2 - 0.3 * np.cos(3 * np.pi * x1 + 4 * np.pi * x2) + 0.3


def foxholes(x: Array) -> Array:
    squares = (x[:, None, :] - _FOXHOLES) ** 2
    holes = np.arange(1, 26) + (squares * squares * squares).sum(axis=2)
    return 1 / (1 / 500 + (1 / holes).sum(axis=1))


def kowalik(x: Array) -> Array:
    x1, x2, x3, x4 = x.T[:, :, None]
    b = _KOWALIK_B
    return ((_KOWALIK_A - x1 * (b**2 + b * x2) / (b**2 + b * x3 + x4)) ** 2).sum(axis=1)


def six_hump_camel(x: Array) -> Array:
    x1, x2 = x.T
    return 4 * x1**2 - 2.1 * x1**4 + x1**6 / 3 + x1 * x2 - 4 * x2**2 + 4 * x2**4


def branin(x: Array) -> Array:
    x1, x2 = x.T
    valley = x2 - 5.1 * x1**2 / (4 * np.pi**2) + 5 * x1 / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x1) + 10


def goldstein_price(x: Array) -> Array:
    x1, x2 = x.T
    first = 19 - 14 * x1 + 3 * x1**2 - 14 * x2 + 6 * x1 * x2 + 3 * x2**2
    second = 18 - 32 * x1 + 12 * x1**2 + 48 * x2 - 36 * x1 * x2 + 27 * x2**2
    return (1 + (x1 + x2 + 1) ** 2 * first) * (30 + (2 * x1 - 3 * x2) ** 2 * second)


def hartmann(x: Array, steepness: Array, centres: Array) -> Array:
    distances = (steepness * (x[:, None, :] - centres) ** 2).sum(axis=2)
    return -(_HARTMANN_DEPTHS * np.exp(-distances)).sum(axis=1)


def shekel(x: Array, wells: int) -> Array:
    distances = ((x[:, None, :] - _SHEKEL_CENTRES[:wells]) ** 2).sum(axis=2)
    return -(1 / (distances + _SHEKEL_WIDTHS[:wells])).sum(axis=1)


def _hartmann_6_with_typo(row: int, column: int, value: float) -> partial[Array]:
    centres = _HARTMANN_6_CENTRES.copy()
    centres[row, column] = value
    return partial(hartmann, steepness=_HARTMANN_6_STEEPNESS, centres=centres)


def _raised(base: Fixed, offset: float) -> Fixed:
    return replace(base, objective=Offset(base.objective, offset), f_min=base.f_min + offset)


_USUAL = {
    "bohachevsky_3": Fixed(bohachevsky_3, bounds=[(-100, 100)] * 2, f_min=0, x_min=(0, 0)),
    "foxholes": Fixed(
        foxholes,
        bounds=[(-65.536, 65.536)] * 2,
        f_min=0.99800383779445,
        x_min=(-31.978335, -31.978335),
    ),
    "kowalik": Fixed(
        kowalik,
        bounds=[(-5, 5)] * 4,
        f_min=0.000307485987805606,
        x_min=(0.19283345, 0.19083625, 0.1231173, 0.13576599),
    ),
    "six_hump_camel": Fixed(
        six_hump_camel,
        bounds=[(-5, 5)] * 2,
        f_min=-1.03162845348988,
        x_min=(0.08984201, -0.7126564),
    ),
    "branin": Fixed(
        branin, bounds=[(-5, 10), (0, 15)], f_min=5 / (4 * np.pi), x_min=(np.pi, 2.275)
    ),
    "goldstein_price": Fixed(goldstein_price, bounds=[(-2, 2)] * 2, f_min=3, x_min=(0, -1)),
    "hartmann_3": Fixed(
        partial(hartmann, steepness=_HARTMANN_3_STEEPNESS, centres=_HARTMANN_3_CENTRES),
        bounds=[(0, 1)] * 3,
        f_min=-3.86278214782076,
        x_min=(0.11461434, 0.55564885, 0.85254695),
    ),
    "hartmann_6": Fixed(
        partial(hartmann, steepness=_HARTMANN_6_STEEPNESS, centres=_HARTMANN_6_CENTRES),
        bounds=[(0, 1)] * 6,
        f_min=-3.32236801141552,
        x_min=(0.20168951, 0.15001069, 0.47687397, 0.27533243, 0.31165162, 0.65730053),
    ),
    "shekel_5": Fixed(
        partial(shekel, wells=5),
        bounds=[(0, 10)] * 4,
        f_min=-10.1531996790582,
        x_min=(4.00003715, 4.00013328, 4.00003715, 4.00013328),
    ),
    "shekel_7": Fixed(
        partial(shekel, wells=7),
        bounds=[(0, 10)] * 4,
        f_min=-10.4029405668187,
        x_min=(4.00057291, 4.00068937, 3.99948971, 3.99960616),
    ),
    "shekel_10": Fixed(
        partial(shekel, wells=10),
        bounds=[(0, 10)] * 4,
        f_min=-10.536409816692,
        x_min=(4.00074653, 4.00059294, 3.9996634, 3.9995098),
    ),
}

FIXED = {
    **_USUAL,
    "branin_box5": replace(_USUAL["branin"], bounds=[(-5, 5)] * 2),
    # This box excludes the usual optimum.
    "hartmann_3_box1to3": replace(
        _USUAL["hartmann_3"], bounds=[(1, 3)] * 3, f_min=-0.300478907194946, x_min=(1, 1, 1)
    ),
    "hartmann_6_matlab": replace(
        _USUAL["hartmann_6"],
        objective=_hartmann_6_with_typo(2, 1, 0.1415),
        f_min=-3.32199517158424,
        x_min=(0.20170762, 0.14678094, 0.47674485, 0.27534239, 0.31165188, 0.65727516),
    ),
    "hartmann_6_vgwo_offset": replace(
        _USUAL["hartmann_6"],
        objective=Offset(_hartmann_6_with_typo(0, 5, 0.5586), 3.322),
        f_min=0.0153946794898046,
        x_min=(0.20271271, 0.14978367, 0.47445376, 0.2758867, 0.31135023, 0.65403076),
    ),
    "shekel_5_offset": _raised(_USUAL["shekel_5"], 10.1532),
    "shekel_10_offset": _raised(_USUAL["shekel_10"], 10.5363),
}
