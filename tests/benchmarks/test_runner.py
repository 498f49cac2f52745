import codecs
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from skgwo import presets
from skgwo.benchmarks import Comparison, Trial, compare, get_problem, reproduce
from skgwo.benchmarks.__main__ import _main

SAMPLE = Path(__file__).parent / "data" / "v1-trials.csv"
PROBLEMS = [get_problem("quartic_noise", 3, shift=1), "three_bar_truss", "gear_train"]


def from_means(table):
    return Comparison(
        Trial(f"p{i}", solver, 0, 2, 0.0, float(value), 9, ())
        for solver, values in table.items()
        for i, value in enumerate(values)
    )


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


def test_a_users_solver_is_judged_by_its_feasible_evaluations_and_stopped():
    def greedy(problem, maxfev, rng):
        for x in ([0.1, 0.1], [1, 1], [0.9, 0.5], [1.1, -0.3]):  # infeasible, two good, outside
            problem.fun(np.array(x))
        while True:
            problem.fun(np.ones((2, 4)))

    [trial] = compare([greedy], ["three_bar_truss"], maxfev=10, runs=1).trials
    assert (trial.solver, trial.nfev, [n for n, _ in trial.history]) == ("greedy", 10, [2, 3])
    assert trial.fun == pytest.approx(100 * (2 * 2**0.5 * 0.9 + 0.5))


def test_summary_by_hand():
    values = [1e-200, 3e-200, 5e-200, np.inf]
    [row] = Comparison(Trial("p", "s", i, 2, 0.0, f, 9, ()) for i, f in enumerate(values)).summary()
    assert (row["runs"], row["feasible"]) == (4, 3)
    np.testing.assert_allclose([row["mean"], row["std"], row["median"]], [3e-200, 2e-200, 4e-200])


def test_friedman_and_wilcoxon():
    table = {"a": [1, 1, 1, 5, 2], "b": [2, 3, 1, 1, np.inf], "c": [3, 9, 1, 2, 4]}
    ranks, pvalue = from_means(table).friedman()
    assert ranks == {"a": 8 / 5, "b": 10 / 5, "c": 12 / 5}
    assert pvalue == pytest.approx(stats.friedmanchisquare(*table.values()).pvalue)
    _, against_c = from_means(table).wilcoxon()
    expected = stats.wilcoxon([2, 8, -3, 2]).pvalue
    assert against_c == {"solver": "c", "better": 3, "equal": 1, "worse": 1, "pvalue": expected}
    assert "p = nan" in str(from_means({"a": [1, 1], "b": [1, 1], "c": [1, 1]}))


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n\r\n").encode(),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
    ],
)
def test_version_1_results_open_whole(save, tmp_path):
    (path := tmp_path / "trials.csv").write_bytes(save(SAMPLE.read_text()))
    assert Comparison.from_csv(path).trials == [
        Trial("sphere", "gwo", 0, 2, 0.0, 1.5e-07, 60, ((1, 812.25), (58, 1.5e-07))),
        Trial("three_bar_truss", "random", 1, 2, 263.8958434, np.inf, 3, ()),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1,sphere", "2,sphere", "line 2 has format '2'"),
        (",60,", ",x,", "line 2.*nfev"),
        ("fun", "f", "lacks"),
    ],
)
def test_a_bad_file_is_explained(old, new, message, tmp_path):
    (path := tmp_path / "trials.csv").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        Comparison.from_csv(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maxiter": 5}, "but not both"),
        ({"maxfev": None, "maxiter": 5, "solvers": ["random"]}, "only to strategies"),
        ({"solvers": ["scipy-ed"]}, "Did you mean 'scipy-de'"),
        ({"solvers": [presets.gwo()]}, "lack a name"),
        ({"solvers": ["vgwo"], "pack_size": 1}, "pack_size"),
        ({"problems": ["sphere", "sphere"]}, "no name twice"),
        ({"runs": 0}, "runs must be"),
        ({"csv": SAMPLE}, "exists already"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, FileExistsError), match=message):
        compare(**{"solvers": ["gwo"], "problems": "engineering", "maxfev": 9} | options)


@pytest.mark.parametrize(
    ("paper", "table", "problems", "algorithms"),
    [
        ("co-gwo", 8, ["sphere", "schwefel_2_21"], None),
        ("fe-gwo", 8, ["sphere", "rosenbrock"], None),
        ("vgwo", 6, ["sphere_squared", "salomon", "step_no_floor"], None),
        ("regwo", 4, ["schwefel_2_21"], ["gwo", "rgwol", "rgwof"]),
    ],
)
def test_published_figures_reproduce(paper, table, problems, algorithms):
    cells = reproduce(paper, table, runs=3, problems=problems, algorithms=algorithms)
    assert len(cells) == 3 * len(problems)
    assert [cell for cell in cells if not cell["reproduced"]] == []


def test_a_figure_that_is_known_to_be_wrong_does_not_reproduce():
    [cell] = reproduce("vgwo", 6, runs=3, problems=["xin_she_yang_4_offset"], algorithms=["gwo"])
    assert not cell["reproduced"]


def test_the_command_line_saves_and_reports(tmp_path, capsys):
    saved = str(tmp_path / "trials.csv")
    _main(["compare", "engineering", "--maxfev=200", "--runs=2", "--workers=1", "--csv", saved])
    first = capsys.readouterr()
    _main(["report", saved, "--plot", str(tmp_path)])
    assert capsys.readouterr().out == first.out
    assert "Friedman ranks" in first.out
    assert "24/24" in first.err
    assert len(list(tmp_path.glob("*.png"))) == 3
    with pytest.raises(SystemExit, match="No published figures for table '1'"):
        _main(["reproduce", "vgwo", "1"])
