"""The rule for what may start, alone, on the made-up clock."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import uniform
from timing_parts import Problem, observe

from skgwo.crossval.scheduling._budget import Budget
from skgwo.crossval.scheduling._cost_model import CostModel
from skgwo.model_selection.space import SearchSpace
from skgwo.runs import Deadline

pytestmark = pytest.mark.usefixtures("clock")
SPACE = SearchSpace({"a": uniform()}, None, 0)
MIDDLE, FAR = np.array([[0.5]]), np.array([[1.0]])


def budget_of(seconds, n_workers=1, to_conclude=0.0, **parts):
    usual = {
        "deadline": Deadline(seconds),
        "problem": Problem(SPACE, to_conclude=to_conclude),
        "baseline": SPACE.identify({"a": 0.1}),
        "space": SPACE,
        "costs": CostModel(SPACE, np.full(5, 8000), 10_000),
        "n_workers": lambda: n_workers,
        "can_end_fits": False,
        "size": 8000,
        "n_folds": 5,
    }
    return Budget(**usual | parts)


def timed(budget, *seconds, a=0.5):
    return observe(budget.costs, SPACE, {"a": a}, seconds)


@pytest.mark.parametrize(("n_workers", "slack"), [(1, 100 - 4 * 3 - 6), (2, 100 - 2 * 3 - 6)])
def test_slack_is_what_the_other_folds_and_the_refit_leave(n_workers, slack):
    budget = budget_of(100, n_workers)
    assert budget.slack(timed(budget, 3)) == pytest.approx(slack)


def test_time_is_kept_for_the_slower_of_two_refits_and_for_the_conclusion():
    budget = budget_of(100, to_conclude=7)
    budget.contenders = [timed(budget, 10, a=0.7)]
    assert budget.slack(timed(budget, 3)) == pytest.approx(100 - 7 - 20 - 12)


@pytest.mark.parametrize(
    ("n_workers", "n_free", "turns"), [(1, 1, 5), (2, 1, 3), (8, 1, 2), (8, 5, 1)]
)
def test_a_new_point_needs_time_for_its_turns_and_its_refit(n_workers, n_free, turns):
    budget = budget_of(70, n_workers, n_free=n_free)
    timed(budget, 4)
    assert budget.overrun(MIDDLE) == pytest.approx((turns + 2) * 4 / 70)


def test_a_sample_leaves_as_much_time_as_it_has_taken_except_for_given_points(clock):
    budget = budget_of(100, shares_from=100)
    timed(budget, 1)
    clock.now = 48
    assert budget.overrun(MIDDLE, is_given=True) < 1 < budget.overrun(MIDDLE)


def test_an_unbeaten_baseline_leaves_its_rivals_some_time_whatever_its_refit_takes(clock):
    budget = budget_of(100)
    budget.contenders = [timed(budget, 60, a=0.1)]
    assert budget.left == pytest.approx(40)
    clock.now = 41
    assert budget.left < 0
    assert replace(budget, contenders=[timed(budget, 60)]).left == pytest.approx(59 - 120)


def test_a_risky_point_is_refused_only_where_fits_are_scarce_and_cannot_be_ended():
    budget = budget_of(50, is_wary=True)
    timed(budget, 7)
    assert budget.overrun(MIDDLE) < 1 < budget.overrun(FAR)
    for change in ({"is_wary": False}, {"can_end_fits": True}, {"n_workers": lambda: 2}):
        assert replace(budget, **change).overrun(FAR) < 1


def test_a_candidates_own_fits_overrule_the_regression():
    budget = budget_of(100)
    for a in np.linspace(0, 1, 20):
        timed(budget, 1, a=a)
    slow = timed(budget, 30)
    assert budget.admits("new", MIDDLE, is_given=True)
    assert not budget.admits(slow.key, MIDDLE, is_given=True)


def test_no_point_is_free_and_less_so_with_many_workers():
    prices = []
    for budget in (budget_of(50), budget_of(50, n_workers=16)):
        timed(budget, 1e-4)
        prices.append(budget.seconds(MIDDLE)[0])
    assert 1e-3 < prices[0] < prices[1] / 10


@pytest.mark.parametrize(("n_done", "seconds"), [(1, 70 / (4 + 1 + 2)), (4, 0.15 * 70)])
def test_a_fit_that_can_stop_short_leaves_time_for_the_rest(n_done, seconds):
    budget = budget_of(70)
    row = timed(budget, *[1] * n_done)
    assert budget.limited(row.task(4), row, MIDDLE[0]).seconds == pytest.approx(seconds)


def test_only_a_first_fit_is_ended_and_only_where_workers_can():
    def limit(budget, *seconds, a=0.5):
        row = timed(budget, *seconds, a=a)
        return budget.limited(row.task(0), row, MIDDLE[0]).limit

    assert limit(budget_of(70, can_end_fits=True)) == pytest.approx(2 * 70 / 7)
    assert limit(budget_of(70, can_end_fits=True), a=0.1) == 70  # the baseline
    assert limit(budget_of(0.1, can_end_fits=True)) == 1
    assert limit(budget_of(70, can_end_fits=True), 1) is None
    assert limit(budget_of(70)) is None
