"""The forecast of costs, alone, from made-up times."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import uniform
from timing_parts import observe

from skgwo.crossval.scheduling._cost_model import CostModel, Growth
from skgwo.model_selection.space import SearchSpace

SPACE = SearchSpace({"a": uniform(), "b": uniform()}, None, 0)
MIDDLE = {"a": 0.5, "b": 0.5}


def cost_model(space=SPACE, fold_sizes=(8000,) * 5):
    return CostModel(space, np.array(fold_sizes), 10_000)


@pytest.mark.parametrize("law", [lambda n: n, lambda n: 500 + n, lambda n: n**2])
def test_growth_continues_a_line_or_a_power(law):
    growth = Growth({n: law(n) for n in (400, 1600)})
    assert growth.seconds(20_000) == pytest.approx(law(20_000))


def test_a_fixed_cost_does_not_hide_a_kernels_power():
    growth = Growth({n: 2e5 + n**2 for n in (400, 1600)})
    assert 0.6e8 < growth.seconds(10_000) < 1e8  # their own power would give 0.4e8


def test_one_size_is_taken_to_grow_a_little_faster_than_the_rows():
    assert 10 < Growth({100: 1.0}).slowdown(100, 1000) < 30


def test_noise_between_two_near_sizes_does_not_set_the_slope():
    assert Growth({400: 4.0, 1400: 12.0, 1600: 16.0}).seconds(16_000) == pytest.approx(160)


def test_a_slow_start_never_makes_more_rows_look_cheaper():
    assert Growth({400: 5.0, 1600: 1.0}).seconds(16_000) > 1.5


def test_the_worst_case_grows_with_the_reach_of_the_forecast():
    growth = Growth({400: 4.0, 1600: 16.0})
    margins = [growth.worst_slowdown(400, n, 4.0) / growth.slowdown(400, n) for n in (400, 1e5)]
    assert margins[0] == 1
    assert 1.5 < margins[1] < 2.5


def test_work_beyond_the_usual_may_have_no_fixed_part():
    growth = Growth({1000: 1.0, 10_000: 2.0})
    assert growth.worst_slowdown(1000, 10_000, seconds=1.0) == pytest.approx(2 * 10**0.15)
    assert growth.worst_slowdown(1000, 10_000, seconds=5.0) == pytest.approx(
        (2 + 4 * 10) / 5 * 10**0.15
    )


def test_the_regression_recovers_a_power_law():
    costs = cost_model()
    for a, b in np.random.default_rng(0).random((200, 2)):
        observe(costs, SPACE, {"a": a, "b": b}, [0.5 * 100**a])
    likely, at_worst = costs.seconds_at(np.eye(2), 8000)
    assert_allclose(likely, [50, 0.5], rtol=0.05)
    assert (at_worst < 1.3 * likely).all()


def test_a_point_far_from_all_that_were_timed_is_a_risk():
    costs = cost_model()
    observe(costs, SPACE, MIDDLE, [1.0])
    near, far = costs.seconds_at(np.array([[0.5, 0.55], [1, 1]]), 8000)[1]
    assert near < 1.5 < 10 < far


def test_a_candidate_is_forecast_from_its_own_fits_without_the_slow_first():
    costs = cost_model()
    assert costs.seconds(observe(costs, SPACE, MIDDLE, [9.0, 2.0]).key, 8000) == 2


def test_longer_folds_cost_more():
    costs = cost_model(fold_sizes=(1000, 2000, 3000))
    row = observe(costs, SPACE, MIDDLE, [1.0], size=2000, n_folds=3)
    assert (costs.seconds(row.key, 2000), costs.weight_of(row.missing)) == (2, 1.25)


def test_a_quick_failure_is_no_bargain():
    costs = cost_model()
    assert costs.latest(observe(costs, SPACE, MIDDLE, [1e-3], score=np.nan).key) is None


def test_each_family_has_a_growth_of_its_own():
    space = SearchSpace([{"a": [1, 2]}, {"b": [1, 2]}], None, 0)
    costs = cost_model(space)
    for name, power in (("a", 1), ("b", 2)):
        for size in (250, 1000):
            observe(costs, space, {name: 1}, [(size / 1000) ** power], size)
    rows = [observe(costs, space, {name: 2}, [1.0], 1000) for name in "ab"]
    assert_allclose([costs.scale(row).slowdown for row in rows], [10, 100])


def test_a_fit_that_is_forgotten_still_tells_its_cost():
    costs = cost_model()
    row = observe(costs, SPACE, MIDDLE, [3.0])
    row.forget_fit(0)
    assert costs.latest(row.key).seconds == 3
