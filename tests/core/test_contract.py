"""What every strategy promises, in every front end."""

import pickle
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint
from sklearn.linear_model import Ridge
from support import HILL_X, Recorded, bowl, hill_search

from skgwo import GWOFeatureSelector, GWOMinimizer, gwo_minimize, presets
from skgwo.benchmarks import get_problem

pytestmark = pytest.mark.parametrize("name", presets.names())
BOX = [(-2, 3)] * 3


def finish(opt):
    while not opt.done:
        opt.tell(bowl(opt.ask().T))
    return opt.result


def test_stays_inside_an_uneven_box(name):
    bounds = np.array([(1, 5), (1, 10), (1, 100)])
    fun = Recorded(get_problem("rastrigin", 3).fun)
    result = gwo_minimize(fun, bounds, strategy=name, maxfev=400, rng=0)
    assert (np.clip(fun.points, *bounds.T) == fun.points).all()
    assert result.fun == min(fun.values) == fun.fun(result.x)


@pytest.mark.parametrize("maxfev", [1, 9, 37, 121])
def test_spends_exactly_a_budget_that_ends_mid_iteration(name, maxfev):
    fun = Recorded()
    result = gwo_minimize(fun, BOX, strategy=name, pack_size=10, maxfev=maxfev, rng=0)
    assert result.nfev == len(fun.values) == maxfev
    best = np.minimum.accumulate(fun.values)
    improved = np.flatnonzero(np.diff(best, prepend=np.inf))
    assert result.history.tolist() == np.column_stack([improved + 1, best[improved]]).tolist()


def test_is_seeded_silent_and_leaves_global_state_alone(name, capsys):
    def global_state():
        return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002

    before = global_state()
    first, again, other, _ = (
        gwo_minimize(bowl, BOX, strategy=name, maxfev=60, rng=seed).population
        for seed in (1, 1, 2, None)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert global_state() == before
    assert capsys.readouterr() == ("", "")


def test_survives_pickling_at_every_step(name):
    opt = GWOMinimizer(BOX, strategy=name, maxfev=90, pack_size=6, rng=0)
    unbroken = finish(pickle.loads(pickle.dumps(opt)))
    while not opt.done:
        values = bowl(opt.ask().T)
        opt = pickle.loads(pickle.dumps(opt))
        opt.tell(values)
    assert np.array_equal(opt.result.history, unbroken.history)
    assert np.array_equal(opt.result.population, unbroken.population)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_nan_and_inf_are_never_best_and_raise_no_warning(name, bad):
    with np.errstate(all="raise"):
        half = gwo_minimize(
            lambda x: bad if x[0] < 0.5 else bowl(x), BOX, strategy=name, maxfev=160, rng=0
        )
        nowhere = gwo_minimize(lambda x: bad, BOX, strategy=name, maxfev=160, rng=0)
    assert half.success
    assert half.fun == bowl(half.x)
    assert not nowhere.success
    assert "NaN or inf at every point" in nowhere.message


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5])
def test_a_tiny_pack_works_or_names_the_minimum(name, size):
    options = {"strategy": name, "pack_size": size, "maxiter": 4, "rng": 0}
    minimum = {"vgwo": 3, "vgwo-text": 3, "adaptive": 4, "auto": 4}.get(name, 1)
    if size < minimum:
        with pytest.raises(ValueError, match=f"pack_size must be at least {minimum}"):
            gwo_minimize(bowl, BOX, **options)
    else:
        assert gwo_minimize(bowl, BOX, **options).nit == 4


def test_returns_the_best_feasible_point(name):
    fun, limit = Recorded(), NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 0)
    result = gwo_minimize(fun, BOX, strategy=name, constraints=limit, maxfev=160, rng=0)
    feasible = [f for x, f in zip(fun.points, fun.values, strict=True) if x[0] + x[1] <= 0]
    assert (result.fun, result.maxcv) == (min(feasible), 0)


def test_reports_that_nothing_is_feasible(name):
    never = NonlinearConstraint(lambda x: x[0], 5, 6)
    result = gwo_minimize(bowl, BOX, strategy=name, constraints=never, maxfev=160, rng=0)
    assert not result.success
    assert result.maxcv == 5 - result.x[0]


@given(
    sides=st.lists(
        st.tuples(st.floats(-1e9, 1e9), st.sampled_from([0, 1e-6, 1, 1e7])), min_size=1, max_size=4
    ),
    seed=st.integers(0, 99),
)
def test_any_box_is_respected(name, sides, seed):
    bounds = np.array([(low, low + width) for low, width in sides])
    fun = Recorded()
    gwo_minimize(fun, bounds, strategy=name, pack_size=5, maxfev=25, rng=seed)
    assert (np.clip(fun.points, *bounds.T) == fun.points).all()


def test_searches_distinct_candidates(name):
    space = {"a": np.linspace(0, 1, 6), "b": np.linspace(0, 1, 6)}
    search = hill_search(space, strategy=name, n_iter=31, cv=2).fit(HILL_X)
    assert len({tuple(params.values()) for params in search.cv_results_["params"]}) == 31
    assert search.best_params_["b"] == 0.8


def test_selects_distinct_subsets_within_the_limits(name, data):
    selector = GWOFeatureSelector(
        Ridge(), n_iter=23, cv=2, min_features=2, max_features=4, strategy=name, random_state=0
    )
    tried = selector.fit(*data).history_["features"]
    assert len(set(tried)) == len(tried) == 23
    assert {len(subset) for subset in tried} <= {2, 3, 4}
