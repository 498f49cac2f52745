"""Every pair of the search's options, against the rules of every search.

A new entry of OPTIONS is paired with all the others. A new rule is a new ``check_`` function.
"""

import itertools
import pickle

import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import loguniform, randint
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.metrics import get_scorer
from sklearn.tree import DecisionTreeRegressor
from support import CLOCK, outcome

from skgwo import GWOSearchCV

X, y = make_friedman1(90, 5, noise=1.0, random_state=0)
FOLDS = [(np.flatnonzero(np.arange(90) % 4 != k), np.arange(k, 90, 4)) for k in range(4)]
MODEL = DecisionTreeRegressor(random_state=0)
SPACE = {
    "max_depth": randint(1, 9),
    "min_impurity_decrease": loguniform(1e-3, 3),
    "max_features": [2, 3, None],
}
N_CANDIDATES = 10
MOST_BYTES = 3000


def has_enough(state):
    return state.n_candidates >= N_CANDIDATES


def is_allowed(params):
    return params["max_depth"] % 3 != 0


def shallowest_of_the_best_three(results):
    scores = results.get("mean_test_score", results.get("mean_test_r2"))
    leaders = np.argsort(-np.nan_to_num(scores, nan=-np.inf), kind="stable")[:3]
    return int(min(leaders, key=lambda row: results["params"][row]["max_depth"]))


# Where two set the same argument, the later one holds.
OPTIONS = {
    "timed": {"n_iter": None, "max_time": 3600, "callback": has_enough},
    "unbatched": {"pack_size": -1},
    "racing": {"racing": True},
    "ensemble": {"ensemble_size": 3},
    "checkpoint": {"checkpoint": "run.skgwo"},
    "workers": {"n_jobs": 2},
    "fit_timeout": {"fit_timeout": 3600},
    "constraint": {"constraint": is_allowed},
    "metrics": {"scoring": ["r2", "neg_mean_absolute_error"], "refit": "r2"},
    "callable_refit": {"refit": shallowest_of_the_best_three},
    "limits": {"limits": {"model_size": (None, MOST_BYTES)}},
    "front": {"steer_by": ["score", "model_size"]},
}
# Starting processes takes seconds, so these meet all the others at once.
NEED_PROCESSES = ("workers", "fit_timeout")
IN_THIS_PROCESS = [name for name in OPTIONS if name not in NEED_PROCESSES]
DEPEND_ON_THE_CLOCK = ("timed", "unbatched")


def cases():
    quick = IN_THIS_PROCESS
    repeatable = [name for name in quick if name not in DEPEND_ON_THE_CLOCK]
    crowds = [list(OPTIONS), [*repeatable, *NEED_PROCESSES], ["unbatched", "racing", "workers"]]
    return [*itertools.combinations(quick, 2), *crowds]


@pytest.mark.parametrize("names", cases(), ids="+".join)
def test_the_rules_of_every_search(names, tmp_path):
    arguments = {"n_iter": N_CANDIDATES, "cv": FOLDS, "random_state": 0}
    for name in names:
        arguments |= OPTIONS[name]
    if {"front", "metrics"} <= set(names):
        arguments["steer_by"] = ["r2", "model_size"]
    if "checkpoint" in arguments:
        arguments["checkpoint"] = tmp_path / arguments["checkpoint"]
    search = GWOSearchCV(MODEL, SPACE, **arguments).fit(X, y)
    for name, rule in globals().items():
        if name.startswith("check_"):
            rule(search)


class SlowTree(DecisionTreeRegressor):
    def fit(self, X, y, check_input=True):
        CLOCK.now += len(X) / 10
        return super().fit(X, y, check_input=check_input)


@pytest.mark.parametrize("name", IN_THIS_PROCESS)
@pytest.mark.parametrize("feature", ["samples", "found rounds"])
def test_each_option_with_samples_and_with_found_rounds(
    feature, name, tmp_path, monkeypatch, clock
):
    monkeypatch.chdir(tmp_path)
    arguments = {"n_iter": 3, "cv": 2, "random_state": 0} | OPTIONS[name]
    if name == "limits":
        arguments["limits"] = {"model_size": (None, 100 * MOST_BYTES)}
    if feature == "samples":
        data = make_friedman1(3000, 5, random_state=0)
        arguments |= {"n_iter": None, "max_time": 1200, "callback": None}
        search = GWOSearchCV(SlowTree(random_state=0), SPACE, **arguments).fit(*data)
        is_sampled = search.cv_results_["n_resources"].min() < 1500
        assert is_sampled == (name not in ("limits", "front"))
        assert clock.now <= 1200
    else:
        data, model = (X, y), GradientBoostingRegressor(learning_rate=0.8, random_state=0)
        space = {"n_estimators": "auto", "max_depth": [1, 2, 3, 4]}
        search = GWOSearchCV(model, space, **arguments).fit(*data)
    results, best = search.cv_results_, search.best_index_
    again = clone(search.estimator).set_params(**search.best_params_).fit(*data)
    assert_array_equal(again.predict(X), search.best_estimator_.predict(X))
    assert np.isfinite(fold_scores(search, best)).all()
    assert results["params"][best].items() <= search.best_params_.items()
    assert callable(search.refit) or results[f"rank_test_{metric(search)}"][best] == 1
    assert search.constraint is None or all(map(search.constraint, results["params"]))
    assert search.summary().startswith("GWOSearchCV for")


def metric(search):
    return "r2" if search.multimetric_ else "score"


def fold_scores(search, row):
    columns = (f"split{k}_test_{metric(search)}" for k in range(search.n_splits_))
    return np.array([search.cv_results_[column][row] for column in columns])


def check_best_params_make_the_best_estimator_again(search):
    again = clone(search.estimator).set_params(**search.best_params_).fit(X, y)
    assert again.get_params() == search.best_estimator_.get_params()
    assert_array_equal(again.predict(X), search.best_estimator_.predict(X))


def check_the_best_row_is_whole_and_ranks_first(search):
    results, best = search.cv_results_, search.best_index_
    assert np.isfinite(fold_scores(search, best)).all()
    assert search.best_params_ == results["params"][best]
    within = results.get("within_limits", True)
    means = np.where(within, results[f"mean_test_{metric(search)}"], np.nan)
    if callable(search.refit):
        whole = np.flatnonzero(np.isfinite(means))
        shown = {name: [column[row] for row in whole] for name, column in results.items()}
        assert best == whole[search.refit(shown)]
    else:
        assert results[f"rank_test_{metric(search)}"][best] == 1
        assert search.best_score_ == pytest.approx(fold_scores(search, best).mean())
        assert search.best_score_ == np.nanmax(means)


def check_what_predicts_is_within_the_limits(search):
    if search.limits:
        predicting = getattr(search, "ensemble_", search.best_estimator_)
        for model in (search.best_estimator_, predicting):
            assert len(pickle.dumps(model, protocol=5)) <= MOST_BYTES


def check_the_front_is_what_no_row_dominates(search):
    if not search.steer_by:
        return
    results = search.cv_results_
    scores, sizes = results[f"mean_test_{metric(search)}"], results["mean_model_size"]
    rows = np.flatnonzero(np.isfinite(scores) & results.get("within_limits", True))
    points = np.column_stack([-scores, sizes])[rows]
    expected = rows[moocore.is_nondominated(points, keep_weakly=True)]
    assert_array_equal(np.flatnonzero(results["on_front"]), expected)


def check_candidates_are_distinct_and_in_the_space(search):
    tried = search.cv_results_["params"]
    assert len({repr(params) for params in tried}) == len(tried) >= N_CANDIDATES
    assert search.n_iter in (None, len(tried))
    for params in tried:
        assert params.keys() == SPACE.keys()
        assert params["max_depth"] in range(1, 9)
        assert 1e-3 <= params["min_impurity_decrease"] <= 3
        assert params["max_features"] in SPACE["max_features"]
        assert search.constraint is None or search.constraint(params)


def check_the_users_folds_are_used_as_given(search):
    model = clone(MODEL).set_params(**search.best_params_)
    scorer = get_scorer("r2")
    truth = [scorer(model.fit(X[train], y[train]), X[test], y[test]) for train, test in FOLDS]
    assert_allclose(fold_scores(search, search.best_index_), truth)


def check_an_ensemble_averages_its_weighted_rows(search):
    if search.ensemble_size == 1:
        assert_array_equal(search.predict(X), search.best_estimator_.predict(X))
        return
    weights, tried = search.cv_results_["ensemble_weight"], search.cv_results_["params"]
    rows = np.flatnonzero(weights)
    assert 1 <= len(rows) <= search.ensemble_size
    assert all(np.isfinite(fold_scores(search, row)).all() for row in rows)
    votes = [clone(MODEL).set_params(**tried[row]).fit(X, y).predict(X) for row in rows]
    assert_allclose(search.predict(X), weights[rows] @ votes)


def check_workers_and_checkpoints_change_no_counted_result(search):
    if search.n_iter is None or search.pack_size == -1:
        return
    aids = dict.fromkeys(["n_jobs", "checkpoint", "fit_timeout"])
    if any(getattr(search, name) for name in aids):
        plain = clone(search).set_params(**aids).fit(X, y)
        assert outcome(plain) == outcome(search)
        assert_array_equal(plain.predict(X), search.predict(X))


def check_resuming_keeps_every_score(search):
    if search.checkpoint is None:
        return
    in_this_process = {"n_jobs": None, "fit_timeout": None}
    resumed = GWOSearchCV(**search.get_params(deep=False) | in_this_process).fit(X, y)
    for row, params in enumerate(search.cv_results_["params"]):
        before = fold_scores(search, row)
        after = fold_scores(resumed, resumed.cv_results_["params"].index(params))
        assert_array_equal(after[np.isfinite(before)], before[np.isfinite(before)])
