"""Built-in spaces, and rounds, trees and rates that are "auto"."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from boosters import BOOSTERS, ONE_FOLD, assert_rebuilds, booster, count_name, search_of
from numpy.testing import assert_allclose
from scipy.stats import loguniform
from sklearn import ensemble, linear_model, neighbors, neural_network, svm, tree
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_friedman1
from sklearn.metrics import mean_squared_error
from sklearn.model_selection import KFold
from sklearn.multioutput import MultiOutputRegressor
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.validation import has_fit_parameter
from support import CLOCK, outcome

from skgwo import GWOSearchCV, default_space
from skgwo.crossval import Data
from skgwo.model_selection.estimators import _sklearn_others
from skgwo.model_selection.estimators._adapter import Stopper
from skgwo.model_selection.estimators._nesting import locate

# LightGBM 4.6 makes up names for an array's columns, and then warns that they are missing.
pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names, but LGBM")
X, y = make_friedman1(150, 5, noise=3, random_state=0)
LABELS = (y > 14).astype(int)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("kind", ["Regressor", "Classifier"])
@pytest.mark.parametrize("name", BOOSTERS)
def test_a_booster_needs_no_space_and_makes_no_noise(name, kind, capfd, tmp_path, monkeypatch):
    monkeypatch.setattr("skgwo.model_selection.estimators._rounds._MOST_ROUNDS", 120)
    model, target = booster(name, kind), y if kind == "Regressor" else LABELS
    search = search_of(model, n_iter=2).fit(X, target)
    assert (capfd.readouterr(), list(tmp_path.iterdir())) == (("", ""), [])
    assert search.best_params_[count_name(model)] in [*range(2, 121), 1000]  # CatBoost's own
    assert "learning_rate" not in search.cv_results_["params"][0]
    assert_rebuilds(pickle.loads(pickle.dumps(search)), X, target)


@pytest.mark.parametrize("name", BOOSTERS)
def test_a_fold_scores_as_the_plain_model_does_at_its_best_round(name):
    if name == "HistGradientBoosting" and not has_fit_parameter(booster(name), "X_val"):
        pytest.skip("it takes no validation rows")
    model = booster(name, learning_rate=0.5)
    [(train, test)], key = ONE_FOLD, count_name(model)
    search = search_of(model, {key: "auto"}, scoring="neg_mean_squared_error").fit(X, y)
    losses = [
        mean_squared_error(
            y[test], clone(model).set_params(**{key: n}).fit(X[train], y[train]).predict(X[test])
        )
        for n in range(1, search.best_params_[key] + 2)
    ]
    assert -search.best_score_ == pytest.approx(min(losses), rel=1e-5)
    assert search.best_params_[key] == round((np.argmin(losses) + 1) * 1.5**0.43)


def test_the_refit_has_a_slower_rate_and_more_rounds():
    model = ensemble.GradientBoostingRegressor(random_state=0)
    quick = search_of(model, {"n_estimators": "auto"}).fit(X, y).best_params_
    slow = (
        search_of(model, {"n_estimators": "auto", "learning_rate": "auto"}).fit(X, y).best_params_
    )
    assert slow["learning_rate"] < 0.05
    assert slow["learning_rate"] * slow["n_estimators"] == pytest.approx(
        0.12 * quick["n_estimators"], rel=0.1
    )


@pytest.mark.parametrize("name", [*BOOSTERS, "RandomForest"])
def test_a_refit_that_runs_out_of_time_is_the_plain_model_with_fewer_rounds(name):
    model = booster(name, **{"learning_rate": 0.1} if name in BOOSTERS else {})
    adapter, key = locate(model).adapter, count_name(model)
    held = clone(model).set_params(**{key: 160})
    adapter.fit_in_time(held, Data(X, y, {}), Stopper([20, 40, 160], seconds=0))
    count = 160 if name == "CatBoost" else 20  # which would differ with fewer than 200
    assert held.get_params()[key] == count
    assert_allclose(
        held.predict(X), model.set_params(**{key: count}).fit(X, y).predict(X), atol=1e-6
    )


@pytest.mark.parametrize(("a_round", "n_rounds"), [(0.125, 32), (16, 62)])
def test_lightgbm_keeps_time_to_copy_its_model_after_the_last_round(a_round, n_rounds, clock):
    def tick(_):
        clock.now += a_round

    model, seconds = booster("LGBM", verbose=-1), 5.05 if a_round < 1 else 1000
    stopper = Stopper(range(1, 101), seconds)
    locate(model).adapter.fit_in_time(model, Data(X, y, {"callbacks": [tick]}), stopper)
    assert model.n_estimators == n_rounds  # four fifths of the time, or all but two seconds


def test_the_stopper_ends_at_the_last_count_that_time_allows(clock):
    stopper = Stopper([10, 20, 40, 80], seconds=50)
    for n_rounds in range(1, 81):
        clock.now += 1
        if stopper.should_stop(n_rounds):
            break
    assert n_rounds == 40


GB = ensemble.GradientBoostingRegressor(learning_rate=0.3, random_state=0)


@pytest.mark.parametrize("routed", [False, True])
@pytest.mark.filterwarnings("ignore:The scoring .* does not support sample_weight")
def test_validation_rows_pass_through_the_earlier_steps_with_their_weights(routed):
    weights, space = np.where(np.arange(150) % 3, 1.0, 30.0), {"n_estimators": "auto"}
    options = {"scoring": lambda model, X, y: -mean_squared_error(y, model.predict(X))}
    with sklearn.config_context(enable_metadata_routing=routed):
        last = clone(GB).set_fit_request(sample_weight=True) if routed else GB
        pipeline = Pipeline([("move", FunctionTransformer(lambda X: 8 * X)), ("gb", last)])
        params = {"sample_weight" if routed else "gb__sample_weight": weights}
        nested = search_of(pipeline, {"gb__n_estimators": "auto"}, **options).fit(X, y, **params)
    bare = search_of(GB, space, **options).fit(X, y, sample_weight=weights)
    assert nested.best_score_ == pytest.approx(bare.best_score_)
    assert nested.best_params_["gb__n_estimators"] == bare.best_params_["n_estimators"]


def test_validation_rows_never_pass_through_a_sampler():
    pipeline, imblearn = pytest.importorskip("imblearn.pipeline"), pytest.importorskip("imblearn")
    sizes = []

    def halve(X, y):
        sizes.append(len(X))
        return X[::2], y[::2]

    model = pipeline.make_pipeline(
        imblearn.FunctionSampler(func=halve),
        booster("GradientBoosting", "Classifier", learning_rate=0.5),
    )
    search = search_of(model).fit(X, LABELS)
    assert sizes[-2:] == [100, 150]
    assert_rebuilds(search, X, LABELS)


def test_a_transformed_target_stops_on_the_transformed_scale():
    space = {"regressor__n_estimators": "auto"}
    wrapped = TransformedTargetRegressor(GB, func=np.log, inverse_func=np.exp)
    search = search_of(wrapped, space).fit(X, np.exp(y / 4))
    bare = search_of(GB, {"n_estimators": "auto"}).fit(X, np.log(np.exp(y / 4)))
    assert list(search.best_params_.values()) == list(bare.best_params_.values())
    assert_rebuilds(search, X, np.exp(y / 4))


def test_a_wrapper_that_fits_copies_gets_the_count_too():
    inner = make_pipeline(
        StandardScaler(), booster("GradientBoosting", "Classifier", learning_rate=0.5)
    )
    search = search_of(CalibratedClassifierCV(inner, cv=2)).fit(X, LABELS)
    assert search.best_params_["estimator__gradientboostingclassifier__n_estimators"] < 100
    assert_rebuilds(search, X, LABELS)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("LGBM", {}),
        ("XGB", {"enable_categorical": True}),
        ("CatBoost", {"cat_features": ("kind",)}),
    ],
)
def test_categories_and_weights_reach_a_booster(name, params):
    frame = pd.DataFrame(X).add_prefix("x").assign(kind=pd.Categorical(np.where(y > 14, "a", "b")))
    model = booster(name, learning_rate=0.5, **params)
    search = search_of(model, scoring="r2").fit(frame, y, sample_weight=1 + X[:, 0])
    assert search.best_score_ > 0.5


def test_a_forest_is_searched_with_few_trees_and_refitted_with_many(monkeypatch):
    monkeypatch.setattr("skgwo.model_selection.estimators._rounds._MOST_TREES", 30)
    rows, sizes = np.tile(np.arange(150), 40), []
    model = ensemble.ExtraTreesRegressor(max_depth=2, random_state=0)
    search = search_of(model, scoring=lambda m, X, y: sizes.append(len(m.estimators_)) or 0.0)
    assert len(search.fit(X[rows], y[rows]).best_estimator_.estimators_) == 30
    assert sizes == [20]


@pytest.mark.parametrize(
    "model",
    [
        *(
            svm.SVC(),
            svm.SVR(),
            svm.NuSVR(),
            svm.LinearSVC(),
            tree.DecisionTreeClassifier(random_state=0),
        ),
        *(neighbors.KNeighborsRegressor(), linear_model.LogisticRegression(), linear_model.Ridge()),
        *(linear_model.Lasso(), linear_model.ElasticNet(), linear_model.RidgeClassifier()),
        neural_network.MLPRegressor(max_iter=5, random_state=0),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_built_in_space_starts_from_the_untuned_model_and_is_a_plain_dict(model):
    model, target = make_pipeline(StandardScaler(), model), LABELS if is_classifier(model) else y
    [(train, test)] = ONE_FOLD
    search = search_of(model, n_iter=5).fit(X, target)
    untuned = clone(model).fit(X[train], target[train]).score(X[test], target[test])
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(untuned, abs=1e-3)
    spelt_out = search_of(model, default_space(model, X, target), n_iter=5).fit(X, target)
    assert outcome(spelt_out) == outcome(search)


def test_what_the_user_has_set_stays_fixed_under_any_alias():
    space = default_space(booster("LGBM", n_estimators=50, min_data_in_leaf=3))
    assert not space.keys() & {"n_estimators", "min_child_samples"}
    assert space["learning_rate"] != "auto"
    assert "learning_rate" not in default_space(GB)


@pytest.mark.parametrize(
    ("model", "space", "params", "message"),
    [
        (GaussianNB(), "auto", {}, r"no built-in space for GaussianNB.*\{'var_smoothing': scipy"),
        (linear_model.Ridge(3), "auto", {}, "nothing that this Ridge leaves open"),
        (svm.SVR(), {"gamma": "auto"}, {}, r'SVR has no rounds.*write \["auto"\]'),
        (GB, {"max_depth": "auto"}, {}, "only 'n_estimators'"),
        (GB, {"learning_rate": "auto"}, {}, "needs 'n_estimators' to be \"auto\" too"),
        (GB, {"n_estimators": "auto"}, {"monitor": print}, "fit was given monitor"),
    ],
)
def test_what_cannot_be_automatic_is_refused(model, space, params, message):
    with pytest.raises(ValueError, match=message):
        search_of(model, space).fit(X, y, **params)


def enough(state):
    return state.n_candidates >= 4


@pytest.mark.parametrize("low", [2, 40])
def test_a_timed_search_finds_the_rounds_within_the_users_range(low):
    space = {"n_estimators": range(low, 130, 2), "max_depth": [1, 2, 3]}
    search = search_of(GB, space, n_iter=None, max_time=600, callback=enough).fit(X, y)
    tried = search.cv_results_["params"]
    assert tried[0] == {"n_estimators": 100, "max_depth": 3}
    assert all(params["n_estimators"] in space["n_estimators"] for params in tried)
    assert search.best_params_ == tried[search.best_index_]
    assert_rebuilds(search, X, y)


def test_a_checkpoint_resumes_in_the_built_in_space_that_it_began_with(monkeypatch):
    search = search_of(linear_model.Ridge(), n_iter=4, checkpoint="run")
    first = outcome(clone(search).fit(X, y))
    monkeypatch.setattr(_sklearn_others.Ridge, "space", lambda *_: {"tol": loguniform(1e-5, 1)})
    assert outcome(search.fit(X, y)) == first


@pytest.mark.parametrize(
    "budget", [{"n_iter": 4}, {"n_iter": None, "max_time": 600, "callback": enough}]
)
def test_checkpoints_and_ensembles_work_with_found_rounds(budget):
    search = search_of(GB, cv=KFold(2), ensemble_size=3, checkpoint="run", **budget)
    first = clone(search).fit(X, y)
    assert_allclose(
        search.fit(X, y).cv_results_["split0_test_score"][:4],
        first.cv_results_["split0_test_score"][:4],
    )
    assert_allclose(clone(search.ensemble_).fit(X, y).predict(X), search.predict(X))
    assert all(member.n_estimators != 100 for member in search.ensemble_.estimators_)
    assert_rebuilds(search.set_params(ensemble_size=1).fit(X, y), X, y)


def test_a_timed_search_with_no_space_takes_the_folds_that_it_can_afford(clock):
    class Slowed(linear_model.Ridge):
        def fit(self, X, y):
            CLOCK.now += len(X) / 10_000
            return super().fit(X, y)

    rows = np.tile(np.arange(150), 100)
    search = GWOSearchCV(Slowed(), n_iter=None, max_time=30, random_state=0).fit(X[rows], y[rows])
    assert search.n_splits_ == 1
    assert clock.now <= 30
    assert search.set_params(cv=3).fit(X[rows], y[rows]).n_splits_ == 3


class OneSecondRidge(linear_model.Ridge):
    def fit(self, X, y):
        CLOCK.now += 1  # on any number of rows, so that a sample saves nothing
        return super().fit(X, y)


def test_own_settings_that_are_late_by_less_than_a_fit_are_finished_at_once(clock):
    with pytest.warns(UserWarning, match="too short"):
        search = search_of(OneSecondRidge(), n_iter=None, max_time=5.8, cv=5).fit(X, y)
    assert (len(search.cv_results_["params"]), clock.now) == (1, 5 + 1)


@pytest.mark.parametrize(("max_time", "n_folds"), [(5.5, {1, 2}), (60, {5})])
def test_small_data_get_all_five_folds_only_if_there_is_time_for_them(clock, max_time, n_folds):
    rows = np.tile(np.arange(150), 7)
    search = GWOSearchCV(OneSecondRidge(), n_iter=None, max_time=max_time, random_state=0)
    assert search.fit(X[rows], y[rows]).n_splits_ in n_folds
    assert clock.now <= max_time


def test_folds_are_given_up_until_a_few_candidates_can_be_compared(clock):
    search = GWOSearchCV(OneSecondRidge(), n_iter=None, max_time=9, random_state=0).fit(X, y)
    assert (~search.cv_results_["dropped"]).sum() >= 2
    assert search.n_splits_ == 2


def test_a_booster_gets_a_larger_sample_than_another_model_of_its_cost(clock):
    def first_size(model):
        slow = FunctionTransformer(lambda X: setattr(clock, "now", clock.now + len(X)) or X)
        unshared = make_pipeline(slow, model, verbose=True)
        search = search_of(unshared, n_iter=None, max_time=150_000, cv=2)
        search.set_params(callback=lambda _: True, refit=False)
        return search.fit(*make_friedman1(8000, 5, random_state=0)).cv_results_["n_resources"][0]

    stumps = ensemble.GradientBoostingRegressor(max_depth=1, max_features=1)
    assert first_size(stumps) > first_size(linear_model.Ridge())


def test_catboost_does_not_get_to_pick_a_rate_from_a_count_that_changes(monkeypatch):
    monkeypatch.setattr("skgwo.model_selection.estimators._rounds._MOST_ROUNDS", 30)
    search = search_of(booster("CatBoost"), {"n_estimators": "auto"}).fit(X, y)
    assert search.best_params_.keys() == {"n_estimators", "learning_rate"}
    assert_rebuilds(search, X, y)


@pytest.mark.parametrize("name", BOOSTERS)
def test_with_no_time_at_all_a_booster_is_the_untuned_one(name):
    model = booster(name, **{"depth": 2, "border_count": 8} if name == "CatBoost" else {})
    with pytest.warns(UserWarning, match="too short"):
        search = search_of(model, n_iter=None, max_time=0).fit(X, y)
    assert_allclose(search.predict(X + 0.1), model.fit(X, y).predict(X + 0.1), rtol=1e-5)
    assert_rebuilds(search, X, y)


def test_with_no_time_at_all_a_small_forest_is_the_untuned_one():
    model = ensemble.ExtraTreesRegressor(random_state=0)
    with pytest.warns(UserWarning, match="too short"):
        search = search_of(model, n_iter=None, max_time=0).fit(X, y)
    assert_allclose(search.predict(X + 0.1), model.fit(X, y).predict(X + 0.1))


@pytest.mark.parametrize("labels", [LABELS + 1, np.array(["no", "yes"])[LABELS]])
def test_lightgbm_stops_at_the_same_round_whatever_the_labels_and_for_lists(labels):
    search = search_of(booster("LGBM", "Classifier"), {"n_estimators": "auto"})
    assert clone(search).fit(X.tolist(), labels).best_params_ == search.fit(X, LABELS).best_params_


def with_plain_fit(model):
    class Plain(type(model)):
        def fit(self, X, y):
            return super().fit(X, y)

    return Plain(**model.get_params())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: MultiOutputRegressor(ensemble.GradientBoostingRegressor()), "inside MultiOutput"),
        (lambda: with_plain_fit(ensemble.GradientBoostingRegressor()), "its fit takes no monitor"),
        (lambda: booster("CatBoost", early_stopping_rounds=5), "has early_stopping_rounds set"),
        (
            lambda: booster("LGBM", "Classifier", objective=lambda y, raw: (raw - y, 1 + 0 * y)),
            "no metric",
        ),
        (lambda: booster("LGBM", boosting_type="dart"), "cannot stop early"),
    ],
)
def test_a_booster_that_cannot_stop_early_gets_ranges(make, cause):
    model = make()
    assert isinstance(default_space(model)[count_name(model)], list)
    with pytest.raises(ValueError, match=cause):
        search_of(model, {count_name(model): "auto"}).fit(X, y)


def test_the_range_of_a_subclass_with_its_own_fit_is_searched_as_given():
    model, space = with_plain_fit(GB), {"n_estimators": range(2, 30)}
    search = search_of(model, space, n_iter=None, max_time=600, callback=enough).fit(X, y)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


@pytest.fixture
def fits_by_the_clock(clock, monkeypatch):
    """Note GradientBoosting's fits. A round costs its depth times the root of its rows."""
    fit, should_stop, fits = ensemble.GradientBoostingRegressor.fit, Stopper.should_stop, []

    def noted_fit(model, X, y, monitor=None):
        fits.append({"a round": model.max_depth * len(X) ** 0.5, "planned": model.n_estimators})
        clock.now += 0 if monitor else model.n_estimators * fits[-1]["a round"]
        return fit(model, X, y, monitor=monitor)

    def tick(stopper, n_rounds, loss=None):
        clock.now += fits[-1]["a round"]
        return should_stop(stopper, n_rounds, loss)

    monkeypatch.setattr(ensemble.GradientBoostingRegressor, "fit", noted_fit)
    monkeypatch.setattr(Stopper, "should_stop", tick)
    return fits


def test_a_refit_planned_from_a_tiny_sample_gets_most_of_its_rounds(fits_by_the_clock, clock):
    model = ensemble.GradientBoostingRegressor(max_depth=1, random_state=0)
    search = GWOSearchCV(model, n_iter=None, max_time=25_000, random_state=0)
    search.fit(*make_friedman1(3000, 5, noise=3, random_state=0))
    assert search.cv_results_["n_resources"].max() < 1000
    assert search.best_params_["n_estimators"] >= 0.8 * fits_by_the_clock[-1]["planned"]
    assert clock.now <= 25_000


@pytest.mark.filterwarnings("ignore:max_time was too short")
@pytest.mark.parametrize("untuned_fits", [2.6, 3.5])
def test_a_very_short_time_still_finishes_the_own_settings(untuned_fits, fits_by_the_clock, clock):
    model = ensemble.GradientBoostingRegressor(max_depth=4, random_state=0)
    space = {"n_estimators": "auto", "learning_rate": "auto", "max_depth": [1, 4]}
    seconds = untuned_fits * 100 * 4 * 3000**0.5
    search = GWOSearchCV(model, space, n_iter=None, max_time=seconds, cv=3, random_state=0)
    search.fit(*make_friedman1(3000, 5, random_state=0))
    assert not search.cv_results_["dropped"][0]
    assert clock.now <= seconds


def test_the_summary_says_when_the_deadline_cut_the_refit_short(clock, monkeypatch):
    def slow_refit(stopper, n_rounds, loss=None):
        clock.now += 0.01 if loss else 0.8
        return should_stop(stopper, n_rounds, loss)

    should_stop = Stopper.should_stop
    monkeypatch.setattr(Stopper, "should_stop", slow_refit)
    model = ensemble.GradientBoostingRegressor(random_state=0)
    search = search_of(model, n_iter=None, max_time=100, callback=enough).fit(X, y)
    said = " ".join(search.summary().split())
    assert f"cut the refit short, at n_estimators={search.best_estimator_.n_estimators} of" in said
    assert " late" not in said


def test_a_fit_that_time_stops_has_more_rounds_than_the_untuned_one(fits_by_the_clock):
    model = ensemble.GradientBoostingRegressor(max_depth=1, random_state=0)
    search = search_of(model, n_iter=None, max_time=4200).fit(
        *make_friedman1(150, 5, random_state=0)
    )
    assert search.best_index_ == 1


def test_a_booster_that_never_stops_improving_is_on_time(clock, monkeypatch):
    def tick(stopper, n_rounds, loss=None):
        clock.now += 0.1
        return should_stop(stopper, n_rounds, -n_rounds if loss else None)

    should_stop = Stopper.should_stop
    monkeypatch.setattr(Stopper, "should_stop", tick)
    model = ensemble.GradientBoostingRegressor(max_depth=1, random_state=0)
    search = GWOSearchCV(model, n_iter=None, max_time=100, random_state=0).fit(X, y)
    assert clock.now <= 100
    assert search.best_params_["n_estimators"] > 100
