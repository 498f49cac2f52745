"""What a search takes for the estimator's own settings, and what it does with several models."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import make_classification, make_friedman1
from sklearn.ensemble import (
    GradientBoostingClassifier,
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
)
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline

from skgwo import GWOSearchCV, default_space

X, y = make_classification(120, 6, flip_y=0.2, random_state=0)
MODELS = [
    LogisticRegression(),
    GradientBoostingClassifier(random_state=0),
    RandomForestClassifier(random_state=0),
]


def timed(model, space="auto", n_candidates=1, **options):
    return GWOSearchCV(
        model,
        space,
        n_iter=None,
        max_time=3600,
        callback=lambda now: now.n_candidates >= n_candidates,
        random_state=0,
        **{"refit": False} | options,
    )


def said(search):
    return " ".join(search.summary().split())


@pytest.mark.parametrize("held", MODELS)
def test_the_own_settings_are_those_of_the_model_that_the_pipeline_holds(held):
    space = [{"model": [m]} | default_space(Pipeline([("model", m)]), X, y) for m in MODELS]
    search = timed(Pipeline([("model", clone(held))]), space, n_candidates=4, cv=2).fit(X, y)
    kinds = [type(params["model"]) for params in search.cv_results_["params"]]
    assert kinds[0] is type(held)
    assert set(kinds) == set(map(type, MODELS))
    untuned = cross_val_score(held, X, y, cv=2).mean()
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(untuned)


def test_each_model_in_one_list_gets_a_start_and_the_held_one_comes_first():
    search = timed(Pipeline([("model", MODELS[2])]), {"model": MODELS}, n_candidates=3, cv=2)
    assert [params["model"] for params in search.fit(X, y).cv_results_["params"]] == [
        MODELS[2],
        *MODELS[:2],
    ]


def test_own_settings_outside_a_built_in_range_are_kept_also_in_a_checkpoint(tmp_path):
    search = timed(HistGradientBoostingRegressor(), cv=2, checkpoint=tmp_path / "run")
    first = clone(search).fit(X, y).cv_results_["params"][0]
    assert (first["l2_regularization"], first["early_stopping"]) == (0, "auto")
    assert "includes 1 candidate from the checkpoint" in said(search.fit(X, y))


def test_a_range_that_the_user_wrote_is_never_left():
    space = {"n_estimators": "auto", "max_depth": [1, 2]}
    search = timed(GradientBoostingRegressor(), space, n_candidates=2, cv=2).fit(X, y)
    assert search.cv_results_["params"][0] == {"n_estimators": 100, "max_depth": 2}
    assert "nearest to the model's own settings" in said(search)


def test_groups_get_folds_of_whole_groups():
    person = np.repeat(np.arange(40), 5)
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(40, 3))[person], rng.normal(size=40)[person]
    search = timed(KNeighborsRegressor(), n_candidates=3)
    assert search.fit(X, y, groups=person).best_score_ < 0.1
    assert "Whole groups were shuffled" in said(search)
    assert search.fit(X, y).best_score_ > 0.5
    assert "The rows were shuffled" in said(search)


@pytest.mark.parametrize(
    ("cv", "text"),
    [
        (TimeSeriesSplit(5), "folds trained on 50 to 250 rows"),
        (KFold(3), "Each fold trained on 200"),
    ],
)
def test_the_summary_gives_the_folds_rows(cv, text):
    summary = said(timed(Ridge(), cv=cv).fit(*make_friedman1(300, random_state=0)))
    assert text in summary
    assert "shuffled" not in summary


def test_the_untuned_model_counts_as_one_of_a_small_space():
    space = {"n_estimators": "auto", "max_depth": [3]}
    search = GWOSearchCV(GradientBoostingRegressor(), space, n_iter=2, cv=2).fit(X, y)
    assert search.cv_results_["params"] == [{"max_depth": 3}, {"max_depth": 3, "n_estimators": 100}]


def test_a_checkpoint_that_is_full_without_the_untuned_model_does_not_grow(tmp_path):
    space, given = (
        {"n_estimators": "auto", "max_depth": [1, 2, 3]},
        [{"max_depth": d} for d in (1, 3)],
    )
    search = GWOSearchCV(
        GradientBoostingRegressor(random_state=0),
        space,
        n_iter=2,
        cv=2,
        checkpoint=tmp_path / "run",
    )
    clone(search).set_params(initial_params=given).fit(X, y)
    assert search.fit(X, y).cv_results_["params"] == given


@pytest.mark.parametrize("sign", [1, -1])
def test_the_untuned_row_adds_no_parameter_to_the_importances(sign):
    def scoring(model, X, y):
        return model.max_depth + sign * 9 * (len(model.estimators_) == 100)

    space = {"n_estimators": "auto", "learning_rate": "auto", "max_depth": range(1, 8)}
    search = GWOSearchCV(GradientBoostingRegressor(), space, n_iter=8, cv=2, scoring=scoring)
    search.set_params(refit=False).fit(X, y)
    assert search.param_importances_ == {"max_depth": 1}
    assert ("widen max_depth upwards" in said(search)) == (sign < 0)
