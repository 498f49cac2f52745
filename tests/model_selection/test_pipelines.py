import gc
import warnings

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import uniform
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.metrics import make_scorer, zero_one_loss
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    KBinsDiscretizer,
    StandardScaler,
    TargetEncoder,
)
from support import NotedStep

from skgwo import GWOSearchCV
from skgwo.crossval.pipelines import _shelf

X, y = make_classification(120, 6, n_informative=4, weights=[0.7], random_state=0)
WEIGHTS = np.random.default_rng(0).uniform(0.2, 2, len(y))
CS = {"model__C": [0.01, 0.1, 1, 10]}


class Picky(NotedStep):
    """Fails in fit if its factor is 2, and on new rows if it is 3."""

    def fit(self, X, y=None):
        if self.factor == 2:
            raise ValueError("no")
        self.n_rows_ = len(X)
        return super().fit(X)

    def transform(self, X):
        if self.factor == 3 and len(X) != self.n_rows_:
            raise ValueError("no")
        return super().transform(X)


class Overwriting(NotedStep):
    def transform(self, X):
        X += self.factor
        return X


def noted_pipeline(folder, **options):
    return Pipeline([("step", NotedStep(folder, **options)), ("model", LogisticRegression())])


def n_fits(folder):
    return len(list(folder.iterdir()))


def of_raw_rows(model, X, y):
    assert isinstance(model, Pipeline)
    return model.score(X, y) + X[:, 0].mean() + model[:-1].transform(X).mean()


def assert_scores_are_sklearns(model, space, fit_params=None, **options):
    options = {"cv": 2, "refit": False} | options
    ours = GWOSearchCV(model, space, n_iter=4, random_state=0, **options)
    with warnings.catch_warnings(action="ignore"):
        ours = ours.fit(X.copy(), y, **fit_params or {}).cv_results_
        grid = [{name: [value] for name, value in params.items()} for params in ours["params"]]
        theirs = GridSearchCV(model, grid, **options).fit(X.copy(), y, **fit_params or {})
    for name, column in theirs.cv_results_.items():
        if name.startswith("split"):
            assert_allclose(ours[name], column, rtol=1e-12, err_msg=name)


STEPS = [
    (NotedStep(), "factor", [1, 1.5]),
    (Overwriting(), "factor", [1, 2]),
    (StandardScaler(copy=False), "with_mean", [True, False]),
    (PCA(2, copy=False), "n_components", [1, 2]),
    (SelectKBest(k="all"), "k", ["all", 2]),
    ("passthrough", None, None),
]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    chosen=st.lists(st.tuples(st.sampled_from(STEPS), st.booleans()), min_size=1, max_size=3),
    nesting=st.sampled_from(["flat", "head", "tail"]),
    scoring=st.sampled_from([None, "neg_log_loss", ["accuracy", "neg_brier_score"], of_raw_rows]),
    return_train_score=st.booleans(),
)
def test_every_score_is_grid_searchs(chosen, nesting, scoring, return_train_score):
    steps = [(f"s{n}", clone(step, safe=False)) for n, ((step, _, _), _) in enumerate(chosen)]
    steps = [*steps, ("slow", NotedStep())]
    model, prefix, last = Pipeline([*steps, ("model", LogisticRegression())]), "", "model__C"
    if nesting == "head":
        model, prefix = Pipeline([("in", Pipeline(steps)), model.steps[-1]]), "in__"
    elif nesting == "tail":
        model, prefix, last = (
            Pipeline([("out", NotedStep()), ("in", model)]),
            "in__",
            "in__model__C",
        )
    space = {last: [0.01, 0.1, 1, 10]}
    for n, ((step, name, values), is_searched) in enumerate(chosen):
        if is_searched and name:
            space[f"{prefix}s{n}__{name}"] = values
        elif is_searched:
            space[f"{prefix}s{n}"] = [step, NotedStep(factor=3)]
    assert_scores_are_sklearns(model, space, scoring=scoring, return_train_score=return_train_score)


@pytest.mark.parametrize("options", [{}, {"scoring": of_raw_rows}, {"return_train_score": True}])
def test_a_leading_step_is_fitted_once_a_fold_and_once_for_the_refit(tmp_path, options):
    search = GWOSearchCV(noted_pipeline(tmp_path), CS, n_iter=4, cv=3, **options).fit(X, y)
    assert n_fits(tmp_path) == 3 + 1
    assert isinstance(search.best_estimator_["step"], NotedStep)
    assert search.cv_results_["mean_fit_time"].min() > 0.003  # of a whole fit
    assert "Sharing the pipeline's leading steps saved" in " ".join(search.summary().split())


def test_candidates_share_a_searched_step_only_if_they_agree_on_it(tmp_path):
    space = CS | {"step__factor": [1, 1.0]}
    GWOSearchCV(noted_pipeline(tmp_path), space, n_iter=8, cv=2, refit=False).fit(X, y)
    assert n_fits(tmp_path) == 2 * 2


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_each_worker_fits_a_step_at_most_once_a_fold(tmp_path, backend):
    space = {"model__C": np.logspace(-2, 2, 8)}
    search = GWOSearchCV(noted_pipeline(tmp_path), space, n_iter=8, cv=2, n_jobs=2, refit=False)
    with joblib.parallel_config(backend):
        search.fit(X, y)
    assert n_fits(tmp_path) <= 2 * 2


def test_a_booster_and_an_ensemble_share_steps_too(tmp_path):
    model = noted_pipeline(tmp_path).set_params(model=GradientBoostingClassifier(random_state=0))
    space = {"model__n_estimators": "auto", "model__max_depth": [1, 2, 3]}
    options = {"n_iter": 3, "cv": 2, "scoring": "neg_log_loss", "ensemble_size": 2}
    shared = GWOSearchCV(model, space, random_state=0, **options).fit(X, y)
    assert n_fits(tmp_path) <= 2 + 2 + 1  # the folds, the members, and a look at the data's scale
    plain = GWOSearchCV(Unshared(model.steps), space, random_state=0, **options).fit(X, y)
    assert_allclose(shared.cv_results_["mean_test_score"], plain.cv_results_["mean_test_score"])
    assert_allclose(shared.predict_proba(X), plain.predict_proba(X))


class Unshared(Pipeline):
    pass


def test_a_subclass_of_pipeline_is_fitted_whole(tmp_path):
    GWOSearchCV(Unshared(noted_pipeline(tmp_path).steps), CS, n_iter=4, cv=2).fit(X, y)
    assert n_fits(tmp_path) == 4 * 2 + 1


@pytest.mark.parametrize(("most_bytes", "fits"), [(100, 8), (10_000, 1 + 4)])
def test_what_does_not_fit_in_memory_is_made_again(tmp_path, monkeypatch, most_bytes, fits):
    monkeypatch.setattr(_shelf, "MOST_BYTES", most_bytes)
    model = noted_pipeline(tmp_path, seconds=0.03)
    GWOSearchCV(model, CS, n_iter=4, cv=2, refit=False).fit(X, y)
    assert n_fits(tmp_path) == fits


def test_a_search_gives_its_memory_back():
    search = GWOSearchCV(noted_pipeline(None), CS, n_iter=4, cv=2).fit(X, y)
    assert not any(type(kept) is _shelf.Entry for kept in gc.get_objects()), search


def test_a_timed_search_pays_for_a_shared_step_once_a_fold_and_in_the_refit(clock):
    slow = FunctionTransformer(lambda X: setattr(clock, "now", clock.now + len(X) / 60) or X)
    model = Pipeline([("slow", slow), ("model", Ridge())])
    scoring = make_scorer(lambda *_: setattr(clock, "now", clock.now + 0.1) or 0.0)
    search = GWOSearchCV(model, {"model__alpha": uniform()}, n_iter=None, max_time=10, cv=2)
    search.set_params(scoring=scoring, racing=False).fit(X, y)
    assert 9 < clock.now <= 10
    assert len(search.cv_results_["params"]) >= 15  # 2 x 2 s, then 0.2 s each, and 2 s to refit


def test_failures_count_as_in_scikit_learn():
    model = Pipeline([("step", Picky()), ("model", LogisticRegression())])
    space = {"step__factor": [1, 2, 3], "model__C": [1, 2]}
    search = GWOSearchCV(model, space, n_iter=6, cv=3, error_score=-1)
    with (
        pytest.warns(FitFailedWarning, match="6 fits failed"),
        pytest.warns(UserWarning, match="Scoring failed"),
    ):
        results = search.fit(X, y).cv_results_
    assert ((results["mean_test_score"] == -1) == (results["param_step__factor"] > 1)).all()


def test_a_cross_fitted_encoder_and_a_model_that_overwrites_its_input():
    bins = KBinsDiscretizer(4, encode="ordinal", strategy="uniform")
    takes_splitter = "shuffle" not in (given := TargetEncoder().get_params()) or isinstance(
        given["shuffle"], str
    )
    encoder = TargetEncoder(cv=KFold(3)) if takes_splitter else TargetEncoder(shuffle=False)
    model = Pipeline(
        [("bins", bins), ("encode", encoder), ("model", RidgeClassifier(copy_X=False))]
    )
    space = {"model__alpha": [0.1, 1, 10, 100]}
    assert_scores_are_sklearns(model, space, scoring="roc_auc", return_train_score=True)


@pytest.mark.parametrize("first", [NotedStep(), Overwriting(factor=0)], ids=["copies", "passes on"])
@pytest.mark.parametrize("scoring", [["accuracy", "neg_log_loss"], of_raw_rows])
def test_a_last_step_that_overwrites_what_it_predicts_from(first, scoring):
    last = OneVsRestClassifier(make_pipeline(StandardScaler(copy=False), LogisticRegression()))
    model = Pipeline([("first", first), ("model", last)])
    space = {"model__estimator__logisticregression__C": [0.01, 0.1, 1, 10]}
    assert_scores_are_sklearns(model, space, scoring=scoring, return_train_score=callable(scoring))


def test_weights_reach_their_steps():
    model = Pipeline([("slow", NotedStep()), ("scale", StandardScaler()), ("model", GaussianNB())])
    space = {"model__var_smoothing": [0.01, 0.1, 1, 10]}
    params = {"scale__sample_weight": WEIGHTS, "model__sample_weight": WEIGHTS**2}
    assert_scores_are_sklearns(model, space, params, scoring="neg_log_loss")
    with config_context(enable_metadata_routing=True):
        model["scale"].set_fit_request(sample_weight="for_scale")
        model["model"].set_fit_request(sample_weight=False)
        scorer = make_scorer(zero_one_loss).set_score_request(sample_weight=True)
        assert_scores_are_sklearns(model, space, {"for_scale": WEIGHTS}, scoring="neg_log_loss")
        params = {"for_scale": WEIGHTS, "sample_weight": WEIGHTS**2}
        assert_scores_are_sklearns(model, space, params, scoring=scorer)


def test_a_resampler_changes_only_the_training_rows(tmp_path):
    pipeline = pytest.importorskip("imblearn.pipeline")
    smote = pytest.importorskip("imblearn.over_sampling").SMOTE(random_state=0)
    steps = [("smote", smote), ("step", NotedStep(tmp_path)), ("model", LogisticRegression())]
    model = pipeline.Pipeline(steps)
    GWOSearchCV(model, CS, n_iter=4, cv=2, refit=False).fit(X, y)
    assert n_fits(tmp_path) == 2
    for scoring in ("neg_log_loss", of_raw_rows):
        space = CS | {"step__factor": [1, 2]}
        assert_scores_are_sklearns(model, space, scoring=scoring, return_train_score=True)
