import io

import numpy as np
import pytest
from long_runs import X, make, y
from matplotlib import pyplot
from numpy.testing import assert_array_equal
from scipy.stats import halfnorm, loguniform, uniform
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from support import HILL_X, Hill, bowl, hill_search

from skgwo import gwo_minimize, plot
from skgwo.benchmarks import Comparison, Trial


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def raced():
    return make("racing").fit(X, y)


@pytest.fixture(scope="module")
def selector():
    return make("select").fit(X, y)


def test_convergence_of_each_front_end_on_given_axes(raced, selector):
    result, ax = gwo_minimize(bowl, [(-5, 5)] * 2, maxfev=500, rng=0), pyplot.gca()
    assert plot.convergence(result, ax=ax) is ax
    assert_array_equal(ax.lines[0].get_xydata()[:-1], result.history)
    assert ax.get_yscale() in ("log", "symlog")
    for fitted in (raced, selector):
        curve = plot.convergence(fitted).lines[0].get_ydata()
        assert (np.diff(curve) >= 0).all()
        assert fitted.best_score_ in curve


def test_parameters_get_log_linear_and_category_axes():
    space = [{"a": loguniform(1e-6, 1), "b": uniform(1, 1), "c": [10, None, 2]}, {"b": [0.8]}]
    search = hill_search(space, n_iter=30, strategy="gwo", pack_size=30).fit(HILL_X)
    a, b, c = plot.parameters(search)
    assert (a.get_xscale(), b.get_xscale()) == ("log", "linear")
    assert [label.get_text() for label in c.get_xticklabels()] == ["2", "10", "None"]
    assert [len(ax.collections[0].get_offsets()) for ax in (a, b)] == [29, 30]
    assert a.figure.axes[-1].get_ylabel() == "candidate"
    with pytest.raises(ValueError, match="no parameter 'bb'"):
        plot.parameters(search, ["bb"])


def test_parameters_show_dropped_candidates_below_the_best(raced):
    [crosses] = [line for line in plot.parameters(raced, "a")[0].lines if line.get_marker() == "x"]
    assert len(crosses.get_ydata()) == raced.cv_results_["dropped"].sum()
    assert (crosses.get_ydata() < raced.best_score_).all()


def test_subset_sizes(selector):
    line = plot.subset_sizes(selector).lines[0]
    assert_array_equal(line.get_ydata(), selector.best_by_size_["mean_test_score"])
    with pytest.raises(ValueError, match="Call fit first"):
        plot.subset_sizes(make("select"))


def test_convergence_zooms_past_poor_candidates_and_keeps_its_legend_off_the_data():
    search = hill_search(scoring=lambda m, X: -1e6 if m.a > 0.6 else m.score(X)).fit(HILL_X)
    ax = plot.convergence(search, label="ours")
    ax.figure.canvas.draw()
    assert search.cv_results_["mean_test_score"].min() == -1e6
    assert -5 < ax.get_ylim()[0] < search.best_score_ < ax.get_ylim()[1]
    assert ax.get_legend().get_window_extent().y0 >= ax.get_window_extent().y1


def test_convergence_marks_each_point_that_it_cuts_off_also_after_a_second_run():
    search = hill_search(scoring=lambda m, X: -1e6 if m.a > 0.6 else m.score(X)).fit(HILL_X)
    ax = plot.convergence(search, ax=plot.convergence(search))
    below = np.flatnonzero(search.cv_results_["mean_test_score"] < ax.get_ylim()[0]) + 1
    marks = [line.get_xdata().tolist() for line in ax.lines if line.get_marker() == "v"]
    assert len(below)
    assert marks == [below.tolist()] * 2


def test_plots_do_not_compare_scores_of_different_sizes():
    search = hill_search(n_iter=5, cv=2).fit(HILL_X)
    scores = np.array([0.7, 0.9, 0.5, 0.95, 0.6])
    search.cv_results_ |= dict.fromkeys(["mean_test_score", "split0_test_score"], scores)
    search.cv_results_["n_resources"] = np.array([10, 10, 30, 10, 30])
    assert plot.convergence(search).lines[0].get_ydata().tolist() == [0.7, 0.9, 0.5, 0.5, 0.6]
    [panel] = plot.parameters(search, "a")
    assert panel.collections[1].get_offsets()[0, 1] == 0.6


def test_parameters_take_scales_and_bounds_from_the_space():
    space = {"a": loguniform(1e-3, 1e-1), "b": halfnorm(), "c": [1, 3, 10, 30]}
    search = RandomizedSearchCV(Hill(), space, n_iter=2, cv=2, random_state=0).fit(HILL_X)
    axes = plot.parameters(search, ax=pyplot.subplots(3)[1])
    assert [ax.get_xscale() for ax in axes] == ["log", "linear", "log"]
    bounds = [sorted(line.get_xdata()[0] for line in ax.lines) for ax in axes]
    assert bounds == [[1e-3, 1e-1], [0], [1, 30]]
    assert axes[0].get_xlim()[0] < 1e-3 < 1e-1 < axes[0].get_xlim()[1]


def test_importances_of_any_search_and_of_too_few_rows():
    space = {"a": [0.3, 0.5], "b": [0, 0.4, 0.8, 1.2, 1.6]}
    search = GridSearchCV(Hill(), space, cv=2).fit(HILL_X)
    ax = plot.importances(search)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "a"]
    variances = np.var([0.64, 0.16, 0, 0.16, 0.64]), np.var([0, 0.04])
    assert ax.containers[0].datavalues == pytest.approx(variances / np.sum(variances), abs=0.01)
    assert "too few" in plot.importances(hill_search(n_iter=3).fit(HILL_X), ax=ax).get_title()


def test_convergence_against_seconds(raced, selector):
    results = raced.cv_results_
    n_fits = np.isfinite([results[f"split{k}_test_score"] for k in range(3)]).sum(axis=0)
    total = n_fits @ (results["mean_fit_time"] + results["mean_score_time"])
    for fitted, seconds in ((raced, total), (selector, selector.seconds_.sum())):
        assert plot.convergence(fitted, x="seconds").lines[0].get_xdata()[-1] == pytest.approx(
            seconds
        )


def test_feature_frequencies(selector):
    selected = plot.feature_frequencies(selector).containers[0]
    assert sorted(selected.datavalues) == sorted(selector.feature_frequencies_[selector.support_])


def test_pack_path_follows_the_best_wolf():
    ax = plot.pack_path(bowl, [(-5, 5)] * 2, [[[4, 4], [-3, 0]], [[1, 1], [2, 2], [3, 3]]])
    assert ax.lines[0].get_xydata().tolist() == [[-3, 0], [1, 1]]


def test_comparison_shows_the_median_error():
    trials = [
        Trial("p", "s", run, 2, 1.0, f, 10, ((1, 9.0), (5, f))) for run, f in enumerate([2, 3, 8])
    ]
    errors = plot.comparison(Comparison(trials), "p").lines[0].get_ydata()
    assert (errors[0], errors[-1]) == (8, 2)


def finals(table, problem="p", **setting):
    return [
        Trial(problem, solver, run, 2, 0.0, fun, 10, ((1, fun),) if fun < np.inf else (), **setting)
        for solver, values in table.items()
        for run, fun in enumerate(values)
    ]


def test_the_band_spans_the_middle_half_of_the_chosen_shift():
    results = Comparison(finals({"s": [7, 8, 9]}) + finals({"s": [1, 2, 4, 8]}, shift=1))
    [band] = plot.comparison(results, "p (shift 1)").collections
    assert set(band.get_paths()[0].vertices[:, 1]) == {1.75, 5}
    with pytest.raises(ValueError, match=r"one of \[.*'p \(shift 1\)'.*got 'p \(shift 2\)'"):
        plot.comparison(results, "p (shift 2)")


def test_a_trial_without_a_history_shows_as_a_point():
    [line] = plot.comparison(Comparison([Trial("p", "s", 0, 2, 1.0, 4.0, 10, ())]), "p").lines
    assert line.get_xydata()[np.isfinite(line.get_ydata())].tolist() == [[10, 3]]
    assert line.get_marker() == "o"


def test_final_errors_has_a_box_of_each_solvers_feasible_runs():
    ax = plot.final_errors(Comparison(finals({"a": [0, 2, 3, 4, 50, np.inf], "b": [np.inf]})), "p")
    heights = np.concatenate([line.get_ydata() for line in ax.lines])
    assert set(heights[np.isfinite(heights)]) == {0, 2, 3, 4, 50}
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert labels == ["a\n(1 infeasible)", "b\n(1 infeasible)"]


def test_critical_difference_joins_the_ranks_within_it():
    table = {"c": [3], "a": [1], "b": [2]}
    trials = [trial for problem in "pqrs" for trial in finals(table, problem)]
    ax = plot.critical_difference(Comparison(trials + finals({"a": [1]}, "not run by all")))
    # Nemenyi's tabulated 2.343 for three solvers, times sqrt(3 * 4 / (6 * 4)).
    assert ax.get_title() == "Average rank on 4 problems; critical difference 1.66"
    bars = [line.get_xdata().tolist() for line in ax.lines if len(line.get_xdata()) == 2]
    assert bars == [[1, 2], [2, 3]]
    assert [text.get_text() for text in ax.texts] == ["a (1.00)", "b (2.00)", "c (3.00)"]
    with pytest.raises(ValueError, match="at least two solvers"):
        plot.critical_difference(Comparison(finals({"a": [1]})))


def test_names_stay_text_in_every_plot_of_a_comparison():
    names, problem = ["_mine", "GWO_$1_$2"], "$f_$"
    results = Comparison(finals({name: [1, 2] for name in names}, problem))
    curves, boxes = plot.comparison(results, problem), plot.final_errors(results, problem)
    for ax in (curves, boxes, plot.critical_difference(results)):
        ax.figure.savefig(io.BytesIO(), dpi=20)
    assert [text.get_text() for text in curves.get_legend().get_texts()] == names
    assert [text.get_text() for text in boxes.get_xticklabels()] == names


def test_a_uniform_parameter_stays_linear_and_long_labels_stay_distinct(selector):
    space = {"a": uniform(0, 6), "c": ["x" * 30 + "1", "x" * 30 + "2"]}
    a, c = plot.parameters(hill_search(space, initial_params={"a": 1e-5}).fit(HILL_X))
    assert a.get_xscale() == "linear"
    assert len({label.get_text() for label in c.get_xticklabels()}) == 2
    with pytest.raises(ValueError, match="use subset_sizes"):
        plot.parameters(selector)
