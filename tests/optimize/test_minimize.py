import time
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen
from support import Recorded, bowl
from threadpoolctl import ThreadpoolController

from skgwo import GWOMinimizer, gwo_method, gwo_minimize
from skgwo.benchmarks import get_problem

BOX = [(-5, 5)] * 3


@pytest.mark.parametrize("name", ["branin", "goldstein_price", "hartmann_3", "six_hump_camel"])
def test_with_no_options_it_converges_and_stops(name):
    problem = get_problem(name)
    result = gwo_minimize(problem.fun, problem.bounds, rng=0)
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.success, result.stop_reason) == (True, "tol")
    assert result.fun == pytest.approx(problem.f_min, abs=1e-8)
    assert result.nfev < 7000
    assert_allclose(problem.fun(result.population.T), result.population_energies)


def test_converges_along_a_flat_direction():
    assert gwo_minimize(lambda x: x[0] ** 2, BOX, rng=0).stop_reason == "tol"


@pytest.mark.parametrize(
    ("move", "stretch", "scale", "offset"),
    [
        (0, 1, 1, 0),
        (1e4, 1, 1, 0),
        (0, 1e-8, 1, 0),
        (0, 1, 1e-30, 0),
        (0, 1, 1e30, 0),
        (0, 1, 1, 1e4),
    ],
)
@pytest.mark.parametrize(("maxfev", "error"), [(100, 1e-2), (2000, 1e-8)])
def test_quality_ignores_origin_scale_and_offset(move, stretch, scale, offset, maxfev, error):
    def valley(x):
        return bowl(x) + 30 * (x[0] - x[1]) ** 2

    bounds = np.array(BOX) * stretch + move
    result = gwo_minimize(
        lambda x: scale * valley((x - move) / stretch) + offset, bounds, maxfev=maxfev, rng=0
    )
    assert valley((result.x - move) / stretch) < error


def test_ways_to_evaluate_give_one_result():
    options = {"maxfev": 400, "rng": 3}
    expected = gwo_minimize(bowl, BOX, **options)
    with ThreadPoolExecutor(2) as pool:
        results = [
            gwo_minimize(bowl, Bounds([-5] * 3, 5), vectorized=True, **options),
            gwo_minimize(lambda x: bowl(x), np.array(BOX), workers=2, **options),
            gwo_minimize(lambda x, c: bowl(x) + c, BOX, (0,), workers=pool.map, **options),
        ]
    with parallel_config("threading"):
        results.append(gwo_minimize(bowl, BOX, workers=2, **options))
    for result in results:
        assert_array_equal(result.history, expected.history)
        assert_array_equal(result.population, expected.population)


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_objective_may_overwrite_its_argument(vectorized):
    def vandal(x):
        value, x[:] = bowl(x), 99
        return value

    result = gwo_minimize(vandal, BOX, maxfev=400, vectorized=vectorized, rng=0)
    assert result.fun == bowl(result.x)


def test_x0_is_evaluated_first():
    fun, x0 = Recorded(), np.linspace(0.7, 2, 24).reshape(8, 3)
    gwo_minimize(fun, BOX, x0=x0, strategy="gwo", pack_size=5, maxiter=1)
    assert_array_equal(fun.points[:8], x0)
    assert len(fun.points) == 8 + 5


def test_integers_hold_in_every_evaluation_and_reach_their_bounds():
    fun, bounds = Recorded(), [(-5, 5), (2.2, 9), (-9, -3)]
    result = gwo_minimize(fun, bounds, integrality=[False, True, True], rng=0)
    assert set(np.array(fun.points)[:, 1]) == set(range(3, 10))
    assert_allclose(result.x, [0.7, 3, -3], atol=1e-6)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 1, 1]], -np.inf, 0),
        LinearConstraint([[1, 1, 1], [1, -1, 0]], [1, 2], [1, 3]),
        NonlinearConstraint(lambda x: (x**2).sum(axis=0), 9, 9),
        [Bounds([1, -9, -9], [9, 0, 9]), NonlinearConstraint(lambda x: x[0] * x[2], 2, np.inf)],
    ],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_constrained_minimum_is_slsqps(constraints, vectorized):
    listed = constraints if isinstance(constraints, list) else [constraints]
    listed = [
        LinearConstraint(np.eye(3), c.lb, c.ub) if isinstance(c, Bounds) else c for c in listed
    ]
    with pytest.warns(optimize.OptimizeWarning) if np.size(listed[0].lb) == 2 else np.errstate():
        truth = optimize.minimize(bowl, [2, 1, 1], constraints=listed, method="SLSQP", tol=1e-12)
    result = gwo_minimize(
        bowl, BOX, constraints=constraints, vectorized=vectorized, maxfev=1500, rng=0
    )
    assert (result.success, result.maxcv) == (True, 0)
    assert result.fun == pytest.approx(truth.fun, abs=1e-5)


@pytest.mark.parametrize("polish", [False, True])
@pytest.mark.parametrize(("x_unit", "unit"), [(1, 2.0**-40), (1, 2.0**40), (2.0**-20, 1)])
def test_an_equality_is_judged_alike_in_any_units(x_unit, unit, polish):
    def run(x_unit, unit):
        sphere = NonlinearConstraint(lambda x: unit * (((x / x_unit) ** 2).sum(axis=0) - 9), 0, 0)
        options = {"constraints": sphere, "polish": polish, "vectorized": True, "rng": 0}
        return gwo_minimize(
            lambda x: bowl(x / x_unit), np.array(BOX[:2]) * x_unit, maxfev=1500, **options
        )

    plain, scaled = run(1, 1), run(x_unit, unit)
    assert (scaled.success, scaled.maxcv) == (True, 0)
    assert_allclose(scaled.x / x_unit, plain.x)
    assert plain.x @ plain.x == pytest.approx(9, rel=1e-6)


def test_a_wide_box_does_not_loosen_an_equality():
    circle = NonlinearConstraint(lambda x: ((x - 50) ** 2).sum(axis=0) - 1, 0, 0)
    result = gwo_minimize(bowl, [(-900, 900)] * 2, constraints=circle, maxfev=1500, rng=0)
    assert result.success
    assert abs(circle.fun(result.x)) < 1e-4
    assert_allclose(result.x, 50 - np.sqrt(0.5), atol=0.01)


def test_an_equality_that_needs_a_zero_can_be_followed_without_a_polish():
    either_is_zero = NonlinearConstraint(lambda x: x[0] * x[1], 0, 0)
    options = {"constraints": either_is_zero, "polish": False, "maxfev": 2000, "vectorized": True}
    results = [
        gwo_minimize(lambda x: ((x - 1) ** 2).sum(axis=0), [(-3, 3)] * 2, rng=seed, **options)
        for seed in range(5)
    ]
    assert np.median([result.fun for result in results]) == pytest.approx(1, abs=0.01)  # not 2
    assert max(np.abs(result.x).min() for result in results) < 1e-7


@pytest.mark.parametrize("polish", [False, True])
def test_a_coordinate_near_zero_does_not_excuse_an_equality_that_zero_would_miss(polish):
    time_constant = NonlinearConstraint(lambda x: x[0] * x[1] - 1e-3, 0, 0)
    options = {"constraints": time_constant, "polish": polish, "maxfev": 2000, "rng": 0}
    result = gwo_minimize(lambda x: x[1], [(1, 1e6), (0, 1)], vectorized=True, **options)
    assert result.success
    assert result.x.prod() == pytest.approx(1e-3, rel=1e-3)


@pytest.mark.parametrize("polish", [False, True])
@pytest.mark.parametrize(
    ("target", "rule", "bounds", "least"),
    [
        ([3, -1], lambda x: x[1] - (x[0] - 3) ** 2, (-5, 5), 1),
        ([3, 4], lambda x: (x**2).sum(axis=0) - 1, (-1e5, 1e5), 16),
        ([0, 0, 0], lambda x: x.prod(axis=0) - 8, (0, 10), 12),
    ],
    ids=["at zero", "wide box", "triple product"],
)
def test_a_run_on_an_equality_succeeds_well_within_its_budget(target, rule, bounds, least, polish):
    options = {"constraints": NonlinearConstraint(rule, 0, 0), "vectorized": True, "rng": 0}
    result = gwo_minimize(
        lambda x: ((x.T - target) ** 2).sum(axis=1),
        [bounds] * len(target),
        polish=polish,
        **options,
    )
    assert (result.success, result.stop_reason) == (True, "tol")
    assert result.fun == pytest.approx(least, abs=1e-4)
    assert result.nfev < 6000


def test_a_small_sum_is_met_in_a_vast_box():
    total = LinearConstraint([[1, 1]], 1e-4, 1e-4)
    result = gwo_minimize(lambda x: x @ x, [(-1e9, 1e9)] * 2, constraints=total, rng=0)
    assert result.x.sum() == pytest.approx(1e-4, rel=1e-5)


def test_x0_is_evaluated_as_given_although_it_misses_an_equality():
    plane = LinearConstraint([[1, 1, 1]], 1, 1)
    assert GWOMinimizer(BOX, x0=[2, 2, 2], constraints=plane, rng=0).ask()[0].tolist() == [2, 2, 2]


def test_an_equality_among_integers_may_be_off_by_rounding():
    rule = NonlinearConstraint(lambda x: 0.1 * x[0] + 0.2 * x[1] - 0.3, 0, 0)
    result = gwo_minimize(bowl, BOX[:2], constraints=rule, integrality=True, maxfev=400, rng=0)
    assert (result.x.tolist(), result.maxcv) == ([1, 1], 0)


@pytest.mark.parametrize(
    ("rule", "integrality"),
    [
        (lambda x: 2.0 ** x[0], True),
        (lambda x: 1e20 if x[0] > 50 else x[0] + 58, True),
        (lambda x: 2.0 ** max(x[0], 1), False),
    ],
    ids=["steep", "penalty", "flat"],
)
def test_a_vast_value_elsewhere_does_not_excuse_a_missed_equality(rule, integrality):
    options = {"constraints": NonlinearConstraint(rule, 64, 64), "integrality": integrality}
    result = gwo_minimize(lambda x: x[0], [(0, 64)], maxfev=400, rng=0, **options)
    assert result.success
    assert result.x[0] == pytest.approx(6)


def test_a_paper_preset_keeps_its_absolute_tolerance():
    tiny = LinearConstraint([[1e-7] * 3], 0, 0)
    assert gwo_minimize(bowl, BOX, constraints=tiny, strategy="gwo", maxiter=30, rng=0).fun < 0.1


def test_sparse_linear_constraint():
    limit = LinearConstraint(sparse.csr_array([[1.0, 0, 0]]), 1, 2)
    assert gwo_minimize(bowl, BOX, constraints=limit, maxfev=600, rng=0).x[0] == pytest.approx(1)


@pytest.mark.parametrize("name", ["RW02", "RW09", "RW10"])
def test_solves_engineering_problems(name):
    p = get_problem(name)
    options = {"constraints": p.constraints, "integrality": p.integrality, "vectorized": True}
    result = gwo_minimize(
        p.fun, p.bounds, maxfev=20_000, f_target=p.f_min * (1 + 1e-5), rng=0, **options
    )
    assert result.fun == pytest.approx(p.f_min, rel=1e-4)


def test_polish_is_for_our_strategies_unless_asked():
    def run(**options):
        return gwo_minimize(bowl, BOX, maxiter=5, pack_size=10, rng=0, **options)

    assert run(strategy="gwo").nfev == 60
    assert run(strategy="gwo", polish=True).fun < 1e-12 < run(strategy="gwo").fun
    assert run().fun < 1e-12 < run(polish=False).fun


def test_polish_solves_an_ill_conditioned_valley():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0] * np.logspace(0, 3, 6)
    assert (
        gwo_minimize(lambda x: np.sum(((x - 1) @ turn) ** 2), [(-5, 5)] * 6, maxfev=1500, rng=0).fun
        < 1e-8
    )


def test_a_thousand_dimensions():
    assert gwo_minimize(bowl, [(-5, 5)] * 1000, maxfev=15_000, vectorized=True, rng=0).fun < 1e-6


def test_stops():
    reached = gwo_minimize(bowl, BOX, f_target=0.01, polish=False, rng=0)
    assert (reached.success, reached.stop_reason) == (True, "f_target")
    assert 1e-5 < reached.fun <= 0.01
    missed = gwo_minimize(bowl, BOX, f_target=-1, maxfev=400, rng=0)
    assert (missed.success, missed.stop_reason) == (False, "maxfev")
    loose, tight = (gwo_minimize(bowl, BOX, tol=tol, rng=0) for tol in (1e-2, 1e-7))
    assert loose.nfev < tight.nfev


def test_max_time_can_end_a_batch():
    fun = Recorded(lambda x: time.sleep(0.02) or bowl(x))
    result = gwo_minimize(fun, BOX, pack_size=100, max_time=0.05)
    assert result.stop_reason == "max_time"
    assert 1 <= result.nfev == len(fun.values) <= 3
    assert result.fun == min(fun.values)


def test_callbacks_see_each_iteration_and_can_stop():
    seen = []

    def modern(*, intermediate_result):
        seen.append(intermediate_result.nit)
        if len(seen) == 3:
            raise StopIteration

    result = gwo_minimize(bowl, BOX, callback=modern, rng=0)
    assert (seen, result.nit, result.success, result.stop_reason) == (
        [1, 2, 3],
        3,
        False,
        "callback",
    )
    assert gwo_minimize(bowl, BOX, callback=lambda r: r.nit == 2).nit == 2
    legacy = gwo_minimize(
        bowl, BOX, callback=lambda x, convergence: x.shape == (3,) and convergence > 0.01
    )
    assert legacy.stop_reason == "callback"


def test_disp_prints_each_iteration(capsys):
    result = gwo_minimize(bowl, BOX, strategy="gwo", maxiter=2, disp=True)
    assert capsys.readouterr().out.splitlines()[1:] == [
        f"gwo_minimize step 2: f(x)= {result.fun:g}"
    ]


def test_as_a_method_of_minimize():
    xs = []
    options = {"bounds": Bounds(-2, 2), "constraints": {"type": "ineq", "fun": lambda x: 1 - x @ x}}
    truth = optimize.minimize(rosen, [0, 0], method="SLSQP", tol=1e-12, **options)
    result = optimize.minimize(
        rosen,
        [9, 0],
        method=gwo_method,
        callback=xs.append,
        tol=1e-4,
        options={"rng": 0},
        **options,
    )
    assert_allclose(result.x, truth.x, atol=1e-5)
    assert xs[0].shape == (2,)
    with pytest.raises(ValueError, match="needs finite bounds"):
        optimize.minimize(rosen, [0, 0], method=gwo_method)
    with pytest.warns(RuntimeWarning, match="does not use jac"):
        optimize.minimize(rosen, [0, 0], method=gwo_method, jac=optimize.rosen_der, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": [(0, 1), (2, 1)]}, "dimension 1 are reversed"),
        ({"bounds": [(0, 1), (0, 1), (0, np.inf)]}, "dimension 2 must be finite"),
        ({"bounds": [(np.nan, 1)]}, "dimension 0 must be finite"),
        ({"bounds": [(None, 1)]}, "dimension 0 must be finite"),
        ({"bounds": (0, 1)}, "one .low, high. pair"),
        ({"bounds": [(0.1, 0.9)], "integrality": True}, "dimension 0 hold no integer"),
        ({"integrality": [True, False]}, "integrality must have one flag"),
        ({"x0": [0, 9, 0]}, "x0 lies outside the bounds in dimension 1"),
        ({"x0": [0, 0]}, "x0 must have shape"),
        ({"maxfev": 0}, "maxfev must be"),
        ({"maxiter": 1.5}, "maxiter must be"),
        ({"max_time": -1}, "max_time must be"),
        ({"tol": np.nan}, "tol must be"),
        ({"pack_size": 10**12}, "memory limit is 20,000,000"),
        ({"pack_size": 10**5, "strategy": "i-gwo"}, "memory limit"),
        ({"polish": "yes"}, "polish must be"),
        ({"workers": 0}, "workers must be"),
        ({"callback": 3}, "callback must be callable"),
        ({"rng": "seed"}, "rng must be"),
        ({"constraints": {"type": "eq"}}, "constraints must be"),
        ({"constraints": LinearConstraint([[1, 1]], 0, 1)}, "has 2 columns"),
        ({"constraints": NonlinearConstraint(sum, 1, 0)}, "lb <= ub"),
        ({"constraints": NonlinearConstraint(sum, [0, 0], 1)}, "returned 1 values"),
        ({"constraints": NonlinearConstraint(sum, 0, 1, keep_feasible=True)}, "keep_feasible"),
    ],
)
def test_bad_input_is_named_before_any_evaluation(options, message):
    fun = Recorded()
    with pytest.raises((TypeError, ValueError), match=message):
        gwo_minimize(fun, **{"bounds": BOX} | options)
    assert not fun.points


@pytest.mark.parametrize("value", [None, [1, 2], "1", 1j, {}])
def test_a_value_that_is_no_number(value):
    with pytest.raises(ValueError, match="fun must return one real number") as caught:
        gwo_minimize(lambda x: value, BOX)
    assert isinstance(caught.value, RuntimeError)  # as from differential_evolution


def test_a_vectorized_value_of_the_wrong_shape():
    with pytest.raises(ValueError, match=r"gets shape \(3, 7\).*shape \(7,\); got .* \(3,\)"):
        gwo_minimize(lambda x: x.sum(axis=1), BOX, vectorized=True, pack_size=7)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_arrives_with_its_traceback(workers):
    def broken_objective(x):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine") as caught:
        gwo_minimize(broken_objective, BOX, workers=workers)
    assert "broken_objective" in "".join(traceback.format_exception(caught.value))


def test_stop_iteration_in_the_objective_is_not_swallowed():
    with pytest.raises(RuntimeError, match="StopIteration"):
        gwo_minimize(lambda x: next(iter(())), BOX)


@pytest.mark.parametrize("penalty", [1e15, 1e300])
def test_leaving_a_penalized_region_is_not_convergence(penalty):
    rastrigin = get_problem("rastrigin", dim=2).fun

    def fun(x):
        return np.where(np.abs(x).max(axis=0) > 2, penalty, rastrigin(x - 1))

    for seed in range(3):
        assert gwo_minimize(fun, [(-5, 5)] * 2, vectorized=True, rng=seed).fun < 1e-8


def test_a_very_wide_box_does_not_end_the_run_early():
    for seed in range(3):
        assert gwo_minimize(rosen, [(-1e5, 1e5)] * 3, vectorized=True, rng=seed).fun < 1e-3


@pytest.mark.parametrize(
    "fun", [lambda x: 0.0, lambda x: max(0, x[0] - 3), lambda x: x[0] ** 2 + 1e6]
)
def test_a_flat_minimum_is_a_success(fun):
    result = gwo_minimize(fun, BOX, rng=0)
    assert (result.success, result.stop_reason) == (True, "tol")
    assert result.fun == fun(np.zeros(3))


@pytest.mark.parametrize("scale", [1e-200, 1e160])
def test_the_polish_survives_extreme_scales(scale):
    result = gwo_minimize(lambda x: scale * rosen(x), BOX, maxfev=1000, rng=0)
    assert rosen(result.x) < 1e-8


@pytest.mark.parametrize("args", [None, np.array([1.0, 2.0]), [1.0]])
def test_args_are_unpacked_as_in_differential_evolution(args):
    def fun(x, a=0, b=0):
        return (x[0] - a - b) ** 2

    truth = optimize.differential_evolution(fun, [(-5, 5)], args, rng=0)
    assert_allclose(gwo_minimize(fun, [(-5, 5)], args, rng=0).x, truth.x, atol=1e-5)


def test_as_in_minimize_a_plain_callback_cannot_stop_by_its_value():
    options = {"bounds": BOX, "callback": lambda x: 1, "options": {"maxfev": 300}}
    assert optimize.minimize(bowl, [0, 0, 0], method=gwo_method, **options).nfev == 300


def test_the_default_budget_fails_only_far_from_convergence():
    ring = gwo_minimize(lambda x: ((x**2).sum(axis=0) - 1) ** 2, BOX, vectorized=True, rng=0)
    assert ring.success
    assert ring.fun < 1e-15
    noise = np.random.default_rng(0)
    assert not gwo_minimize(lambda x: noise.random(x.shape[1]), BOX, vectorized=True, rng=0).success


@pytest.mark.parametrize(("dim", "options"), [(3, {"maxfev": 400}), (97, {"pack_size": 500})])
def test_blas_threads_reach_the_objective_and_do_not_change_the_result(dim, options):
    blas = ThreadpoolController().select(user_api="blas")

    def run(threads):
        def checked(x):
            assert blas.info() == expected
            return rosen(x)

        with blas.limit(limits=threads):
            expected = blas.info()
            result = gwo_minimize(
                checked, [(-5, 5)] * dim, vectorized=True, rng=0, **{"maxfev": 8000} | options
            )
            assert blas.info() == expected
        return result.x

    assert_array_equal(run(1), run(2))


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_value_with_its_gradient_is_refused_as_scipy_does(vectorized):
    with pytest.raises(RuntimeError, match="must return"):
        gwo_minimize(lambda x: (bowl(x), 2 * x), [(-1, 1)] * 3, vectorized=vectorized, rng=0)
