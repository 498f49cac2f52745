import pickle
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from long_runs import X, y
from scipy.stats import dirichlet, expon, loguniform, norm, sem, uniform
from sklearn import config_context
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import ElasticNet, Ridge
from sklearn.model_selection import ParameterGrid, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.tree import DecisionTreeRegressor
from support import FITS, HILL_SPACE, HILL_X, HOOKS, Hill, hill_search

from skgwo import GWOFeatureSelector, GWOSearchCV
from skgwo.model_selection._facts import SearchFacts

SAMPLES = Path(__file__).parents[1] / "runs" / "samples"
UNIT = uniform(0, 1)
# What each of three folds adds to a made-up score. Their standard error is 0.01.
LEVELS = np.array([-1, 0, 1]) * 0.01 * 3**0.5


def made_up(space, score, n=40, estimator=None, params=None, **columns):
    """Return a search whose results are set by hand: random candidates, scored by a formula."""
    rng, branches = np.random.default_rng(0), [space] if isinstance(space, dict) else space

    def draw(given):
        is_listed = not hasattr(given, "rvs")
        return given[rng.integers(len(given))] if is_listed else given.ppf(rng.random())

    params = params or [
        {name: draw(given) for name, given in branches[row % len(branches)].items()}
        for row in range(n)
    ]
    folds = np.array([score(**row) for row in params], float)[:, None] + LEVELS
    search, times = hill_search(space, estimator), np.full(len(params), 0.001)
    search.n_splits_, search.stop_reason_ = 3, "n_iter"
    search.cv_results_ = {
        "params": params,
        "mean_test_score": folds.mean(axis=1),
        **{f"split{k}_test_score": folds[:, k] for k in range(3)},
        **{"mean_fit_time": times, "mean_score_time": times, "std_score_time": 0 * times},
        **{name: np.array(column) for name, column in columns.items()},
    }
    return search


def with_facts(search, **facts):
    search._facts = SearchFacts(search.param_distributions, **facts)
    return search


def said(fitted):
    return " ".join(fitted.summary().split())


def widened(search):
    return re.findall(r"widen (\w+) (\w+)", said(search))


@pytest.mark.parametrize(
    ("space", "score", "shares"),
    [
        # Variances add, and go with the square of a slope.
        ({"a": UNIT, "b": UNIT, "c": UNIT}, lambda a, b, c: 2 * a + b, [0.8, 0.2, 0]),
        # A pure interaction is shared equally.
        ({"a": UNIT, "b": UNIT, "c": UNIT}, lambda a, b, c: (a - 0.5) * (b - 0.5), [0.5, 0.5, 0]),
        # On its own scale, a log-uniform parameter is like a uniform one.
        ({"a": loguniform(1e-3, 1), "b": UNIT}, lambda a, b: np.log10(a) + b, [0.9, 0.1]),
        # A fair coin's variance is 1/4, and a uniform's 1/12.
        ({"a": [None, "x"], "b": UNIT, "c": [7]}, lambda a, b, c: (a is None) + b, [0.75, 0.25, 0]),
        # The branches' means are 0.5 and 1.5, and each range counts in half of the space.
        (
            [{"a": ["p"], "b": UNIT}, {"a": ["q"], "c": UNIT}],
            lambda a, b=0, c=0: b + 3 * c,
            [6 / 16, 1 / 16, 9 / 16],
        ),
    ],
)
def test_importances_match_variances_worked_by_hand(space, score, shares):
    found = made_up(space, score).param_importances_
    assert [found[name] for name in sorted(found)] == pytest.approx(shares, abs=0.02)
    assert list(found.values()) == sorted(found.values(), reverse=True)


def test_importances_outlast_failed_dropped_and_wild_rows():
    search = made_up(HILL_SPACE, lambda a, b: 2 * a + b, dropped=np.arange(40) % 2 == 1)
    results = search.cv_results_
    results["split0_test_score"] += 5  # a dropped row must not gain from having the easy fold
    results["mean_test_score"] += 5 / 3
    for key in ("split1_test_score", "split2_test_score", "mean_test_score"):
        results[key][results["dropped"]] = np.nan
        results[key][0] = np.nan
    assert search.param_importances_["a"] == pytest.approx(0.8, abs=0.01)
    assert "80 fits of 40 candidates (20 dropped early, 1 failed)" in said(search)
    wild = made_up(HILL_SPACE, lambda a, b: -(10 ** (600 * (b - 0.5))) if b > 0.7 else a)
    assert wild.param_importances_["b"] > 0.9


def test_scores_of_different_sizes_are_never_compared():
    small = made_up(HILL_SPACE, lambda a, b: 0).cv_results_["params"]
    large = sorted(small, key=lambda row: row["b"])[-4:]
    sizes = [400] * 40 + [1200] * 4
    search = made_up(HILL_SPACE, lambda a, b: 2 * a + b, params=small + large, n_resources=sizes)
    for key in (key for key in search.cv_results_ if key.endswith("_score")):
        search.cv_results_[key][40:] -= 9
    assert search.param_importances_["a"] == pytest.approx(0.8, abs=0.01)
    best = max(range(4), key=lambda row: 2 * large[row]["a"] + large[row]["b"])
    assert f"(row {40 + best} of cv_results_)" in said(search)
    assert "trained on 1,200 rows" in said(search)
    assert "on 400 training rows" in said(search)
    gain = 2 * (large[best]["a"] - small[0]["a"]) + large[best]["b"] - small[0]["b"]
    assert f"Gain: {gain:+.4g} ± 0" in said(with_facts(search, own_index=0))
    assert "Both were trained on 400 rows" in said(search)


def test_a_thousand_rows_are_thinned_without_bending_the_shares():
    params = [
        dict(zip("ab", row, strict=True)) for row in np.random.default_rng(0).random((1000, 2))
    ]
    crowd = [{"a": 0.99 + row["a"] / 100, "b": row["b"]} for row in params[50:]]
    search = made_up(HILL_SPACE, lambda a, b: 2 * a + b, params=crowd + params[:50])
    assert search.param_importances_["a"] == pytest.approx(0.8, abs=0.01)


@settings(max_examples=12)
@given(st.lists(st.sampled_from([0, 0.5, 1, -1e200, np.nan, -np.inf]), min_size=1, max_size=12))
def test_any_scores_give_a_summary_and_shares_that_sum_to_one(scores):
    stream = iter(scores)
    space = [{"a": expon(), "c": [None, 1, 2]}, {"b": range(9)}]
    search = made_up(space, lambda **_: next(stream), len(scores))
    assert "nan" not in search.summary() + search._report().as_html()
    if hasattr(search, "param_importances_"):
        assert sum(search.param_importances_.values()) == pytest.approx(1)
        assert min(search.param_importances_.values()) >= 0
    else:
        assert "too few" in said(search)


def test_too_few_rows_ties_and_noise_are_said_plainly():
    few = made_up(HILL_SPACE, lambda a, b: a, 3)
    assert "too few candidates to tell: 6 must have a score, not 3" in said(few)
    with pytest.raises(AttributeError, match="too few candidates"):
        _ = few.param_importances_
    assert "rough: 8 candidates" in said(made_up(HILL_SPACE, lambda a, b: a + b, 8))
    assert "all scores tie" in said(made_up(HILL_SPACE, lambda a, b: 1))
    rng = np.random.default_rng(0)
    noise = hill_search(scoring=lambda model, X: rng.normal(), n_iter=30, strategy="gwo").fit(
        HILL_X
    )
    assert "no parameter predicts the scores" in said(noise)
    assert not widened(noise)


def test_importances_are_lazy_fit_nothing_and_follow_the_next_fit():
    search = hill_search({"a": uniform(0, 3), "b": uniform(0.7, 0.2)})
    for ask in (lambda: search.param_importances_, search.summary):
        with pytest.raises(NotFittedError):
            ask()
    assert "param_importances_" not in vars(search.fit(HILL_X))
    FITS.clear()
    assert search.param_importances_["a"] > 0.9
    assert not FITS
    assert pickle.loads(pickle.dumps(search)).summary() == search.summary()
    search.set_params(param_distributions={"a": uniform(0.2, 0.2), "b": uniform(0, 3)})
    assert "Mattered: a" in said(search)  # still the old rows
    assert search.fit(HILL_X).param_importances_["b"] > 0.9


@pytest.mark.parametrize(
    ("values", "score", "advice"),
    [
        (uniform(2, 3), lambda a: a, "upwards"),
        (loguniform(1e-3, 10), lambda a: -np.log(a), "downwards"),
        ([2, 4, 8], lambda a: a, "upwards"),
        (norm(5), lambda a: a, "upwards"),
        (uniform(2, 3), lambda a: -((a - 3.5) ** 2), None),
        (uniform(2, 3), lambda a: -3 * (a - 4.6) ** 2, None),  # a peak near the end
        (uniform(2, 3), lambda a: min(a, 3.5), None),  # a plateau
        (uniform(2, 3), lambda a: a / 1000, None),  # far less than the standard error
        (uniform(0.5, 0.5), lambda a: a, None),  # a share of 1
        (uniform(0, 5), lambda a: -a, None),
        (range(1, 6), lambda a: -a, None),
    ],
)
def test_the_advice_to_widen(values, score, advice):
    for space in ({"a": values}, {"a": values, "b": uniform(2, 1)}):
        search = made_up(space, lambda a, b=0: score(a), 30)
        assert widened(search) == ([("a", advice)] if advice else [])


@pytest.mark.parametrize(
    ("model", "name", "values", "sign", "can_pass"),
    [
        (ElasticNet(), "l1_ratio", uniform(0.5, 0.5), 1, False),
        (ElasticNet(), "alpha", uniform(0.5, 0.5), 1, True),
        (ElasticNet(), "alpha", [1, 2, 3], -1, True),
        (DecisionTreeRegressor(), "min_samples_leaf", [1, 2, 3], -1, False),
        (DecisionTreeRegressor(), "min_samples_leaf", [2, 3, 4], -1, True),
        (DecisionTreeRegressor(), "min_samples_split", [2, 3, 4], -1, False),
    ],
)
def test_a_models_own_limits_are_not_ends_to_widen(model, name, values, sign, can_pass):
    space = {"step": [model], f"step__{name}": values}
    pipeline = Pipeline([("step", "passthrough")])
    search = made_up(space, lambda **row: sign * row[f"step__{name}"], 20, pipeline)
    assert bool(widened(search)) == can_pass


def test_a_lone_peak_at_the_end_of_a_grid_is_no_noise():
    space = {"a": [2, 3, 4], "b": [2, 3, 4]}
    params = list(ParameterGrid(space))
    search = made_up(space, lambda a, b: (a, b) == (4, 3), params=params)
    assert widened(search) == [("a", "upwards")]
    assert "rough" in said(search)


def test_a_range_that_another_branch_carries_on_is_not_widened():
    space = [{"a": uniform(2, 1)}, {"a": uniform(3, 1)}]
    assert not widened(made_up(space, lambda a: -abs(a - 3)))


def test_a_real_search_says_what_it_found(capsys):
    space, own = {"alpha": [1, 10, 30, 100]}, cross_val_score(Ridge(), X, y, cv=3)
    search = GWOSearchCV(Ridge(alpha=30), space, n_iter=4, cv=3, max_time=1e4, random_state=0)
    gaps = own - cross_val_score(Ridge(alpha=30), X, y, cv=3)
    text = said(search.fit(X, y))
    assert not capsys.readouterr().out
    assert f"Best: alpha=1 (row {search.best_index_} of cv_results_)" in text
    for label, folds in (("Score: R²", own), ("Gain:", gaps)):
        shown = re.search(rf"{label} (\S+) ± (\S+)", text).groups()
        assert list(map(float, shown)) == pytest.approx([folds.mean(), sem(folds)], rel=0.05)
    for phrase in ("12 fits of 4 candidates", "widen alpha downwards", "Set n_iter=None"):
        assert phrase in text
    assert "Set n_iter=None" not in said(with_facts(search, seconds=6000))
    assert "100 min" in said(search)
    assert "flatters" in said(with_facts(search, stops_early=True))
    assert "the candidate nearest" in said(with_facts(search, own_index=0, own_is_exact=False))
    search.set_params(verbose=1, estimator=Ridge()).fit(X, y)
    assert capsys.readouterr().out.endswith(search.summary() + "\n")
    assert "Gain: none" in said(search)


def test_one_fold_several_metrics_and_a_callable_refit():
    metrics = {"up": lambda m, X: m.a, "down": lambda m, X: -m.a}
    options = {"scoring": metrics, "steer_by": "down", "cv": [([0], [1])], "n_iter": 3}
    search = hill_search({"a": [1, 2, 3]}, **options).fit(HILL_X)
    assert "Score: down -1 on a single fold, which gives no estimate" in said(search)
    search.set_params(refit=lambda results: results["mean_test_up"].argmax()).fit(HILL_X)
    assert re.search(r"Best: a=3 \(row \d of cv_results_, chosen by refit\)", said(search))


def test_own_settings_that_refit_prefers_are_not_called_unbeaten():
    def worst(results):
        return results["mean_test_score"].argmin()

    search = GWOSearchCV(Ridge(alpha=1e6), {"alpha": [1, 1e6]}, n_iter=2, cv=2, refit=worst)
    assert "Gain: none: it kept the model's own settings" in said(search.fit(X, y))


def test_a_space_smaller_than_n_iter_is_said_to_be_used_up():
    with pytest.warns(UserWarning, match="smaller than n_iter"):
        search = hill_search({"a": [1, 2, 3]}, max_time=1e4).fit(HILL_X)
    assert "no new candidate was left" in said(search)
    assert "n_iter" not in said(search)
    selector = GWOFeatureSelector(Ridge(), cv=2, size_penalty=0).fit(X[:, :2], y)
    assert "no new subset was left" in said(selector)


def test_a_faster_candidate_must_be_level_with_the_best():
    params = [{"a": 1}, {"a": 2}, {"a": 3}]
    search = made_up(
        {"a": [1, 2, 3]}, lambda a: 1 / a, params=params, mean_score_time=[1, 0.2, 0.01]
    )
    assert "faster" not in said(search)
    for k, score in enumerate(1 + LEVELS + [0.004, -0.007, 0]):
        search.cv_results_[f"split{k}_test_score"][1] = score
    search.cv_results_["mean_test_score"][1] = 0.999
    assert "row 1 is within noise of the best, and predicts 5 times faster: a=2." in said(search)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning", "ignore:One or more")
@pytest.mark.parametrize("error_score", [np.nan, -9])
def test_many_failures_are_traced_to_their_setting(error_score):
    space = {"a": [0.1, 0.2, 0.7, 0.9], "b": [0, 1]}
    search = hill_search(space, Hill(fail_above=0.5), n_iter=8, error_score=error_score)
    assert "4 of 8 candidates failed: 4 of the 4 with a >= 0.7" in said(search.fit(HILL_X))
    assert "The commonest error: ValueError: a is too large." in said(search)


@pytest.mark.parametrize(
    "values",
    [iter([1, 2]), [np.ones(2), {"x": 1}, len, np.inf, 10**400], range(10**30), dirichlet([1, 1])],
)
def test_unusual_values_have_a_summary(values):
    search = hill_search({"a": UNIT, "c": values}, n_iter=8, cv=2).fit(HILL_X)
    assert "Mattered: a" in said(search)


def test_an_interrupted_search_has_a_summary():
    def interrupt():
        if len(FITS) == 24:
            raise KeyboardInterrupt

    HOOKS.append(interrupt)
    search = hill_search(refit=True)
    with pytest.raises(KeyboardInterrupt):
        search.fit(HILL_X)
    assert "interrupted" in said(search)
    assert "Nothing was refitted" in search._repr_html_()
    assert search.param_importances_.keys() == {"a", "b"}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("0.1.0-search", "Best: alpha=0.1677"),
        ("0.1.0-selector", "Kept: 4 of 10 columns: 0, 2, 5, 8."),
        ("0.2.0-selector", "Kept: 2 of 10 columns: c, f."),
        ("0.2.0-search-timed", "(10 dropped early)"),
        ("0.2.0-ensemble-regressor", "predict averages rows 0 (56%), 6 (38%), 1 (6%)"),
    ],
)
def test_pickles_of_earlier_releases(name, phrase):
    fitted = pickle.loads((SAMPLES / f"{name}.pickle").read_bytes())
    assert phrase in said(fitted)
    assert "Stopped" in fitted._report().as_html()


class Tags(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.names, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.names.add(tag)

    def handle_data(self, data):
        self.text += data


def test_the_notebook_view_is_plain_escaped_html_above_the_diagram():
    search = hill_search(HILL_SPACE | {"c": ["<i>&amp;", "<i>"]})
    assert "Stopped" not in search._repr_html_()
    html = search.fit(HILL_X)._repr_mimebundle_()["text/html"]
    ours, diagram = html.split("<style>", 1)
    assert search._repr_html_().startswith(ours)
    assert "sk-top-container" in diagram
    assert Tags(ours).names == {"div", "table", "tr", "td", "b"}
    assert f"c={search.best_params_['c']!r}" in Tags(ours).text
    assert f"width:{search.param_importances_['a']:.1%}" in ours
    with config_context(display="text"):
        assert not hasattr(search, "_repr_html_")
        assert search._repr_mimebundle_() == {"text/plain": repr(search)}


def test_the_selector_names_its_columns_and_compares_with_keeping_all(capsys):
    frame = pd.DataFrame(X[:, 2:6], columns=["<i>", "b", "c", "d"])
    selector = GWOFeatureSelector(Ridge(), n_iter=15, cv=3, size_penalty=3, random_state=0)
    with pytest.raises(NotFittedError):
        selector.summary()
    selector.set_params(verbose=1).fit(frame, y)
    assert capsys.readouterr().out.endswith(selector.summary() + "\n")
    assert "Kept: 2 of 4 columns: <i>, d." in said(selector)
    kept, every = (
        cross_val_score(Ridge(), frame[c], y, cv=3) for c in (["<i>", "d"], frame.columns)
    )
    shown = re.search(r"Gain: (\S+) ± \S+ over keeping all 4 \((\S+)", said(selector)).groups()
    assert list(map(float, shown)) == pytest.approx([(kept - every).mean(), every.mean()], abs=1e-3)
    assert Tags(selector._repr_html_().split("<style>")[0]).names == {
        "div",
        "table",
        "tr",
        "td",
        "b",
    }


def test_every_documented_stop_reason_has_its_words():
    search = made_up(HILL_SPACE, lambda a, b: a, 2).set_params(n_iter=2)
    entries = (
        re.search(r"stop_reason_ :.*\n.*", c.__doc__)[0] for c in (GWOSearchCV, GWOFeatureSelector)
    )
    reasons = set(re.findall(r'"(\w+)"', " ".join(entries)))
    texts = set()
    for reason in reasons:
        search.stop_reason_ = reason
        texts.add(search.summary())
    assert len(texts) == len(reasons) >= 7


def test_a_widened_range_that_the_checkpoint_leaves_no_room_for_is_pointed_out(tmp_path):
    def run(width, n_iter):
        space = {"a": uniform(0, width)}
        return said(hill_search(space, n_iter=n_iter, checkpoint=tmp_path / "run").fit(HILL_X))

    assert "checkpoint" not in run(0.1, 6)
    assert "raise n_iter above 6" in run(1, 6)
    extended = run(1, 8)
    assert "includes 6 candidates from the checkpoint" in extended
    assert "raise n_iter" not in extended


def test_candidates_that_time_cut_short_count_as_from_the_checkpoint(tmp_path, clock):
    def slowing_score(model, X, y):
        clock.now += 1 if clock.now < 10 else 10
        return 0.0  # so that none loses a race

    options = {"n_iter": None, "scoring": slowing_score, "refit": False, "random_state": 0}
    search = GWOSearchCV(Ridge(), max_time=40, checkpoint=tmp_path / "run", **options).fit(X, y)
    stored = len(search.cv_results_["params"])
    assert np.isnan(search.cv_results_["split4_test_score"]).any()
    assert f"includes {stored} candidates from the checkpoint" in said(search.fit(X, y))


def test_the_title_names_the_model_in_a_pipeline():
    search = GWOSearchCV(Pipeline([("model", Ridge())]), n_iter=2, cv=2).fit(X, y)
    assert search.summary().startswith("GWOSearchCV for Pipeline ending in Ridge\n")
