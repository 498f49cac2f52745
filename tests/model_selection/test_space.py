"""What param_distributions can hold, seen through the search."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import ParameterGrid, RandomizedSearchCV
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from support import FITS, HILL_SPACE, HILL_X, Hill, hill_search

from skgwo import GWOSearchCV
from skgwo.model_selection.space._space import SearchSpace

ONE_FOLD = [([0], [1])]


def tried(space, **options):
    return hill_search(space, cv=ONE_FOLD, **options).fit(HILL_X).cv_results_["params"]


class OnlyRvs:
    def __init__(self, draw):
        self.draw = draw

    def rvs(self, random_state=None):
        return self.draw(random_state)


DISTRIBUTIONS = [
    stats.loguniform(1e-3, 1e3),
    stats.norm(),
    stats.expon(scale=3),
    stats.randint(1, 9),
    stats.randint(0, 2**31),
    stats.poisson(4),
    stats.geom(0.2),
    stats.rv_discrete(values=([0.5, 2.5, 7], [0.1, 0.6, 0.3])),
    OnlyRvs(lambda state: state.gamma(2)),
]


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_uniform_positions_are_fair_draws_and_the_ends_are_valid(distribution):
    space = SearchSpace({"c": distribution}, 10, seed=0)
    ours = [params["c"] for params in space.decode(np.linspace(0, 1, 2000)[:, None])]
    state = np.random.RandomState(0)
    theirs = [distribution.rvs(random_state=state) for _ in range(1000)]
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 0.01
    assert np.isfinite(ours).all()
    assert isinstance(ours[0], int | np.integer) == isinstance(theirs[0], int | np.integer)
    if hasattr(distribution, "support"):
        low, high = distribution.support()
        assert low <= min(ours) <= max(ours) <= high


@pytest.mark.parametrize(
    "values",
    [
        [[1], [1, 2], {"k": 1}, {1, 2}, np.eye(2), SVC(), len],
        (None, 3, "auto", 1, 1.0, True, np.nan),
        range(5, 0, -1),
    ],
)
@pytest.mark.parametrize("strategy", ["auto", "guided"])
def test_listed_values_are_passed_on_as_given(values, strategy):
    found = [params["c"] for params in tried({"c": values}, n_iter=len(values), strategy=strategy)]
    assert sorted(map(id, found)) == sorted(map(id, values))


@pytest.mark.parametrize(
    "values",
    [
        np.arange(24).reshape(12, 2),
        stats.dirichlet([1, 1]),
        OnlyRvs(lambda state: (state.randint(99),) * 2),
    ],
)
def test_values_can_be_vectors(values):
    assert {np.size(params["c"]) for params in tried({"c": values}, n_iter=8)} == {2}


def test_numbers_are_searched_in_order_beside_other_values():
    space = SearchSpace({"c": [8, None, 0.5, "auto", 2]}, 5, seed=0)
    along = space.decode(np.linspace(0.1, 0.9, 5)[:, None])
    assert [params["c"] for params in along] == [0.5, 2, 8, None, "auto"]
    shuffled = np.random.default_rng(0).permutation(np.linspace(0, 1, 501))
    assert hill_search({"a": shuffled}, n_iter=14).fit(HILL_X).best_params_["a"] == pytest.approx(
        0.3, abs=0.05
    )


@pytest.mark.parametrize(
    ("space", "size"),
    [
        ({}, 1),
        ({"a": [1]}, 1),
        ({"a": [1, 1, 1]}, 1),
        ({"a": stats.uniform(1, 0)}, 1),
        ({"a": [1, 2, 3], "c": ["x", "y"]}, 6),
        ({"a": stats.randint(0, 3), "b": stats.bernoulli(0.01)}, 6),
        ([{"a": [1, 2]}, {"a": stats.randint(2, 4)}, {}, {"b": [1]}], 5),
    ],
)
def test_a_small_space_is_covered_once_with_one_warning(space, size):
    with pytest.warns(UserWarning, match=f"total space of parameters {size} is smaller") as caught:
        found = tried(space, n_iter=50)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert len(found) == len(FITS) == len(set(FITS)) == size


@pytest.mark.filterwarnings("ignore:The total space")
@given(
    grids=st.lists(
        st.dictionaries(
            st.sampled_from("abc"), st.lists(st.integers(0, 3), min_size=1, max_size=3)
        ),
        min_size=1,
        max_size=3,
    ),
    n_iter=st.integers(1, 25),
    strategy=st.sampled_from(["auto", "guided", "gwo"]),
)
def test_candidates_are_distinct_members_of_the_grid(grids, n_iter, strategy):
    everything = {frozenset(params.items()) for params in ParameterGrid(grids)}
    found = [frozenset(p.items()) for p in tried(grids, n_iter=n_iter, strategy=strategy)]
    assert len(found) == len(set(found)) == min(n_iter, len(everything))
    assert set(found) <= everything


@pytest.mark.parametrize("n_iter", [3, 12])
def test_a_grid_with_nothing_to_learn_gets_randomized_searchs_rows(n_iter):
    space = {"a": [3, 1, 2], "b": range(4)}
    theirs = RandomizedSearchCV(Hill(), space, n_iter=n_iter, random_state=0).fit(HILL_X)
    assert tried(space, n_iter=n_iter) == theirs.cv_results_["params"]


def test_a_huge_space_is_not_enumerated():
    found = tried({"a": range(10**15), "b": range(10**30), "c": range(10**6)}, n_iter=10)
    assert len(found) == 10
    assert all(type(value) is int for params in found for value in params.values())


def test_fifty_parameters():
    names = [f"p{i}" for i in range(50)]

    class Wide(Hill):
        def set_params(self, **params):
            return super().set_params(a=params.get("p0", 0), b=params.get("p1", 0))

    kinds = itertools.cycle([stats.uniform(), stats.uniform(), list("xyz"), stats.randint(0, 9)])
    assert len(tried(dict(zip(names, kinds, strict=False)), estimator=Wide(), n_iter=30)) == 30


def test_a_converged_pack_on_integers_repeats_nothing_and_is_silent(capsys):
    tried({"a": stats.randint(-5, 6), "b": stats.randint(-5, 6)}, n_iter=100, strategy="gwo")
    assert len(set(FITS)) == len(FITS) == 100
    assert capsys.readouterr() == ("", "")


def test_a_parameter_stays_in_its_branch(data):
    C = stats.loguniform(0.01, 10)
    space = [{"kernel": ["linear"], "C": C}, {"kernel": ["rbf"], "C": C, "gamma": C}]
    search = GWOSearchCV(SVC(), space, cv=2, random_state=0).fit(*data)
    seen = {(params["kernel"], "gamma" in params) for params in search.cv_results_["params"]}
    assert seen == {("linear", False), ("rbf", True)}


@pytest.mark.parametrize("strategy", ["auto", "gwo"])
def test_every_branch_is_tried(strategy):
    space = [{"c": [i], "a": stats.uniform()} for i in range(11)]
    assert {params["c"] for params in tried(space, n_iter=11, strategy=strategy)} == set(range(11))


def test_the_budget_flows_to_the_better_branch():
    space = [{"c": [i], "a": stats.uniform(), "b": stats.uniform(3 * i, 1)} for i in range(3)]
    assert sum(params["c"] == 0 for params in tried(space, n_iter=30)) >= 18


def test_a_step_and_its_own_parameters(data):
    space = [{"model": [SVC()], "model__gamma": [0.1, 1]}, {"model": [LogisticRegression()]}]
    pipeline = Pipeline([("model", DummyClassifier())])
    first = {"model": LogisticRegression()}
    search = GWOSearchCV(pipeline, space, n_iter=3, cv=2, initial_params=first).fit(*data)
    assert search.cv_results_["params"][0]["model"] is space[1]["model"][0]
    assert space[0]["model"][0].gamma == "scale"


def test_initial_params_come_first_and_exactly():
    first = [{"a": 0.1, "b": 1.0}, {"a": 0.123456789}]
    found = tried(HILL_SPACE | {"a": stats.loguniform(0.01, 1)}, initial_params=first)
    assert (found[0], found[1]["a"], len(found)) == (first[0], 0.123456789, 12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": {"secnds": [1]}}, "Invalid parameter 'secnds'.*Did you mean 'seconds'"),
        ({"space": [{"a": [1]}, {"c__x": [1]}]}, "Invalid parameter 'c__x'"),
        ({"space": {"a": []}}, "'a' has an empty list"),
        ({"space": {"c": "rbf"}}, "'c' needs a list"),
        ({"space": {"c": 3}}, "'c' needs a list"),
        ({"space": {"a": stats.loguniform(0, 1)}}, "distribution for parameter 'a'"),
        ({"space": {"a": stats.randint(5, 2)}}, "distribution for parameter 'a'"),
        ({"space": {"a": stats.loguniform}}, "distribution for parameter 'a'"),
        ({"space": []}, "param_distributions is an empty list"),
        ({"space": [["a"]]}, "param_distributions must be"),
        ({"n_iter": 0}, "'n_iter' parameter"),
        ({"strategy": "guidde"}, "Did you mean 'guided'"),
        ({"strategy": "vgwo", "pack_size": 2}, "pack_size must be at least 3"),
        ({"initial_params": {"a": 2, "b": 0}}, "initial_params holds {'a': 2}"),
        ({"initial_params": [{"a": 0}, {"a": 1}], "n_iter": 1}, "Raise n_iter"),
        ({"steer_by": "r2"}, "steer_by='r2' needs scoring with several"),
        ({"scoring": ["r2"], "steer_by": "r3"}, "steer_by='r3' is not one of"),
        ({"max_time": "1h"}, "max_time"),
        ({"patience": 0}, "'patience' parameter"),
    ],
)
def test_bad_input_is_named_before_any_fit(options, message, tmp_path):
    with pytest.raises((TypeError, ValueError), match=message):
        hill_search(checkpoint=tmp_path / "run", **options).fit(HILL_X)
    assert not FITS
    assert not (tmp_path / "run").exists()


def test_branches_share_a_coordinate_only_for_equal_distributions():
    def dim(first, second):
        return SearchSpace([{"a": first}, {"a": second}], 10, 0).dim

    def histogram(counts):
        return stats.rv_histogram((counts, [0, 1, 2]), density=True)()

    assert dim(stats.uniform(0, 1), stats.uniform(0, 1)) == 2
    assert dim(stats.randint(0, 9), stats.randint(0, 9)) == 2
    assert dim(stats.uniform(0, 1), stats.uniform(0, 2)) == 3
    assert dim(stats.uniform(0, 1), stats.norm(0, 1)) == 3
    assert dim(histogram([1, 9]), histogram([9, 1])) == 3


class OnlyDraws(stats.rv_continuous):
    def _rvs(self, size=None, random_state=None):
        return random_state.uniform(2, 3, size)


@pytest.mark.parametrize(
    "distribution", [OnlyDraws()(), stats.zipf(1.1), stats.beta(0.1, 0.1), stats.beta(1, 0.05)]
)
def test_awkward_distributions_fill_the_budget(distribution):
    search = hill_search({"c": distribution}, n_iter=20).fit(HILL_X)
    values = {params["c"] for params in search.cv_results_["params"]}
    low, high = distribution.support()
    assert len(values) == 20
    assert low <= min(values) <= max(values) <= high
