"""A comparison goes on from its file."""

import re
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from skgwo import Strategy, presets
from skgwo.benchmarks import Comparison, _runner, compare, get_problem
from skgwo.operators import Encircle, Hunt

DATA = Path(__file__).parent / "data"
PROBLEMS = [get_problem("sphere", 2), get_problem("sphere", 2, shift=1)]
STUDY = {"solvers": ["gwo", "random"], "problems": PROBLEMS, "maxfev": 40, "runs": 2}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trials.csv"


@pytest.fixture
def solved(monkeypatch):
    """The trials that are run as new, and not to check a saved one."""
    calls, run_task = [], _runner._run_task
    monkeypatch.setattr(_runner, "_run_task", lambda *args: calls.append(args) or run_task(*args))
    return calls


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_comparison_resumes_to_the_unbroken_result(path, solved):
    program = f"""
import itertools, os, signal
from skgwo.benchmarks import _runner, compare, get_problem
solve, calls = _runner.solve, itertools.count()
def fatal(*args):
    if next(calls) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return solve(*args)
_runner.solve = fatal
compare(["random", "gwo"], [get_problem("sphere", 2)], maxfev=40, runs=4, csv={str(path)!r})
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == -signal.SIGKILL
    study = {"solvers": ["random", "gwo"], "problems": PROBLEMS[:1], "maxfev": 40, "runs": 4}
    resumed = compare(**study, csv=path)
    assert len(solved) == 8 - 3
    assert resumed.trials == Comparison.from_csv(path).trials == compare(**study).trials


def test_a_file_cut_anywhere_resumes(path):
    study = {"solvers": {"β": "random"}, "problems": PROBLEMS[1:], "maxfev": 2, "runs": 2}
    unbroken, content = compare(**study, csv=path).trials, path.read_bytes()
    # In a long run of digits, one cut is like the next.
    runs = re.finditer(rb"[0-9a-f]{6,}", content)
    alike = {cut for digits in runs for cut in range(digits.start() + 2, digits.end() - 1)}
    for length in sorted(set(range(len(content))) - alike):
        path.write_bytes(content[:length])
        assert compare(**study, csv=path).trials == unbroken
        assert Comparison.from_csv(path).trials == unbroken


def test_solvers_runs_and_problems_are_added_and_nothing_runs_twice(path, solved):
    compare(["random"], PROBLEMS[1:], maxfev=40, runs=1, csv=path)
    extended = compare(**STUDY, csv=path)
    content = path.read_bytes()
    assert compare(["gwo"], PROBLEMS, maxfev=40, runs=1, csv=path).solvers == ["gwo"]
    assert (len(solved), path.read_bytes()) == (8, content)
    assert extended.trials == compare(**STUDY).trials


def test_a_file_from_a_spreadsheet_is_extended_in_its_own_form(path, solved):
    compare(**STUDY | {"runs": 1}).to_csv(path)
    text = path.read_text().replace(",", ";").replace(".", ",").replace("sphere", "Sphere")
    path.write_text(f"My study\n{text};Sphere;typed;0;2;0;1,5;40", encoding="utf-16")
    before = path.read_bytes()
    resumed = compare(**STUDY, csv=path)
    assert len(solved) == 8
    assert resumed.trials == compare(**STUDY).trials
    assert path.read_bytes().startswith(before)
    saved = Comparison.from_csv(path).trials
    assert sorted(t.fun for t in saved) == sorted([1.5, *(t.fun for t in resumed.trials)])


def test_without_a_seed_the_files_is_taken(path, solved):
    first = compare(**STUDY, rng=None, csv=path)
    assert compare(**STUDY, rng=None, csv=path).trials == first.trials
    assert len(solved) == 8


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"maxfev": 50}, "line 2 was run under another budget: maxfev=40, and not maxfev=50"),
        ({"maxfev": None, "maxiter": 40}, "another budget"),
        ({"pack_size": 6}, "another budget"),
        ({"rng": 1}, "another seed: 0, and not 1"),
        ({"solvers": {"gwo": presets.mgwo()}}, "another solver, or other arguments"),
    ],
)
def test_a_file_made_in_another_way_is_refused_and_kept(change, cause, path):
    compare(**STUDY, csv=path)
    content = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        compare(**STUDY | change, csv=path)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ((DATA / "v1-trials.csv").read_text(), "which budget and seed"),
        ("my notes", "not a file of skgwo"),
    ],
)
def test_other_files_are_refused_and_kept(content, cause, path):
    path.write_text(content)
    with pytest.raises((FileExistsError, ValueError), match=cause):
        compare(**STUDY, csv=path)
    assert path.read_text() == content


def test_edited_code_under_the_same_name_is_pointed_out(path):
    def before(problem, maxfev, rng):
        problem.fun([1, 1])

    def after(problem, maxfev, rng):
        problem.fun([0, 0])

    compare({"mine": before}, PROBLEMS, maxfev=1, runs=1, csv=path)
    with pytest.warns(UserWarning, match="The code of 'mine' has changed"):
        assert compare({"mine": after}, PROBLEMS, maxfev=1, runs=1, csv=path).trials[0].fun == 2


SPHERE = PROBLEMS[0]
SETTINGS = {"level": 1}


class Scaled(Hunt):
    def __init__(self, scale):
        super().__init__()
        object.__setattr__(self, "scale", scale)

    def propose(self, pack):
        return self.scale * super().propose(pack)


def with_schedule(exponent):
    return Strategy(steps=(Hunt(Encircle(lambda progress: 2 * (1 - progress) ** exponent)),))


def with_global(level):
    SETTINGS["level"] = level
    return lambda problem, maxfev, rng: problem.fun([SETTINGS["level"], 0])


def raised_by(offset):
    return replace(SPHERE, fun=lambda x: SPHERE.fun(x) + offset)


def kept_above(limit):
    return replace(SPHERE, constraints=(NonlinearConstraint(lambda x: x[:1] - limit, 0, np.inf),))


@pytest.mark.parametrize(
    ("study", "old", "new", "warning"),
    [
        (lambda v: (with_schedule(v), SPHERE), 0.5, 3.0, "'mine' has changed, or a value"),
        (lambda v: (with_schedule(v), SPHERE), 1, 9, "^csv .* stale: run 0 of 'mine' on sphere"),
        (lambda v: (Strategy(steps=(Scaled(v),)), SPHERE), 1, 2, "'mine' has changed, or a value"),
        (lambda v: (with_global(v), SPHERE), 1, 2, r"gave 1, 1, and now gives 4, 1"),
        (lambda v: ("gwo", raised_by(v)), 1.0, 2.0, "objective or a constraint of sphere has"),
        (lambda v: ("gwo", raised_by(v)), 1, 2, "may be stale"),
        (lambda v: ("gwo", kept_above(v)), 50.0, 1.0, "objective or a constraint of sphere has"),
        (lambda v: ("gwo", kept_above(v)), 50, 1, "may be stale"),
        (lambda v: ("gwo", get_problem("quartic_noise", 2, rng=v)), 1, 2, "objective or a"),
    ],
)
def test_a_changed_value_is_pointed_out_and_the_same_one_is_not(study, old, new, warning, path):
    def run(value):
        solver, problem = study(value)
        return compare({"mine": solver}, [problem], maxfev=60, runs=2, csv=path).trials

    first = run(old)
    assert run(old) == first
    with pytest.warns(UserWarning, match=warning) as said:
        assert run(new) == first
    assert len(said) == 1


@pytest.mark.parametrize("reverse", [False, True])
def test_a_change_that_shows_on_only_one_problem_is_pointed_out(reverse, path):
    def run(most):
        def solver(problem, maxfev, rng):
            problem.fun(np.full(problem.dim, min(problem.dim, most)))

        problems = [get_problem("sphere", dim) for dim in (2, 3, 4, 5)]
        compare([solver], problems[:: -1 if reverse else 1], maxfev=1, runs=1, csv=path)

    run(5)
    with pytest.warns(UserWarning, match="gave 125, 1, and now gives 80, 1"):
        run(4)


def test_each_changed_problem_gets_its_warning(path):
    def run(offset):
        problems = [replace(raised_by(offset), name=name) for name in "abc"]
        compare(["gwo"], problems, maxfev=20, runs=1, csv=path)

    run(1)
    with pytest.warns(UserWarning, match="may be stale") as said:
        run(2)
    assert len(said) == 3


def test_another_solver_on_a_changed_objective_is_pointed_out(path):
    compare(["gwo"], [raised_by(100.0)], maxfev=20, runs=1, csv=path)
    with pytest.warns(UserWarning, match="objective or a constraint of sphere has changed"):
        compare(["random"], [raised_by(0.0)], maxfev=20, runs=1, csv=path)


def test_an_edited_method_of_a_step_is_pointed_out_where_it_changes_no_result(path, monkeypatch):
    study = {"solvers": {"mine": Strategy(steps=(Scaled(1),))}, "maxfev": 20, "runs": 1}
    compare(**study, problems=[SPHERE], csv=path)
    monkeypatch.setattr(Scaled, "propose", lambda self, pack: Hunt.propose(self, pack))
    with pytest.warns(UserWarning, match="The code of 'mine' has changed"):
        compare(**study, problems=PROBLEMS[1:], csv=path)


@pytest.mark.parametrize(
    "change",
    [
        {"bounds": np.array([(-1, 1)] * 2)},
        {"bounds": np.array([(-100, 101)] * 2)},
        {"integrality": np.array([True, False])},
        {"constraints": (LinearConstraint([[1, 1]], ub=500),)},
    ],
)
def test_other_limits_are_refused_and_kept_apart_in_a_report(change, path, tmp_path):
    changed, options = replace(SPHERE, **change), {"maxfev": 9, "runs": 1}
    compare(["random"], [SPHERE], **options, csv=path)
    content = path.read_bytes()
    with pytest.raises(ValueError, match="line 2 was run on sphere with other bounds, integers"):
        compare(["random"], [changed], **options, csv=path)
    assert path.read_bytes() == content

    compare(["gwo"], [changed], **options, csv=tmp_path / "other.csv")
    with pytest.warns(UserWarning, match="has other bounds"):
        assert Comparison.from_csv(path, tmp_path / "other.csv").problems == ["sphere", "sphere #2"]


def test_a_solver_whose_values_cannot_be_digested_still_resumes(path):
    class Opaque:
        def __array__(self, *args, **kwargs):
            raise RuntimeError("it lives on a GPU")

    def solver(problem, maxfev, rng, held=Opaque()):  # noqa: B008
        problem.fun(rng.random(2))

    study = {"solvers": [solver], "problems": [SPHERE], "maxfev": 1, "runs": 1, "csv": path}
    assert compare(**study).trials == compare(**study).trials


def uniform(problem, maxfev, rng):
    for _ in range(maxfev):
        problem.fun(rng.uniform(*problem.bounds.T))


SAMPLE_STUDY = {
    "solvers": {"gwo": "gwo", "built": presets.ogwo(3), "uniform": uniform},
    "problems": [PROBLEMS[1], "three_bar_truss"],
    "maxfev": 15,
}


@pytest.mark.parametrize("sample", ["v2-run-by-0.2.0.csv", "v2-with-digests.csv"])
def test_a_stored_study_resumes_in_silence(sample, path, solved):
    path.write_bytes((DATA / sample).read_bytes())
    resumed = compare(**SAMPLE_STUDY, runs=2, csv=path).trials
    assert (len(resumed), len(solved)) == (12, 6)
    assert resumed[::2] == Comparison.from_csv(DATA / sample).trials


def test_a_file_without_digests_is_checked_by_its_points_and_a_repeat(path):
    path.write_bytes((DATA / "v2-run-by-0.2.0.csv").read_bytes())
    options = {"maxfev": 15, "runs": 1, "csv": path}
    with pytest.raises(ValueError, match="other bounds"):
        compare(["gwo"], [replace(PROBLEMS[1], bounds=np.array([(-1, 1)] * 2))], **options)
    with pytest.warns(UserWarning, match="may be stale"):
        compare(["gwo"], [replace(PROBLEMS[1], bounds=np.array([(-500, 500)] * 2))], **options)
    unconstrained = replace(get_problem("three_bar_truss"), constraints=())
    with pytest.warns(UserWarning, match="may be stale: run 0 of 'gwo' on three_bar_truss"):
        compare(["gwo"], [PROBLEMS[1], unconstrained], **options)
    with pytest.warns(UserWarning, match="has a fraction where sphere needs an integer"):
        compare([uniform], [replace(PROBLEMS[1], integrality=np.ones(2, bool))], **options)


def test_trials_of_a_preset_that_was_corrected_since_are_kept_with_a_warning(path):
    path.write_bytes((DATA / "v2-regwo-by-0.2.0.csv").read_bytes())
    with pytest.warns(UserWarning, match="may be stale") as said:
        results = compare(["regwo", "regwo(index=2)"], PROBLEMS[1:], maxfev=60, runs=1, csv=path)
    assert len(said) == 2
    assert results.trials == Comparison.from_csv(DATA / "v2-regwo-by-0.2.0.csv").trials
