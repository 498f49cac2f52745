"""Naming solvers, and running them fairly."""

import os
import random
import sys
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace

import numpy as np
import pytest
from joblib import parallel_config
from scipy.optimize import NonlinearConstraint

from skgwo import gwo_minimize, presets
from skgwo.benchmarks import Comparison, Problem, compare, get_problem
from skgwo.benchmarks._meter import Budget
from skgwo.benchmarks._solvers import solve_side_by_side

PROBLEMS = [get_problem("quartic_noise", 3, shift=1), "three_bar_truss", "gear_train"]
RIVALS = {"scipy-annealing": "scipy", "cma": "cma"}
RIVALS |= dict.fromkeys(["pso", "abc", "l-shade", "imode"], "minionpy")
OWN_MODULE = """
from skgwo import presets
built = presets.regwo(2)
def preset(index=1.5):
    return presets.regwo(index)
def corner(problem, maxfev, rng, side=0):
    problem.fun(problem.bounds[:, side])
"""


def test_equal_evaluations_and_the_same_trials_on_two_workers(tmp_path):
    solvers = {"ours": "auto", "built": presets.regwo(2), "random": "random", "de": "scipy-de"}
    serial = compare(solvers, PROBLEMS, maxfev=333, runs=2)
    parallel = compare(solvers, PROBLEMS, maxfev=333, runs=2, workers=2, csv=tmp_path / "a.csv")
    assert parallel.trials == serial.trials
    assert set(Comparison.from_csv(tmp_path / "a.csv").trials) == set(serial.trials)
    # SciPy does not evaluate the objective at infeasible candidates.
    assert {
        t.nfev for t in serial.trials if (t.solver, t.problem) != ("de", "three_bar_truss")
    } == {333}
    assert all(trial.fun >= trial.f_min for trial in serial.trials)
    assert serial.trials[0].fun != serial.trials[1].fun


@pytest.mark.parametrize("backend", ["threading", "sequential"])
def test_joblibs_backends_give_the_same_trials(backend):
    serial = compare(["gwo"], PROBLEMS, maxfev=40, runs=2)
    with parallel_config(backend):
        assert compare(["gwo"], PROBLEMS, maxfev=40, runs=2, workers=2).trials == serial.trials


def test_a_solver_that_kills_its_worker_is_named_and_finished_trials_are_kept(tmp_path):
    solvers = {"random": "random", "fatal": lambda problem, maxfev, rng: os._exit(1)}
    with pytest.raises(BrokenProcessPool, match="'fatal' on sphere killed its worker"):
        compare(solvers, "sphere", maxfev=9, runs=1, workers=2, csv=tmp_path / "a.csv")
    assert Comparison.from_csv(tmp_path / "a.csv").solvers == ["random"]


@pytest.mark.parametrize(
    ("strategy", "name"),
    [
        ("regwo", "quartic_noise"),
        ("fe-gwo", "rw_pressure_vessel"),
        ("co-gwo", "step"),  # its runs reach the minimum, at different times
        ("vgwo", "gear_train"),
    ],
)
def test_runs_side_by_side_are_those_of_gwo_minimize(strategy, name):
    p, budget = get_problem(name, 4), Budget(maxiter=12, pack_size=20)
    options = {"constraints": p.constraints, "integrality": p.integrality, "f_target": p.f_min}
    options |= {"strategy": strategy, "vectorized": True, **budget._asdict()}
    outcomes = solve_side_by_side(strategy, p, budget, [*map(np.random.default_rng, range(3))])
    for seed, (nfev, history, x) in enumerate(outcomes):
        alone = gwo_minimize(p.fun, p.bounds, rng=seed, **options)
        np.testing.assert_equal((nfev, history, x), (alone.nfev, alone.history, alone.x))


def test_a_users_solver_is_judged_by_its_feasible_evaluations_and_stopped():
    def greedy(problem, maxfev, rng):
        for x in ([0.1, 0.1], [1, 1], [0.9, 0.5], [1.1, -0.3]):  # infeasible, two good, outside
            problem.fun(np.array(x))
        while True:
            problem.fun(np.ones((2, 4)))

    [trial] = compare([greedy], ["three_bar_truss"], maxfev=10, runs=1).trials
    assert (trial.solver, trial.nfev, [n for n, _ in trial.history]) == ("greedy", 10, [2, 3])
    assert trial.fun == pytest.approx(100 * (2 * 2**0.5 * 0.9 + 0.5))


@pytest.mark.parametrize("shape", [list, np.array, lambda x: np.array([x, x]).T])
def test_a_users_solver_is_held_to_whole_numbers(shape):
    # The best real point is 2.4; the best whole one that keeps x <= 2.45 is 2.
    problem = Problem(
        name="teeth",
        dim=2,
        fun=lambda x: (x[0] - 2.4) ** 2 + x[1],
        bounds=np.array([(0, 5), (0, 1)]),
        constraints=(NonlinearConstraint(lambda x: x[:1], -np.inf, 2.45),),
        integrality=np.array([True, False]),
        f_min=0.16,
        x_min=np.array([2, 0]),
    )
    seen = []

    def solver(problem, maxfev, rng):
        problem.fun(shape([2.4, 0.25]))
        seen.extend(np.ravel(problem.constraints[0].fun(shape([2.49, 0.25]))))

    [trial] = compare([solver], [problem], maxfev=9, runs=1).trials
    assert (trial.x, trial.fun, set(seen)) == ((2, 0.25), pytest.approx(0.41), {2})
    assert problem.constraints[0].fun([2.49, 0]) == [2.49]


def test_a_point_of_the_wrong_length_is_refused_on_an_integer_problem_too():
    with pytest.raises(ValueError, match=r"x must have shape \(4,\)"):
        compare({"short": lambda problem, maxfev, rng: problem.fun([20])}, "gear_train", maxfev=9)


def test_an_objective_that_sums_over_a_whole_batch_is_refused():
    problem = replace(get_problem("sphere", 2), fun=lambda x: float(np.sum(x**2)))
    with pytest.raises(ValueError, match="must return a value for each"):
        compare(["random"], [problem], maxfev=9)


def test_a_trial_stores_its_shift_point_and_seconds():
    problem = get_problem("rastrigin", 3, shift=4)
    for trial in compare(
        ["auto", "gwo", "scipy-de", "random"], [problem], maxfev=99, runs=1
    ).trials:
        assert (trial.shift, problem.fun(trial.x)) == (4, trial.fun)
        assert 0 < trial.seconds < 60


def test_a_trial_does_not_depend_on_the_rest_of_the_comparison():
    alone = compare(["gwo"], ["gear_train"], maxfev=50, runs=1).trials
    assert set(alone) < set(compare(["random", "gwo"], PROBLEMS, maxfev=50, runs=2).trials)


def test_equal_iterations_for_random_search_and_differential_evolution():
    def evaluations(**size):
        solvers, problems = ["gwo", "scipy-de", "random"], [get_problem("sphere", 4)]
        return [t.nfev for t in compare(solvers, problems, maxiter=3, runs=1, **size).trials]

    assert evaluations() == [30 * 4, 60 * 4, 30 * 4]
    assert evaluations(pack_size=7) == [7 * 4] * 3


@pytest.mark.parametrize(("rival", "package"), RIVALS.items())
def test_a_rival_is_seeded_stopped_quiet_and_beats_chance(rival, package, capfd):
    pytest.importorskip(package)
    problems = [get_problem("sphere", 1, shift=1), get_problem("sphere", 3, shift=1)]
    problems.append(get_problem("rw_pressure_vessel"))
    state = repr(np.random.get_state()), random.getstate()  # noqa: NPY002
    trials = compare([rival], problems, maxfev=701, runs=1).trials
    assert compare([rival], problems[1:2], maxfev=701, runs=1).trials == trials[1:2]
    assert compare([rival], problems[1:2], maxfev=701, runs=1, rng=1).trials != trials[1:2]
    assert (repr(np.random.get_state()), random.getstate()) == state  # noqa: NPY002
    assert capfd.readouterr() == ("", "")
    assert [(t.nfev, t.fun) for t in trials] == [
        (701, problem.fun(t.x)) for problem, t in zip(problems, trials, strict=True)
    ]
    assert trials[1].fun < compare(["random"], problems[1:2], maxfev=701, runs=1).trials[0].fun
    assert problems[2].constraints[0].fun(trials[2].x).max() <= 0


def test_cma_leaves_the_global_generator_alone_in_many_dimensions():
    pytest.importorskip("cma")
    state = repr(np.random.get_state())  # noqa: NPY002
    compare(["cma"], [get_problem("sphere", 300)], maxfev=90, runs=1)
    assert repr(np.random.get_state()) == state  # noqa: NPY002


def test_an_interrupt_comes_through_minionpy():
    pytest.importorskip("minionpy")

    def interrupted(x):
        raise KeyboardInterrupt

    problem = Problem(name="p", dim=1, fun=interrupted, bounds=[(0, 1)], f_min=0, x_min=[0])
    with pytest.raises(KeyboardInterrupt):
        compare(["pso"], [problem], maxfev=9)


def test_a_missing_package_is_named_before_any_run(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "minionpy", None)
    with pytest.raises(ImportError, match="'imode' needs minionpy: pip install minionpy"):
        compare(["gwo", "imode"], PROBLEMS, maxfev=9, csv=tmp_path / "a.csv")
    assert not any(tmp_path.iterdir())


def test_strings_with_arguments_and_from_a_users_module(tmp_path, monkeypatch):
    (tmp_path / "own_solvers.py").write_text(OWN_MODULE)
    monkeypatch.syspath_prepend(tmp_path)

    def value(solver):
        return compare({"it": solver}, ["three_bar_truss"], maxfev=200, runs=1).trials[0].fun

    same = ["regwo(index=2)", "REGWO(2)", "own_solvers:built", "own_solvers:preset(index=2)"]
    assert set(map(value, same)) == {value(presets.regwo(2))}
    assert value("own_solvers:preset") == value("regwo") != value("regwo(2)")
    assert value("own_solvers:corner") == np.inf
    assert value("own_solvers:corner(side=1)") == pytest.approx(100 * (2 * 2**0.5 + 1))
    with pytest.raises(ValueError, match=r"does not fit \(problem, maxfev, rng, side=0\)"):
        value("own_solvers:corner(sid=1)")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maxiter": 5}, "but not both"),
        ({"maxfev": None, "maxiter": 5, "solvers": ["scipy-annealing"]}, "only to strategies"),
        ({"maxfev": None, "maxiter": 5, "solvers": ["scipy-de"], "pack_size": 4}, "at least 5"),
        ({"solvers": ["scipy-ed"]}, "Did you mean 'scipy-de'"),
        ({"solvers": ["regwo(indx=2)"]}, "unexpected keyword argument 'indx'"),
        ({"solvers": ["regwo(index=len('ab'))"]}, "must be literals"),
        ({"solvers": ["regwo(index=2"]}, "must be literals"),
        ({"solvers": ["random(3)"]}, "takes no arguments"),
        ({"solvers": ["no_such_module:mine"]}, "Cannot import"),
        ({"solvers": ["skgwo.presets:regw"]}, "Did you mean 'regwo'"),
        ({"solvers": ["skgwo.presets:names"]}, "must return a Strategy"),
        ({"solvers": [presets.gwo]}, "Call a preset"),
        ({"solvers": [presets.gwo()]}, "lack a name"),
        ({"solvers": ["vgwo"], "pack_size": 1}, "pack_size"),
        ({"problems": ["sphere", "sphere"]}, "no name twice"),
        ({"runs": 0}, "runs must be"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        compare(**{"solvers": ["gwo"], "problems": "engineering", "maxfev": 9} | options)


def test_a_pack_size_that_nothing_uses_is_pointed_out():
    with pytest.warns(UserWarning, match="pack_size has no effect"):
        compare(["random"], "sphere", maxfev=9, pack_size=5, runs=1)
