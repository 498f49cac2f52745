"""The rule for a reproduced figure, and a few cells of each paper."""

import math

import numpy as np
import pytest
from scipy import stats

from skgwo import presets
from skgwo.benchmarks import Comparison, _papers, _runner, compare, reproduce
from skgwo.benchmarks._meter import Budget
from skgwo.benchmarks._verdicts import Figure


def test_the_tolerance_is_where_scipys_t_test_rejects():
    edge = 10 + Figure(mean=10, std=2, runs=30, rounding=0).tolerance(5)
    test = stats.ttest_ind_from_stats(edge, 2, 5, 10, 2, 30)
    assert 2 * stats.t.sf(test.statistic, 29) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("printed", "floor"),
    [("1.6700", 5e-5), ("0.02e+00", 5e-3), ("8.88e-16", 5e-19), ("3", 5e-5), ("0.00e+00", 0)],
)
def test_the_floor_is_half_the_last_printed_digit(printed, floor):
    assert Figure.printed(printed, 0, 30, f_min=0).tolerance(5) == floor


def test_truncated_digits_stand_for_the_unit_beyond_them():
    figure = Figure.printed("-1.031", 0, 100, f_min=-1.031628, truncated=True)
    matched = [figure.is_matched_by(np.array([f])) for f in (-1.0309, -1.0311, -1.0319, -1.0321)]
    assert matched == [False, True, True, False]


def test_a_missing_or_underflowed_spread_is_the_mean_error():
    assert Figure.printed("264.5", math.nan, 15, f_min=264).std == 0.5
    assert Figure.printed("1.91e-241", 0, 30, f_min=0).std == 1.91e-241


@pytest.mark.parametrize(
    ("printed", "ours", "verdict"),
    [
        ("2e-129", 2e-129, "reproduced"),
        ("2e-129", 4e-120, "same in practice"),
        ("2e-129", 2e-8, "differs"),
        ("9e-07", 0, "differs"),  # being better is a miss too
        ("2.9", 28, "differs"),
        ("2.900000000", 2.9 + 5e-9, "differs"),  # near each other, but not near the minimum
        ("2e-129", np.inf, "differs"),
    ],
)
def test_a_miss_is_the_same_in_practice_only_at_the_minimum(printed, ours, verdict):
    figure = Figure.printed(printed, float(printed) * 1e-12, 30, f_min=0)
    assert figure.verdict(np.full(3, ours), f_min=0) == verdict


def test_erratic_or_infeasible_runs_do_not_pass():
    figure = Figure.printed("2.067e-129", 1.032e-128, 100, f_min=0)
    assert figure.is_matched_by(np.array([1e-130, 5e-129, 1e-131]))
    assert not figure.is_matched_by(np.array([0, 1e-75, 1e-70]))
    assert not figure.is_matched_by(np.array([2e-129, 2e-129, np.inf]))


@pytest.mark.parametrize(
    ("control", "telling"),
    [([13, np.inf], True), ([0, 7], True), ([11.5, 50], False), ([0, 50], False)],
)
def test_every_control_run_must_miss_widely_and_on_one_side(control, telling):
    figure = Figure(mean=10, std=0, runs=30, rounding=1)
    assert figure.rules_out(np.array(control), runs=3) is telling


@pytest.mark.parametrize(
    ("paper", "table", "problem", "runs"),
    [
        ("co-gwo", 7, "foxholes", 1),
        ("fe-gwo", 8, "rosenbrock", 1),
        ("vgwo", 6, "rastrigin", 5),
        ("regwo", 4, "schwefel_1_2", 1),
    ],
)
def test_published_figures_reproduce(paper, table, problem, runs, monkeypatch):
    monkeypatch.setattr(_papers, "_FEWEST_CONTROL_RUNS", 1)  # for speed
    [cell] = reproduce(paper, table, runs=runs, problems=[problem], algorithms=[paper])
    assert cell["reproduced"]
    assert cell["telling"] is (paper != "co-gwo")  # classic GWO finds the deepest hole as well


def test_egwo_reaches_the_published_rosenbrock():
    # Published: 23.8, with a std of 1.3. The paper's equations as printed end at about 27.4.
    [trial] = compare(["egwo"], "rosenbrock", maxiter=5000, pack_size=30, runs=1).trials
    assert trial.fun == pytest.approx(23.8, abs=2 * 1.3)


def test_fe_gwo_reaches_the_published_welded_beam():
    [trial] = compare(["fe-gwo"], "rw_welded_beam", maxiter=1000, pack_size=50, runs=1).trials
    assert trial.fun == pytest.approx(1.670, rel=2e-3)


def test_classic_gwo_in_a_variants_place_fails_its_telling_cells(monkeypatch):
    options = {"runs": 3, "problems": ["rastrigin"], "algorithms": ["vgwo"], "rng": 1}
    impostor = presets.gwo()
    monkeypatch.setattr(presets, "vgwo", lambda: impostor)
    cells = reproduce("vgwo", 6, **options)
    assert [(cell["telling"], cell["reproduced"]) for cell in cells] == [(True, False)]


def test_the_check_of_the_rule_finds_a_cell_that_a_control_passes():
    table = _papers.PublishedTable("vgwo", 6, ["rastrigin", "bohachevsky_3"], ["vgwo"])
    # Classic GWO reaches 0 on the second problem too, so that cell is called telling wrongly.
    cells = [{"problem": name, "runs": 1, "telling": True} for name in ("first", "second")]
    assert table.passed_by_controls(cells, _papers.Running(1, 1, False, None)) == cells[1:]


def test_rows_with_one_problem_share_their_runs(monkeypatch, tmp_path):
    monkeypatch.setattr(_papers, "_stated_budget", lambda row: Budget(maxiter=2, pack_size=5))
    options = {"problems": ["sphere", "nominally_shifted_sphere"], "algorithms": ["gwo"]}
    cells = reproduce("regwo", 4, runs=2, csv=tmp_path / "a.csv", **options)
    assert [cell["published_mean"] for cell in cells] == [1.34e-311, 1.15e-310]
    trials = Comparison.from_csv(tmp_path / "a.csv").trials
    assert [cell["median"] for cell in cells] == [np.median([t.fun for t in trials])] * 2
    assert len(trials) == 2


def test_a_few_random_points_do_not_reproduce_the_gear_train():
    values = [trial.fun for trial in compare(["random"], "gear_train", maxfev=200, runs=15).trials]
    figure = Figure.printed("8.99137768137e-10", math.nan, 15, f_min=2.7e-12)
    assert not figure.is_matched_by(np.array(values))


def test_a_figure_that_is_known_to_be_wrong_does_not_reproduce():
    [cell] = reproduce("vgwo", 6, runs=3, problems=["xin_she_yang_4_offset"], algorithms=["gwo"])
    assert (cell["reproduced"], cell["verdict"], cell["telling"]) == (False, "differs", False)


def test_a_table_resumes_and_refuses_another_protocol(tmp_path, monkeypatch):
    options = {"runs": 2, "csv": tmp_path / "a.csv"}
    first = reproduce("vgwo", 9, **options)
    monkeypatch.delattr(_runner, "_run_on_workers")
    assert repr(reproduce("vgwo", 9, **options)) == repr(first)
    with pytest.raises(ValueError, match="another budget: paper=vgwo"):
        reproduce("co-gwo", 5, **options)
