"""The problems with several objectives, against values worked out by hand."""

import pickle
from math import cos, e, pi, sin, sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from skgwo.benchmarks import compare, get_problem, get_suite, list_problems, list_suites
from skgwo.benchmarks.__main__ import _main

NAMES = [f"UF{number}" for number in range(1, 11)]
ROOT3 = sqrt(3)
# With x1 = 1/4 and three variables, the best x2 and x3 are 1/2 and 1, except in UF2 and UF3.
# With x1 = x2 = 1/2 and six, the best x3 to x6 are -1, -ROOT3 / 2, -1/2 and 0.
BEYOND = [-1 + 0.25, -ROOT3 / 2 + 0.5, -0.5 + 0.125, 1]
BY_HAND = [
    ("UF1", [0.25, 0, 0], [0.25 + 2, 0.5 + 0.5]),
    ("UF1", [0, 0, 0, 0], [2 * 0.5, 1 + (1 + 0)]),
    ("UF2", [1, 0, 0], [1 + 2 * 0.9**2, 2 * (0.45 * ROOT3 / 2) ** 2]),
    ("UF2", [0.5, 0, 0], [0.5 + 2 * 0.375**2, 1 - sqrt(0.5) + 2 * (0.2625 * ROOT3 / 2) ** 2]),
    ("UF3", [0.25, 0.5 + sqrt(2) / 20, 1 / 16 + ROOT3 / 10], [0.25 + 0.24, 0.5 + 8.04]),
    ("UF3", [1, 1 - sqrt(2) / 20, 1, 0.9], [1, 4 * 0.015]),  # two cosines of -1 cancel
    ("UF4", [0.25, 0, 0], [0.25 + 2 / (1 + e**2), 15 / 16 + 1 / (1 + e)]),
    ("UF5", [0.25, 0.25, 0], [0.25 + 4, 0.75 + 4.25]),
    ("UF6", [0.25, 0.5 + sqrt(2) / 20, 1 - ROOT3 / 10], [0.25 + 0.24, 0.75 + 8.04]),
    ("UF7", [0.25, 0, 0], [0.25**0.2 + 2, 1 - 0.25**0.2 + 0.5]),
    ("UF8", [0.5, 0.5, *BEYOND], [0.5 + 0.5, 0.5 + 1 / 32, sqrt(0.5) + 17 / 16]),
    ("UF9", [0.5, 0.5, *BEYOND], [0.525 + 0.5, 0.525 + 1 / 32, 0.5 + 17 / 16]),
    ("UF10", [0.5, 0.5, *BEYOND], [0.5 + 2, 0.5 + 4.125, sqrt(0.5) + 4.25]),
]


@pytest.fixture(params=NAMES)
def problem(request):
    return get_problem(request.param)


def best_point(name, position, dim=30):
    """The point at that position whose other variables add nothing to the objectives."""
    x1, x = position[0], list(position)
    for j in range(len(position) + 1, dim + 1):
        if len(position) == 2:
            x.append(2 * position[1] * sin(2 * pi * x1 + j * pi / dim))
        elif name == "UF2":
            radius = 0.3 * x1**2 * cos(24 * pi * x1 + 4 * j * pi / dim) + 0.6 * x1
            x.append(radius * (cos if j % 2 else sin)(6 * pi * x1 + j * pi / dim))
        elif name == "UF3":
            x.append(x1 ** (0.5 * (1 + 3 * (j - 2) / (dim - 2))))
        else:
            x.append(sin(6 * pi * x1 + j * pi / dim))
    return x


def pareto_set(name):
    rng = np.random.default_rng(0)
    first = {
        "UF5": np.arange(21) / 20,
        "UF6": np.r_[0, np.linspace(0.25, 0.5, 100), np.linspace(0.75, 1, 100)],
        "UF9": np.r_[rng.uniform(0, 0.25, 100), rng.uniform(0.75, 1, 100)],
    }.get(name, rng.random(200))
    positions = [[x1, rng.random()] if name in NAMES[7:] else [x1] for x1 in first]
    return np.array([best_point(name, position) for position in positions]).T


def assert_on_front(name, values):
    f1, f2 = values.T[:2]
    assert values.min() > -1e-12
    if name in ("UF8", "UF10"):
        assert_allclose(np.linalg.norm(values, axis=1), 1)
    elif name in NAMES[:4]:
        assert_allclose(f2, 1 - f1 ** (2 if name == "UF4" else 0.5), atol=1e-12)
    else:
        assert_allclose(values.sum(axis=1), 1)
    if name == "UF5":
        assert_allclose(20 * f1, np.round(20 * f1), atol=1e-12)
    elif name == "UF6":
        assert np.all((f1 < 1e-12) | (abs(f1 - 0.375) < 0.1251) | (f1 > 0.7499))
    elif name == "UF9":
        assert np.all(abs(f1 / (f1 + f2) - 0.5) > 0.2499)


def dominates(these, those):
    margins = those[None] - these[:, None]
    return (margins >= 0).all(axis=2) & (margins > 1e-12).any(axis=2)


@pytest.mark.parametrize(("name", "x", "expected"), BY_HAND)
def test_values_worked_out_by_hand(name, x, expected):
    assert_allclose(get_problem(name, dim=len(x))(x), expected, atol=1e-12)


@pytest.mark.parametrize(("name", "x1", "rise"), [("UF5", 1 / 40, 0.15), ("UF6", 1 / 8, 0.7)])
def test_the_gaps_of_a_front_are_raised(name, x1, rise):
    assert_allclose(get_problem(name)(best_point(name, [x1])), [x1 + rise, 1 - x1 + rise])


def test_boxes():
    rest = [[-1, 1]] * 2 + [[0, 1], [-2, 2]] + [[-1, 1]] * 3 + [[-2, 2]] * 3
    for problem, box, count in zip(get_suite("CEC2009", 7), rest, [2] * 7 + [3] * 3, strict=True):
        assert (problem.dim, problem.n_objectives) == (7, count)
        assert problem.bounds.tolist() == [[0, 1]] * (count - 1) + [box] * (8 - count)


def test_the_pareto_set_is_in_the_box_and_the_true_front_covers_its_values(problem):
    points, front = pareto_set(problem.name), problem.true_front()
    assert np.all((problem.bounds[:, :1] <= points) & (points <= problem.bounds[:, 1:]))
    assert_on_front(problem.name, problem(points).T)
    assert KDTree(front).query(problem(points).T)[0].max() < 0.04


@pytest.mark.parametrize("n_points", [1, 2, 3, 10, 300])
def test_the_true_front_has_distinct_points_that_nothing_dominates(problem, n_points):
    front = problem.true_front(n_points)
    expected = min(n_points, 21) if problem.name == "UF5" else n_points
    assert np.unique(front, axis=0).shape == front.shape == (expected, problem.n_objectives)
    assert_on_front(problem.name, front)
    assert_array_equal(front, get_problem(problem.name, 5).true_front(n_points))
    positions = np.random.default_rng(0).random((100, problem.n_objectives - 1))
    rivals = problem(np.array([best_point(problem.name, position) for position in positions]).T)
    assert not dominates(np.vstack([front, rivals.T]), front).any()


@pytest.mark.parametrize(("name", "share_near_the_tip"), [("UF8", 1 / 2), ("UF9", 1 / 4)])
def test_a_surface_is_covered_evenly(name, share_near_the_tip):
    front = get_problem(name).true_front()
    assert np.mean(front[:, 2] > 0.5) == pytest.approx(share_near_the_tip, abs=0.005)
    assert np.mean(front[:, 0] > front[:, 1]) == pytest.approx(0.5, abs=0.005)
    gaps = KDTree(front).query(front, k=2)[0][:, 1]
    assert gaps.std() < 0.2 * gaps.mean()  # random points give about 0.5


def test_a_batch_equals_its_points_also_after_pickling(problem):
    points = np.random.default_rng(0).uniform(*problem.bounds.T, size=(6, 30)).T
    copy = pickle.loads(pickle.dumps(problem))
    assert_allclose(copy(points), np.array([problem(x) for x in points.T]).T, rtol=1e-12)
    assert_array_equal(copy.true_front(), problem.true_front())
    for n in (0, 1):
        assert problem(points[:, :n]).shape == (problem.n_objectives, n)
    assert np.all(problem(np.tile([-1, 1e200, np.nan], (30, 1))) > -np.inf)


def test_lists_of_everything_keep_to_one_objective():
    assert list_problems("cec2009") == [problem.name for problem in get_suite("cec2009")] == NAMES
    assert get_problem("uf10").name == "UF10"
    assert "cec2009" not in list_suites()
    assert not set(NAMES) & set(list_problems())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: get_problem("UF1", 2), "dim >= 3"),
        (lambda: get_problem("UF8", 4), "dim >= 5"),
        (lambda: get_suite("cec2009", shift=1), "Leave shift unset"),
        (lambda: get_problem("UF1")(np.zeros((4, 30))), "one point per column"),
        (lambda: get_problem("UF1").true_front(0), "n_points"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("given", ["UF1", "cec2009", get_problem("UF1"), ["sphere", "uf1"]])
def test_the_runner_points_to_gwo_pareto(given):
    with pytest.raises(ValueError, match=r"UF1 has 2 objectives.*gwo_pareto"):
        compare(["gwo"], given, maxfev=100)


@pytest.mark.parametrize("name", ["UF1", "cec2009"])
def test_the_command_line_points_to_gwo_pareto(name):
    with pytest.raises(SystemExit, match="gwo_pareto"):
        _main(["compare", name, "--maxfev", "100"])
