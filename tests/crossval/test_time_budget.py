"""The parts that a scheduler is given, each alone, with made-up times."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression

from skgwo.core import Costs
from skgwo.crossval import CandidateRecord, FitResult
from skgwo.crossval._folds import Sampler
from skgwo.crossval.scheduling._subsampling import Growth, extrapolate
from skgwo.crossval.scheduling._time_budget import Reserve, TimeBudget, Workload


def row_taking(seconds, n_fits=1, size=None, name="a"):
    row = CandidateRecord(0, name, 0, np.full(5, np.nan), size=size)
    for fold in range(n_fits):
        row.fits[fold], row.scores[fold] = FitResult(test_scores=1.0, fit_time=seconds), 1.0
    return row


def refit_seconds(row):
    return 2 * row.fits[0].fit_time


def budget_with(left, n_workers=1, other_seconds=0, required=refit_seconds, **parts):
    workload = Workload(np.ones(5), lambda: n_workers)
    reserve = Reserve(refit_seconds, required, 2.0, lambda: other_seconds)
    return TimeBudget(SimpleNamespace(left=left), workload, reserve, **parts)


@pytest.mark.parametrize(("n_workers", "slack"), [(1, 100 - 4 * 3 - 6), (2, 100 - 2 * 3 - 6)])
def test_slack_is_what_the_other_folds_and_the_refit_leave(n_workers, slack):
    assert budget_with(100, n_workers).slack(row_taking(3), None) == slack


def test_a_first_fold_runs_alone_and_the_others_side_by_side():
    workload = Workload(np.ones(5), lambda: 2)
    assert [workload.turns(n_folds) for n_folds in range(1, 6)] == [1, 2, 2, 3, 3]


def test_time_is_kept_for_the_slower_of_two_refits_and_for_the_reserve():
    budget = budget_with(100, other_seconds=7)
    assert budget.slack(row_taking(3), best=row_taking(10, 5)) == 100 - 7 - 20 - 12


def test_a_row_that_requires_a_shorter_refit_still_leaves_time_for_the_whole_one():
    budget, row = budget_with(100, required=lambda row: 1), row_taking(3)
    assert (budget.slack(row, None), budget.seconds_left(row)) == (100 - 12 - 1, 100 - 6)


def test_a_new_candidate_needs_time_for_its_folds_and_its_refit():
    assert budget_with(70).most_seconds_a_fit(None, None) == 70 / (5 + 2)
    assert budget_with(70).most_seconds_a_fit(row_taking(20, 5), None) == (70 - 40) / 5
    assert budget_with(70, kept_for_later=45).most_seconds_a_fit(None, None) == 25 / 5


def test_only_a_first_fit_is_ended_and_only_where_workers_can():
    new, begun = row_taking(0, 0), row_taking(1)
    assert budget_with(70, ends_fits=True).limited(new.task(0), new, None).limit == 35
    assert budget_with(70, ends_fits=True).limited(begun.task(1), begun, None).limit is None
    assert budget_with(70).limited(new.task(0), new, None).limit is None


def test_a_point_far_from_all_that_were_timed_is_not_safe():
    costs = Costs(lambda x: x)
    costs.observe("only", np.zeros(4), 1.0)
    costs.limit_at_worst = 20
    assert costs.are_safe(np.array([[0.1] * 4, [0.9] * 4])).tolist() == [True, False]


@pytest.mark.parametrize(
    "law", [lambda n: n, lambda n: 500 + n, lambda n: n**2, lambda n: 2e5 + n**2]
)
def test_a_cost_is_forecast_high_but_within_a_factor_of_two(law):
    ratio = extrapolate({n: law(n) for n in (400, 1600, 4000)}, 20_000) / law(20_000)
    assert 1 <= ratio < 2


def test_the_first_sample_is_as_large_as_its_seconds_allow():
    probes = [row_taking(n / 1000, size=n) for n in (100, 400, 1600)]
    growth = Growth(Workload(np.ones(5), lambda: 1), 100_000, lambda _: [], probes)
    assert growth.first_size(1.0) == pytest.approx(1000, rel=0.2)
    assert growth.first_size(100.0) is None
    assert growth.next_size(1000, lambda n: n <= 2500) == pytest.approx(2500, rel=0.05)
    assert growth.next_size(1000, lambda n: n <= 1200) == 1000


@given(st.lists(st.integers(1, 400), min_size=3, max_size=5), st.integers(10, 300))
def test_samples_nest_keep_their_order_and_hold_every_class(counts, size):
    y = np.random.default_rng(0).permutation(np.repeat(np.arange(len(counts)), counts))
    train, test = np.flatnonzero(np.arange(len(y)) % 3), np.arange(0, len(y), 3)
    sampler = Sampler([(train, test)], LogisticRegression(), y)
    for whole, small, large in zip(
        (train, test), sampler.sample(0, size), sampler.sample(0, 2 * size), strict=True
    ):
        assert set(small) <= set(large) <= set(whole)
        assert (np.diff(small) > 0).all()
        assert len(small) >= min(size, len(whole))
        available, kept = (np.bincount(y[rows], minlength=5) for rows in (whole, small))
        assert (kept >= np.minimum(available, 5)).all()
