import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import make_regression
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.svm import SVC
from support import FITS, NotedRidge, outcome

from skgwo import GWOFeatureSelector, GWOSearchCV
from skgwo.crossval._space import Deduplicator
from skgwo.feature_selection._space import SubsetSpace

X = np.random.default_rng(0).normal(size=(90, 12))
y = X[:, [1, 4, 7]] @ [3, 2, -2] + np.random.default_rng(2).normal(size=90)
FRAME = pd.DataFrame(X).add_prefix("x")


def selector(estimator=None, **options):
    defaults = {"n_iter": 40, "cv": 3, "random_state": 0}
    return GWOFeatureSelector(estimator or NotedRidge(), **defaults | options)


@pytest.mark.parametrize(
    "container", [np.asarray, sparse.coo_matrix, pd.DataFrame, np.ndarray.tolist]
)
def test_finds_the_true_columns_and_transforms(container):
    fitted = selector(Ridge()).fit(container(X), y)
    assert fitted.get_support(indices=True).tolist() == [1, 4, 7]
    reduced = fitted.transform(container(X))
    restored = fitted.inverse_transform(reduced)
    assert_array_equal(
        restored.toarray() if sparse.issparse(restored) else restored, X * fitted.support_
    )


def test_history_holds_cross_val_scores_of_distinct_subsets():
    fitted = selector(size_penalty=0.15).fit(X, y)
    assert len(FITS) == len(set(FITS)) == 40 * 3
    history = pd.DataFrame(fitted.history_)
    truth = [cross_val_score(Ridge(), X[:, subset], y, cv=3).mean() for subset in history.features]
    assert_allclose(history.mean_test_score, truth)
    assert fitted.best_score_ == history.mean_test_score[fitted.best_index_]
    by_size = history.groupby("n_features").mean_test_score.max()
    assert_array_equal(fitted.best_by_size_["n_features"], by_size.index)
    assert_array_equal(fitted.best_by_size_["mean_test_score"], by_size)


def test_finds_columns_that_matter_only_together():
    wide = np.random.default_rng(0).normal(size=(300, 60))
    labels = wide[:, 0] + 2 * wide[:, 0] * wide[:, 33] > 0
    fitted = selector(KNeighborsClassifier(), n_iter=72).fit(wide, labels)
    assert fitted.get_support(indices=True).tolist() == [0, 33]


def test_five_thousand_columns():
    wide, target, weights = make_regression(150, 5000, n_informative=3, coef=True, random_state=1)
    assert_array_equal(selector(Ridge(), n_iter=80).fit(wide, target).support_, weights > 0)


def test_of_equal_scores_the_smallest_subset_wins():
    fitted = selector(size_penalty=0, min_features=2, scoring=lambda *_: 0.1).fit(X, y)
    assert fitted.support_.sum() == 2


def test_size_penalty_ignores_the_scale_of_the_metric():
    def tried(scale, offset):
        def scoring(model, X, y):
            return scale * model.score(X, y) + offset

        fitted = selector(scoring=scoring, size_penalty=0.5, n_iter=24).fit(X, y)
        return fitted.history_["features"], fitted.best_index_

    assert tried(1, 0) == tried(1e-6, 0) == tried(1e6, -3e6)
    sizes = [
        selector(size_penalty=penalty, n_iter=18).fit(X, y).support_.sum() for penalty in (0, 1e3)
    ]
    assert sizes[0] >= 3 > sizes[1]


@pytest.mark.parametrize("strategy", ["auto", "gwo"])
def test_keep_groups_and_limits_hold_in_every_subset(strategy):
    group = {"x2", "x3", "x4", "x5", "x6"}
    options = {"keep": ["x11"], "feature_groups": {"g": sorted(group)}, "max_features": 7}
    fitted = selector(Ridge(), strategy=strategy, cv=2, min_features=2, **options).fit(FRAME, y)
    subsets = [set(FRAME.columns[list(subset)]) for subset in fitted.history_["features"]]
    assert all("x11" in subset and 2 <= len(subset) <= 7 for subset in subsets)
    assert {len(subset & group) for subset in subsets} == {0, 5}


@given(
    sizes=st.lists(st.integers(1, 4), min_size=1, max_size=5),
    keep=st.booleans(),
    fewest=st.integers(1, 6),
    slack=st.integers(0, 4),
)
def test_the_space_hands_out_exactly_the_allowed_subsets(sizes, keep, fewest, slack):
    groups = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    unions = (
        tuple(itertools.chain(*itertools.compress(groups, picks)))
        for picks in itertools.product([0, 1], repeat=len(groups))
    )
    allowed = {u for u in unions if fewest <= len(u) <= fewest + slack and (0 in u or not keep)}
    arguments = sum(sizes), None, [0] * keep, groups, (fewest, fewest + slack), 100
    if not allowed:
        with pytest.raises(ValueError, match="_features"):
            SubsetSpace(*arguments)
        return
    space, rng = SubsetSpace(*arguments), np.random.default_rng(0)
    assert set(space.decode(space.sample(50, rng))) <= allowed
    admitted = Deduplicator(space)(space.sample(space.size, rng), rng)
    assert sorted(space.decode(admitted)) == sorted(allowed)


def test_few_columns_are_covered_once():
    assert len(selector().fit(X[:, :3], y).history_["features"]) == 7
    assert selector(keep=[0, 1]).fit(X[:, :2], y).history_["features"] == [(0, 1)]


def test_a_frame_with_strings_and_nan_keeps_its_names_and_dtypes():
    colour = pd.Categorical(np.where(X[:, 4] > 0, "red", "blue"))
    frame = pd.DataFrame({"noise": X[:, 0], "colour": colour, "word": ["a", "b", None] * 30})
    frame["size"] = pd.Series(X[:, 1]).mask(X[:, 2] > 1.5)
    target = X[:, 1] + 3 * (X[:, 4] > 0)
    columns = make_column_transformer(
        (SimpleImputer(), make_column_selector(dtype_include="number")),
        (OneHotEncoder(), make_column_selector(dtype_exclude="number")),
    )
    model = make_pipeline(columns, Ridge())
    whole = make_pipeline(selector(model, cv=2, error_score="raise"), clone(model)).fit(
        frame, target
    )
    assert whole.score(frame, target) > 0.9
    assert whole[0].get_feature_names_out().tolist() == ["colour", "size"]
    reduced = whole[0].set_output(transform="pandas").transform(frame)
    pd.testing.assert_frame_equal(reduced, frame[["colour", "size"]])


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_weights(routing):
    params = {"sample_weight": np.linspace(0.1, 3, 90), "groups": np.arange(90) % 5}
    with sklearn.config_context(enable_metadata_routing=True):
        model = Ridge().set_fit_request(sample_weight=True)
        options = {
            "scoring": get_scorer("r2").set_score_request(sample_weight=True),
            "cv": GroupKFold(3),
        }
    with sklearn.config_context(enable_metadata_routing=routing):
        fitted = selector(model, n_iter=10, **options).fit(X, y, **params)
    with sklearn.config_context(enable_metadata_routing=True):
        truth = cross_val_score(model, X[:, fitted.support_], y, params=params, **options)
    assert fitted.best_score_ == pytest.approx(truth.mean(), rel=1e-12)


def test_works_without_a_univariate_ranking():
    assert selector(KMeans(2, random_state=0), n_iter=12).fit(X).support_.sum() == 1
    two_targets = np.column_stack([y, y])
    assert selector(n_iter=24).fit(X, two_targets).support_[[1, 4, 7]].all()


def test_n_jobs_does_not_change_the_result():
    one, two = (selector(Ridge(), n_iter=24, n_jobs=n_jobs).fit(X, y) for n_jobs in (1, 2))
    assert outcome(one) == outcome(two)


def test_in_a_pipeline_inside_a_search():
    pipeline = make_pipeline(selector(LogisticRegression(), n_iter=8, cv=2), LogisticRegression())
    space = {"gwofeatureselector__max_features": [1, 3]}
    search = pickle.loads(pickle.dumps(GWOSearchCV(pipeline, space, n_iter=2, cv=2).fit(X, y > 0)))
    assert search.best_params_ == {"gwofeatureselector__max_features": 3}
    assert search.score(X, y > 0) > 0.8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": ["x100"]}, "Unknown column 'x100' in keep. Did you mean 'x10'"),
        ({"keep": [12]}, "Unknown column 12 in keep"),
        ({"keep": "x1"}, "keep must be a list"),
        ({"keep": [True, False]}, "keep must hold column names or indices"),
        ({"feature_groups": [[0, 1], ["x1", 2]]}, r"overlap in \['x1'\]"),
        ({"feature_groups": [0, 1]}, "each of feature_groups must be a list"),
        ({"feature_groups": [[]]}, "empty group"),
        ({"feature_groups": [range(12)], "max_features": 5}, "No union of feature_groups"),
        ({"min_features": 13}, "X has only 12"),
        ({"min_features": 3, "max_features": 2}, "above max_features"),
        ({"keep": [0, 1], "max_features": 1}, "keep.*holds 2 columns"),
        ({"size_penalty": -1}, "size_penalty"),
        ({"scoring": ["r2"]}, "scoring"),
        ({"strategy": "gow"}, "Did you mean 'gwo'"),
        ({"estimator": SVC(kernel="precomputed")}, "precomputed kernel"),
    ],
)
def test_bad_input_is_named_before_any_fit(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        selector(**options).fit(FRAME, y)
    assert not FITS


def test_fit_decides_whether_frames_stay_frames():
    clean = pd.DataFrame(X).add_prefix("x")
    gappy = clean.mask(clean > 2)
    model = make_pipeline(SimpleImputer(), Ridge())
    assert isinstance(selector(model, n_iter=2).fit(gappy, y).transform(clean), pd.DataFrame)
    assert isinstance(selector(model, n_iter=2).fit(clean, y).transform(gappy), np.ndarray)
