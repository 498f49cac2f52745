"""The user's metric: class weights in the built-in space, and what a booster stops by."""

import numpy as np
import pytest
from boosters import BOOSTERS, ONE_FOLD, assert_rebuilds, booster, count_name, search_of
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_classification, make_friedman1
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.metrics import fbeta_score, get_scorer, make_scorer
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.validation import has_fit_parameter
from support import CLOCK, outcome

from skgwo import GWOSearchCV, default_space

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names, but LGBM")
X, RARE = make_classification(150, 5, weights=[0.85], flip_y=0.05, class_sep=0.7, random_state=0)
THREE = np.array(["common", "rare", "some"])[np.where(np.arange(150) % 4 == 0, 2, RARE)]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def said(search):
    return " ".join(search.summary().split())


def added(model, scoring, y=RARE):
    return default_space(model, X, y, scoring).keys() - default_space(model, X, y).keys()


@pytest.mark.parametrize(
    "scoring",
    ["f1", "recall", "balanced_accuracy", "matthews_corrcoef", make_scorer(fbeta_score, beta=2)],
)
def test_a_metric_of_predicted_classes_adds_class_weights(scoring):
    assert added(make_pipeline(SVC()), scoring) == {"svc__class_weight"}


@pytest.mark.parametrize(
    "scoring",
    ["accuracy", "f1_micro", "roc_auc", "average_precision", "neg_log_loss", lambda m, X, y: m.C],
)
def test_no_other_metric_does(scoring):
    assert not added(LogisticRegression(), scoring)


def test_weights_are_never_added_over_other_means_to_the_same_end():
    assert not added(SVC(class_weight="balanced"), "f1")
    assert not added(CalibratedClassifierCV(SVC()), "f1")
    assert not added(booster("LGBM", "Classifier", is_unbalance=True), "f1")
    pipeline, sampling = (
        pytest.importorskip(f"imblearn.{m}") for m in ("pipeline", "over_sampling")
    )
    assert not added(pipeline.make_pipeline(sampling.SMOTE(), SVC()), "f1")


def test_the_weights_range_from_none_to_beyond_balanced():
    none, *weights = default_space(SVC(), X, RARE, "f1")["class_weight"]
    ratios = [weight[1] / weight[0] for weight in weights]
    assert none is None
    assert 1 < ratios[0] < (RARE == 0).sum() / RARE.sum() < ratios[-1]
    assert ratios == sorted(ratios)


def test_default_space_asks_for_the_classes_that_it_needs():
    with pytest.raises(ValueError, match="Pass X and y too"):
        default_space(SVC(), scoring="f1")
    assert "class_weight" not in default_space(SVC(), scoring="roc_auc")


@pytest.mark.parametrize("y", [RARE, THREE], ids=["two", "three"])
@pytest.mark.parametrize(
    "name", ["LGBM", "XGB", "CatBoost", "HistGradientBoosting", "RandomForest"]
)
def test_weighted_candidates_fit_resume_and_rebuild(name, y, monkeypatch):
    monkeypatch.setattr("skgwo.model_selection.estimators._rounds._MOST_ROUNDS", 40)
    monkeypatch.setattr("skgwo.model_selection.estimators._rounds._MOST_TREES", 20)
    model = booster(name, "Classifier", **{"iterations": 20} if name == "CatBoost" else {})
    if name == "XGB" and y is THREE:
        pytest.skip("it weights only two classes")
    search = search_of(model, n_iter=3, scoring="balanced_accuracy", checkpoint="run")
    first = clone(search).fit(X, y)
    [weights] = added(model, "balanced_accuracy", y)
    assert len({repr(params[weights]) for params in first.cv_results_["params"]}) > 1
    assert outcome(search.fit(X, y)) == outcome(first)
    assert_rebuilds(search, X, y)


def test_weights_raise_the_metric_and_the_summary_warns_of_the_probabilities():
    X, y = make_classification(3000, 5, weights=[0.93], class_sep=0.4, random_state=1)
    search = GWOSearchCV(LogisticRegression(), scoring="balanced_accuracy", random_state=0)
    untuned = get_scorer("balanced_accuracy")(
        LogisticRegression().fit(X[:999], y[:999]), X[999:], y[999:]
    )
    assert search.fit(X[:999], y[:999]).score(X[999:], y[999:]) > untuned + 0.05
    assert "no longer calibrated" in said(search)
    assert "calibrated" not in said(search.set_params(scoring=None).fit(X[:999], y[:999]))


def test_a_model_without_class_weights_is_advised_to_move_its_threshold():
    search = search_of(KNeighborsClassifier(), scoring="f1")
    assert "TunedThresholdClassifierCV" in said(search.fit(X, RARE))
    assert "Threshold" not in said(search.set_params(scoring="roc_auc").fit(X, RARE))


def test_the_metric_that_steers_decides():
    def has_weights(**options):
        search = search_of(RandomForestClassifier(3), scoring=["roc_auc", "f1"], **options)
        return "class_weight" in search.fit(X, RARE).best_params_

    assert has_weights(refit="f1")
    assert not has_weights(refit="roc_auc")


@pytest.mark.parametrize("name", [name for name in BOOSTERS if name != "CatBoost"])
def test_a_booster_stops_by_the_users_metric(name):
    """This metric is best when the predictions have only just left the mean."""
    if name == "HistGradientBoosting" and not has_fit_parameter(booster(name), "X_val"):
        pytest.skip("it takes no validation rows")
    X, y = make_friedman1(150, 5, random_state=0)
    model = booster(name, learning_rate=0.1)
    scoring = make_scorer(lambda y, predicted: -abs(predicted.std() - 1))
    search = search_of(model, {count_name(model): "auto"}, scoring=scoring).fit(X, y)
    assert search.best_score_ > -0.2
    assert search.best_params_[count_name(model)] < 10


def test_class_weights_and_the_same_weights_by_row_stop_alike():
    model, space = booster("HistGradientBoosting", "Classifier"), {"max_iter": "auto"}
    by_class = search_of(clone(model).set_params(class_weight="balanced"), space).fit(X, RARE)
    weights = compute_sample_weight("balanced", RARE)
    by_row = search_of(model, space).fit(X, RARE, sample_weight=weights)
    assert by_class.best_params_["max_iter"] <= 2 * by_row.best_params_["max_iter"]


@pytest.mark.parametrize("name", BOOSTERS)
def test_the_untuned_booster_is_a_candidate(name):
    model = booster(name, "Classifier", **{"iterations": 30} if name == "CatBoost" else {})
    [(train, test)] = ONE_FOLD
    search = search_of(model, n_iter=2, scoring="neg_log_loss", refit=False).fit(X, RARE)
    untuned = get_scorer("neg_log_loss")(model.fit(X[train], RARE[train]), X[test], RARE[test])
    # CatBoost's rate is the one that it picks for all the rows.
    error = np.abs(search.cv_results_["mean_test_score"] - untuned).min()
    assert error < (0.01 if name == "CatBoost" else 1e-6)
    assert "nearest" not in said(search)


@pytest.mark.parametrize("model", [LogisticRegression(), RidgeClassifier()])
def test_linear_models_reach_strong_penalties_on_sparse_text(model):
    text = TfidfTransformer().fit_transform(np.random.default_rng(0).random((150, 3000)) < 0.01)
    [(name, values)] = default_space(model, text, RARE).items()
    assert values.support()[0] <= 0.01 if name == "C" else values.support()[1] >= 100


@pytest.mark.parametrize(("model", "name"), [(Ridge(), "R²"), (make_pipeline(SVC()), "accuracy")])
def test_the_summary_names_the_default_score(model, name):
    assert f"Score: {name} " in said(search_of(model).fit(X, RARE))


@pytest.mark.parametrize(("a_row", "is_told"), [(1.0, True), (0.0, False)])
def test_the_summary_says_when_the_winner_predicts_much_slower(a_row, is_told, clock):
    def slow_if_tuned(model, X, y):
        CLOCK.now += 1 + 9 * a_row * (model.alpha != 1)
        return abs(model.alpha - 1)

    search = search_of(Ridge(), n_iter=3, scoring=slow_if_tuned).fit(X, RARE)
    assert ("predicts roughly 10 times slower" in said(search)) == is_told


@pytest.mark.filterwarnings("ignore:The least populated|y_pred contains classes")
@pytest.mark.parametrize("y", [RARE.astype(str), np.r_[RARE[1:], 7]], ids=["digits", "one row"])
@pytest.mark.parametrize("name", ["LGBM", "RandomForest"])
def test_labels_that_a_dict_cannot_weight_are_balanced(name, y):
    model = booster(name, "Classifier", n_estimators=5)
    search = search_of(model, n_iter=3, scoring="f1_macro", refit=False).fit(X, y)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


def test_a_space_that_was_made_for_another_metric_still_starts_from_the_untuned_model():
    search = search_of(SVC(), default_space(SVC(), X, RARE), scoring="f1").fit(X, RARE)
    assert search.best_params_["C"] == 1


def test_a_scorer_that_guides_sees_the_folds_own_rows():
    def scoring(model, rows, y):
        smallest.append(rows.min())
        return -np.mean((model.predict_proba(rows)[:, 1] - y) ** 2)

    smallest, model = [], make_pipeline(StandardScaler(), booster("GradientBoosting", "Classifier"))
    search_of(model, scoring=scoring, refit=False).fit(X + 100, RARE)
    assert len(smallest) > 5
    assert min(smallest) > 0
