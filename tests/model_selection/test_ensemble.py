import pickle
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import make_classification, make_friedman1
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.exceptions import DataConversionWarning
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import mean_absolute_error
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GroupKFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
)
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.random_projection import GaussianRandomProjection
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from support import FITS, note_fit, outcome

from skgwo import GWOSearchCV

X, y = make_friedman1(200, 6, random_state=0)
X_CLASSES, CODES = make_classification(200, 8, n_informative=5, n_classes=3, random_state=0)
LABELS = np.array(["pear", "fig", "plum"])[CODES]
TREES = {"min_samples_leaf": range(1, 12), "max_features": [2, 3, 4], "random_state": range(9)}
VIEWS = {"view__random_state": range(8)}


class NotedTree(DecisionTreeRegressor):
    def fit(self, X, y, sample_weight=None, check_input=True):
        note_fit((len(X), repr(self)))
        return super().fit(X, y, sample_weight=sample_weight)


def partly_blind(model):
    """Each of ``VIEWS`` shows the model half of the data, so averaging is sure to help."""
    return Pipeline([("view", GaussianRandomProjection(4)), ("model", model)])


def search(estimator=None, space=TREES, **options):
    defaults = {"n_iter": 8, "cv": 3, "random_state": 0, "ensemble_size": 4}
    return GWOSearchCV(NotedTree() if estimator is None else estimator, space, **defaults | options)


def members(fitted, X, y, **params):
    """Fit the members anew, from what cv_results_ says."""
    weights = fitted.cv_results_["ensemble_weight"]
    rows = np.flatnonzero(weights)
    assert 1 < len(rows) <= fitted.ensemble_size
    assert weights.sum() == pytest.approx(1)
    assert {f"row_{row}" for row in rows} == set(fitted.ensemble_.named_estimators_)
    settings = (clone(fitted.cv_results_["params"][row], safe=False) for row in rows)
    return [clone(fitted.estimator).set_params(**s).fit(X, y, **params) for s in settings], weights[
        rows
    ]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"racing": True, "n_iter": 30},
        {"cv": TimeSeriesSplit(3), "scoring": ["r2", "neg_mean_absolute_error"], "refit": "r2"},
        {"cv": ShuffleSplit(3, random_state=0), "n_jobs": 2, "estimator": DecisionTreeRegressor()},
        {"cv": GroupKFold(3), "scoring": lambda m, X, y, sample_weight=None: m.score(X, y)},
    ],
)
def test_a_regressor_is_the_weighted_average_of_its_members(options):
    weights = np.linspace(0.5, 2, len(y))
    groups = {"groups": np.arange(len(y)) % 7} if "Group" in repr(options) else {}
    fitted = search(**options).fit(X, y, sample_weight=weights, **groups)
    models, shares = members(fitted, X, y, sample_weight=weights)
    assert type(fitted.ensemble_) is VotingRegressor
    assert_allclose(fitted.predict(X), shares @ [model.predict(X) for model in models])
    assert fitted.score(X, y) == fitted.ensemble_.score(X, y)


@pytest.mark.parametrize("scoring", [None, "neg_log_loss", "roc_auc_ovr", "f1_macro"])
def test_probabilities_are_averaged(scoring):
    frame = pd.DataFrame(X_CLASSES).add_prefix("x")
    tree = DecisionTreeClassifier(class_weight={"pear": 1, "fig": 2, "plum": 1})
    fitted = search(tree, scoring=scoring).fit(frame, LABELS)
    models, shares = members(fitted, frame, LABELS)
    average = np.average([model.predict_proba(frame) for model in models], axis=0, weights=shares)
    assert type(fitted.ensemble_) is VotingClassifier
    assert b"skgwo" not in pickle.dumps(fitted.ensemble_)
    assert_allclose(fitted.predict_proba(frame), average)
    assert_array_equal(
        fitted.predict(frame), fitted.classes_[fitted.predict_proba(frame).argmax(1)]
    )


@pytest.mark.parametrize("labels", [CODES, LABELS])
def test_classifiers_without_probabilities_vote(labels):
    fitted = search(partly_blind(SVC()), VIEWS).fit(X_CLASSES, labels)
    models, shares = members(fitted, X_CLASSES, labels)
    classes, new = np.unique(labels), 1.3 * X_CLASSES
    votes = np.tensordot(shares, [m.predict(new)[:, None] == classes for m in models], 1)
    clear = np.diff(np.sort(votes))[:, -1] > 1e-9
    assert (type(fitted.ensemble_), fitted.ensemble_.voting) == (VotingClassifier, "hard")
    assert_array_equal(fitted.predict(new)[clear], classes[votes.argmax(axis=1)][clear])
    assert not hasattr(fitted, "predict_proba")


def test_decision_functions_are_averaged_for_a_ranking_metric():
    fitted = search(partly_blind(SVC()), VIEWS, scoring="roc_auc").fit(X_CLASSES, CODES > 0)
    models, shares = members(fitted, X_CLASSES, CODES > 0)
    squashed = [np.tanh(model.decision_function(X_CLASSES) / 2) for model in models]
    assert_allclose(fitted.decision_function(X_CLASSES), shares @ squashed, atol=1e-12)
    assert fitted.score(X_CLASSES, CODES > 0) > 0.85


def test_members_with_and_without_probabilities_mix():
    space = [
        {"model": [SVC()], "view__random_state": range(4)},
        {"model": [KNeighborsClassifier(9)], "view__random_state": [4]},
    ]
    fitted = search(partly_blind(SVC()), space, n_iter=5, ensemble_size=5).fit(X_CLASSES, LABELS)
    assert len({type(member[-1]) for member in fitted.ensemble_.estimators_}) == 2
    models, shares = members(fitted, X_CLASSES, LABELS)
    votes = [
        m.predict_proba(X_CLASSES)
        if hasattr(m, "predict_proba")
        else m.predict(X_CLASSES)[:, None] == m.classes_
        for m in models
    ]
    assert_allclose(fitted.predict_proba(X_CLASSES), np.tensordot(shares, votes, 1))
    assert_allclose(
        clone(fitted.ensemble_).fit(X_CLASSES, LABELS).predict_proba(X_CLASSES),
        fitted.predict_proba(X_CLASSES),
    )


def test_the_choice_is_forward_selection_by_the_metric():
    fitted = search(n_iter=6, ensemble_size=6, scoring="neg_mean_absolute_error").fit(X, y)
    out_of_fold = [
        cross_val_predict(NotedTree(**p), X, y, cv=3) for p in fitted.cv_results_["params"]
    ]

    def error(rows):
        return mean_absolute_error(y, np.mean([out_of_fold[row] for row in rows], axis=0))

    chosen = [fitted.best_index_]
    for _ in range(15):
        chosen.append(min(range(6), key=lambda row: error([*chosen, row])))
    best = min((chosen[:n] for n in range(1, 17)), key=error)
    assert_allclose(
        fitted.cv_results_["ensemble_weight"], np.bincount(best, minlength=6) / len(best)
    )


def test_it_costs_only_the_refits_and_changes_nothing_else():
    fitted = search().fit(X, y)
    assert len(FITS) == 8 * 3 + len(fitted.ensemble_.estimators_)
    plain = search(ensemble_size=1).fit(X, y)
    assert outcome(fitted) == outcome(plain)
    assert_array_equal(fitted.best_estimator_.predict(X), plain.predict(X))
    assert not hasattr(plain, "ensemble_")
    new = make_friedman1(1000, 6, random_state=1)
    assert fitted.score(*new) > plain.score(*new)


def test_a_checkpoint_keeps_the_predictions(tmp_path):
    unbroken = search(checkpoint=tmp_path / "run").fit(X, y)
    FITS.clear()
    assert_array_equal(
        search(checkpoint=tmp_path / "run").fit(X, y).predict(X), unbroken.predict(X)
    )
    assert sum(n_rows < len(y) for n_rows, _ in FITS) == 1  # the check for stale results


def test_a_checkpoint_without_predictions_fits_its_leaders_again(tmp_path):
    search(ensemble_size=1, checkpoint=tmp_path / "run").fit(X, y)
    members(search(checkpoint=tmp_path / "run").fit(X, y), X, y)


def test_a_timed_search_leaves_time_for_the_members(monkeypatch):
    for name in ("time", "monotonic"):  # a row of a fit takes 10 ms
        monkeypatch.setattr(time, name, lambda: sum(n_rows for n_rows, _ in FITS) / 100)
    fitted = search(n_iter=None, max_time=80).fit(X, y)
    assert 60 < time.monotonic() <= 80
    members(fitted, X, y)


def test_a_million_rows_keep_a_bounded_sample(tmp_path):
    target, path = np.random.default_rng(0).random(10**6), tmp_path / "run"
    space = {"quantile": [0.3, 0.6]}
    fitted = search(DummyRegressor(strategy="quantile"), space, n_iter=2, cv=2, checkpoint=path)
    assert fitted.fit(np.zeros((10**6, 1)), target).predict([[0]]) == pytest.approx(0.5, abs=0.02)
    assert path.stat().st_size < 100_000


@pytest.mark.parametrize(
    ("options", "target", "cause"),
    [
        ({"refit": False}, y, "refit=False"),
        ({"estimator": PCA(), "space": {"n_components": [1]}}, None, "neither a classifier nor"),
        ({}, np.column_stack([y, y]), "several columns"),
        ({"scoring": lambda m, X, y: -m.get_n_leaves()}, y, "needs more than predictions"),
        ({"scoring": lambda m, X, y: m.score(2 * X, y)}, y, "other rows"),
        ({"estimator": PoissonRegressor(), "space": {"alpha": [1]}}, y, "Name a metric"),
    ],
)
def test_what_cannot_be_averaged_is_refused_before_any_fit(options, target, cause):
    with pytest.raises(ValueError, match=f"ensemble_size=4 cannot work: .*{cause}"):
        search(**options).fit(X, target)
    assert not FITS


def test_a_metric_that_refuses_perfect_predictions():
    counts, space = np.floor(y / 8), {"alpha": np.geomspace(0.01, 10, 12)}
    fitted = search(PoissonRegressor(), space, scoring="neg_mean_poisson_deviance").fit(X, counts)
    assert fitted.score(X, counts) > -1


def test_a_target_in_one_column():
    with pytest.warns(DataConversionWarning):
        fitted = search(KNeighborsRegressor(), {"n_neighbors": range(1, 20)}).fit(X, y[:, None])
    assert fitted.predict(X).shape == y.shape


def test_members_keep_their_threshold():
    model = FixedThresholdClassifier(KNeighborsClassifier(), threshold=0.01, pos_label="pear")
    target = np.where(CODES == 0, "pear", "other")
    fitted = search(model, {"estimator__n_neighbors": range(100, 120)}).fit(X_CLASSES, target)
    assert (fitted.predict(X_CLASSES) == "pear").all()


def test_score_works_when_another_metric_steers():
    options = {"scoring": ["accuracy", "roc_auc"], "refit": "roc_auc", "steer_by": "accuracy"}
    assert (
        search(partly_blind(SVC()), VIEWS, **options)
        .fit(X_CLASSES, CODES > 0)
        .score(X_CLASSES, CODES > 0)
        > 0.85
    )
