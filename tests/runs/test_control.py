"""Time limits, patience, callbacks, progress and racing, in both scikit-learn front ends."""

from functools import partial

import numpy as np
import pytest
from long_runs import X, make, y
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.model_selection import RandomizedSearchCV
from support import FITS, HILL_X, HOOKS, hill_search, outcome

from skgwo import GWOFeatureSelector, GWOSearchCV
from skgwo.crossval.scheduling._racing import PairedRace

both = pytest.mark.parametrize("kind", ["search", "select"])


def table(fitted):
    return getattr(fitted, "cv_results_", None) or fitted.history_


@both
def test_a_time_limit_shorter_than_a_batch_leaves_one_whole_candidate(kind):
    fitted = make(kind, max_time=1e-6).fit(X, y)
    assert (fitted.stop_reason_, len(FITS)) == ("max_time", 3)
    assert np.isfinite(fitted.best_score_)


@both
def test_a_run_that_timed_out_resumes(kind, tmp_path):
    for max_time in (1e-6, 1e-6, None):
        fitted = make(kind, max_time=max_time, checkpoint=tmp_path / "run").fit(X, y)
    assert len(set(FITS)) == 90
    assert repr(outcome(fitted)) == repr(outcome(make(kind).fit(X, y)))


@both
def test_patience_stops_after_the_batch_that_exhausts_it(kind):
    fitted = make(kind, patience=5, n_iter=200).fit(X, y)
    batches = table(fitted)["iter"]
    assert fitted.stop_reason_ == "patience"
    assert batches[fitted.best_index_ + 5] == batches[-1]


@both
def test_a_callback_sees_the_best_and_can_stop(kind):
    seen = []
    fitted = make(kind, callback=lambda now: seen.append(now) or len(seen) == 2).fit(X, y)
    assert (fitted.stop_reason_, table(fitted)["iter"][-1]) == ("callback", 1)
    assert (seen[-1].n_candidates, seen[-1].best_score) == (len(FITS) / 3, fitted.best_score_)
    if kind == "search":
        assert seen[-1].best_params == fitted.best_params_
    else:
        assert (seen[-1].best_support == fitted.support_).all()


@both
def test_scikit_learns_callbacks_hear_of_every_fit(kind):
    callback = pytest.importorskip("sklearn.callback")
    begun, ended = [], []

    class Listener(callback.FitCallback):
        def setup(self, estimator, context): ...

        def teardown(self, estimator, context): ...

        def on_fit_task_begin(self, estimator, context):
            begun.append(context.task_name)

        def on_fit_task_end(self, estimator, context):
            ended.append(context.task_name)

    make(kind, racing=True).set_callbacks(Listener()).fit(X, y)
    assert (
        sorted(begun)
        == sorted(ended)
        == ["candidate-split-evaluation"] * len(FITS) + ["fit", "search"]
    )


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_callbacks_get_the_weights_that_randomized_search_gives_them(routing, weighted):
    callback = pytest.importorskip("sklearn.callback")

    class Listener(callback.FitCallback):
        def setup(self, estimator, context): ...

        def teardown(self, estimator, context): ...

        def on_fit_task_begin(self, estimator, context): ...

        if hasattr(callback.FitCallback, "_accept_sample_weight"):  # from 1.10

            def _accept_sample_weight(self, hook_name):
                return hook_name == "on_fit_task_end"

            def on_fit_task_end(self, estimator, context, *, sample_weight=None):
                self.heard.add((context.task_name, np.sum(sample_weight)))

        else:

            def on_fit_task_end(self, estimator, context, *, metadata=None):
                self.heard.add((context.task_name, np.sum((metadata or {}).get("sample_weight"))))

    def heard(front_end, *space):
        model, listener = Ridge(), Listener()
        listener.heard = set()
        if routing:
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
            if hasattr(listener, "set_on_fit_task_end_request"):
                listener.set_on_fit_task_end_request(sample_weight=True)
        params = {"sample_weight": np.arange(1.0, len(y) + 1)} if weighted else {}
        front_end(model, *space, n_iter=5, cv=3).set_callbacks(listener).fit(X, y, **params)
        return listener.heard

    space = {"alpha": range(1, 50)}
    with config_context(enable_metadata_routing=routing):
        expected = heard(RandomizedSearchCV, space)
        assert any(total for _, total in expected) == weighted
        assert heard(GWOSearchCV, space) == expected
        assert heard(partial(GWOFeatureSelector, size_penalty=0)) == {
            e for e in expected if "refit" not in e[0]
        }


@both
def test_progress_shows_the_best_score(kind, capsys):
    fitted = make(kind, progress=True, racing=True).fit(X, y)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "90/90" in last
    assert f"best={fitted.best_score_:.4g}" in last


@both
def test_racing_saves_fits_and_the_best_row_has_every_fold(kind):
    fitted = make(kind, racing=True, cv=5).fit(X, y)
    results = table(fitted)
    folds = np.isfinite([results[f"split{k}_test_score"] for k in range(5)]).sum(axis=0)
    assert folds.sum() == len(FITS) < 0.8 * 30 * 5
    assert (results["dropped"] == (folds < 5)).all()
    assert folds[fitted.best_index_] == 5
    if kind == "search":
        ranks = results["rank_test_score"]
        assert ranks[fitted.best_index_] == 1
        assert ranks[folds < 5].min() > ranks[folds == 5].max()
        assert np.isfinite(results["mean_fit_time"]).all()


def test_racing_allows_for_hard_folds():
    race = PairedRace(np.array([[0.50, 0.90, 0.91], [0.49, 0.90, 0.89], [0.48, 0.87, 0.90]]))
    assert not race.is_lost(np.array([0.51, np.nan, np.nan]))
    assert race.is_lost(np.array([0.39, np.nan, np.nan]))
    assert race.forecast(np.array([0.39, np.nan, np.nan])) == pytest.approx(0.76 - 0.1)


def test_racing_cannot_serve_two_metrics():
    scoring = {"low": lambda m, X: -m.a, "high": lambda m, X: m.a}
    with pytest.raises(ValueError, match="racing drops candidates by steer_by"):
        hill_search(scoring=scoring, refit="low", steer_by="high", racing=True).fit(HILL_X)


@pytest.mark.filterwarnings("ignore:One or more", "ignore::sklearn.exceptions.FitFailedWarning")
def test_a_time_limit_waits_for_a_candidate_that_works():
    def fail_at_first():
        if len(attempts) < 3:
            attempts.append(1)
            raise ValueError("not yet")

    attempts = []
    HOOKS.append(fail_at_first)
    assert hill_search(max_time=0).fit(HILL_X).best_index_ == 1


def test_a_callable_refit_cannot_pick_a_dropped_row():
    options = {"n_iter": 25, "racing": True}
    plain = hill_search(**options).fit(HILL_X)
    own = hill_search(refit=lambda results: np.argmax(results["mean_test_score"]), **options)
    assert plain.cv_results_["dropped"][: plain.best_index_].any()
    assert own.fit(HILL_X).best_index_ == plain.best_index_
