"""Seeded results of release 0.2.0. Only a deliberate change of a strategy may alter them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import make_friedman1
from sklearn.linear_model import Ridge
from support import HILL_SPACE, HILL_X, hill_search

from skgwo import GWOFeatureSelector

GRID = {"a": [0.0, 0.2, 0.4, 0.6, 0.8], "b": [0.1, 0.3, 0.5, 0.7, 0.9]}
SEARCHES = {
    "plain": {},
    "racing": {"racing": True, "cv": 5},
    "branches": {"space": [HILL_SPACE, {"a": [0.1, 0.5, 0.9], "c": ["x", "y"]}]},
    "constraint": {"constraint": lambda params: params["a"] + params["b"] < 1},
    "grid": {"space": GRID},
    "paper": {"strategy": "gwo", "pack_size": 4},
}
# For each search: every row's a, every row's number of scored folds, the best row and its score.
PINNED_SEARCHES = {
    "plain": (
        [
            0.1579,
            0.3339,
            0.5945,
            0.7009,
            0.4732,
            0.5592,
            0.3882,
            0.3203,
            0.269,
            0.3203,
            0.0345,
            0.2318,
        ],
        "333333333333",
        8,
        0.535,
    ),
    "racing": (
        [
            0.1579,
            0.3339,
            0.5945,
            0.7009,
            0.4732,
            0.5592,
            0.369,
            0.4129,
            0.2216,
            0.0001,
            0.269,
            0.2607,
        ],
        "555551555155",
        10,
        0.5341,
    ),
    "branches": (
        [0.5, 0.8021, 0.1, 0.425, 0.1557, 0.3099, 0.3632, 0.3642, 0.3261, 0.3642, 0.271, 0.2967],
        "333333333333",
        11,
        0.5352,
    ),
    "constraint": (
        [
            0.1579,
            0.3339,
            0.1666,
            0.5031,
            0.4042,
            0.3655,
            0.3245,
            0.0392,
            0.1748,
            0.227,
            0.2756,
            0.0414,
        ],
        "333333333333",
        10,
        0.5243,
    ),
    "grid": (
        [0.0, 0.2, 0.4, 0.6, 0.2, 0.4, 0.0, 0.6, 0.2, 0.8, 0.4, 0.8],
        "333333333333",
        4,
        0.5162,
    ),
    "paper": (
        [
            0.3995,
            0.5068,
            0.8601,
            0.8803,
            0.5229,
            0.7821,
            0.3376,
            0.5978,
            0.3277,
            0.8049,
            0.8221,
            0.2376,
        ],
        "333333333333",
        8,
        0.533,
    ),
}
# For each strategy: the subsets in order, a digit for each column, and the selected one.
PINNED_SELECTORS = {
    "auto": (
        "3 03 035 0135 013459 0123456789 012459 013456789 0139 1359 0123459 013457 01349 "
        "01345689 01345 012345679 01457 0145 012349 01459 013469 01234 0134 1349",
        [0, 1, 3, 4],
    ),
    "gwo": (
        "245679 123579 02456789 06789 089 7 3679 35789 589 0236 378 356789 78 3689 03679 39 "
        "23679 3579 03567 1356789 0379 034679 369 036789",
        [3, 9],
    ),
}


def searched(name):
    search = hill_search(**SEARCHES[name]).fit(HILL_X)
    results = search.cv_results_
    scores = [results[f"split{k}_test_score"] for k in range(search.n_splits_)]
    return (
        [params["a"] for params in results["params"]],
        "".join(map(str, np.isfinite(scores).sum(axis=0))),
        search.best_index_,
        search.best_score_,
    )


def selected(strategy):
    X, y = make_friedman1(60, 10, noise=1.0, random_state=0)
    options = {"n_iter": 24, "cv": 3, "size_penalty": 0.15, "random_state": 0}
    selector = GWOFeatureSelector(Ridge(), strategy=strategy, **options).fit(X, y)
    subsets = ["".join(map(str, subset)) for subset in selector.history_["features"]]
    return " ".join(subsets), selector.get_support(indices=True).tolist()


@pytest.mark.parametrize("name", SEARCHES)
def test_a_seeded_search_tries_the_same_candidates(name):
    tried, n_folds, best_index, best_score = searched(name)
    assert_allclose(tried, PINNED_SEARCHES[name][0], atol=1e-4)
    assert (n_folds, best_index, pytest.approx(best_score, abs=1e-4)) == PINNED_SEARCHES[name][1:]


@pytest.mark.parametrize("strategy", ["auto", "gwo"])
def test_a_seeded_selector_tries_the_same_subsets(strategy):
    assert selected(strategy) == PINNED_SELECTORS[strategy]
