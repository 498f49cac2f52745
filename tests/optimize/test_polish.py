"""The polish at bounds, in narrow valleys and among several basins."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint
from support import bowl

from skgwo import gwo_minimize

DATA = np.array([0.8, 1.1, 0.95, 1.3, 0.7, 1.05])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_model_may_be_undefined_on_a_bound_far_from_its_optimum(sign):
    def misfit(p):
        mean, sigma = p[0], sign * p[1]
        return len(DATA) * math.log(sigma) + ((DATA - mean) ** 2).sum() / (2 * sigma**2)

    bounds = [(-10, 10), sorted([0, 10 * sign])]
    runs = [gwo_minimize(misfit, bounds, maxfev=1000, rng=s) for s in range(4)]
    assert_allclose([run.x for run in runs], [[DATA.mean(), sign * DATA.std()]] * 4, rtol=1e-5)


@pytest.mark.parametrize("constraints", [(), LinearConstraint([[1, 1, 1]], -np.inf, 9)])
def test_an_optimum_on_a_bound_is_returned_exactly(constraints):
    bounds = [(1, 5), (-3, 0), (-5, 5)]
    result = gwo_minimize(bowl, bounds, constraints=constraints, maxfev=400, rng=0)
    assert result.x[:2].tolist() == [1, 0]
    assert result.x[2] == pytest.approx(0.7)


def test_a_constraint_that_holds_only_on_a_bound():
    edge, limit = LinearConstraint([[1, 0, 0]], 5, np.inf), LinearConstraint([[0, 1, 1]], 3, np.inf)
    result = gwo_minimize(bowl, [(-5, 5)] * 3, constraints=[edge, limit], maxfev=300, rng=0)
    assert result.maxcv == 0
    assert_allclose(result.x, [5, 1.5, 1.5], rtol=1e-6)


def test_fits_a_model_whose_parameters_nearly_stand_in_for_each_other():
    t, truth = np.linspace(7, 13, 30), [-2500, 47, 0.93]

    def model(b):
        return b[0] * (b[1] + t) ** (-1 / b[2])

    def misfit(b):
        return ((model(b) - model(truth)) ** 2).sum()

    result = gwo_minimize(misfit, [(-1e4, 0), (1, 500), (0.1, 10)], maxfev=10_000, rng=0)
    assert_allclose(result.x, truth, rtol=1e-3)


def test_a_descent_from_a_polished_point_is_soon_given_up():
    calls = []
    gwo_minimize(
        lambda x: calls.append(x.shape[1]) or bowl(x),
        [(-5, 5)] * 10,
        maxfev=6000,
        vectorized=True,
        rng=0,
    )
    assert calls.count(1) < 120  # the line searches, which cannot be batched


def test_descents_from_random_points_find_a_basin_off_the_trend():
    def two_bowls(x):
        return np.minimum(((x + 1) ** 2).sum(axis=0), 3 * ((x - 3) ** 2).sum(axis=0) - 1)

    options = {"maxfev": 10_500, "f_target": -0.999, "vectorized": True}
    assert all(gwo_minimize(two_bowls, [(-5, 5)] * 3, rng=s, **options).success for s in range(3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("fun", "good"),
    [
        (lambda x: 1e300 * np.sin(1e3 * x).mean(), -0.9e300),
        (lambda x: np.finfo(float).max if x[0] + x[1] < 1 else x @ x, 0.7),
    ],
    ids=["curvature", "slope"],
)
def test_derivatives_that_overflow_do_not_end_the_run(fun, good):
    assert gwo_minimize(fun, [(-5, 5)] * 3, maxfev=800, rng=0).fun < good
