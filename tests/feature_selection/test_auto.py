"""The default size_penalty, and the kinds of data that a selector meets."""

import math
import time
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit, cross_val_score
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import FITS, HOOKS, NotedRidge, outcome

from skgwo import GWOFeatureSelector
from skgwo.feature_selection._decision import standard_error
from skgwo.feature_selection._space import SubsetSpace


def selector(estimator=None, **options):
    defaults = {"n_iter": 72, "cv": 3, "random_state": 0}
    return GWOFeatureSelector(
        NotedRidge() if estimator is None else estimator, **defaults | options
    )


def linear(n_rows, n_columns, n_true, noise=0.5, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns))
    return X, X[:, :n_true].sum(axis=1) + noise * rng.normal(size=n_rows)


@pytest.mark.parametrize(
    ("n_columns", "n_true", "most"), [(80, 5, 6), (150, 60, 110), (12, 12, 12)]
)
def test_it_keeps_as_many_columns_as_matter(n_columns, n_true, most):
    support = selector().fit(*linear(400, n_columns, n_true)).support_
    assert support[:n_true].all()
    assert support.sum() <= most


@pytest.mark.parametrize("scoring", ["r2", "neg_mean_squared_error"])
@pytest.mark.parametrize(
    ("rows", "noise", "cv"), [([7], 60, 5), (range(400, 500), 4.5, TimeSeriesSplit())]
)
def test_an_outlier_or_a_hard_fold_cancels(rows, noise, cv, scoring):
    X, y = linear(600, 8, 5, noise=0.3)
    y[rows] += noise * np.random.default_rng(1).choice([-1, 1], len(rows))
    assert (
        selector(LinearRegression(), n_iter=48, cv=cv, scoring=scoring).fit(X, y).support_[:5].all()
    )


def test_rankings_never_see_the_rows_that_score_them():
    X, y = linear(60, 1000, 0)
    fitted = selector(RidgeClassifier(), n_iter=48).fit(X, y > np.median(y))
    assert fitted.ranking_scores_["mean_test_score"].mean() == pytest.approx(0.5, abs=0.1)
    assert fitted.history_["mean_test_score"].max() > 0.85
    assert (
        fitted.best_score_
        == cross_val_score(RidgeClassifier(), X[:, fitted.support_], y > np.median(y), cv=3).mean()
    )


def test_under_a_limit_it_passes_over_copies():
    X, y = linear(300, 4, 0)
    y = y + X @ [4, 3, 2, 1]
    copies = np.repeat(X, 10, axis=1) + 0.05 * np.random.default_rng(1).normal(size=(300, 40))
    chosen = selector(max_features=4, n_iter=24).fit(copies, y).get_support(indices=True)
    assert (chosen // 10).tolist() == [0, 1, 2, 3]


def test_groups_are_never_split_anew():
    def scoring(model, X, y):
        tested.add(len(y))
        return model.score(X, y)

    tested, (X, y) = set(), linear(100, 9, 2)
    groups = np.repeat([0, 1, 2], [20, 30, 50])
    selector(cv=GroupKFold(3), scoring=scoring).fit(X, y, groups=groups)
    assert tested == {20, 30, 50}


def test_the_standard_error_is_nadeau_and_bengios():
    assert standard_error(np.array([1.0, 2, 3, 6]), 1 / 3) == pytest.approx(
        math.sqrt(14 / 3 * 7 / 12)
    )


def test_frequencies_count_the_leading_subsets():
    fitted = selector(size_penalty=0, n_iter=70).fit(*linear(90, 12, 3))
    history = pd.DataFrame(fitted.history_).nlargest(7, "mean_test_score")
    assert_allclose(
        fitted.feature_frequencies_, np.bincount(history.features.sum(), minlength=12) / 7
    )


def test_it_resumes_from_any_stage_and_for_any_n_jobs(tmp_path):
    def interrupt():
        if len(FITS) in stops:
            stops.remove(len(FITS))
            raise KeyboardInterrupt

    X, y = linear(90, 12, 3)
    options = {"n_iter": 24, "cv": KFold(3, shuffle=True, random_state=0)}
    unbroken, needed = selector(**options).fit(X, y), FITS.copy()
    assert outcome(selector(n_jobs=2, **options).fit(X, y)) == outcome(unbroken)
    FITS.clear()
    HOOKS.append(interrupt)
    resumable, stops = selector(checkpoint=tmp_path / "run", **options), {5, 60, len(needed) - 1}
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            resumable.fit(X, y)
    assert outcome(resumable.fit(X, y)) == outcome(unbroken)
    assert len(FITS) == len(needed) + 3  # each resume checks one


def test_a_timed_selection_ends_in_time(monkeypatch):
    for name in ("time", "monotonic"):  # a fit takes a second
        monkeypatch.setattr(time, name, lambda: len(FITS))
    fitted = selector(n_iter=None, max_time=300).fit(*linear(400, 40, 3))
    assert 270 < len(FITS) <= 300
    assert fitted.get_support(indices=True).tolist() == [0, 1, 2]


def test_verbose_names_each_subset(capsys):
    X, y = linear(30, 2, 1)
    selector(verbose=2).fit(pd.DataFrame(X, columns=["age", "size"]), y)
    assert "[CV 3/3] END 2 columns [age, size]; score=" in capsys.readouterr().out


def test_sparse_text_stays_sparse_in_linear_memory():
    rng = np.random.default_rng(0)
    y, words = rng.integers(2, size=200), rng.integers(2**20, size=(200, 20))
    words[:, 0] = 12345 + y
    X = sparse.csr_array((np.ones(4000), words.ravel(), np.arange(201) * 20), (200, 2**20))
    fitted = selector(MultinomialNB(), n_iter=6, cv=2, max_features=50)
    tracemalloc.start()
    fitted.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300e6
    assert fitted.support_[[12345, 12346]].all()
    assert sparse.issparse(fitted.transform(X))


def test_a_sparse_frame_is_not_made_dense():
    frame = pd.DataFrame.sparse.from_spmatrix(sparse.eye(100_000, 100, format="csc"))
    tracemalloc.start()
    selector(DummyRegressor(), n_iter=1, cv=2, max_features=2).fit(frame, np.arange(100_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6  # the dense table has 80 MB


def test_subsets_are_counted_not_listed():
    assert SubsetSpace(40, None, None, None, (1, None), 10**15).size == 2**40 - 1
    assert SubsetSpace(40, None, None, None, (20, 20), 10**15).size == math.comb(40, 20)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_frames_with_nulls_and_categories(library):
    if library == "pyarrow" and sklearn.__version__.startswith("1.6"):
        pytest.skip("scikit-learn indexes Arrow tables from 1.7")
    X, y = linear(120, 3, 1)
    columns = {
        "size": [None, *X[1:, 0]],
        "noise": X[:, 1],
        "colour": np.where(X[:, 2] > 0, "r", "b"),
    }
    table = pytest.importorskip("pyarrow").table(columns)
    table = table.set_column(2, "colour", table["colour"].dictionary_encode())
    frame = {"pandas": table.to_pandas, "pyarrow": lambda: table}.get(
        library, lambda: pytest.importorskip("polars").from_arrow(table)
    )()

    class Names(DummyRegressor):
        def score(self, X, y):
            names = getattr(X, "column_names", None) or list(X.columns)
            return ("size" in names) + ("colour" in names)

    fitted = selector(Names(), cv=2).fit(frame, y + 3 * (X[:, 2] > 0))
    assert fitted.get_support(indices=True).tolist() == [0, 2]
    assert fitted.ranking_scores_["mean_test_score"][1] == 2  # the rankings read both kinds
    reduced = fitted.transform(frame)
    assert (type(reduced), reduced.shape) == (type(frame), (120, 2))


@pytest.mark.parametrize("gap", [0.0, np.nan])
def test_a_later_step_can_pick_columns_by_dtype_from_any_frame(gap):
    X, y = linear(60, 3, 1)
    X[0] = gap
    model = HistGradientBoostingRegressor(max_iter=2)
    by_dtype = make_column_transformer(
        (StandardScaler(), make_column_selector(dtype_include="number"))
    )
    pipeline = make_pipeline(selector(model, n_iter=2, cv=2), by_dtype, clone(model))
    assert pipeline.fit(pd.DataFrame(X).add_prefix("x"), y).predict(
        pd.DataFrame(X).add_prefix("x")
    ).shape == (60,)


@pytest.mark.parametrize("name", ["eval_set", "X_val"])
def test_validation_data_are_cut_to_the_subset(name):
    class Booster(Ridge):
        def fit(self, X, y, eval_set=None, X_val=None):
            held_out = eval_set[0][0] if X_val is None else X_val
            assert_array_equal(held_out[0], X[0] // 100)
            return super().fit(X, y)

    X = 100 * np.arange(5.0) + np.random.default_rng(0).random((40, 5))
    held_out = np.tile(np.arange(5.0), (9, 1))
    params = {name: held_out if name == "X_val" else [(held_out, np.zeros(9))]}
    fitted = selector(Booster(), n_iter=9, error_score="raise").fit(X, X[:, 0], **params)
    assert fitted.support_[0]


def test_a_fixed_list_of_columns_is_refused_unless_kept():
    X, y = linear(40, 4, 1)
    frame = pd.DataFrame(X, columns=[*"abcd"])
    columns = make_column_transformer((StandardScaler(), ["b"]), remainder="passthrough")
    model = make_pipeline(columns, NotedRidge())
    with pytest.raises(ValueError, match=r"fixed columns \['b'\].*make_column_selector"):
        selector(model).fit(frame, y)
    assert not FITS
    assert selector(model, keep=["b"], n_iter=8).fit(frame, y).support_[:2].all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
@pytest.mark.parametrize("n_columns", [4, 30])
def test_a_lone_survivor_is_no_selection(n_columns):
    class NeedsAll(NotedRidge):
        def fit(self, X, y):
            return super().fit(X.reshape(len(y), n_columns), y)

    fitted = selector(NeedsAll(), n_iter=300)
    with pytest.raises(ValueError, match=r"(?s)of (15|2.) subsets failed.*cannot reshape"):
        fitted.fit(*linear(40, n_columns, 1))
    assert not hasattr(fitted, "support_")


@pytest.mark.parametrize("n_iter", [None, 72])
def test_too_little_time_to_rank_still_selects(n_iter, monkeypatch):
    for name in ("time", "monotonic"):
        monkeypatch.setattr(time, name, lambda: len(FITS))
    assert selector(n_iter=n_iter, max_time=30).fit(*linear(90, 8, 3)).support_[:3].all()


def test_a_fold_with_one_training_row():
    options = {"n_iter": 4, "cv": TimeSeriesSplit(5), "scoring": "neg_mean_squared_error"}
    assert selector(**options).fit(*linear(6, 3, 1)).support_.any()
