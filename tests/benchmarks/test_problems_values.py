"""Values worked out from the definitions, or quoted in the literature."""

from math import cos, e, exp, pi, sin, sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skgwo.benchmarks.problems import get_problem

WORKED_VALUES = [
    ("sphere", [1, -2, 3], 14),
    ("sphere_squared", [1, -2, 3], 196),
    ("sum_squares", [1, -2, 3], 1 + 8 + 27),
    ("sum_abs", [1, -2, 3], 6),
    ("elliptic", [1, -2, 3], 1 + 4e3 + 9e6),
    ("schwefel_2_22", [1, -2, 4], 7 + 8),
    ("schwefel_1_2", [1, -2, 3], 1 + 1 + 4),
    ("schwefel_2_21", [1, -4, 3], 4),
    ("schwefel_2_26", [pi**2 / 4, -9 * pi**2 / 4], -10 * pi**2 / 4),
    ("rosenbrock", [2, 1, 3], 901 + 400),
    ("step_no_floor", [1, -2], 2.25 + 2.25),
    ("step", [0.5, -0.5, -1.6], 1 + 0 + 4),
    ("rastrigin", [0.5, 2], 20.25 + 4),
    ("rastrigin_noncontinuous", [0.25, 1.25, -0.8], 10.0625 + 22.25 + 1),
    ("ackley", [0.5, -0.5], 20 - 20 * exp(-0.1) + e - 1 / e),
    ("griewank", [pi, 2 * pi * sqrt(2)], 9 * pi**2 / 4000 + 2),
    ("penalized_1", [1, 11], pi / 2 * (10 + 0.25 + 9) + 100),
    ("penalized_1", [3, 1], pi / 2 * (0 + 11 + 0.25)),
    ("penalized_2", [0.5, -7], 0.1 * (1 + 0.25 + 64) + 1600),
    ("penalized_2", [2, 0.25], 0.1 * (0 + 1.5 + 0.5625 * 2)),
    ("penalized_2_vgwo", [0.5, -7], 0.1 * (1 + 0.25 + 128 + 64) + 1600),
    ("salomon", [0.3, 0.4], 2.05),
    ("alpine_1", [pi / 2, -pi], 0.55 * pi + 0.1 * pi),
    ("styblinski_tang_mean", [1, -2], (-10 - 58) / 2),
    ("xin_she_yang_4_offset", [1, 0], (sin(1) ** 2 - 1 / e) * exp(-(sin(1) ** 2)) + 1),
    ("bohachevsky_3", [1, 0.25], 1.125),
    ("six_hump_camel", [1, 2], 4 - 2.1 + 1 / 3 + 2 - 16 + 64),
    ("branin", [0, 0], 56 - 10 / (8 * pi)),
    ("branin", [-pi, 12.275], 5 / (4 * pi)),
    ("goldstein_price", [1, 1], 28 * 67),
    ("cantilever_beam", [1, 2, 3, 4, 5], 0.936),
    ("three_bar_truss", [0.5, 1], 100 * sqrt(2) + 100),
    ("gear_train", [20.9, 12.9, 15.5, 60], (1 / 6.931 - 0.15) ** 2),
]

QUOTED_MINIMA = {
    "schwefel_2_26": -418.9828873 * 30,
    "styblinski_tang_mean": -78.33233141,
    "foxholes": 0.9980038378,
    "kowalik": 3.074859878e-4,
    "hartmann_3": -3.862782148,
    "hartmann_3_box1to3": -0.3004789,
    "hartmann_6": -3.322368011,
    "hartmann_6_matlab": -3.321995172,
    "shekel_5": -10.15319968,
    "shekel_7": -10.40294057,
    "shekel_10": -10.53640982,
    "cantilever_beam": 1.33995636,
    "three_bar_truss": 263.8958434,
    "gear_train": 2.7008571489e-12,
    "rw_rolling_element_bearing_continuous": 14614.135715,
}


@pytest.mark.parametrize(("name", "x", "expected"), WORKED_VALUES)
def test_worked_value(name, x, expected):
    assert get_problem(name, len(x)).fun(x) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("name", "expected"), QUOTED_MINIMA.items())
def test_quoted_minimum(name, expected):
    problem = get_problem(name)
    assert_allclose([problem.f_min, problem.fun(problem.x_min)], expected, rtol=3e-8)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("hartmann_6_vgwo_offset", 0.0153947),
        ("shekel_5_offset", 3e-7),
        ("shekel_10_offset", -1.098e-4),
    ],
)
def test_offsets_leave_the_minimum_slightly_off_zero(name, expected):
    assert get_problem(name).f_min == pytest.approx(expected, abs=1e-7)


def test_foxholes_are_numbered_along_the_first_coordinate():
    assert get_problem("foxholes").fun([-16, -32]) == pytest.approx(1 / (1 / 500 + 1 / 2), rel=1e-5)


def test_quartic_below_its_noise():
    assert np.floor(get_problem("quartic_noise_box100", 3).fun([1, -2, 3])) == 1 + 32 + 243


def test_cantilever_constraint():
    (constraint,) = get_problem("cantilever_beam").constraints
    assert_allclose(constraint.fun([1, 1, 1, 2, 0.5]), [61 + 37 + 19 + 7 / 8 + 8 - 1])


@pytest.mark.parametrize(
    ("name", "radius", "expected"),
    [
        ("sphere", 100, 5 - 450),
        ("schwefel_1_2", 100, 10 - 450),
        ("rosenbrock", 100, 101 + 390),
        ("rastrigin", 5, 5 - 330),
        ("griewank_rosenbrock", 5, (101**2 + 4904**2) / 4000 - cos(101) - cos(4904) + 2 - 130),
    ],
)
def test_cec2005_beside_its_optimum(name, radius, expected):
    problem = get_problem(f"cec2005_shifted_{name}", 2)
    assert_allclose(problem.bounds, [(-radius, radius)] * 2)
    assert problem.fun(np.add(problem.x_min, [1, 2])) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", ["RW11", "three_bar_truss"])
def test_a_zero_denominator_is_infeasible(name):
    (constraint,) = get_problem(name).constraints
    assert np.all(constraint.fun([0, 0]) == np.inf)
