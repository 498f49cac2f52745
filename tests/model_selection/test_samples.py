"""Timed searches in which whole fits are scarce. The clock is simulated: only fits move it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.stats import loguniform, randint, uniform
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.datasets import make_classification, make_regression
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from support import CLOCK, FITS

from skgwo import GWOSearchCV

pytestmark = pytest.mark.usefixtures("clock")
N = 10_000
ROWS = np.arange(float(N))[:, None]
SPACE = {"a": uniform(0, 1), "cost": loguniform(0.3, 3)}


class Slow(RegressorMixin, BaseEstimator):
    """Takes ``cost`` times 10 seconds on all the rows, and is best at a = ``peak``."""

    def __init__(self, a=0.6, cost=1.0, power=1, peak=0.3, needs=0):
        self.a, self.cost, self.power, self.peak, self.needs = a, cost, power, peak, needs

    def fit(self, X, y=None, sample_weight=None):
        if len(X) < self.needs:
            raise ValueError("too few rows")
        CLOCK.now += 10 * self.cost * (len(X) / N) ** self.power
        self.rows_, self.weights_ = X[:, 0], sample_weight
        FITS.append((self.a, len(X)))
        return self

    def score(self, X, y=None, sample_weight=None):
        # Small samples flatter, so that mixing the sizes would show.
        return 100 / len(self.rows_) - (self.a - self.peak) ** 2


def timed(model=None, space=SPACE, max_time=100, **options):
    return GWOSearchCV(
        Slow() if model is None else model,
        space,
        n_iter=None,
        max_time=max_time,
        random_state=0,
        **options,
    )


@pytest.mark.parametrize("power", [1, 2])
def test_it_samples_grows_the_sample_and_refits_on_time(power):
    search = timed(Slow(power=power)).fit(ROWS)
    results, best = search.cv_results_, search.best_index_
    sizes, complete = results["n_resources"], ~results["dropped"]
    assert 70 < CLOCK.now <= 100
    assert len(search.best_estimator_.rows_) == N
    assert results["params"][0] == {"a": 0.6, "cost": 1.0}
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.1)
    assert sizes[0] < sizes[best] == sizes[complete].max()
    assert results["rank_test_score"][best] == 1
    ranks = results["rank_test_score"][complete]
    assert (np.diff(sizes[complete][ranks.argsort()]) <= 0).all()
    own = [row for row, params in enumerate(results["params"]) if params == results["params"][0]]
    assert (complete[own[-1]], sizes[own[-1]]) == (True, sizes[best])


def test_own_settings_that_nothing_beats_are_kept():
    assert timed(Slow(peak=0.6)).fit(ROWS).best_params_ == {"a": 0.6, "cost": 1.0}


@pytest.mark.parametrize("options", [{"max_time": 2000, "patience": 9}, {"racing": False}])
def test_plenty_of_time_or_no_racing_means_whole_folds(options):
    assert set(timed(**options).fit(ROWS).cv_results_["n_resources"]) == {8000}


@pytest.mark.parametrize("seed", range(6))
def test_settings_that_are_a_thousand_times_slower_do_not_make_it_late(seed):
    space = SPACE | {"cost": loguniform(0.3, 1000)}
    timed(space=space).set_params(random_state=seed).fit(ROWS)
    assert CLOCK.now <= 100


def test_a_refit_that_cannot_be_on_time_is_told_early():
    with pytest.raises(UserWarning, match=r"its refit, which needs about \d+"):
        timed(Slow(cost=20.0), {"a": uniform(0, 1)}).fit(ROWS)
    assert CLOCK.now < 50


def test_own_settings_are_not_given_up_for_quicker_ones_that_never_beat_them():
    with pytest.warns(UserWarning, match="nothing was tuned"):
        search = timed(
            Slow(cost=20.0, peak=0.6),
            {"a": [0.1, 0.6], "cost": [1.0, 20.0]},
            constraint=lambda p: (p["a"] > 0.5) == (p["cost"] > 5),
        ).fit(ROWS)
    assert search.best_params_ == {"a": 0.6, "cost": 20.0}
    assert CLOCK.now < 1.25 * 200
    assert "late" in search.summary()


@pytest.mark.parametrize("max_time", [0, 5, 12])
def test_with_no_time_and_no_cv_it_takes_little_more_than_the_refit(max_time):
    with warnings.catch_warnings(action="ignore"):
        search = timed(Slow(peak=0.6), max_time=max_time).fit(ROWS)
    assert search.best_params_ == {"a": 0.6, "cost": 1.0}
    assert CLOCK.now < 15


def test_the_summary_says_when_nothing_was_compared():
    with pytest.warns(UserWarning, match="too short"):
        said = " ".join(timed(max_time=0).fit(ROWS).summary().split())
    assert "no time to compare anything with the model's own settings" in said
    assert f"It ended {CLOCK.now:.1f} s late" in said


def test_a_fit_that_timed_the_own_settings_is_not_made_again():
    with pytest.warns(UserWarning, match="too short"):
        timed(max_time=0).fit(ROWS)
    assert FITS == [(0.6, 500), (0.6, N)]


def test_a_fixed_cost_is_not_taken_for_one_that_grows():
    assert set(timed(Slow(power=0), max_time=400).fit(ROWS).cv_results_["n_resources"]) == {8000}


def test_own_settings_are_fitted_before_initial_params_but_keep_their_place():
    search = timed(initial_params={"a": 0.1, "cost": 1.0}).fit(ROWS[:300])
    assert [params["a"] for params in search.cv_results_["params"][:2]] == [0.1, 0.6]
    assert [a for a, _ in FITS[:5]] == [0.6] * 5


@pytest.mark.parametrize("cv", [GroupKFold(3), TimeSeriesSplit(3)])
def test_samples_stay_inside_their_folds_in_order_with_their_weights(cv):
    is_grouped, sizes = isinstance(cv, GroupKFold), set()

    def scoring(model, X, y=None, sample_weight=None):
        assert (np.diff(model.rows_) > 0).all()
        assert_allclose(model.weights_, model.rows_ + 1)
        if is_grouped:
            assert not set(model.rows_ % 7) & set(X[:, 0] % 7)
        else:
            assert model.rows_.max() < X.min()
        sizes.add(len(model.rows_))
        return model.score(X)

    params = {"sample_weight": ROWS[:, 0] + 1} | ({"groups": ROWS[:, 0] % 7} if is_grouped else {})
    search = timed(cv=cv, scoring=scoring, error_score="raise", patience=3).fit(ROWS, **params)
    assert search.n_splits_ == 3
    assert max(sizes) < 2000


def slowed(kind):
    class Slowed(kind):
        def fit(self, X, y):
            CLOCK.now += X.shape[0] / 100
            return super().fit(X, y)

    return Slowed


@pytest.mark.parametrize("form", [pd.DataFrame, sparse.csr_array, "kernel", "rare class"])
def test_samples_of_any_kind_of_data(form):
    X, y = make_regression(1000, 4, random_state=0)
    model, space, scoring = slowed(Ridge)(), {"alpha": loguniform(0.01, 10)}, "r2"
    if form == "kernel":
        X, model = X @ X.T, slowed(KernelRidge)(kernel="precomputed")
    elif form == "rare class":
        y, model, scoring = y > np.sort(y)[-7], slowed(RidgeClassifier)(), "roc_auc"
    else:
        X = form(X)
    search = timed(model, space, scoring=scoring, error_score="raise").fit(X, y)
    assert search.cv_results_["n_resources"].min() < 400
    assert search.best_score_ > 0.9


@pytest.mark.parametrize("error_score", [0, "raise"])
def test_a_candidate_that_lacks_rows_has_not_failed(error_score):
    space = {"a": uniform(0, 1), "needs": [0, 3000]}
    results = timed(space=space, error_score=error_score).fit(ROWS).cv_results_
    lacking = (results["param_needs"] > results["n_resources"]).data
    assert lacking.any()
    assert results["dropped"][lacking].all()


def test_a_candidate_that_fails_on_all_the_rows_too_has_failed():
    with pytest.warns(FitFailedWarning, match="too few rows"):
        timed(space={"a": uniform(0, 1), "needs": [0, 10**6]}).fit(ROWS)


@pytest.mark.filterwarnings("ignore:One or more")
def test_if_all_fail_on_every_size_it_raises():
    with pytest.raises(ValueError, match="fits failed"):
        timed(Slow(needs=10**6), {"a": [0.1, 0.2]}).fit(ROWS)


def test_a_callable_refit_and_the_callback_know_of_sizes():
    seen, reports = [], []

    def first(results):
        seen.extend(results["n_resources"])
        return 0

    search = timed(refit=first, callback=reports.append).fit(ROWS)
    sizes = search.cv_results_["n_resources"]
    assert set(seen) == {sizes[search.best_index_]} == {sizes.max()}
    assert {row.number: row.n_resources for r in reports for row in r.finished} == dict(
        enumerate(sizes)
    )
    assert reports[-1].n_candidates == len(sizes)


def test_a_checkpoint_keeps_each_size_and_a_counted_search_ignores_samples(tmp_path):
    search = timed(checkpoint=tmp_path / "run")
    first = clone(search).fit(ROWS).cv_results_
    second = search.fit(ROWS).cv_results_
    for name in ("n_resources", "split0_test_score"):
        assert_allclose(second[name][: len(first[name])], first[name])
    counted = search.set_params(n_iter=2, max_time=None).fit(ROWS)
    assert counted.best_score_ < 100 / 8000


def test_an_ensemble_takes_its_members_from_the_largest_sample():
    X, y = make_regression(3000, 4, noise=50, random_state=0)
    search = timed(slowed(Ridge)(), {"alpha": loguniform(1, 1e3)}, 700, ensemble_size=3).fit(X, y)
    sizes, weights = search.cv_results_["n_resources"], search.cv_results_["ensemble_weight"]
    assert sizes.min() < sizes[weights > 0].min() == sizes[search.best_index_]
    assert CLOCK.now <= 700


def test_when_a_space_runs_out_the_dropped_rows_are_finished():
    X, y = make_classification(200, 8, n_informative=5, flip_y=0.1, random_state=5)
    space = {"n_neighbors": [1, 3, 5, 9, 25], "weights": ["uniform", "distance"]}
    search = timed(KNeighborsClassifier(), space).fit(X, y)
    assert not search.cv_results_["dropped"].any()
    assert search.best_score_ == GridSearchCV(KNeighborsClassifier(), space).fit(X, y).best_score_


def test_nan_scores_are_warned_of():
    def scoring(model, X):
        return np.nan if X[0, 0] == 0 else 1.0

    with pytest.warns(UserWarning, match="non-finite"):
        timed(scoring=scoring).fit(ROWS[:50])


X_SMALL, Y_SMALL = make_classification(60, 16, random_state=0)
SCALED_SVC = make_pipeline(StandardScaler(), SVC())


@pytest.mark.parametrize(
    ("model", "space", "own"),
    [
        (SVC(), {"C": loguniform(10, 100)}, {"C": pytest.approx(10, rel=1e-3)}),
        (SVC(C=4), {"C": [1, 5, 25], "kernel": ["poly", "rbf"]}, {"C": 5, "kernel": "rbf"}),
        (SVC(), [{"kernel": ["poly"]}, {"kernel": ["rbf"]}], {"kernel": "rbf"}),
        (SCALED_SVC, {"svc__gamma": loguniform(1e-3, 9)}, {"svc__gamma": 1 / 16}),
        (SCALED_SVC, {"svc": [Ridge(3)], "svc__alpha": [1, 3]}, {"svc__alpha": 3}),
        (RandomForestClassifier(2), {"max_depth": randint(2, 9)}, {"max_depth": 8}),
        (RandomForestClassifier(2), {"max_features": range(1, 9)}, {"max_features": 4}),
        (RandomForestClassifier(2), {"max_features": uniform()}, {"max_features": 4.5 / 16}),
    ],
)
def test_the_first_candidate_is_the_nearest_to_the_estimators_own(model, space, own):
    search = timed(model, space, cv=2, refit=False, racing=False, callback=lambda _: True)
    first = search.fit(X_SMALL, Y_SMALL).cv_results_["params"][0]
    assert {name: first[name] for name in own} == own


@pytest.mark.parametrize("max_time", [100, 200])
def test_a_sample_that_fails_on_one_fold_costs_neither_the_deadline_nor_the_gain(max_time):
    class Picky(Slow):
        def fit(self, X, y=None):
            super().fit(X)
            return self if len(X) == 8000 or X.max() >= 8000 else int("an unknown category")

    search = timed(Picky(cost=0.5), {"a": [0.3, 0.6]}, max_time).fit(ROWS)
    assert search.best_params_ == {"a": 0.3}
    assert CLOCK.now <= max_time


def test_a_sample_on_which_the_own_settings_fail_gets_no_other_candidate():
    class Picky(Slow):
        def fit(self, X, y=None):
            return super().fit(X) if len(X) > 500 or X.min() >= 2000 else int("a new category")

    sizes = timed(Picky()).fit(ROWS).cv_results_["n_resources"]
    assert (sizes == 500).sum() == 1


def test_a_short_resume_with_a_new_ensemble_keeps_the_best_row(tmp_path):
    X, y = make_regression(300, 4, noise=50, random_state=0)
    search = timed(slowed(Ridge)(), {"alpha": loguniform(1, 1e3)}, checkpoint=tmp_path / "run")
    best = clone(search).fit(X, y).best_score_
    assert search.set_params(max_time=12, ensemble_size=3).fit(X, y).best_score_ == best


def test_a_resume_with_less_time_keeps_the_winner_of_fewer_folds(tmp_path):
    X, y = make_regression(10_000, 4, noise=50, random_state=0)
    search = timed(slowed(Ridge)(), "auto", 3000, checkpoint=tmp_path / "run")
    first = clone(search).fit(X, y)
    assert (first.n_splits_, first.cv_results_["n_resources"][first.best_index_]) == (1, 8000)
    assert search.set_params(max_time=400).fit(X, y).best_score_ >= first.best_score_
    assert search.cv_results_["n_resources"][search.best_index_] == 8000
