"""Pictures of what a search or a selector found."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from skgwo._shared import Array, suggest
from skgwo.plot._axes import _axes, _mark, _pyplot
from skgwo.plot._runs import _candidates

# Imported here only for their names, and in the functions that need them: they load
# scikit-learn, which a picture of a minimization can do without.
if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from skgwo._compat.sklearn import BaseSearchCV
    from skgwo.feature_selection import GWOFeatureSelector
    from skgwo.model_selection.summary import Candidates, Range


_MOST_BARS = 25


def parameters(
    search: BaseSearchCV,
    names: Sequence[str] | None = None,
    *,
    metric: str | None = None,
    ax: Axes | Sequence[Axes] | Array | None = None,
) -> Array:
    """Plot the score against each parameter, coloured by when each candidate was tried.

    Each axis has the scale on which the search space is even, linear or logarithmic, and dashed
    lines show the space's bounds. Other values than numbers are shown as categories. A star marks
    the best candidate. In a timed search, small dots were trained on fewer rows. A cross is a
    candidate that racing dropped, at the score that its first folds suggest.

    Parameters
    ----------
    search : fitted search
    names : sequence of str, optional
        The parameters to show; by default all.
    metric : str, optional
        As in `convergence`.
    ax : sequence of matplotlib.axes.Axes, optional
        One for each parameter.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
    """
    from skgwo.model_selection.summary import facts_of, read_space

    table = _search_candidates(search, metric)
    known = sorted({name for params in table.params for name in params})
    names = known if names is None else [names] if isinstance(names, str) else names
    for name in names:
        if name not in known:
            raise ValueError(f"The search has no parameter {name!r}.{suggest(name, known)}")
    axes = _grid(len(names)) if ax is None else np.array(ax, object).ravel()
    if len(axes) != len(names):
        raise ValueError(
            f"ax must hold {len(names)} axes, one for each parameter; got {len(axes)}."
        )
    space, scores = read_space(facts_of(search).distributions, table.params), table.means
    areas = np.where(table.sizes == table.sizes.max(), 20, 6)
    for name, panel in zip(names, axes, strict=True):
        rows = np.array([row for row, params in enumerate(table.params) if name in params])
        ranges = [branch[name] for branch in space if name in branch]
        places = _lay_out(panel, [table.params[row][name] for row in rows], ranges)
        dots = panel.scatter(places, scores[rows], c=rows, vmin=0, vmax=len(scores), s=areas[rows])
        if (dropped := table.dropped[rows]).any():
            estimates = table.expected_means[rows[dropped]]
            panel.plot(places[dropped], estimates, "x", color="0.6", markersize=4, zorder=0)
        is_best = np.isin(rows, table.ranking[:1])
        _mark(panel, places[is_best], scores[rows[is_best]])
        panel.set(xlabel=name)
        if panel.get_subplotspec() is None or panel.get_subplotspec().is_first_col():
            panel.set(ylabel=f"mean test {table.metric}")
    key = axes[0].figure.colorbar(dots, ax=list(axes), label="candidate")
    key.locator.set_params(integer=True)
    return axes


def importances(search: BaseSearchCV, *, metric: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot each parameter's share of the score's variance, as in ``param_importances_``.

    It shows the 25 largest. Where the candidates are too few to tell, or the shares mean little,
    the picture says so.

    Parameters
    ----------
    search : fitted search
        It can also be one of scikit-learn's.
    metric : str, optional
        As in `convergence`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    from skgwo.model_selection.summary import ScoreModel

    model = ScoreModel(search, _search_candidates(search, metric).metric)
    shares = {} if model.shortage else dict(list(model.shares.items())[:_MOST_BARS])
    ax = _axes(ax, size=(6.4, 1.3 + 0.3 * max(2, len(shares))))
    bars = ax.barh(range(len(shares)), list(shares.values()))
    ax.bar_label(bars, [f"{share:.0%}" for share in shares.values()], padding=3)
    ax.set_yticks(range(len(shares)), list(shares), parse_math=False)
    ax.set_xticks(np.linspace(0, 1, 5), ["0%", "25%", "50%", "75%", "100%"])
    ax.set(xlim=(0, 1.12), ylim=(max(1, len(shares)) - 0.4, -0.6))
    ax.set_xlabel(f"share of the variance in mean test {model.candidates.metric}")
    if model.caveat:
        ax.set_title(model.caveat, fontsize="medium")
    return ax


def subset_sizes(selector: GWOFeatureSelector, *, ax: Axes | None = None) -> Axes:
    """Plot the best score at each subset size, and mark the selected subset.

    Where there are ``ranking_scores_``, a dashed line shows the best of them. Those are nearly
    unbiased, while the solid line is optimistic.

    Parameters
    ----------
    selector : fitted GWOFeatureSelector
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    table = _candidates(selector, None)
    best, ax = selector.best_by_size_, _axes(ax)
    tried = table.columns["n_features"], table.means
    ax.scatter(*tried, s=10, alpha=0.3, color="grey", label="tried")
    ax.plot(best["n_features"], best["mean_test_score"], marker=".", label="best of its size")
    if ranked := getattr(selector, "ranking_scores_", None):
        sizes, means = ranked["n_features"], ranked["mean_test_score"]
        tops = [np.fmax.reduce(means[sizes == size]) for size in np.unique(sizes)]
        ax.plot(np.unique(sizes), tops, "--", color="darkorange", label="ranked inside the folds")
    _mark(ax, selector.support_.sum(), selector.best_score_, "selected")
    if best["n_features"].max() > 50:
        ax.set_xscale("log")
    else:
        ax.locator_params("x", integer=True)
    ax.set(xlabel="columns", ylabel="mean test score")
    ax.legend()
    return ax


def feature_frequencies(selector: GWOFeatureSelector, *, ax: Axes | None = None) -> Axes:
    """Plot how often the 25 most frequent columns were among the leading subsets.

    Parameters
    ----------
    selector : fitted GWOFeatureSelector
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not hasattr(selector, "feature_frequencies_"):
        raise ValueError(f"{type(selector).__name__} has no frequencies to plot. Call fit first.")
    shares, selected, ax = selector.feature_frequencies_, selector.support_, _axes(ax)
    shown = np.lexsort((~selected, -shares))[: np.count_nonzero((shares > 0) | selected)]
    shown = shown[:_MOST_BARS]
    places = np.arange(len(shown))
    for is_in, colour, label in ((True, "crimson", "selected"), (False, "0.65", "left out")):
        if (bars := selected[shown] == is_in).any():
            ax.barh(places[bars], shares[shown][bars], color=colour, label=label)
    names = getattr(selector, "feature_names_in_", np.arange(len(shares)))[shown]
    ax.set_yticks(places, list(map(str, names)), parse_math=False)
    ax.set(xlim=(0, 1), ylim=(len(shown) - 0.4, -0.6), xlabel="share of the leading subsets")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return ax


def _grid(count: int) -> Array:
    if not count:
        raise ValueError("The search has no parameters to plot.")
    n_rows, n_columns = math.ceil(count / 3), min(count, 3)
    size = 3.4 * n_columns, 2.8 * n_rows
    _, axes = _pyplot().subplots(
        n_rows, n_columns, figsize=size, sharey=True, squeeze=False, layout="constrained"
    )
    for spare in axes.ravel()[count:]:
        spare.remove()
    return axes.ravel()[:count]


def _search_candidates(search: BaseSearchCV, metric: str | None) -> Candidates:
    table = _candidates(search, metric)
    if "params" not in table.columns:
        raise ValueError(
            "search must be a hyperparameter search. For a selector, use subset_sizes."
        )
    return table


def _lay_out(ax: Axes, values: list[Any], ranges: list[Range]) -> Array:
    """Set up the x axis for a parameter's values, and return their places on it."""
    numeric = [isinstance(value, Real) and not isinstance(value, bool) for value in values]
    if all(numeric) and np.isfinite(places := np.array(values, float)).all():
        ranges = [given for given in ranges if len(given.numbers)]
        if any(given.is_log for given in ranges) and all(g.numbers[0] > 0 for g in ranges):
            ax.set_xscale("log")
        else:
            ax.locator_params("x", integer=all(given.is_whole for given in ranges))
        for bound in {min(g.bounds[0] for g in ranges), max(g.bounds[1] for g in ranges)}:
            if math.isfinite(bound) and (bound > 0 or ax.get_xscale() == "linear"):
                whole_height = ax.get_xaxis_transform()
                ax.plot([bound] * 2, [0, 1], "--", color="0.55", lw=1, transform=whole_height)
        return places
    texts = [f"{v:.4g}" if number else str(v) for v, number in zip(values, numeric, strict=True)]
    order = sorted(
        range(len(values)), key=lambda i: (0, values[i]) if numeric[i] else (1, texts[i])
    )
    labels = list(dict.fromkeys(texts[i] for i in order))
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 30 else {}
    wrapped = [textwrap.fill(label, 24) for label in labels]
    ax.set_xticks(range(len(labels)), wrapped, parse_math=False, **slanted)
    ax.set_xlim(-0.5, len(labels) - 0.5)
    return np.array([labels.index(text) for text in texts])
