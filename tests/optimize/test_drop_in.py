"""Calls written for differential_evolution and for SLSQP, and objectives that misbehave."""

import inspect
import time
from typing import get_args

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen
from support import Recorded, bowl

from skgwo import GWOMinimizer, gwo_method, gwo_minimize, presets

BOX = [(-5, 5)] * 2


def test_aliases_give_the_same_run():
    ours = gwo_minimize(bowl, BOX, pack_size=14, maxiter=4, rng=3)
    theirs = gwo_minimize(func=bowl, bounds=BOX, popsize=7, maxiter=4, seed=3, updating="immediate")
    with pytest.warns(
        UserWarning, match="mutation=0.5, recombination=0.7, strategy='rand1exp'"
    ) as said:
        by_position = gwo_minimize(bowl, BOX, (), "rand1exp", 4, 7, None, 0.5, 0.7, 3)
    assert len(said) == 1
    assert_array_equal(ours.history, theirs.history)
    assert_array_equal(ours.history, by_position.history)


@pytest.mark.parametrize("init", ["latinhypercube", "sobol"])
def test_init_stratifies_the_first_pack(init):
    fun = Recorded()
    gwo_minimize(fun, [(0, 16)] * 2, init=init, popsize=8, maxiter=0, polish=False, rng=0)
    assert_array_equal(np.sort(np.floor(fun.points), axis=0).T, [range(16)] * 2)


def test_an_array_for_init_is_clipped_and_led_by_x0():
    fun, init = Recorded(), np.arange(12.0).reshape(6, 2)
    gwo_minimize(fun, BOX, init=init, x0=[-1, -1], maxiter=0, polish=False)
    assert_array_equal(fun.points, [[-1, -1], *np.minimum(init[1:], 5)])


def test_atol_stops_once_the_values_agree():
    spreads = []

    def watch(intermediate_result):
        spreads.append(intermediate_result.population_energies.std())

    result = gwo_minimize(bowl, BOX, atol=0.1, tol=0, polish=False, callback=watch, rng=0)
    assert (result.stop_reason, result.success) == ("tol", True)
    assert spreads[-1] <= 0.1 < min(spreads[:-1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 1, "rng": 2}, "'rng' twice"),
        ({"popsize": 5, "pack_size": 9}, "only one"),
        ({"init": "grid"}, "init must be"),
        ({"init": np.zeros((9, 3))}, "init must have shape"),
        ({"updating": "now"}, "updating must be"),
        ({"atol": -1}, "atol must be"),
    ],
)
def test_a_bad_alias_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gwo_minimize(bowl, BOX, **options)


@pytest.mark.parametrize("budget", [{"maxiter": 2}, {"maxfev": 900}])
def test_a_callable_polish_is_counted_and_kept(budget):
    def polish(fun, x, **options):
        calls.append(optimize.minimize(fun, x, method="SLSQP", tol=1e-15, **options))
        return calls[-1]

    calls, fun = [], Recorded(rosen)
    result = gwo_minimize(fun, BOX, polish=polish, rng=0, **budget)
    assert len(calls) == 1
    assert result.fun == calls[0].fun < 1e-8
    assert result.history[-1, 1] == result.fun
    assert (np.diff(result.history[:, 1]) < 0).all()
    assert result.nfev == len(fun.values) == budget.get("maxfev", result.nfev)


def test_the_polish_follows_a_callbacks_stop():
    result = gwo_minimize(bowl, BOX, callback=lambda x, convergence: True, rng=0)
    assert (result.nit, result.success) == (1, False)
    assert result.fun < 1e-12


def test_each_form_of_callback_gets_its_arguments():
    seen = []
    older = [lambda xk, conv=None: seen.append(xk), lambda *a: seen.append(a[0])]
    newer = [lambda now: seen.append(now.x), lambda now, quiet=False: seen.append(now.x)]
    for callback in older + newer:
        gwo_minimize(bowl, BOX, maxiter=1, callback=callback, rng=0)
    assert_array_equal(seen, [seen[-1]] * 4)
    assert all(isinstance(x, np.ndarray) for x in seen)


@pytest.mark.parametrize("which", [0, 1])
def test_a_guess_from_one_name_warns_at_the_call(which):
    seen = []
    callback = [lambda xk, log=None: seen.append(xk), lambda p, convert=0: seen.append(p)][which]
    with pytest.warns(UserWarning, match="intermediate_result") as said:
        result = gwo_minimize(bowl, BOX, maxiter=1, callback=callback, polish=False)
    assert [warning.filename for warning in said] == [__file__]
    assert_array_equal(seen, [result.x])


def test_the_signature_begins_with_differential_evolutions():
    theirs, ours = (
        inspect.signature(f).parameters for f in (optimize.differential_evolution, gwo_minimize)
    )
    assert theirs.keys() <= ours.keys()
    assert list(ours)[1:21] == list(theirs)[1:21]
    assert get_args(presets.StrategyName) == tuple(presets.names())


def test_convergence_rises_without_a_tol():
    seen = []
    gwo_minimize(
        bowl, BOX, maxiter=100, callback=lambda x, convergence: seen.append(convergence), rng=0
    )
    assert seen[0] < 0.01 < 1 < max(seen)


def test_the_fields_are_differential_evolutions():
    never = NonlinearConstraint(lambda x: [x[0], x[1], x[0]], [-9, 7, -np.inf], [9, 8, -6])
    options = {"constraints": [LinearConstraint([[1, 1]], ub=99), never], "maxiter": 3, "rng": 0}
    seen = []
    for minimize in (optimize.differential_evolution, gwo_minimize):
        result = minimize(
            rosen,
            BOX,
            callback=lambda intermediate_result: seen.append(intermediate_result),
            polish=False,
            **options,
        )
        seen.append(result)
    assert seen[0].keys() <= seen[4].keys()
    assert seen[3].keys() <= result.keys()
    assert_allclose(np.concatenate(result.constr), [0, 0, 7 - result.x[1], result.x[0] + 6])


@pytest.mark.parametrize("strategy", ["adaptive", "guided"])
def test_row_0_of_the_population_is_the_solution(strategy):
    result = gwo_minimize(rosen, BOX, strategy=strategy, maxiter=30, rng=0)
    assert_array_equal(result.population[0], result.x)
    assert_array_equal(result.population_energies, rosen(result.population.T))


def masked_bowl(x):
    """At least 1 where it is defined, with 0 hidden behind the mask elsewhere."""
    return np.ma.array((1 + bowl(x)) * (x[0] > -2), mask=x[0] <= -2)


@pytest.mark.parametrize("options", [{}, {"vectorized": True}, {"workers": map}])
def test_a_masked_value_is_nan(options):
    assert gwo_minimize(masked_bowl, BOX, maxfev=400, rng=0, **options).fun == pytest.approx(1)
    hidden = NonlinearConstraint(lambda x: np.ma.array(0 * x[0], mask=x[0] > 0), -1, 1)
    assert gwo_minimize(bowl, BOX, constraints=hidden, maxfev=400, rng=0, **options).x[0] <= 0


def test_tell_takes_masks_and_refuses_points_for_values():
    opt = GWOMinimizer([(-5, 5)], rng=0)
    x = opt.ask()
    with pytest.raises(ValueError, match="values must come first"):
        opt.tell(x, bowl(x.T))
    opt.tell([masked_bowl(point) for point in x])
    opt.tell(masked_bowl(opt.ask().T))
    assert opt.result.fun >= 1


@pytest.mark.parametrize("workers", [1, map, 2])
def test_stop_iteration_in_the_objective_ends_with_a_result(workers):
    def fun(x):
        if bowl(x) < 0.01:
            raise StopIteration
        return bowl(x)

    with joblib.parallel_config("threading"):
        result = gwo_minimize(fun, BOX, workers=workers, rng=0)
    assert (result.stop_reason, result.success) == ("fun", False)
    assert result.fun == bowl(result.x) >= 0.01


def test_max_time_gives_up_an_evaluation_that_hangs():
    def fun(x):
        time.sleep(900 * (x[0] == 0.25))
        return bowl(x)

    result = gwo_minimize(fun, [(0, 1)], x0=[0.25], workers=2, max_time=0.5, rng=0)
    assert result.stop_reason == "max_time"
    assert result.fun == bowl(result.x)


def test_workers_keep_no_batches_on_disk(tmp_path):
    sizes = []

    def watch(now):
        sizes.append(sum(file.stat().st_size for file in tmp_path.rglob("*.*")))

    with joblib.parallel_config(temp_folder=str(tmp_path)):
        gwo_minimize(bowl, [(0, 1)] * 1000, workers=2, maxiter=2, polish=False, callback=watch)
    assert sizes == [0, 0]


def test_workers_override_vectorized():
    with pytest.warns(UserWarning, match="overrides vectorized"):
        result = gwo_minimize(lambda x: x @ x, BOX, vectorized=True, workers=map, maxfev=300, rng=0)
    assert result.fun < 1e-6


@pytest.mark.parametrize(
    "bounds",
    [[(1, None), (None, None)], Bounds([1, -np.inf]), [(1, 9)], np.array([[1, 9], [0, 4]])],
)
def test_the_method_takes_what_slsqp_takes(bounds):
    rule = {"type": "INEQ", "fun": lambda x, c: x[1] - c, "jac": lambda x, c: [0, 1], "args": (2,)}
    options = {"bounds": bounds, "constraints": (rule,)}
    truth = optimize.minimize(bowl, [3, 3], method="SLSQP", **options)
    result = optimize.minimize(bowl, [3, 3], method=gwo_method, options={"rng": 0}, **options)
    assert_allclose(result.x, truth.x, atol=1e-5)
    assert result.status == truth.status == 0


def test_the_methods_status_names_the_failure():
    def status(fun, bounds, **options):
        budget = {"maxfev": 300, "rng": 0}
        return optimize.minimize(
            fun, [0], method=gwo_method, bounds=bounds, options=budget, **options
        ).status

    assert status(np.sum, [(None, 0)]) == 3
    assert status(bowl, [(0, 1)], constraints={"type": "eq", "fun": lambda x: 1.0}) == 2
    assert status(bowl, [(0, 1)], callback=lambda x: next(iter(()))) == 99


def test_the_method_names_a_side_that_it_closed():
    def run(fun, constraints=(), **options):
        options |= {"maxfev": 300, "rng": 0}
        given = {"bounds": [(0, 1), (0, None)], "constraints": constraints, "options": options}
        result = optimize.minimize(fun, [1, 1.5], method=gwo_method, **given)
        return result.status, "dimension 1 was searched only from 0 to 1501.5" in result.message

    assert run(bowl) == (0, False)
    assert run(bowl, {"type": "ineq", "fun": lambda x: x[1] - 4e6}) == (2, True)
    assert run(lambda x: np.nan) == (2, True)
    assert run(lambda x: -x[1], integrality=True) == (3, True)


@pytest.mark.parametrize("seed", range(4))
def test_a_callable_polish_may_end_on_a_constraint(seed):
    options = {"constraints": LinearConstraint([[1, 1]], -9, 0), "maxiter": 2, "rng": seed}
    polish = lambda *args, **kwargs: optimize.minimize(*args, method="SLSQP", **kwargs)  # noqa: E731
    assert gwo_minimize(bowl, BOX, polish=polish, **options).fun == pytest.approx(0.98, abs=1e-5)
