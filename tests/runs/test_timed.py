"""Searches without batches. The clock is simulated: only fits move it."""

import itertools
import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from joblib import parallel_config
from long_runs import X, make, y
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from support import CLOCK, FITS, HILL_SPACE, HILL_X, HOOKS, Hill, hill_search

from skgwo import Strategy, presets
from skgwo.crossval import Fitter
from skgwo.crossval._store import ResultStore
from skgwo.operators import Hunt, Screen


class Costly(Hill):
    """A fit on 24 rows takes from 0.1 to 10 seconds, by c, which hardly changes the score."""

    def fit(self, X, y=None):
        CLOCK.now += 10 ** (2 * (self.c or 0) - 1) * len(X) / 24
        return super().fit(X, y)


COSTLY_SPACE = HILL_SPACE | {"c": HILL_SPACE["a"]}


def timed(max_time, space=COSTLY_SPACE, **options):
    defaults = {"n_iter": None, "max_time": max_time, "cv": 5, "refit": True}
    return hill_search(space, options.pop("estimator", Costly()), **defaults | options)


@pytest.mark.parametrize("strategy", presets.names()[1:])
def test_every_strategy_ends_in_time_with_a_whole_best_row(strategy, clock):
    search = timed(120, strategy=strategy).fit(HILL_X)
    assert 60 < clock.now <= 120
    assert search.stop_reason_ == "max_time"
    results = search.cv_results_
    assert np.isfinite([results[f"split{k}_test_score"] for k in range(5)]).sum() == len(FITS) - 1
    truth = cross_val_score(Hill(**search.best_params_), HILL_X, cv=5)
    assert_allclose([results[f"split{k}_test_score"][search.best_index_] for k in range(5)], truth)


@pytest.mark.parametrize("cv", [5, TimeSeriesSplit(4), [np.split(np.arange(30), [20])]])
@pytest.mark.parametrize("racing", [True, False])
def test_the_time_includes_the_refit(cv, racing, clock):
    timed(100, HILL_SPACE | {"c": [0.8]}, cv=cv, racing=racing).fit(HILL_X)
    assert 70 < clock.now <= 100


def test_it_learns_what_is_cheap_and_races(clock):
    search = timed(100).fit(HILL_X)
    # Random candidates cost 2.15 seconds a fold, which buys nine of them.
    assert len(search.cv_results_["params"]) > 50
    assert search.cv_results_["dropped"].mean() > 0.3
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize("max_time", [0, 3])
def test_too_little_time_finishes_one_candidate_and_warns(max_time, clock):
    with pytest.warns(UserWarning, match="too short for even one candidate"):
        search = timed(max_time, HILL_SPACE | {"c": [0.5]}).fit(HILL_X)
    assert np.isfinite(search.cv_results_["mean_test_score"]).sum() == 1
    assert search.best_estimator_.fitted_


@pytest.mark.parametrize("max_time", [None, np.inf])
@pytest.mark.parametrize("kind", ["search", "select"])
def test_no_limit_at_all_is_refused(kind, max_time):
    with pytest.raises(ValueError, match=r"n_iter=None .* Set max_time"):
        make(kind, n_iter=None, max_time=max_time).fit(X, y)
    assert not FITS


def test_a_small_space_ends_early(clock):
    search = timed(1e6, [{"a": [0.1, 0.3, 0.5]}, {"a": [0.3, 0.7]}]).fit(HILL_X)
    assert (search.stop_reason_, search.best_params_) == ("exhausted", {"a": 0.3})
    assert len(search.cv_results_["params"]) == 4


def test_a_broken_estimator_does_not_use_up_the_time(clock):
    with pytest.raises(ValueError, match="fits failed"):
        timed(1e6, estimator=Costly(fail_above=-1)).fit(HILL_X)
    assert clock.now < 2000


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"patience": 6}, "patience"), ({"callback": lambda now: now.n_candidates > 8}, "callback")],
)
def test_it_can_be_stopped_early(options, reason, clock):
    assert timed(1e6, **options).fit(HILL_X).stop_reason_ == reason


def test_the_bar_counts_seconds(clock, capsys):
    timed(50, progress=True, refit=False).fit(HILL_X)
    assert f"{int(clock.now)}/50" in capsys.readouterr().err.split("\r")[-1]


def test_resuming_keeps_every_fit(clock, tmp_path):
    search = timed(40, checkpoint=tmp_path / "run", refit=False)
    first = clone(search).fit(HILL_X)
    second = search.fit(HILL_X).cv_results_
    kept = second["params"][: len(first.cv_results_["params"])]
    assert kept == first.cv_results_["params"]
    assert len(second["params"]) > len(kept)
    stored = np.isfinite([second[f"split{k}_test_score"] for k in range(5)]).sum()
    assert stored == len(set(FITS)) >= len(FITS) - 1  # one is made again, as a check


@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
@pytest.mark.parametrize("kind", ["search", "select"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_every_backend_serves_it(kind, backend):
    def enough(now):
        return now.n_candidates >= 12

    with parallel_config(backend):
        fitted = make(kind, n_iter=None, max_time=600, n_jobs=2, callback=enough).fit(X, y)
    assert fitted.stop_reason_ == "callback"
    assert np.isfinite(fitted.best_score_)


def test_without_batches_a_slow_fit_holds_nothing_up():
    """The first fit ends only after 30 others, which no batch of 8 candidates could supply."""
    count, others_done = itertools.count(), threading.Event()

    def hold_the_first():
        number = next(count)
        if number == 30:
            others_done.set()
        assert number or others_done.wait(30)

    HOOKS.append(hold_the_first)
    with parallel_config("threading"):
        search = hill_search(n_iter=20, cv=2, pack_size=-1, n_jobs=2, error_score="raise")
        results = search.fit(HILL_X).cv_results_
    assert len(FITS) == len(set(FITS)) == 2 * len(results["params"]) == 40
    assert "dropped" not in results


@pytest.mark.parametrize(("n_iter", "reason"), [(12, "max_time"), (2, "n_iter")])
def test_without_batches_no_candidate_starts_after_max_time(n_iter, reason, clock):
    count, both_running, third_began = itertools.count(), threading.Barrier(2), threading.Event()

    def outlast_the_time_in_the_second_candidate():
        if (number := next(count)) > 3:
            third_began.set()
        elif number > 1:
            is_first = both_running.wait(30)
            clock.now = 100
            third_began.wait(0 if is_first else 0.3)  # so one worker is free, and no row finished

    HOOKS.append(outlast_the_time_in_the_second_candidate)
    with parallel_config("threading"):
        search = hill_search(n_iter=n_iter, cv=2, pack_size=-1, n_jobs=2, max_time=10).fit(HILL_X)
    assert (len(FITS), search.stop_reason_) == (4, reason)


@pytest.mark.parametrize("strategy", ["gwo", "regwo", Strategy(steps=(Screen(), Hunt()))])
def test_a_step_that_waits_gives_the_batched_result(strategy):
    search = partial(hill_search, n_iter=30, strategy=strategy)
    with parallel_config("threading"):
        rolling = search(pack_size=-1, n_jobs=4).fit(HILL_X)
    assert rolling.cv_results_["params"] == search().fit(HILL_X).cv_results_["params"]


def test_a_batch_starts_its_slowest_fits_first(monkeypatch):
    started, fit, begin = [], Fitter.fit, ResultStore.begin_fit
    monkeypatch.setattr(
        Fitter, "fit", lambda *a: replace(fit(*a), fit_time=100 ** a[1].candidate["c"])
    )
    monkeypatch.setattr(
        ResultStore, "begin_fit", lambda *a: started.append(a[1].candidate["c"]) or begin(*a)
    )
    with parallel_config("threading"):
        hill_search(COSTLY_SPACE, n_iter=40, cv=[([0], [1])], n_jobs=2).fit(HILL_X)
    batches = np.reshape(started[8:], (-1, 4))
    assert (np.diff(batches) < 0.05).all()


def test_idle_workers_are_mentioned_once(clock):
    def pass_time(now):
        clock.now += 6

    with parallel_config("threading"), pytest.warns(UserWarning, match="pack_size=-1") as said:
        hill_search(n_iter=16, n_jobs=16, callback=pass_time).fit(HILL_X)
    assert len(said) == 1


def test_a_slow_first_fit_does_not_end_the_search(clock):
    def warm_up():
        clock.now += 10 * (not FITS)

    HOOKS.append(warm_up)
    assert len(timed(30, HILL_SPACE).fit(HILL_X).cv_results_["params"]) > 30


def test_a_slow_first_candidate_does_not_hide_a_quick_one(clock):
    search = timed(35, initial_params=[{"c": 0.999}, {"c": 0.001}]).fit(HILL_X)
    assert clock.now <= 35
    assert search.best_params_["c"] < 0.9


@pytest.mark.parametrize("options", [{}, {"n_iter": 500, "pack_size": -1}])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_a_fold_that_always_fails_is_ranked_by_error_score(options, clock):
    class FailsOnOneFold(Costly):
        def fit(self, X, y=None):
            return super().fit(X, y) if X[0] == HILL_X[0] else int("x")

    search = timed(20, HILL_SPACE, estimator=FailsOnOneFold(), error_score=0, **options)
    assert np.isfinite(search.fit(HILL_X).best_score_)
    assert clock.now < 21
