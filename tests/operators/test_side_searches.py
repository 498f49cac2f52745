"""The searches that the adaptive strategy runs beside its pack."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, rosen
from support import HILL_X, Recorded, bowl, hill_search

from skgwo import GWOMinimizer, Strategy, gwo_minimize, presets
from skgwo import operators as op
from skgwo.core import Box
from skgwo.operators.adaptive._cma import CMAState
from skgwo.operators.adaptive._log_search import LogScale

PACK_ALONE = Strategy([op.Pursue()], leaders=op.archive_leaders, pack_size=presets._adaptive_size)


def rastrigin(z):
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=0)


def rotation(dim):
    return np.linalg.qr(np.random.default_rng(0).normal(size=(dim, dim)))[0]


def unpolished(fun, bounds, rng=0, **options):
    return gwo_minimize(fun, bounds, polish=False, vectorized=True, rng=rng, **options)


def test_the_gaussian_learns_the_inverse_of_the_hessian():
    root, rng = rotation(4) * [1, 5, 30, 200], np.random.default_rng(0)
    gaussian = CMAState(np.ones(4), 0.5, 40)
    for _ in range(80):
        x = gaussian.sample(rng)
        gaussian.update(x[np.argsort(((x @ root) ** 2).sum(axis=1))])
    assert np.abs(gaussian.mean).max() < 1e-6
    sample = np.vstack([gaussian.sample(rng) for _ in range(50)])
    assert np.linalg.cond(np.cov((sample @ root).T)) < 10


def test_a_large_sample_finds_the_trend_under_rotated_ripples():
    turn = rotation(10)

    def best(strategy):
        options = {"strategy": strategy, "maxfev": 20_000}
        return [
            unpolished(lambda x: rastrigin(turn @ (x - 1.3)), [(-5, 5)] * 10, seed, **options).fun
            for seed in range(2)
        ]

    assert max(best("adaptive")) < min(best(PACK_ALONE))


def test_a_small_sample_follows_a_curved_valley():
    assert unpolished(rosen, [(-5, 5)] * 10, maxfev=15_000).fun < 1e-8


def test_sweeps_solve_a_separable_function_in_many_dimensions():
    shift = np.random.default_rng(0).uniform(-4, 4, (120, 1))
    result = unpolished(lambda x: rastrigin(x - shift), [(-5.12, 5.12)] * 120, maxfev=45_000)
    assert_allclose(result.x, shift[:, 0], atol=0.01)


def test_coupled_coordinates_get_only_a_probe():
    turn = rotation(8)
    fun = Recorded(lambda x: rastrigin(turn @ x))
    gwo_minimize(fun, [(-5, 5)] * 8, maxfev=3000, polish=False, rng=0)
    along_one_axis = (np.diff(fun.points, axis=0) != 0).sum(axis=1) == 1
    assert 0 < along_one_axis.sum() <= 50


@pytest.mark.parametrize(
    ("low", "high", "wide"),
    [
        (0, 1, True),
        (1e-6, 1, True),
        (-1e5, 0, True),
        (-1e3, 1e3, True),
        (-100, 100, False),
        (1e6, 2e6, False),
        (0, 0, False),
    ],
)
def test_which_ranges_are_wide(low, high, wide):
    scale, x = LogScale(Box([low], [high])), np.linspace(low, high, 7)[:, None]
    assert scale.wide[0] == wide
    assert_allclose(scale.from_log(scale.to_log(x)), x)


@pytest.mark.parametrize(
    ("bounds", "truth"),
    [((0, 1e6), [0.005, 40, 2e5]), ((-1e6, 1e6), [-0.005, 40, 0.3]), ((-1e9, -1e-9), [-1e-7] * 3)],
)
def test_small_values_are_found_in_wide_ranges(bounds, truth):
    def misfit(x):
        return (np.arcsinh(x.T / truth - 1) ** 2).sum(axis=1)

    result = unpolished(misfit, [bounds] * 3)
    assert result.success
    assert_allclose(result.x, truth, rtol=1e-3)


def test_wide_ranges_with_an_integer_a_constraint_and_a_fixed_coordinate():
    result = unpolished(
        lambda x: np.log(x[0] / 0.005) ** 2 + np.log(x[1] / 7) ** 2,
        [(0, 1e6), (1, 1e6), (3, 3)],
        integrality=[False, True, False],
        constraints=LinearConstraint([[1, 0, 0]], 0.01, np.inf),
        maxfev=6000,
    )
    assert_allclose(result.x, [0.01, 7, 3], rtol=1e-3)


def test_the_logarithmic_search_costs_little_when_the_optimum_is_elsewhere():
    near, far = (
        unpolished(lambda x, low=low: bowl((x - low) / 1e6), [(low, low + 1e6)] * 5).nfev
        for low in (0, 1e6)
    )
    assert near < 1.25 * far


def test_every_step_ignores_the_scale_of_the_values_and_survives_pickling():
    def fun(x):
        return np.where(x[0] > 9, np.nan, rastrigin(3 * (x[:4] - 0.05)) + (x[4] - 2) ** 2)

    bounds, integrality = [(0, 10)] * 5 + [(1, 1)], [0, 0, 0, 0, 1, 0]
    plain, scaled = (
        GWOMinimizer(bounds, integrality=integrality, maxfev=2500, rng=0) for _ in range(2)
    )
    while not plain.done:
        x, scaled = plain.ask(), pickle.loads(pickle.dumps(scaled))
        assert_array_equal(scaled.ask(), x)
        plain.tell(fun(x.T))
        scaled.tell(2.0**-600 * fun(x.T))
    assert plain.result.nfev == 2500
    assert_allclose(plain.result.x, [0.05] * 4 + [2, 1], atol=0.01)


def test_a_limit_on_iterations_still_limits_the_evaluations():
    turn = rotation(6)
    options = {"maxiter": 200, "pack_size": 60}
    assert unpolished(lambda x: rastrigin(turn @ x), [(-5, 5)] * 6, **options).nfev <= 201 * 60


def test_a_long_search_keeps_its_candidates_distinct():
    space = {"a": np.linspace(0, 1, 21), "b": np.linspace(0, 1, 21)}
    search = hill_search(space, strategy="adaptive", n_iter=330, cv=[([0], [1])]).fit(HILL_X)
    assert len({tuple(params.values()) for params in search.cv_results_["params"]}) == 330
    assert search.best_params_ == pytest.approx({"a": 0.3, "b": 0.8}, abs=0.051)
