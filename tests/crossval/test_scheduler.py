"""The scheduler without batches, alone: the test plays its workers, on the made-up clock."""

import numpy as np
import pytest
from scipy.stats import uniform
from sklearn.linear_model import Ridge
from support import CLOCK
from timing_parts import Problem

from skgwo import GWOSearchCV, presets
from skgwo.crossval import FitResult, SearchOptions
from skgwo.crossval._monitor import Monitor
from skgwo.crossval._store import ResultStore
from skgwo.crossval.scheduling._asynchronous import AsyncScheduler
from skgwo.crossval.scheduling._budget import Budget
from skgwo.crossval.scheduling._context import SearchContext
from skgwo.crossval.scheduling._cost_model import CostModel
from skgwo.model_selection.space import SearchSpace
from skgwo.operators import Screen

pytestmark = pytest.mark.usefixtures("clock")
SPACE = SearchSpace({"a": uniform()}, None, 0)


def scheduler_of(
    max_time, first, baseline=None, n_workers=1, is_wary=False, n_folds=3, fits_a_refit=2
):
    problem = Problem(SPACE, baseline and {"a": baseline}, fits_a_refit)
    search = GWOSearchCV(Ridge(), n_iter=None, max_time=max_time, random_state=0)
    options, costs = SearchOptions.of(search), CostModel(SPACE, np.full(n_folds, 100), 150)
    shared = {"problem": problem, "space": SPACE, "costs": costs, "n_workers": lambda: n_workers}
    context = SearchContext(
        options=options,
        strategy=presets.guided(),
        seed=0,
        store=ResultStore(SPACE, n_folds, 100, problem.fold_score),
        monitor=Monitor(options, problem),
        **shared,
    )
    budget = Budget(
        deadline=options.deadline,
        baseline=context.baseline,
        can_end_fits=False,
        size=100,
        n_folds=n_folds,
        is_wary=is_wary,
        **shared,
    )
    contest = context.start(100, [], [({"a": a}, np.array([a])) for a in first], budget)
    return AsyncScheduler(context, contest, budget)


def finish(scheduler, task, seconds=1.0, score=None):
    CLOCK.now += seconds
    score = task.candidate["a"] if score is None else score
    scheduler.record(task, FitResult(test_scores=score, fit_time=seconds))


def play(scheduler, seconds=lambda a: 1.0, score=None):
    """Be the one worker, and return the setting of each fit."""
    fitted = []
    while task := scheduler.next_fit(1):
        fitted.append(task.candidate["a"])
        finish(scheduler, task, seconds(fitted[-1]), score)
    return fitted


@pytest.mark.parametrize("max_time", [0, 2])
def test_the_baseline_is_finished_first_whatever_the_time(max_time):
    assert play(scheduler_of(max_time, [0.9, 0.1], baseline=0.1)) == [0.1] * 3


def test_a_quick_rival_does_not_end_the_wait_for_the_baseline(clock):
    scheduler = scheduler_of(10, [0.9, 0.1], baseline=0.9, n_workers=2)
    assert scheduler.next_fit(2).candidate == {"a": 0.9}
    for _ in range(3):
        finish(scheduler, scheduler.next_fit(1), seconds=0.1)
    assert scheduler.seconds_to_wait() == np.inf


def test_without_a_baseline_some_row_is_finished_whatever_the_time():
    first, *others = play(scheduler_of(0, []))
    assert others == [first] * 2


def test_it_stops_in_time_for_the_leaders_refit(clock):
    play(scheduler_of(100, [0.5], baseline=0.5))
    assert 100 - 2 - 3 <= clock.now <= 100 - 2


def test_a_row_that_cannot_be_finished_and_refitted_gets_no_more_folds():
    fitted = play(scheduler_of(40, [0.1, 0.9], 0.1), seconds=lambda a: 9.0 if a == 0.9 else 1.0)
    assert fitted.count(0.9) == 1


def test_a_row_that_trails_loses_its_race():
    assert play(scheduler_of(30, [0.9, 0.1], baseline=0.9)).count(0.1) == 1


def test_only_a_row_that_is_ahead_gets_several_workers():
    def second_worker_joins(score):
        scheduler = scheduler_of(1000, [0.5, 0.6, 0.7], baseline=0.5, n_workers=2)
        for noise in (0.0, 1.0, -1.0):
            finish(scheduler, scheduler.next_fit(1), score=noise)
        finish(scheduler, scheduler.next_fit(1), score=score)
        return scheduler.next_fit(2).index == scheduler.next_fit(1).index

    assert second_worker_joins(0.1)
    assert not second_worker_joins(-0.1)


def test_a_start_whose_points_are_all_too_risky_gives_way_to_guided_ones(clock):
    scheduler = scheduler_of(5.2, [0.5], baseline=0.5, is_wary=True, n_folds=1, fits_a_refit=0)
    assert len(play(scheduler, seconds=lambda a: 2.5)) == 2


def test_failures_without_end_do_not_use_up_the_time():
    assert len(play(scheduler_of(1e6, []), score=np.nan)) < 200


def test_with_many_workers_the_strategy_proposes_ahead(monkeypatch):
    asked, propose = [], Screen.propose
    monkeypatch.setattr(Screen, "propose", lambda *a: asked.append(a[1].wanted) or propose(*a))
    play(scheduler_of(80, [], n_workers=16))
    assert asked[-1] == 8
