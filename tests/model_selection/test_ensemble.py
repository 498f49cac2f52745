import itertools
import pickle
import threading
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.datasets import make_classification, make_friedman1
from sklearn.decomposition import PCA
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.exceptions import DataConversionWarning, FitFailedWarning
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.metrics import (
    fbeta_score,
    get_scorer,
    hinge_loss,
    log_loss,
    make_scorer,
    mean_absolute_error,
)
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GroupKFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
    cross_val_score,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.random_projection import GaussianRandomProjection
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from support import FITS, HOOKS, note_fit, outcome

from skgwo import GWOSearchCV
from skgwo.crossval import Data, FitResult, FitTask, Fitter, Trainer
from skgwo.model_selection.ensemble._held_out import HeldOutPredictor

X, y = make_friedman1(200, 6, random_state=0)
X_CLASSES, CODES = make_classification(200, 8, n_informative=5, n_classes=3, random_state=0)
LABELS = np.array(["pear", "fig", "plum"])[CODES]
TREES = {"min_samples_leaf": range(1, 12), "max_features": [2, 3, 4], "random_state": range(9)}
VIEWS = {"view__random_state": range(8)}


class NotedTree(DecisionTreeRegressor):
    def fit(self, X, y, sample_weight=None, check_input=True):
        note_fit((len(X), repr(self)))
        return super().fit(X, y, sample_weight=sample_weight)


class StrictMixin:
    def score(self, X, y):
        return -np.abs(self.predict(X) - y).max()


class Strict(StrictMixin, NotedTree):
    pass


class Wary(GaussianNB):
    """Predicts the second class from a probability of 0.2 on."""

    def predict(self, X):
        return self.classes_[(self.predict_proba(X)[:, 1] > 0.2).astype(int)]


def partly_blind(model):
    """Each of ``VIEWS`` shows the model half of the data, so averaging is sure to help."""
    return Pipeline([("view", GaussianRandomProjection(4)), ("model", model)])


def search(estimator=None, space=TREES, **options):
    defaults = {"n_iter": 8, "cv": 3, "random_state": 0, "ensemble_size": 4}
    defaults["strategy"] = "gwo"  # which spends no time on a model of the scores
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
        {"racing": True, "n_iter": 16},
        {"cv": TimeSeriesSplit(3), "scoring": ["r2", "neg_mean_absolute_error"], "refit": "r2"},
        {"cv": ShuffleSplit(1, random_state=0)},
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
        ({"estimator": partly_blind("passthrough"), "scoring": "r2"}, y, "placeholder"),
        ({}, np.column_stack([y, y]), "several columns"),
        ({"scoring": lambda m, X, y: -m.get_n_leaves()}, y, "needs more than predictions"),
        ({"scoring": lambda m, X, y: m.score(2 * X, y)}, y, "other rows"),
        ({"estimator": PoissonRegressor(), "space": {"alpha": [1]}}, y, "Name a metric"),
        ({"estimator": Strict()}, y, "Strict has a score of its own"),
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


def test_a_classifier_has_the_attributes_that_fit_would_give_it():
    frame = pd.DataFrame(X_CLASSES).add_prefix("x")
    ensemble = search(DecisionTreeClassifier()).fit(frame, LABELS).ensemble_
    assert vars(ensemble).keys() == vars(clone(ensemble).fit(frame, LABELS)).keys()


X_RARE, RARE = make_classification(3400, 8, n_informative=4, weights=[0.9], random_state=3)
WEIGHTED = {"C": [0.03, 0.1, 1, 10], "class_weight": [None, "balanced"]}


@pytest.mark.parametrize(
    "options",
    [
        {"scoring": "balanced_accuracy"},
        {"scoring": make_scorer(fbeta_score, beta=3)},
        {"scoring": ["accuracy", "recall"], "steer_by": "accuracy", "refit": "recall"},
        {
            "scoring": make_scorer(
                hinge_loss, response_method="decision_function", greater_is_better=False
            )
        },
    ],
)
def test_the_ensemble_serves_the_metric_that_decides(options):
    fitted = search(LogisticRegression(), WEIGHTED, **options).fit(X_RARE[:400], RARE[:400])
    scorer, new = get_scorer(options.get("refit", options["scoring"])), (X_RARE[400:], RARE[400:])
    assert fitted.cv_results_["ensemble_weight"][fitted.best_index_] > 0
    assert fitted.score(*new) == scorer(fitted.ensemble_, *new)
    assert fitted.score(*new) > scorer(fitted.best_estimator_, *new) - 0.02


def test_averaging_still_helps_a_rare_class():
    model = DecisionTreeClassifier(min_samples_leaf=15, max_features=2)
    space = {"random_state": range(8), "class_weight": [None, "balanced"]}
    fitted = search(model, space, n_iter=16, scoring="balanced_accuracy")
    fitted.fit(X_RARE[:1000], RARE[:1000])
    scorer, new = get_scorer("balanced_accuracy"), (X_RARE[1000:], RARE[1000:])
    assert fitted.score(*new) > scorer(fitted.best_estimator_, *new)


def test_the_best_stays_alone_where_averaging_gains_nothing():
    far_apart = X_CLASSES + 100 * CODES[:, None]
    fitted = search(GaussianNB(), {"var_smoothing": np.geomspace(1e-4, 1e-2, 8)})
    fitted.fit(far_apart, CODES)
    assert fitted.ensemble_.estimators_ == [fitted.best_estimator_]


@pytest.mark.parametrize(
    ("model", "labels", "kind"),
    [
        (SVC(), pd.Series(CODES, dtype="Int64"), VotingClassifier),
        (SVC(), pd.Series(CODES > 0, dtype="boolean"), VotingClassifier),
        (SVC(), pd.Series(LABELS, dtype="category"), VotingClassifier),
        (GaussianNB(), pd.Series(LABELS, dtype="string"), VotingClassifier),
        (LogisticRegression(class_weight={"fig": 3, "pear": 1}), LABELS, VotingClassifier),
        (LogisticRegression(class_weight={1: 3, 2: 1}), CODES + 1, VotingClassifier),
        (SVC(class_weight={"fig": 3}), LABELS, BaseEstimator),
        (DummyClassifier(strategy="constant", constant="fig"), LABELS, BaseEstimator),
    ],
)
def test_any_labels_come_back_also_from_a_refitted_ensemble(model, labels, kind):
    fitted = search(partly_blind(model), VIEWS, n_iter=4, cv=2).fit(X_CLASSES, labels)
    predicted, single = fitted.predict(X_CLASSES), fitted.best_estimator_.predict(X_CLASSES)
    assert isinstance(fitted.ensemble_, kind)
    assert predicted.dtype.kind == single.dtype.kind
    assert (predicted == single).mean() > 0.6
    assert_array_equal(clone(fitted.ensemble_).fit(X_CLASSES, labels).predict(X_CLASSES), predicted)
    assert cross_val_score(fitted.ensemble_, X_CLASSES, labels, cv=2).min() > 0.3


@pytest.mark.parametrize(
    "scoring",
    ["recall", "roc_auc", lambda m, X, y: m.score(X, y) - log_loss(y, m.predict_proba(X))],
)
def test_members_keep_their_own_rule_for_predict(scoring):
    target = (CODES == 0).astype(int)
    fitted = search(partly_blind(Wary()), VIEWS, scoring=scoring).fit(X_CLASSES, target)
    models, shares = members(fitted, X_CLASSES, target)
    ayes = shares @ [model.predict(X_CLASSES) for model in models]
    clear = ~np.isclose(ayes, 0.5)
    assert_array_equal(fitted.predict(X_CLASSES)[clear], ayes[clear] > 0.5)
    average = np.tensordot(shares, [model.predict_proba(X_CLASSES) for model in models], 1)
    assert_allclose(fitted.predict_proba(X_CLASSES), average)


@pytest.mark.parametrize(
    ("model", "scoring"),
    [(SVC(), None), (LogisticRegression(), "neg_log_loss"), (GaussianNB(), "neg_log_loss")],
)
def test_the_search_has_a_decision_function_where_its_members_do(model, scoring):
    unfitted = search(partly_blind(model), VIEWS, scoring=scoring)
    fitted = clone(unfitted).fit(X_CLASSES, LABELS)
    assert len(fitted.ensemble_.estimators_) > 1
    for either in (unfitted, fitted):
        assert hasattr(either, "decision_function") == hasattr(model, "decision_function")
    if hasattr(model, "decision_function"):
        leading = fitted.classes_[fitted.decision_function(X_CLASSES).argmax(axis=1)]
        assert (leading == fitted.predict(X_CLASSES)).mean() > 0.9


def test_a_pickle_of_the_last_release_keeps_its_decision_function():
    model, target = SVC(class_weight={True: 2}), CODES > 0
    ensemble = search(partly_blind(model), VIEWS).fit(X_CLASSES, target).ensemble_
    old = type(ensemble).__new__(type(ensemble))
    old.__setstate__({k: v for k, v in ensemble.__getstate__().items() if k != "by_label"})
    ayes = [member.predict(X_CLASSES) for member in ensemble.estimators_]
    lead = 2 * np.dot(ensemble.weights, ayes) - 1
    assert_allclose(old.decision_function(X_CLASSES), lead, atol=1e-12)


def test_members_from_workers_hold_the_callers_own_definitions():
    def squash(X):  # like those of a script, these travel by value
        return np.log1p(X)

    class Same(TransformerMixin, BaseEstimator):
        def fit(self, X, y):
            return self

        def transform(self, X):
            return X

    steps = [("squash", FunctionTransformer(squash)), ("same", Same())]
    model, before = Pipeline([*steps, ("tree", DecisionTreeRegressor())]), Same.fit
    space = {f"tree__{name}": values for name, values in TREES.items()}
    fitted = search(model, space, n_jobs=2).fit(X, y)
    models, shares = members(fitted, X, y)
    assert_allclose(fitted.predict(X), shares @ [model.predict(X) for model in models])
    assert {(m[0].func, type(m[1])) for m in fitted.ensemble_.estimators_} == {(squash, Same)}
    assert Same.fit is before


def test_a_member_whose_refit_fails_is_left_out():
    def fail_after_the_best():
        if FITS and FITS[-1][0] == len(y):
            raise MemoryError

    HOOKS.append(fail_after_the_best)
    with pytest.warns(FitFailedWarning, match="left out of the ensemble"):
        fitted = search().fit(X, y)
    assert_array_equal(fitted.predict(X), fitted.best_estimator_.predict(X))
    assert fitted.cv_results_["ensemble_weight"][fitted.best_index_] == 1


def test_a_slow_metric_keeps_to_the_time(monkeypatch):
    calls = []
    for name in ("time", "monotonic"):  # a call takes a second
        monkeypatch.setattr(time, name, lambda: float(len(calls)))
    fitted = search(
        n_iter=None, max_time=60, scoring=lambda m, X, y: calls.append(0) or m.score(X, y)
    )
    fitted.fit(X, y)
    assert len(calls) <= 60
    members(fitted, X, y)


def test_members_that_are_not_back_by_the_deadline_are_left_out(monkeypatch):
    stuck, released = threading.Event(), threading.Event()

    class StuckInWorkers(NotedTree):
        def fit(self, X, y, sample_weight=None, check_input=True):
            if len(X) == 200 and threading.current_thread() is not threading.main_thread():
                stuck.set()
                released.wait(20)
            return super().fit(X, y)

    ticks = itertools.count(0, 1e-6)  # a thread pool cannot close under a clock that stands still
    for name in ("time", "monotonic"):
        monkeypatch.setattr(time, name, lambda: next(ticks) + len(FITS) + 1000 * stuck.is_set())
    with parallel_config("threading"):
        fitted = search(StuckInWorkers(), n_iter=None, max_time=60, n_jobs=2).fit(X, y)
    released.set()
    assert stuck.is_set()
    assert fitted.ensemble_.estimators_ == [fitted.best_estimator_]


def stored_and_read(probabilities):
    """Return what a checkpoint holds of a model with these probabilities, and what is read."""
    rows, classes = map(np.arange, probabilities.shape)
    model = DummyClassifier().fit(classes, classes)
    model.predict_proba, model.predict = lambda X: probabilities, lambda X: probabilities.argmax(1)
    fitter = Fitter(
        estimator=model,
        data=Data(rows, rows % len(classes), {}),
        scorer=None,
        score_params={},
        split_params={},
        error_score="raise",
        trainer=Trainer(),
        folds=[(rows, rows)],
    )
    predictor = HeldOutPredictor(classes, "margins")
    held_out = predictor(fitter, model, FitTask({}, 0, 0), rows)
    return held_out, predictor.read_votes(FitResult(test_scores=0, held_out=held_out))


@given(st.integers(2, 12), st.floats(-5, 1), st.integers(0, 99))
def test_stored_probabilities_keep_their_order_and_their_logarithms(n_classes, spread, seed):
    logits = np.random.default_rng(seed).normal(0, 10**spread, (20, n_classes))
    probabilities = softmax(logits, axis=1)
    _, read = stored_and_read(probabilities)
    assert_allclose(read, probabilities, rtol=0.04)
    top = probabilities[np.arange(20), read.argmax(axis=1)]
    assert_allclose(top, probabilities.max(axis=1), rtol=1e-6)


def test_ten_classes_on_ten_thousand_rows_take_a_quarter_of_a_megabyte():
    held_out, _ = stored_and_read(np.random.default_rng(0).dirichlet(np.ones(10), 10_000))
    assert sum(map(len, held_out)) < 260_000


def test_it_has_probabilities_if_any_candidate_has_whichever_are_chosen():
    X, y = make_classification(200, 8, n_informative=5, n_classes=3, random_state=0)
    models = [SVC(), LogisticRegression()]
    fitted = GWOSearchCV(
        Pipeline([("model", SVC())]), {"model": models}, n_iter=2, cv=3, ensemble_size=4
    )
    assert fitted.fit(X, y).cv_results_["ensemble_weight"][fitted.best_index_] == 1
    assert fitted.best_params_["model"] is models[0]
    assert_array_equal(fitted.predict_proba(X).argmax(axis=1), fitted.best_estimator_.predict(X))
