"""The default size_penalty, and the kinds of data that a selector meets."""

import math
import time
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import (
    TransformedTargetRegressor,
    make_column_selector,
    make_column_transformer,
)
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit, cross_val_score
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import ExtraTreeRegressor
from support import FITS, HOOKS, NotedRidge, outcome

from skgwo import GWOFeatureSelector
from skgwo.crossval import CandidateRecord, FitResult, RowState
from skgwo.feature_selection._data import EncodedData
from skgwo.feature_selection._decision import Incumbent, SizeCurve, standard_error
from skgwo.feature_selection._rankings import rank_within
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
    support = selector(n_iter=54).fit(*linear(400, n_columns, n_true)).support_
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
        selector(LinearRegression(), n_iter=30, cv=cv, scoring=scoring).fit(X, y).support_[:5].all()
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


@pytest.mark.parametrize(
    ("options", "shape", "noise", "n_tried"),
    [
        ({}, (40, 60), 2, range(36, 42)),
        ({"strategy": "AUTO"}, (40, 60), 2, range(36, 42)),
        ({"patience": 48}, (40, 60), 2, [48]),
        ({"strategy": "gwo", "pack_size": 6}, (40, 60), 2, [48]),
        ({"size_penalty": 0.1}, (40, 60), 2, [48]),
        ({}, (60, 40), 2, [48]),
        ({}, (80, 90), 0, [48]),
    ],
)
def test_only_the_default_search_on_few_noisy_rows_stops_early(options, shape, noise, n_tried):
    fitted = selector(n_iter=48, cv=2, **options).fit(*linear(*shape, 2, noise))
    assert len(fitted.history_["iter"]) in n_tried
    assert fitted.stop_reason_ == ("n_iter" if 48 in n_tried else "no_gain")


def test_a_tie_at_a_perfect_score_on_few_rows_is_no_gain():
    rng, y = np.random.default_rng(0), np.arange(30) % 2
    X = rng.normal(size=(30, 200)) + 2.5 * np.outer(y, np.arange(200) < 100)
    fitted = selector(RidgeClassifier(), n_iter=48, cv=2).fit(X, y)
    assert (fitted.best_score_, fitted.stop_reason_, fitted.best_index_) == (1, "no_gain", 0)
    assert "no subset clearly beat" in " ".join(fitted.summary().split())
    perfect = fitted.history_["mean_test_score"] == 1
    assert fitted.history_["n_features"][perfect].min() < fitted.support_.sum()


def test_a_search_that_stopped_early_resumes_to_the_same_end(tmp_path):
    resumable = selector(n_iter=48, cv=2, checkpoint=tmp_path / "run")
    first = outcome(resumable.fit(*linear(40, 60, 2, 2)))
    FITS.clear()
    assert outcome(resumable.fit(*linear(40, 60, 2, 2))) == first
    assert (resumable.stop_reason_, len(FITS)) == ("no_gain", 1)  # the check for stale results


def curve_of(means, has_plenty_of_rows=False):
    """Both rankings score these at sizes 1, 2, 3..., on three folds of different levels."""
    scores = np.array([0.0, 0.1, -0.1])[:, None, None] + np.tile(means, (2, 1))
    subsets = [tuple(range(size + 1)) for size in range(len(means))]
    return SizeCurve(scores, [subsets] * 2, 0.5, has_plenty_of_rows, is_cut_short=False)


@pytest.mark.parametrize(
    ("means", "size"),
    [
        ([0.5, 0.95, 0.9, 0.88, 0.85, 0.8], 2),  # a sharp peak
        ([0.2, 0.5, 0.9, 0.9, 0.9, 0.9], 3),  # a plateau
        ([0.1, 0.2, 0.4, 0.6, 0.9, -500], 5),  # as many columns as rows, in least squares
        ([np.nan, 0.5, 0.9, np.nan, 0.8, np.nan], 3),
        ([0.1, 0.2, 0.3, 0.4, 0.5, 0.6], 6),
    ],
)
@pytest.mark.parametrize("has_plenty_of_rows", [False, True])
def test_the_size_that_a_curve_points_to(means, size, has_plenty_of_rows):
    assert len(curve_of(means, has_plenty_of_rows).first_candidates()[0]) == size


@pytest.mark.parametrize(("optimism", "wins"), [(0.0, True), (0.05, False)])
def test_a_pruned_subset_must_lead_by_more_than_the_optimism(optimism, wins):
    def row(subset, scores):
        fits = {k: FitResult(test_scores=s) for k, s in enumerate(scores)}
        return CandidateRecord(0, subset, subset, 0, scores, 100, fits=fits, state=RowState.SCORED)

    curve = curve_of([0.5, 0.6, 0.7, 0.8, 0.7])
    rows = {s: row(s, curve.scores[:, 0, len(s) - 1] + optimism) for s in curve.subsets[0]}
    incumbent = Incumbent((0, 1, 2, 3), curve, 0.5)
    pruned = row((0, 1, 3), rows[incumbent.subset].scores + 0.03)
    assert incumbent.is_beaten_by(pruned, rows, np.full(6, 0.03)) == wins


@given(seconds=st.floats(0.01, 100), power=st.floats(0, 3))
def test_no_ranking_after_the_first_takes_more_than_its_time(seconds, power):
    def rank(effort):
        taken.append(10 * effort**power)
        return effort

    taken = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: sum(taken))
        effort, ranking = rank_within(seconds, rank)
    assert effort == ranking
    assert max(taken[1:], default=0) <= seconds * (1 + 1e-9)
    assert effort == 1 or taken[-1] > seconds / 2.2


@pytest.mark.parametrize("n_iter", [None, 300])
def test_a_short_time_is_shared_between_slow_rankings_and_the_search(n_iter, monkeypatch):
    """A tree takes as long as a fit, so the whole rankings would take ten times max_time."""
    grow = ExtraTreeRegressor.fit
    monkeypatch.setattr(
        ExtraTreeRegressor, "fit", lambda *args, **options: FITS.append(0) or grow(*args, **options)
    )
    for name in ("time", "monotonic"):
        monkeypatch.setattr(time, name, lambda: len(FITS))
    fitted = selector(n_iter=n_iter, max_time=100).fit(*linear(320, 100, 3))
    assert len(FITS) <= 100 + (16 if n_iter else 0)  # a counted search finishes what it began
    assert len(fitted.history_["iter"]) >= 10
    assert fitted.support_[:3].all()


def test_a_time_for_few_sizes_spreads_them_up_to_all_the_columns(monkeypatch):
    for name in ("time", "monotonic"):
        monkeypatch.setattr(time, name, lambda: len(FITS))
    fitted = selector(n_iter=None, max_time=56).fit(*linear(320, 30, 30))
    sizes = np.unique(fitted.ranking_scores_["n_features"])
    assert (len(sizes) < 8, sizes[-1], fitted.support_.sum()) == (True, 30, 30)


def test_a_sample_knows_nothing_of_the_other_rows_targets():
    X, y = linear(50, 6, 2)
    train = np.arange(30)
    sample = EncodedData.of(X, np.append(y[train] > 0, X[30:, 5] > 0), True).sample(train)
    truth = np.corrcoef(X[train].T, y[train] > 0)[-1, :-1] ** 2
    assert_allclose(sample.relevance / 2, truth, atol=1e-5)  # once for each class


class FillsGaps(Ridge):
    """Takes NaN, though its tags deny it."""

    def fit(self, X, y):
        return super().fit(np.nan_to_num(X), y)

    def predict(self, X):
        return super().predict(np.nan_to_num(X))


@pytest.mark.parametrize(
    "model",
    [
        TransformedTargetRegressor(make_pipeline(SimpleImputer(), Ridge())),
        TransformedTargetRegressor(ExtraTreeRegressor(random_state=0)),
        FillsGaps(),
    ],
)
def test_nan_is_accepted_wherever_the_model_accepts_it(model):
    X, y = linear(60, 3, 1, noise=0.1)
    X[::15, 0] = np.nan
    fitted = selector(model, n_iter=3, cv=2, error_score="raise").fit(X, y)
    assert_array_equal(fitted.transform(X)[:, 0], X[:, 0])


def test_nan_is_refused_at_once_if_the_model_refuses_it():
    X, y = linear(60, 3, 1)
    X[0, 0] = np.nan
    with pytest.raises(ValueError, match="Input X contains NaN") as caught:
        selector().fit(X, y)
    assert "imputer" in caught.value.__notes__[0]
    assert len(FITS) == 1
