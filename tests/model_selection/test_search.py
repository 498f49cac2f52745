import inspect
import pickle
import threading

import numpy as np
import pandas as pd
import pytest
import sklearn
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.datasets import make_classification
from sklearn.exceptions import FitFailedWarning, UnsetMetadataPassedError
from sklearn.linear_model import Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import GroupKFold, KFold, RandomizedSearchCV, cross_validate
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from support import FITS, HILL_SPACE, HILL_X, HOOKS, Hill, hill_search, outcome

from skgwo import GWOSearchCV

TREE = DecisionTreeClassifier(random_state=0)
TREE_SPACE = {"max_depth": [None, 1, 2, 4], "min_samples_leaf": stats.randint(1, 30)}


def tree_search(**options):
    return GWOSearchCV(TREE, TREE_SPACE, **{"cv": 3, "random_state": 0} | options)


def assert_rows_match_cross_validate(search, X, y, **options):
    for row, params in enumerate(search.cv_results_["params"]):
        model = clone(search.estimator).set_params(**params)
        truth = cross_validate(model, X, y, cv=search.cv, scoring=search.scoring, **options)
        for key in (key for key in truth if not key.endswith("_time")):
            ours = [search.cv_results_[f"split{k}_{key}"][row] for k in range(search.n_splits_)]
            assert_allclose(ours, truth[key], rtol=1e-12)


def test_has_randomized_searchs_arguments_attributes_and_columns(data):
    declared = inspect.signature(GWOSearchCV).parameters
    for name, theirs in inspect.signature(RandomizedSearchCV).parameters.items():
        default = "auto" if name == "param_distributions" else theirs.default
        assert (declared[name].kind, repr(declared[name].default)) == (theirs.kind, repr(default))
    X, y = pd.DataFrame(data[0]).add_prefix("x"), data[1]
    ours, theirs = tree_search().fit(X, y), RandomizedSearchCV(TREE, TREE_SPACE, cv=3).fit(X, y)
    assert {name for name in vars(theirs) if name[0] != "_"} <= set(vars(ours))
    assert set(pd.DataFrame(ours.cv_results_)) == {*theirs.cv_results_, "iter"}
    best = clone(TREE).set_params(**ours.best_params_).fit(X, y)
    assert_array_equal(pickle.loads(pickle.dumps(ours)).predict_proba(X), best.predict_proba(X))


@pytest.mark.parametrize(
    "container", [np.asarray, sparse.csr_array, pd.DataFrame, np.ndarray.tolist]
)
def test_scores_equal_cross_validates(data, container):
    X, y = container(data[0]), data[1]
    search = tree_search(scoring=["f1", "roc_auc"], refit="f1", return_train_score=True, n_iter=6)
    assert_rows_match_cross_validate(search.fit(X, y), X, y, return_train_score=True)


def test_precomputed_kernels_and_unsupervised_models(data):
    X, y = data
    kernel = GWOSearchCV(SVC(kernel="precomputed"), {"C": stats.expon()}, n_iter=5, cv=2)
    assert_rows_match_cross_validate(kernel.fit(X @ X.T, y), X @ X.T, y)
    clusters = GWOSearchCV(KMeans(random_state=0), {"n_clusters": range(2, 9)}, n_iter=5, cv=2)
    assert_rows_match_cross_validate(clusters.fit(X), X, None)


def test_weights_that_several_metrics_did_not_ask_for_are_an_error_as_in_scikit_learn(data):
    def is_refused(kind):
        model = clone(TREE).set_fit_request(sample_weight=True)
        search = kind(model, TREE_SPACE, n_iter=2, scoring=["f1", "accuracy"], refit="f1")
        try:
            search.fit(*data, sample_weight=np.ones(len(data[1])))
        except UnsetMetadataPassedError:  # in 1.9, and not in 1.6 or 1.10
            return True
        return False

    with sklearn.config_context(enable_metadata_routing=True):
        assert is_refused(GWOSearchCV) == is_refused(RandomizedSearchCV)


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_weights(data, routing):
    X, y = data
    params = {"sample_weight": np.linspace(0.1, 3, len(y)), "groups": np.arange(len(y)) % 7}
    # Without routing, scikit-learn's searches weight the scorer from 1.7 on.
    weighted_score = routing or not sklearn.__version__.startswith("1.6")
    with sklearn.config_context(enable_metadata_routing=True):
        model = Ridge().set_fit_request(sample_weight=True)
        scorer = get_scorer("r2").set_score_request(sample_weight=weighted_score)
    search = GWOSearchCV(
        model, {"alpha": stats.expon()}, n_iter=6, cv=GroupKFold(3), scoring=scorer
    )
    with sklearn.config_context(enable_metadata_routing=routing):
        search.fit(X, y, **params)
    with sklearn.config_context(enable_metadata_routing=True):
        assert_rows_match_cross_validate(search, X, y, params=params)


@pytest.mark.parametrize("backend", ["threading", "loky"])
@pytest.mark.parametrize("racing", [False, True])
def test_n_jobs_does_not_change_the_result(data, backend, racing):
    serial = outcome(tree_search(n_iter=14, racing=racing).fit(*data))
    with parallel_config(backend):
        assert outcome(tree_search(n_iter=14, racing=racing, n_jobs=2).fit(*data)) == serial


def test_candidates_run_in_parallel_as_well_as_folds():
    four_at_once = threading.Barrier(4, timeout=20)
    HOOKS.append(four_at_once.wait)
    with parallel_config("threading"):
        hill_search(n_iter=8, cv=2, n_jobs=4, error_score="raise").fit(HILL_X)
    assert len(FITS) == 16


def test_n_iter_counts_candidates_and_ranks_span_all_batches():
    results = hill_search(n_iter=20, refit=True).fit(HILL_X).cv_results_
    assert len(FITS) == 20 * 3 + 1
    assert results["iter"].max() >= 5
    assert_array_equal(
        results["rank_test_score"], stats.rankdata(-results["mean_test_score"], "min")
    )


@pytest.mark.parametrize("cv", [lambda: KFold(3, shuffle=True), lambda: KFold(3).split(HILL_X)])
def test_folds_are_drawn_once(cv):
    hill_search(cv=cv()).fit(HILL_X)
    assert len({training_sum for *_, training_sum in FITS}) == 3


def test_a_splitter_that_miscounts_is_refused():
    class Miscounting(KFold):
        def get_n_splits(self, *args, **kwargs):
            return 9

    with pytest.raises(ValueError, match=r"inconsistent results\. Expected 9 splits, got 3"):
        hill_search(cv=Miscounting(3)).fit(HILL_X)


def test_beats_random_search_at_equal_fits():
    def regret(kind, seed):
        search = kind(Hill(), HILL_SPACE, n_iter=20, cv=[([0], [1])], random_state=seed)
        best = search.fit(HILL_X).best_params_
        return (best["a"] - 0.3) ** 2 + (best["b"] - 0.8) ** 2

    ours, theirs = (sum(regret(k, s) for s in range(5)) for k in (GWOSearchCV, RandomizedSearchCV))
    assert ours < theirs / 3


def test_an_unseeded_search_leaves_global_state_alone():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    first, second = (hill_search(random_state=None).fit(HILL_X).best_params_ for _ in range(2))
    assert first != second
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def two_metrics(model, X, y=None):
    return {"low": -model.a, "high": model.a}


@pytest.mark.parametrize(
    ("options", "target"),
    [
        ({"refit": "high"}, 1),
        ({"refit": False}, 0),
        ({"refit": lambda results: 0}, 0),
        ({"refit": False, "steer_by": "high"}, 1),
        ({"refit": "low", "steer_by": "high"}, 1),
    ],
)
@pytest.mark.parametrize(
    "scoring", [two_metrics, {"low": lambda m, X: -m.a, "high": lambda m, X: m.a}]
)
def test_which_metric_steers(options, target, scoring):
    results = hill_search(scoring=scoring, **options).fit(HILL_X).cv_results_
    assert np.median(results["param_a"].data[-6:]) == pytest.approx(target, abs=0.15)
    assert_allclose(results["mean_test_low"], -results["mean_test_high"])


def test_a_candidate_that_fails_is_never_the_best(data):
    search = GWOSearchCV(TREE, {"max_depth": [-10, 3, 10]}, n_iter=3, cv=2)
    with pytest.warns((FitFailedWarning, UserWarning)):
        results = search.fit(*data).cv_results_
    assert results["rank_test_score"][results["param_max_depth"] == -10] == 3


@pytest.mark.parametrize("options", [{}, {"error_score": 99}, {"scoring": two_metrics}])
def test_failures_are_reported_once_and_steered_away_from(options):
    search = hill_search(estimator=Hill(fail_above=0.5), n_iter=30, **options)
    with pytest.warns((FitFailedWarning, UserWarning)) as caught:
        failed = search.fit(HILL_X).cv_results_["param_a"].data > 0.5
    assert [w.category for w in caught].count(FitFailedWarning) == 1
    assert len(caught) <= 3
    assert failed[8:].mean() < 0.25
    if not options.get("scoring"):
        assert_array_equal(search.cv_results_["mean_test_score"][failed], search.error_score)


def test_a_batch_that_fails_whole_does_not_end_the_search():
    doomed = [{"a": a} for a in np.linspace(0.6, 1, 8)]
    search = hill_search(estimator=Hill(fail_above=0.5), n_iter=20, initial_params=doomed)
    with pytest.warns((FitFailedWarning, UserWarning)):
        assert search.fit(HILL_X).best_params_["a"] <= 0.5


def test_it_raises_if_all_fail_or_if_asked_to():
    with pytest.raises(ValueError, match="All the 36 fits failed"):
        hill_search(estimator=Hill(fail_above=-1)).fit(HILL_X)
    with pytest.raises(ValueError, match=r"^a is too large"):
        hill_search(estimator=Hill(fail_above=0.5), error_score="raise").fit(HILL_X)


def test_nested_cross_validation(data):
    X, y = data
    scores = cross_validate(tree_search(n_iter=6), X, y, cv=KFold(2))["test_score"]
    assert scores[1] == tree_search(n_iter=6).fit(X[:60], y[:60]).score(X[60:], y[60:])


def test_verbose_announces_the_search_once(capsys):
    search = hill_search(verbose=1).fit(HILL_X)
    opening = "Fitting 3 folds for each of 12 candidates, totalling 36 fits"
    assert capsys.readouterr().out == f"{opening}\n{search.summary()}\n"


def test_on_noisy_data_a_longer_search_flatters_itself_but_does_no_harm():
    X, y = make_classification(3150, 10, flip_y=0.3, random_state=0)
    space = TREE_SPACE | {"ccp_alpha": stats.loguniform(1e-4, 0.1)}
    reported, held_out = [], []
    for n_iter in (20, 100, 500):
        search = GWOSearchCV(
            TREE, space, n_iter=n_iter, cv=2, pack_size=n_iter // 10, random_state=0
        )
        reported.append(search.fit(X[:150], y[:150]).best_score_)
        held_out.append(search.score(X[150:], y[150:]))
    assert reported[-1] >= reported[0]
    assert reported[-1] > held_out[-1] > held_out[0] - 0.05


@pytest.mark.parametrize("seed", range(3))
def test_a_short_search_of_grids_tries_every_dict(seed):
    space = [{"c": ["alone"]}, {"c": ["many"], "a": list(range(40))}]
    search = hill_search(space, n_iter=3, random_state=seed).fit(HILL_X)
    assert set(search.cv_results_["param_c"]) == {"alone", "many"}
