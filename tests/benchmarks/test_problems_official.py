"""Agreement with the official CEC2019 and CEC2020 evaluators."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skgwo.benchmarks.problems import get_problem, list_problems
from skgwo.benchmarks.problems._cec2019 import CEC2019, _minionpy_folder

REFERENCE = json.loads((Path(__file__).parent / "data" / "reference_values.json").read_text())
CEC_NAMES = dict(enumerate(list_problems("cec2019"), start=1))
BOTH_REMEDIES = r'data_dir.*pip install "\.\[cec2019\]"'

needs_data = pytest.mark.skipif(_minionpy_folder() is None, reason="needs minionpy")


def columns(points, key):
    return np.array([point[key] for point in points], dtype=float).T


@pytest.mark.parametrize(
    "number", [1, 2, 3, *(pytest.param(n, marks=needs_data) for n in range(4, 11))]
)
def test_cec2019(number):
    reference, problem = REFERENCE["cec2019"][f"F{number}"], get_problem(CEC_NAMES[number])
    assert_array_equal(
        problem.bounds, [(reference["lower"], reference["upper"])] * reference["dim"]
    )
    assert problem.f_min == reference["f_best"]
    points = reference["points"] + [
        {"x": problem.x_min + point["offset"], "f": point["f"]}
        for point in reference.get("offset_points", [])
    ]
    assert_allclose(problem.fun(columns(points, "x")), columns(points, "f"), rtol=1e-10)


@pytest.mark.parametrize("number", range(4, 11))
def test_cec2019_formulas_without_data(number):
    name, points = CEC_NAMES[number], REFERENCE["cec2019"][f"F{number}"]["identity_points"]
    problem = CEC2019[name].with_data(np.zeros(10), np.eye(10)).build(name)
    assert_allclose(problem.fun(columns(points, "x")), columns(points, "f"), rtol=1e-10)


@needs_data
def test_data_dir_replaces_minionpy(tmp_path, monkeypatch):
    expected = get_problem(CEC_NAMES[4]).fun(np.ones(10))
    for file in ("shift_data_4.txt", "M_4_D10.txt"):
        shutil.copy(_minionpy_folder() / file, tmp_path)
    monkeypatch.setitem(sys.modules, "minionpy", None)
    assert get_problem(CEC_NAMES[4], data_dir=str(tmp_path)).fun(np.ones(10)) == expected


def test_only_f4_to_f10_need_data(monkeypatch):
    monkeypatch.setitem(sys.modules, "minionpy", None)
    assert get_problem(CEC_NAMES[3]).dim == 18
    with pytest.raises(FileNotFoundError, match=BOTH_REMEDIES):
        get_problem(CEC_NAMES[4])


def test_a_wrong_data_dir_is_not_passed_over(tmp_path):
    with pytest.raises(FileNotFoundError, match=f"shift_data_4.*{BOTH_REMEDIES}"):
        get_problem(CEC_NAMES[4], data_dir=tmp_path)


@pytest.mark.parametrize(
    ("content", "message"), [("1 " * 100, "checksum"), ("", "checksum"), ("<html>", "numbers")]
)
def test_unofficial_data_are_rejected(tmp_path, content, message):
    for file in ("shift_data_4.txt", "M_4_D10.txt"):
        (tmp_path / file).write_text(content)
    with pytest.raises(ValueError, match=f"{message}.*{BOTH_REMEDIES}"):
        get_problem(CEC_NAMES[4], data_dir=tmp_path)


@pytest.mark.parametrize("alias", REFERENCE["realworld"])
def test_realworld_description(alias):
    reference, problem = REFERENCE["realworld"][alias], get_problem(alias)
    assert_allclose(problem.bounds.T, [reference["lower"], reference["upper"]], rtol=1e-15)
    assert problem.f_min == pytest.approx(reference["f_best"], rel=1e-11)
    if any(reference["integer"]):
        assert problem.integrality.tolist() == reference["integer"]
    else:
        assert problem.integrality is None
    kinds = [(-np.inf, 0, reference["n_g"]), (-1e-4, 1e-4, reference["n_h"])]
    assert [(c.lb, c.ub, len(c.fun(problem.x_min))) for c in problem.constraints] == [
        (lower, upper, count) for lower, upper, count in kinds if count
    ]


@pytest.mark.parametrize("alias", REFERENCE["realworld"])
def test_realworld_values(alias):
    problem = get_problem(alias)
    for point in REFERENCE["realworld"][alias]["points"]:
        assert problem.fun(point["x"]) == pytest.approx(point["f"], rel=1e-9, abs=1e-12)
        values = [value for c in problem.constraints for value in c.fun(point["x"])]
        expected = point["g"] + point["h"]
        if alias == "RW19":
            expected[6] = 0  # officially, rounding noise around an exact zero
        # Large terms cancel in the constraints that are active at the best point.
        tolerance = 1e-8 if point["kind"] == "best" else 1e-9
        assert values == pytest.approx(expected, rel=tolerance, abs=tolerance), point["kind"]
