"""When a run stops by itself, and when it claims success."""

import numpy as np
import pytest
from scipy.optimize import rosen
from support import bowl

from skgwo import Strategy, gwo_minimize
from skgwo.operators import UniformStart


def minimize(fun, dim, **options):
    return gwo_minimize(fun, [(-5, 5)] * dim, vectorized=True, rng=0, **options)


@pytest.mark.parametrize("dim", [2, 6])
@pytest.mark.parametrize("polish", [False, True])
def test_a_solved_staircase_stops_early(dim, polish):
    result = minimize(lambda x: np.floor(4 * np.abs(x - 1.3)).sum(axis=0), dim, polish=polish)
    assert (result.fun, result.success, result.stop_reason) == (0, True, "tol")
    assert result.nfev < 2500 * dim


@pytest.mark.parametrize("tol", [1e-10, 1e-13, 1e-30])
def test_a_tight_tol_is_met(tol):
    result = minimize(bowl, 2, tol=tol, polish=False)
    assert (result.success, result.stop_reason) == (True, "tol")
    assert np.abs(result.x - 0.7).max() <= max(10 * tol, 1e-15)


@pytest.mark.parametrize(("noise", "scale"), [(1e-5, 1), (1e-2, 1e200), (0.3, 1e-200)])
def test_a_noisy_objective_stops_once_it_has_settled(noise, scale):
    rng = np.random.default_rng(0)
    result = minimize(lambda x: scale * (bowl(x) + rng.normal(0, noise, x.shape[1])), 3)
    assert (result.success, result.stop_reason) == (True, "tol")
    assert bowl(result.x) < 3 * noise


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_shrinks_with_the_value_is_no_floor(seed):
    rng = np.random.default_rng(seed)
    result = minimize(lambda x: bowl(x) * rng.chisquare(3, x.shape[1]), 4, maxfev=8000, tol=1e-6)
    assert bowl(result.x) < 1e-3 or not result.success


def test_a_minimum_that_only_the_polish_has_reached_is_a_success():
    random_search = Strategy([UniformStart()], maxiter=40, polish=True)  # it never converges

    def succeeds(fun, **options):
        return minimize(fun, 3, strategy=random_search, **options).success

    assert succeeds(bowl)
    assert not succeeds(bowl, polish=False)
    assert not succeeds(bowl, tol=1e-6)  # the caller asked for a pack that converges
    assert not succeeds(lambda x: np.floor(100 * bowl(x)))  # a step is no minimum
    noise = np.random.default_rng(0)
    assert not succeeds(lambda x: bowl(x) + noise.normal(0, 0.1, x.shape[1]))


def test_ripples_are_not_taken_for_noise():
    def rippled(x):
        return bowl(x) + 0.1 * np.sin(1e3 * x.sum(axis=0)) ** 2

    assert minimize(rippled, 2, polish=False).fun < 1e-4


def test_a_tight_pack_that_is_still_gaining_at_the_end_is_no_success():
    options = {"polish": False, "vectorized": True, "rng": 0}
    result = gwo_minimize(lambda x: rosen(x - 1e6), [(9e5, 1.1e6)] * 2, **options)
    assert np.ptp(result.population, axis=0).max() < 1e-3 * 2e5
    assert result.fun > 0.1
    assert (result.success, result.stop_reason) == (False, "maxfev")


def test_a_last_polish_that_runs_out_is_no_success():
    options = {"strategy": "gwo", "pack_size": 10, "polish": True, "tol": 0.05}
    short = minimize(rosen, 20, maxfev=1500, **options)
    assert short.fun > 1
    assert not short.success
