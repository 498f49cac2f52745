import pickle

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.spatial import KDTree

from skgwo import GWOMinimizer, gwo_minimize, gwo_pareto, presets
from skgwo.benchmarks import get_problem
from skgwo.core import Box, FrontWolves, Pack, is_on_front
from skgwo.operators import GridArchive, keep_leaders, thinned

BOX = [(-3, 3)] * 3
RUNS = {"adaptive": {"maxfev": 1500}, "guided": {"maxfev": 24}, "mogwo": {"maxfev": 600}}
each_strategy = pytest.mark.parametrize("strategy", RUNS)


def two_bowls(x):
    """Its Pareto set is the line from 0 to (1, 1, 1), where the roots of the values sum to √3."""
    return np.array([(x**2).sum(axis=0), ((x - 1) ** 2).sum(axis=0)])


def run(fun=two_bowls, strategy="adaptive", **options):
    return gwo_pareto(fun, BOX, strategy=strategy, **{"rng": 0} | RUNS[strategy] | options)


def distance_to(truth, result):
    return KDTree(result.fun).query(truth)[0].mean()


def test_the_default_finds_a_known_front_and_stops_by_itself():
    result = gwo_pareto(two_bowls, BOX, vectorized=True, rng=0)
    assert (result.success, result.stop_reason) == (True, "tol")
    assert result.nfev < 15_000
    assert len(result.x) == 1000
    assert np.sqrt(result.fun).sum(axis=1).mean() == pytest.approx(np.sqrt(3), abs=1e-3)
    assert_allclose(result.x[[0, -1]], [[0, 0, 0], [1, 1, 1]], atol=0.02)
    assert_allclose(result.x[result.knee], 0.5, atol=0.03)


@each_strategy
def test_rows_match_are_sorted_and_are_not_dominated(strategy):
    seen = []
    result = run(lambda x: seen.append(two_bowls(x)) or seen[-1], strategy)
    assert result.nfev == len(seen) == RUNS[strategy]["maxfev"]
    assert_array_equal(result.fun, [two_bowls(x) for x in result.x])
    assert (np.diff(result.fun[:, 0]) > 0).all()
    assert moocore.is_nondominated(result.fun).all()
    if strategy != "mogwo":  # whose archive forgets
        assert len(result.fun) == moocore.is_nondominated(seen).sum()


@pytest.mark.parametrize("strategy", ["adaptive", "guided"])
def test_the_objectives_units_do_not_matter(strategy):
    scaled = run(lambda x: two_bowls(x) * [2.0**20, 2.0**-20], strategy)
    assert_allclose(scaled.x, run(strategy=strategy).x)


def test_a_few_guided_evaluations_beat_the_adaptive_ones():
    share = np.linspace(0, 1, 50)[:, None]
    truth = 3 * np.hstack([share, 1 - share]) ** 2
    guided, adaptive = gwo_pareto(two_bowls, BOX, maxfev=60, rng=0), run(maxfev=60)
    assert distance_to(truth, guided) < distance_to(truth, adaptive) / 3


def test_one_batch_without_a_gain_is_no_settled_front():
    assert gwo_pareto(two_bowls, BOX, maxfev=60, tol=1e-6, rng=0).nfev > 20


def test_six_objectives():
    corners = np.eye(6)
    result = gwo_pareto(
        lambda x: ((x[None] - corners[..., None]) ** 2).sum(axis=1),
        [(-2, 2)] * 6,
        vectorized=True,
        maxfev=3000,
        rng=0,
    )
    assert np.median(np.abs(result.x.sum(axis=1) - 1)) < 0.2  # the set is the corners' simplex
    assert (result.fun.min(axis=0) < 0.1).all()


@each_strategy
def test_constraints_integers_and_x0(strategy):
    limit = LinearConstraint([[0, 1, 0]], 0.75, np.inf)
    result = run(strategy=strategy, constraints=limit, integrality=[1, 0, 0], x0=[1, 1, 1])
    assert (result.success, result.maxcv) == (True, 0)
    assert result.x[:, 1].min() >= 0.75
    assert_array_equal(result.x[:, 0], result.x[:, 0].round())
    assert_array_equal(result.x[-1], [1, 1, 1])


def test_a_front_on_an_equality():
    result = run(constraints=NonlinearConstraint(lambda x: x @ x, 1, 1))
    assert result.success
    assert result.fun[:, 1].min() == pytest.approx((np.sqrt(3) - 1) ** 2, abs=0.01)
    assert_allclose(result.fun[:, 0], 1, atol=1e-6)


@each_strategy
def test_nothing_feasible_gives_the_least_violating(strategy):
    result = run(strategy=strategy, constraints=LinearConstraint([[1, 0, 0]], 5, 6))
    assert not result.success
    assert result.maxcv == pytest.approx(2, abs=0.3)


@each_strategy
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_ranks_last(strategy, bad):
    result = run(lambda x: two_bowls(x) if x[0] < 0.5 else [-9, bad], strategy, maxfev=30)
    assert result.success
    assert result.x[:, 0].max() < 0.5
    hopeless = run(lambda x: [0, bad], strategy, maxfev=30)
    assert not hopeless.success
    assert hopeless.message.startswith("An objective was NaN or inf")


@each_strategy
def test_objectives_that_agree_give_one_point(strategy):
    assert len(run(lambda x: [x @ x, 2 * x @ x], strategy).x) == 1


def test_workers_and_vectorizing_change_nothing():
    plain = run()
    assert_array_equal(run(lambda x: [(x**2).sum(), ((x - 1) ** 2).sum()], workers=2).x, plain.x)
    assert_array_equal(run(vectorized=True).x, plain.x)


@each_strategy
def test_a_broken_run_resumes_to_the_same_front(strategy, tmp_path):
    flag, half = tmp_path / "calls", RUNS[strategy]["maxfev"] // 2 + 1

    def fragile(x):
        with flag.open("a") as file:
            file.write(".")
        if flag.stat().st_size == half:
            raise KeyboardInterrupt
        return two_bowls(x)

    with pytest.raises(KeyboardInterrupt):
        run(fragile, strategy, checkpoint=tmp_path / "run")
    assert_array_equal(
        run(fragile, strategy, checkpoint=tmp_path / "run").x, run(strategy=strategy).x
    )
    assert flag.stat().st_size < RUNS[strategy]["maxfev"] + 5


@each_strategy
def test_ask_and_tell_is_the_run_without_a_polish(strategy):
    optimizer = GWOMinimizer(BOX, n_objectives=2, strategy=strategy, rng=0, **RUNS[strategy])
    while not optimizer.done:
        optimizer.tell(two_bowls(optimizer.ask().T).T)
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert_array_equal(optimizer.result.x, run(strategy=strategy, polish=False).x)


@each_strategy
def test_points_can_be_told_one_by_one(strategy):
    optimizer = GWOMinimizer(BOX, n_objectives=2, strategy=strategy, maxfev=25, rng=0)
    while not optimizer.done:
        for x in optimizer.ask(3)[::-1]:
            optimizer.tell(two_bowls(x), x=x)
    assert_array_equal(optimizer.result.fun, two_bowls(optimizer.result.x.T).T)


def test_a_callback_sees_the_front_and_can_stop_and_a_bar_counts(capsys):
    result = run(callback=lambda so_far: len(so_far.x) > 10, progress=True)
    assert (result.success, result.stop_reason) == (False, "callback")
    assert f"{result.nfev}/1500" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run(lambda x: x @ x), "use gwo_minimize"),
        (lambda: run(lambda x: (x**2).sum(axis=0), vectorized=True), "use gwo_minimize"),
        (lambda: run(lambda x: x[: 2 + (x[0] > 0)]), "values for every point"),
        (lambda: run(lambda x: two_bowls(x).T, vectorized=True), r"\(n_objectives, \d+\)"),
        (lambda: gwo_minimize(two_bowls, BOX), "use gwo_pareto"),
        (lambda: gwo_minimize(two_bowls, BOX, vectorized=True), "use gwo_pareto"),
        (lambda: gwo_minimize(sum, BOX, strategy="mogwo"), "with gwo_pareto"),
        (lambda: gwo_minimize(sum, BOX, strategy=presets.mogwo()), "with gwo_pareto"),
        (lambda: gwo_pareto(two_bowls, BOX, strategy="gwo"), "for one objective"),
        (lambda: run(strategy="mogwo", polish=True), "polish must be"),
        (lambda: GWOMinimizer(BOX, n_objectives=2, f_target=0), "f_target needs one"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(arrays(float, st.tuples(st.integers(1, 12), st.integers(2, 4)), elements=st.integers(0, 3)))
def test_our_front_is_moocores(values):
    assert_array_equal(is_on_front(values), moocore.is_nondominated(values, keep_weakly=True))


def test_thinning_is_even_and_keeps_the_ends():
    first = np.sort(np.random.default_rng(0).random(3000) ** 3)
    kept = first[thinned(np.column_stack([first, -first]), 50)]
    assert (len(kept), kept[0], kept[-1]) == (50, first[0], first[-1])
    assert np.diff(kept).max() < 2.5 / 49


def archive_of(first_values, archive):
    pack = Pack(Box([0], [1]), 5, np.random.default_rng(0), keep_leaders)
    x = np.array(first_values)[:, None]
    pack.wolves = FrontWolves.of(x, np.hstack([x, 1 - x]), np.empty((len(x), 0)))
    archive.admit(pack)
    return pack


def test_mogwo_draws_a_cell_by_its_count_to_the_power_minus_four():
    archive = GridArchive()
    delta, beta, alpha = archive.draw_leaders(archive_of([0, 0.01, 1], archive), 20_000)[..., 0]
    assert (delta == 1).mean() == pytest.approx(1 / (1 + 2**-4), abs=0.005)
    assert_allclose(delta + beta + alpha, 1.01)  # each member once


def test_mogwo_nears_its_published_distance_on_uf4_only_with_the_programs_steps():
    problem = get_problem("UF4")

    def distance(strategy):
        options = {"strategy": strategy, "maxiter": 1000, "vectorized": True, "rng": 0}
        result = gwo_pareto(problem, problem.bounds, **options)
        assert result.nfev == 100 * 1001
        assert len(result.x) <= 100
        return distance_to(problem.true_front(), result)

    assert distance("mogwo") < 1.3 * 0.0587  # published, for three times the iterations
    assert distance(presets.mogwo(scalar_steps=False)) > 0.09
