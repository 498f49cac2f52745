"""What release 0.2.0 computed and pickled. tests/runs/samples/README.md describes the samples."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import rosen
from support import bowl

from skgwo import Strategy, gwo_minimize
from skgwo import operators as op

BOX = [(-5, 5)] * 3
NOISE = np.random.default_rng(1)
# nfev and fun on the bowl, with 6 wolves, 8 iterations and seed 0.
PAPERS = {
    "gwo": (54, 0.3393550151),
    "co-gwo": (54, 0.007519686567),
    "fe-gwo": (342, 0.0003430474859),
    "nfe-gwo": (342, 9.235277301e-05),
    "vgwo": (98, 0.2347874415),
    "vgwo-text": (98, 0.2893828687),
    "regwo": (102, 0.004671853509),
    "rgwol": (102, 0.1095215387),
    "rgwof": (102, 0.4329985069),
    "egwo": (54, 1.060891492),
    "mgwo": (54, 0.1047493996),
    "ogwo": (60, 0.008128413138),
    "vwgwo": (54, 0.6238637627),
    "i-gwo": (102, 0.06610439883),
}
# These two presets have since been corrected, to fit their paper's tables.
POOL = op.Hunt(op.EitherOf(op.Encircle(), op.EquilibriumPool()))
AS_RELEASED = {"egwo": Strategy((POOL,)), "regwo": Strategy((POOL, op.Refract(op.FuzzyScale())))}


def load(name):
    samples = Path(__file__).parents[1] / "runs" / "samples"
    return pickle.loads((samples / f"0.2.0-minimizer-{name}.pickle").read_bytes())


def rastrigin(x):
    return bowl(x) + (10 - 10 * np.cos(2 * np.pi * (x - 0.7))).sum(axis=0)


def noisy_bowl(x):
    return bowl(x) + NOISE.normal(0, 1e-3, x.shape[1:])


def go_on(opt, fun):
    opt.tell(fun(opt.asked_when_stored.T), x=opt.asked_when_stored)
    while not opt.done:
        opt.tell(fun(opt.ask().T))
    return opt.result


@pytest.mark.parametrize("name", PAPERS)
def test_a_paper_preset_repeats_its_seeded_run_also_from_a_pickle(name):
    fresh = gwo_minimize(
        bowl, BOX, strategy=AS_RELEASED.get(name, name), pack_size=6, maxiter=8, rng=0
    )
    for result in (fresh, go_on(load("papers")[name], bowl)):
        assert (result.nfev, result.fun) == pytest.approx(PAPERS[name], rel=1e-7)


@pytest.mark.parametrize(("seed", "fun"), enumerate([0.01122299615, 0.01736130187, 0.01926521881]))
def test_guided_repeats_its_seeded_run(seed, fun):
    """The model only picks among drawn moves, so a library's rounding does not show."""
    assert gwo_minimize(bowl, BOX, maxfev=24, polish=False, rng=seed).fun == pytest.approx(fun)


@pytest.mark.parametrize(
    ("name", "fun", "reached"),
    [
        ("sweep", rastrigin, 1e-6),
        ("covariance", rosen, 0.01),
        ("log", bowl, 1e-3),
        ("noise", noisy_bowl, 0.01),
        ("equality", bowl, 0.3),  # the least on its plane is 0.27
        ("guided", bowl, 0.05),
    ],
)
def test_a_minimizer_pickled_with_points_out_goes_on(name, fun, reached):
    before, result = load(name).result, go_on(load(name), fun)
    assert_array_equal(result.history[: len(before.history)], before.history)
    for ended in (result, load(name).minimize(fun, vectorized=True)):
        assert ended.success
        assert ended.nfev > before.nfev
        assert fun(ended.x) < reached
