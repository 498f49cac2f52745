import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint
from support import Recorded, bowl

from skgwo import GWOMinimizer, gwo_minimize

BOX = [(-5, 5)] * 2


def test_told_violations_act_like_constraints():
    limit = LinearConstraint([[1, 1]], -np.inf, 0)
    expected = gwo_minimize(bowl, BOX, constraints=limit, maxfev=600, polish=False, rng=0)
    for declared in ((), limit):
        opt = GWOMinimizer(BOX, constraints=declared, maxfev=600, rng=0)
        while not opt.done:
            x = opt.ask()
            opt.tell(bowl(x.T), None if declared else x.sum(axis=1))
        assert_array_equal(opt.result.history, expected.history)


def test_misuse_leaves_the_run_intact():
    opt = GWOMinimizer(BOX, strategy="regwo", maxfev=100, rng=0)
    with pytest.raises(RuntimeError, match="no result yet"):
        _ = opt.result
    while not opt.done:
        with pytest.raises(RuntimeError, match=r"Call ask\(\) before"):
            opt.tell([1.0])
        x = opt.ask()
        opt.ask()[:] = 0
        for wrong in (np.zeros(len(x) + 1), x, ["one"] * len(x)):
            with pytest.raises(ValueError, match="values must"):
                opt.tell(wrong)
        with pytest.raises(ValueError, match="violations must have one row"):
            opt.tell(bowl(x.T), [0])
        opt.tell(bowl(x.T))
    with pytest.raises(RuntimeError, match="run is done"):
        opt.ask()
    expected = gwo_minimize(bowl, BOX, strategy="regwo", maxfev=100, rng=0)
    assert_array_equal(opt.result.population, expected.population)


def test_violations_come_always_or_never():
    opt = GWOMinimizer(BOX)
    opt.tell(values := bowl(opt.ask().T), -values)
    with pytest.raises(ValueError, match="as in earlier calls, 1; got 0"):
        opt.tell(bowl(opt.ask().T))
    with pytest.raises(RuntimeError, match="cannot compute the violations"):
        opt.minimize(bowl)


def test_an_interrupted_minimize_keeps_its_evaluations_and_can_go_on():
    def until_25(x):
        if len(fun.values) == 25:
            raise KeyboardInterrupt
        return bowl(x)

    fun, opt = Recorded(until_25), GWOMinimizer(BOX, strategy="gwo", pack_size=10, maxfev=52)
    with pytest.raises(KeyboardInterrupt) as caught:
        opt.minimize(fun)
    assert (opt.result.nfev, opt.result.fun) == (25, min(fun.values))
    assert "best of 25 finished evaluations" in caught.value.__notes__[0]
    rest = Recorded()
    assert opt.minimize(rest).nfev == 25 + len(rest.values) == 52
