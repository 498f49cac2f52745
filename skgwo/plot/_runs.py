"""Pictures of how one minimization, search or selection went."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from skgwo._shared import Array
from skgwo.optimize import make_box
from skgwo.plot._axes import _axes, _log_scale, _mark

# Imported here only for their names, and in the functions that need them: they load
# scikit-learn, which a picture of a minimization can do without.
if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from skgwo._compat.sklearn import BaseSearchCV
    from skgwo.feature_selection import GWOFeatureSelector
    from skgwo.model_selection.summary import Candidates

    Fitted: TypeAlias = BaseSearchCV | GWOFeatureSelector

_DOTS, _CUT_OFF = "candidates", "cut off"


def convergence(
    run: OptimizeResult | Fitted,
    *,
    metric: str | None = None,
    label: str | None = None,
    ax: Axes | None = None,
    x: Literal["count", "seconds"] = "count",
) -> Axes:
    """Plot the best result so far against the effort spent.

    A search's candidates are dots. The poorest are cut off, so that the line stays legible, and
    a triangle on the lower edge marks each. Where a timed search moves on to more training rows,
    the line starts afresh, since scores of different sizes cannot be compared.

    Parameters
    ----------
    run : OptimizeResult, fitted search or fitted GWOFeatureSelector
        The search can also be one of scikit-learn's.
    metric : str, optional
        For a search with several metrics. By default the one it refits by, or the first.
    label : str, optional
        The run's name in the legend.
    ax : matplotlib.axes.Axes, optional
    x : {"count", "seconds"}, default="count"
        Evaluations or candidates, or for a search or a selector the seconds that its candidates'
        fits took, added up over the workers.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if x not in ("count", "seconds"):
        raise ValueError(f"x must be 'count' or 'seconds'; got {x!r}.")
    if isinstance(run, dict):
        if "knee" in run:
            raise ValueError("run has several objectives, and so no best value. Use plot.front.")
        if metric is not None or x != "count" or not len(run["history"]):
            raise ValueError(
                "A minimizer's result needs a feasible point, and has no metric and no seconds."
            )
        counts, values = np.vstack([run["history"], [run["nfev"], run["fun"]]]).T
        ax = _axes(ax)
        ax.step(counts, values, where="post", label=label)
        ax.set(xlabel="evaluations", ylabel="best value")
        if values.min() >= 0 and values.max() > 100 * values.min():
            _log_scale(ax, values)
    else:
        table = _candidates(run, metric)
        spent = (np.ones(len(table)) if x == "count" else _seconds(run, table)).cumsum()
        ax = _axes(ax)
        [line] = ax.step(spent, _best_so_far(table), where="post", label=label)
        ax.scatter(spent, table.means, s=12, alpha=0.4, color=line.get_color(), gid=_DOTS)
        xlabel = "candidates" if x == "count" else "seconds in fits"
        ax.set(xlabel=xlabel, ylabel=f"mean test {table.metric}")
        ax.locator_params("x", integer=x == "count")
        _zoom_to_the_better(ax)
    if label:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    return ax


def pack_path(
    fun: Callable[[Array], float],
    bounds: Bounds | ArrayLike,
    packs: Sequence[ArrayLike],
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a pack's positions, from dark to light, over the contours of a 2-D function.

    Parameters
    ----------
    fun : callable
        It is evaluated on a grid of 80 by 80 points, and at every wolf.
    bounds : two (low, high) pairs, or Bounds
    packs : sequence of arrays of shape (n, 2)
        For example, the ``population`` that a callback sees after each iteration.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    box, stages = make_box(bounds, None), [np.asarray(pack, float) for pack in packs]
    if box.dim != 2 or not stages or any(stage.shape[1:] != (2,) for stage in stages):
        raise ValueError("bounds must have two dimensions, and packs be arrays of shape (n, 2).")
    grid = np.stack(np.meshgrid(*np.linspace(box.lower, box.upper, 80).T), axis=-1)
    heights = np.ma.masked_invalid(np.apply_along_axis(fun, -1, grid).reshape(80, 80))
    levels = np.unique(np.quantile(heights.compressed(), np.linspace(0, 1, 15) ** 2))
    ax = _axes(ax)
    ax.contour(grid[..., 0], grid[..., 1], heights, levels, colors="0.75", linewidths=0.7)
    ages = np.repeat(np.arange(len(stages)), [len(stage) for stage in stages])
    points = np.vstack(stages)
    wolves = ax.scatter(points[:, 0], points[:, 1], c=ages, s=10, alpha=0.7, zorder=2)
    alphas = np.array([s[np.fmin([fun(x) for x in s], np.inf).argmin()] for s in stages])
    ax.plot(*alphas.T, color="crimson", linewidth=1, label="best wolf")
    _mark(ax, *alphas[-1])
    ax.figure.colorbar(wolves, ax=ax, label="iteration")
    ax.set(xlabel="x[0]", ylabel="x[1]")
    ax.legend()
    return ax


def _candidates(fitted: Fitted, metric: str | None) -> Candidates:
    from skgwo.model_selection.summary import Candidates

    return Candidates.of(fitted, metric)


def _seconds(fitted: Fitted, table: Candidates) -> Array:
    """Return what each candidate's fits took."""
    if "mean_fit_time" in table.columns:
        return table.seconds
    if not hasattr(fitted, "seconds_"):
        raise ValueError("This selector is from a release that kept no times. Fit it again.")
    return fitted.seconds_


def _best_so_far(table: Candidates) -> Array:
    """Return after each row the best score so far, at the largest size that has one."""
    reached = np.maximum.accumulate(np.where(np.isnan(table.means), 0, table.sizes))
    best = np.full(len(table), np.nan)
    for size in np.unique(reached):
        at_size = np.fmax.accumulate(np.where(table.sizes == size, table.means, np.nan))
        best[reached == size] = at_size[reached == size]
    return best


def _zoom_to_the_better(ax: Axes) -> None:
    """Show the better part of every search on the axes, and mark the dots that this cuts off."""
    for stale in [line for line in ax.lines if line.get_gid() == _CUT_OFF]:
        stale.remove()
    clouds = [dots for dots in ax.collections if dots.get_gid() == _DOTS]
    points = [np.ma.filled(dots.get_offsets(), np.nan).T for dots in clouds]
    runs = [scores[np.isfinite(scores)] for _, scores in points if np.isfinite(scores).any()]
    if not runs:
        return
    best, worst = max(map(np.max, runs)), min(map(np.min, runs))
    # A run's best quarter sets the scale, or where that ties, its first score below the best.
    reach = max(best - min(np.quantile(s, 0.75), s[s < s.max()].max(initial=-np.inf)) for s in runs)
    low = max(worst, best - 3 * reach)
    if low >= best:
        return
    bottom = low - 0.05 * (best - low)
    ax.set_ylim(bottom, best + 0.05 * (best - low))
    for run, (dots, (spent, scores)) in enumerate(zip(clouds, points, strict=True)):
        if len(below := spent[scores < bottom]):
            ax.plot(
                below,
                np.full(len(below), 0.015 + 0.025 * run),
                "v",
                transform=ax.get_xaxis_transform(),  # so that they stay on the edge
                color=np.asarray(dots.get_facecolor())[0, :3],
                markersize=5,
                gid=_CUT_OFF,
            )
