"""Formulas of the CEC2020 problems from process engineering.

Integer variables arrive rounded. ``_limits`` are inequalities and ``_balance`` equalities, in
the order of the organisers' code.
"""

import numpy as np

from ._formula import Array


def synthesis_cost(x: Array) -> Array:
    x1, y = x.T
    return 2 * x1 + y


def synthesis_limits(x: Array) -> Array:
    x1, y = x.T
    return np.array([1.25 - x1**2 - y, x1 + y - 1.6])


def synthesis_and_design_cost(x: Array) -> Array:
    x1, x2, y = x.T
    return 2 * x1 + x2 - y


def synthesis_and_design_limits(x: Array) -> Array:
    x1, x2, y = x.T
    return np.array([x2 - x1 + y])


def synthesis_and_design_balance(x: Array) -> Array:
    x1, x2, _ = x.T
    return np.array([x1 - 2 * np.exp(-x2)])


def flow_sheeting_cost(x: Array) -> Array:
    x1, _, y = x.T
    return 5 * (x1 - 0.5) ** 2 - 0.7 * y + 0.8


def flow_sheeting_limits(x: Array) -> Array:
    x1, x2, y = x.T
    return np.array([-np.exp(x1 - 0.2) - x2, x2 + 1.1 * y + 1, x1 - y - 0.2])


def design_cost(x: Array) -> Array:
    x1, _, x3, u, _ = x.T
    return 40792.141 - 5.357854 * x1**2 - 0.835689 * u * x3 - 37.29329 * u


def design_limits(x: Array) -> Array:
    # This resembles Himmelblau's problem, but the official code pairs other variables.
    x1, x2, x3, u, v = x.T
    return np.array(
        [
            85.334407 + 0.0056858 * v * x3 + 0.0006262 * u * x2 - 0.0022053 * u**2 * x3 - 92,
            80.51249 + 0.0071317 * v * x3 + 0.0029955 * u * x2 + 0.0021813 * x1**2 - 110,
            9.300961 + 0.0047026 * u * x2 + 0.0012547 * u * x1 + 0.0019085 * x1 * x2 - 25,
        ]
    )


def batch_plant_cost(x: Array) -> Array:
    units, volumes = x[:, :3], x[:, 3:6]
    return 250 * (units * volumes**0.6).sum(axis=1)


def batch_plant_limits(x: Array) -> Array:
    units1, units2, units3, volume1, volume2, volume3, cycle1, cycle2, batch1, batch2 = x.T
    return np.array(
        [
            40000 * cycle1 / batch1 + 20000 * cycle2 / batch2 - 6000,
            2 * batch1 + 4 * batch2 - volume1,
            3 * batch1 + 6 * batch2 - volume2,
            4 * batch1 + 3 * batch2 - volume3,
            8 - units1 * cycle1,
            20 - units2 * cycle1,
            8 - units3 * cycle1,
            16 - units1 * cycle2,
            4 - units2 * cycle2,
            4 - units3 * cycle2,
        ]
    )


def _exchanger_cost(a: Array, b: Array, c: Array, d: Array) -> Array:
    return 63098.88 * a * b * c + 5441.5 * a**2 * c + 115055.5 * a**1.664 * d + 6172.27 * a**2 * d


def refrigeration_cost(x: Array) -> Array:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, _, x14 = x.T
    return (
        _exchanger_cost(x2, x4, x12, x6)
        + _exchanger_cost(x1, x3, x11, x5)
        + 140.53 * x1 * x11
        + 70.26 * x1**2
        + 281.29 * x3 * (x11 + x1 + x3)
        + 14437 * x1**2 * x7 * x8**1.8812 * x10 * x12**0.3424 / (x9 * x14)
        + 20470.2 * x1**2 * x7**2.893 * x11**0.316
    )


def refrigeration_limits(x: Array) -> Array:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14 = x.T
    ratios = [
        1.524 / x7,
        1.524 / x8,
        0.07789 * x1 - 2 * x9 / x7,
        7.05305 * x1**2 * x10 / (x2 * x8 * x9 * x14),
        0.0833 * x14 / x13,
        0.04771 * x10 * x8**1.8812 * x12**0.3424,
        0.0488 * x9 * x7**1.893 * x11**0.316,
        0.0099 * x1 / x3,
        0.0193 * x2 / x4,
        0.0298 * x1 / x5,
        47.136 * x2**0.333 * x12 / x10 + (62.08 * x8**0.2 / (x10 * x12) - 1.333 * x8) * x13**2.1195,
        0.056 * x2 / x6,
        2 / x9,
        2 / x10,
        x12 / x11,
    ]
    return np.array(ratios) - 1


def compressor_cost(x: Array) -> Array:
    x1, x2, x3, x4 = x.T
    return (
        8.61e5 * np.sqrt(x1) * x2 * x3 ** (-2 / 3) / np.sqrt(x4)
        + 3.69e4 * x3
        + 7.72e8 * x2**0.219 / x1
        - 765.43e6 / x1
    )


def compressor_limits(x: Array) -> Array:
    _, x2, _, x4 = x.T
    return np.array([(x4 + 1) / x2**2 - 1])


def himmelblau_cost(x: Array) -> Array:
    x1, _, x3, _, x5 = x.T
    return 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141


def himmelblau_limits(x: Array) -> Array:
    x1, x2, x3, x4, x5 = x.T
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    return np.array([u - 92, -u, v - 110, 90 - v, w - 25, 20 - w])
