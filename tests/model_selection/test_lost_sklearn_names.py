"""A later scikit-learn, or CatBoost, may drop any of its private names, or stop using one."""

import inspect
import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from boosters import booster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.metrics import check_scoring, get_scorer
from sklearn.model_selection import GroupKFold
from sklearn.svm import SVC

from skgwo import GWOSearchCV
from skgwo._compat import boosters, rows, sklearn
from skgwo._compat.scorers import scorer_settings
from skgwo._compat.search_parts import SpareSearchParts

#: Those that we do without, and so must not be missed.
UNUSED = (
    "sklearn.metrics._scorer:_MultimetricScorer",
    "sklearn.model_selection._search:BaseSearchCV",
    "sklearn.model_selection._validation:_warn_or_raise_about_fit_failures",
    "sklearn.utils.metadata_routing:_raise_for_params",
    "sklearn.utils.metaestimators:_safe_split",
    "sklearn.utils.validation:_num_samples",
)
# scikit-learn still uses each name itself, so it is away only while skgwo is imported.
WITHOUT_EACH = """
import sys, warnings
from pkgutil import resolve_name
import numpy as np
from sklearn.linear_model import Ridge

FROM_SKLEARN = ("skgwo._compat.sklearn", "skgwo._compat.rows", "skgwo.crossval",
                "skgwo.model_selection", "skgwo.feature_selection")
X = np.random.default_rng(0).random((20, 2))

def place_of(name):
    cut = max(name.rfind(":"), name.rfind("."))
    return resolve_name(name[:cut]), name[cut + 1 :]

def scores(search, scoring):
    fitted = search(Ridge(), {"alpha": [1, 2]}, n_iter=2, scoring=scoring, refit=False, cv=2)
    fitted.set_params(random_state=0)
    table = fitted.fit(X, X[:, 0], sample_weight=X[:, 1]).cv_results_
    return {name: list(column) for name, column in table.items() if "test" in name}

from skgwo import GWOFeatureSelector, GWOSearchCV
scorings = ["r2", {"a": "r2", "b": "neg_mean_absolute_error"}]
usual = [scores(GWOSearchCV, scoring) for scoring in scorings]
sys.dont_write_bytecode, sys.pycache_prefix = False, sys.argv[1]  # compiling takes the most time
for names in sys.argv[2:]:
    for ours in [module for module in sys.modules if module.startswith(FROM_SKLEARN)]:
        del sys.modules[ours]
    vars(sys.modules["skgwo._compat"]).pop("sklearn")
    places = [place_of(name) for name in names.split()]
    values = [vars(holder)[attribute] for holder, attribute in places]
    for holder, attribute in places:
        # An inherited attribute would show through a deleted one.
        setattr(holder, attribute, None) if isinstance(holder, type) else delattr(holder, attribute)
    from skgwo.feature_selection import GWOFeatureSelector
    from skgwo.model_selection import GWOSearchCV
    for (holder, attribute), value in zip(places, values):
        setattr(holder, attribute, value)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert [scores(GWOSearchCV, scoring) for scoring in scorings] == usual, names
    print([names in str(warning.message) for warning in said])
"""
INHERITED = [name for name in vars(SpareSearchParts) if not name.startswith("__")]
DATA = np.arange(24.0).reshape(6, 4)


def test_this_scikit_learn_has_them_all():
    assert sklearn.LOST_NAMES == []


def test_a_search_gives_its_usual_result_without_any_one_and_warns_once(tmp_path):
    command = [sys.executable, "-c", WITHOUT_EACH, tmp_path, " ".join(UNUSED), *sklearn.LOSSES]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    once_in_each_fit = ["[True, True]"] * len(sklearn.LOSSES)
    assert done.stdout.splitlines() == ["[]", *once_in_each_fit]


@pytest.mark.parametrize("kind", [np.array, list, sparse.csr_array, pd.DataFrame, "polars"])
def test_the_fallbacks_select_what_scikit_learn_does(kind):
    def dense(data):
        return data.toarray() if sparse.issparse(data) else np.asarray(data)

    if kind == "polars":
        kind = pytest.importorskip(kind).DataFrame
    data, chosen = kind(DATA), np.array([4, 1])
    assert rows.count_rows(data) == 6
    assert_array_equal(dense(rows._index_common_types(data, chosen)), DATA[chosen])
    if kind is not list:
        assert_array_equal(dense(rows._index_common_types(data, [3, 0], axis=1)), DATA[:, [3, 0]])
    params = {"by_row": data, "short": [1, 2], "number": np.float64(3), "nothing": None}
    split = rows._split_params(DATA, params, chosen)
    assert_array_equal(dense(split.pop("by_row")), DATA[chosen])
    assert split == {"short": [1, 2], "number": 3, "nothing": None}


def test_a_kernel_is_cut_to_the_training_columns():
    model, kernel = SVC(kernel="precomputed"), DATA @ DATA.T
    assert rows.safe_split(model, kernel, None, [5], [0, 2])[0].tolist() == [[*kernel[5, [0, 2]]]]
    with pytest.raises(ValueError, match="square"):
        rows.safe_split(model, DATA, None, [5])
    with pytest.raises(ValueError, match="arrays or sparse"):
        rows.safe_split(model, kernel.tolist(), None, [5])


@pytest.mark.parametrize("errors", [["a", None, "b", "a"], ["a", "a"], [None]])
def test_failures_are_reported_with_scikit_learns_key_phrases(errors):
    from sklearn.model_selection._validation import _warn_or_raise_about_fit_failures as theirs

    def said(report, fits):
        with warnings.catch_warnings(action="error"):
            try:
                return report(fits, 0.5)
            except (ValueError, Warning) as error:
                phrases = r"\d+ fits failed[\w ]*|The score on.*|model is misconfigured|^[ab]$"
                return type(error), re.findall(phrases, str(error), re.MULTILINE)

    assert said(sklearn.report_failures, errors) == said(theirs, [{"fit_error": e} for e in errors])


@pytest.mark.parametrize("name", INHERITED)
@pytest.mark.parametrize(
    "options", [{}, {"scoring": ["f1", "accuracy"], "refit": "f1", "return_train_score": True}]
)
def test_a_search_is_the_same_without_an_inherited_method(name, options, data, monkeypatch):
    def fitted():
        spaces = [{"C": [0.1, 1, 10]}, {"class_weight": [{0: 2}], "gamma": ["auto", 0.1]}]
        search = GWOSearchCV(SVC(), spaces, n_iter=4, cv=GroupKFold(2), random_state=0, **options)
        return search.fit(*data, groups=np.arange(len(data[1])) % 4)

    usual = fitted()
    monkeypatch.delattr(sklearn.BaseSearchCV, name)  # which fails if it is gone already
    spare = fitted()
    assert spare.best_index_ == usual.best_index_
    assert spare.cv_results_.keys() == usual.cv_results_.keys()
    for column in (column for column in usual.cv_results_ if "time" not in column):
        ours, theirs = (np.ma.asarray(s.cv_results_[column]).tolist() for s in (spare, usual))
        assert ours == theirs, column


def test_the_spare_methods_weight_the_scores_and_check_refit(data, monkeypatch):
    for name in INHERITED:
        monkeypatch.delattr(sklearn.BaseSearchCV, name)
    X, y = data
    rows, weights = np.arange(len(y)), np.arange(len(y)) % 3
    search = GWOSearchCV(SVC(), {"C": [1]}, n_iter=1, cv=[(rows, rows)], scoring="accuracy")
    search.fit(X, y, sample_weight=weights)
    assert search.best_score_ == pytest.approx(np.average(search.predict(X) == y, weights=weights))
    with pytest.raises(ValueError, match="refit must return the index"):
        search.set_params(refit=lambda _: 1).fit(X, y)
    with pytest.raises(ValueError, match="refit must be one of"):
        search.set_params(refit=True, scoring=["f1", "accuracy"]).fit(X, y)


def test_scorers_and_models_still_show_their_settings():
    """We pass over one that does not, since it may be the user's own."""
    assert scorer_settings(get_scorer("neg_log_loss"))[1:] == (-1, {}, "predict_proba")
    assert list(sklearn.scorers_by_name(check_scoring(scoring=["r2", "f1"]))) == ["r2", "f1"]
    assert sklearn.takes_sample_weight(get_scorer("r2"))
    assert not sklearn.takes_sample_weight(get_scorer("neg_max_error"))
    assert sklearn.declares_valid(SVC(), "C", -1) is False


def test_scikit_learns_histogram_booster_asks_us_when_to_stop(data):
    model, asked = booster("HistGradientBoosting", "Classifier", early_stopping=True), []
    with boosters.stopped_by(model, lambda n_rounds, _: asked.append(n_rounds) or n_rounds == 3):
        model.fit(*data)
    assert (asked, model.n_iter_) == ([1, 2, 3], 3)
    after_two = list(model.staged_predict_proba(data[0]))[1]
    boosters.keep_rounds(model, 2)
    assert_allclose(model.predict_proba(data[0]), after_two)


def test_scikit_learns_histogram_booster_is_judged_by_our_loss(data):
    model, losses = booster("HistGradientBoosting", "Classifier", early_stopping=True), []
    if "X_val" not in inspect.signature(model.fit).parameters:
        pytest.skip("it takes validation rows from 1.7 on")
    X, y = data
    with (
        boosters.stopped_by(model, lambda n_rounds, loss: losses.append(loss) or n_rounds == 2),
        boosters.judged_by(model, lambda _, predict: predict()[0, 1]),
    ):
        model.fit(X, y, X_val=X[:9], y_val=y[:9])
    assert_allclose(losses, [chances[0, 1] for chances in model.staged_predict_proba(X[:1])])


def test_catboost_fits_by_the_parameters_that_we_changed(data):
    model = booster("CatBoost", iterations=3, depth=2, verbose=0, allow_writing_files=False)
    boosters.restate_catboost_parameter(model.fit(*data), "iterations", 2)
    assert model.get_params()["iterations"] == model.fit(*data).tree_count_ == 2
    boosters.forget_catboost_parameter(model, "depth")
    assert "depth" not in model.get_params()
    assert model.fit(*data).get_all_params()["depth"] != 2
