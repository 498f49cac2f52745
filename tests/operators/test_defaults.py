"""The parts of our own strategies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from support import bowl

from skgwo import GWOMinimizer, Strategy, gwo_minimize
from skgwo import operators as op
from skgwo.operators.guided._gaussian_process import GaussianProcess, Posterior

RNG = np.random.default_rng(0)
X, OPTIONS = RNG.random((12, 3)), RNG.random((40, 3))
Y = stats.zscore(bowl(X.T))


def test_the_gradient_of_the_likelihood():
    model = GaussianProcess(np.array([0, 1, 1]))
    at = np.log([0.4, 0.9, 1.3, 0.02])
    numeric = optimize.approx_fprime(at, lambda p: model.loss(p, X, Y)[0], 1e-7)
    assert_allclose(model.loss(at, X, Y)[1], numeric, rtol=1e-4)


def test_the_posterior_is_scikit_learns_also_after_a_pick():
    lengths = np.array([0.4, 0.9, 2])
    kernel = 1.3 * kernels.Matern(lengths, nu=2.5)
    truth = GaussianProcessRegressor(kernel, alpha=0.02, optimizer=None)
    weights = np.linalg.solve(kernel(X) + 0.02 * np.eye(12), np.ones(12))
    level = weights @ Y / weights.sum()
    posterior = Posterior(X / lengths, Y, OPTIONS / lengths, 1.3, 0.02)
    assert_allclose(posterior.mean, truth.fit(X, Y - level).predict(OPTIONS) + level)
    posterior.assume(7)
    truth.fit(np.vstack([X, OPTIONS[7]]), np.zeros(13))
    assert_allclose(posterior.variance, truth.predict(OPTIONS, return_std=True)[1] ** 2)


@pytest.mark.parametrize("strategy", ["guided", "adaptive"])
def test_the_search_moves_with_the_box_and_ignores_the_scale_of_the_values(strategy):
    here, there = (
        GWOMinimizer([(c - 4, c + 4)] * 3, strategy=strategy, maxfev=60, rng=0) for c in (0, 64)
    )
    for _ in range(4):
        x = here.ask()
        assert_allclose(there.ask() - 64, x, atol=1e-6)
        here.tell(bowl(x.T))
        there.tell(1e6 * bowl(x.T) - 5e7)


def test_the_models_memory_is_bounded_and_keeps_the_best():
    strategy = Strategy([op.Screen(max_history=20)], start=[op.LatinStart()], pack_size=4)
    result = gwo_minimize(bowl, [(-5, 5)] * 2, strategy=strategy, maxfev=80, rng=0)
    assert len(result.population) == 20
    assert result.population_energies.min() == result.fun


def test_the_adaptive_pack_shrinks_and_starts_again_after_a_collapse():
    packs = []
    options = {"polish": False, "vectorized": True, "rng": 0}
    gwo_minimize(
        bowl, [(-5, 5)] * 2, maxfev=6000, callback=lambda r: packs.append(r.population), **options
    )
    spans = np.array([np.ptp(pack) for pack in packs])
    assert len(packs[0]) > 30 > 10 >= len(packs[-1])
    assert spans[(spans < 1e-7).argmax() :].max() > 1


def test_guided_looks_further_afield_once_many_points_tie():
    features = np.append(np.linspace(0.4, 0.6, 10), [0.3, 0.7])[:, None]
    options = np.linspace(0, 1, 101)[:, None]

    def pick(y):
        model = GaussianProcess(np.array([0]), depth=0.7)
        return model.choose(features, y, options, 1, options[:0], np.ones(101))[0]

    plateau = np.repeat([-3.0, -2.0], [10, 2])
    assert 40 <= pick(plateau + 1e-6 * np.arange(12)) <= 60
    assert not 30 <= pick(plateau) <= 70
