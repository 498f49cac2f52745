"""Pictures of a trade-off."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from skgwo._shared import Array
from skgwo.plot._axes import _axes, _mark, _pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from skgwo.model_selection import GWOSearchCV

_UNITS = {"model_size": " (bytes)", "predict_time": " (seconds a row)"}
_STYLES: dict[str, dict[str, Any]] = {
    "outside the limits": {"color": "0.78"},
    "candidates": {"color": "0.45"},
    "within the limits": {"color": "C0"},
    "front": {"color": "C0"},
}


@dataclass(frozen=True)
class _Tradeoff:
    """Points with a column for each of the ``labels``, in groups that are keys of `_STYLES`."""

    labels: list[str]
    groups: dict[str, Array]
    chosen: Array | None
    chosen_label: str
    logarithmic: list[bool]
    #: Each limit's column and value.
    limits: list[tuple[int, float]] = field(default_factory=list)


def front(run: GWOSearchCV | OptimizeResult, *, ax: Axes | None = None) -> Axes:
    """Plot a Pareto front, or a search's candidates against its limits.

    Two outcomes make a scatter plot, and three one in 3-D. More, or three with limits, are drawn as
    parallel coordinates, each scaled to its own range. A star marks a search's winner, or a
    result's knee.

    Parameters
    ----------
    run : OptimizeResult or GWOSearchCV
        A result of `gwo_pareto`, or a fitted search with ``limits`` or a list for ``steer_by``.
    ax : matplotlib.axes.Axes, optional
        Three outcomes on axes that are not 3-D are drawn as parallel coordinates.

    Returns
    -------
    matplotlib.axes.Axes
    """
    tradeoff = _of_result(run) if isinstance(run, dict) else _of_search(run)
    n_outcomes = len(tradeoff.labels)
    is_solid = n_outcomes == 3 and not tradeoff.limits  # planes would hide the points
    if ax is None and is_solid:
        ax = _pyplot().figure(layout="constrained").add_subplot(projection="3d")
    ax = _axes(ax)
    if n_outcomes == 2:
        _flat(ax, tradeoff)
    elif n_outcomes == 3 and ax.name == "3d":
        _solid(ax, tradeoff)
    else:
        _parallel(ax, tradeoff)
    entries = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))  # each label once
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False}
    ax.legend(entries.values(), entries, ncols=5, columnspacing=1, handletextpad=0.3, **place)
    return ax


def _of_result(result: OptimizeResult) -> _Tradeoff:
    if "knee" not in result:
        raise ValueError("run has one objective, and so no front. Use gwo_pareto for several.")
    labels = [f"objective {column}" for column in range(result.fun.shape[1])]
    knee = result.fun[result.knee]
    return _Tradeoff(labels, {"front": result.fun}, knee, "knee", [False] * len(labels))


def _of_search(search: GWOSearchCV) -> _Tradeoff:
    from skgwo.model_selection.summary import Candidates, facts_of

    table, goal = Candidates.of(search), facts_of(search).goal
    if goal is None:
        raise ValueError("run has no trade-off to show. Give it limits, or a list for steer_by.")
    names = list(dict.fromkeys([*(goal.front or [table.metric]), *(x.name for x in goal.limits)]))
    if len(names) == 1:
        raise ValueError(f"run has only {names[0]!r} to show. Use plot.convergence.")
    names = [*names[1:], names[0]]  # the score goes upwards
    points = np.column_stack([table.columns[goal.column(name)] for name in names])
    best = getattr(search, "best_index_", None)
    shown = table.complete & (table.sizes == table.sizes[table.ranking[:1]].max(initial=0))
    within = shown & table.columns.get("within_limits", True)
    on_front = table.columns.get("on_front", np.False_) & shown
    groups = {
        "outside the limits": shown & ~within,
        "candidates" if goal.front else "within the limits": within & ~on_front,
        "front": on_front,
    }
    return _Tradeoff(
        [name + _UNITS[name] if name in goal.costs else name for name in names],
        {label: points[rows] for label, rows in groups.items() if rows.any()},
        None if best is None else points[best],
        "best",
        [name in goal.costs for name in names],
        [(names.index(limit.name), limit.value) for limit in goal.limits],
    )


def _flat(ax: Axes, tradeoff: _Tradeoff) -> None:
    for label, points in tradeoff.groups.items():
        ax.scatter(points[:, 0], points[:, 1], s=16, label=label, zorder=2, **_STYLES[label])
    for column, value in tradeoff.limits:
        (ax.axhline if column else ax.axvline)(value, color="0.3", linestyle="--", label="limit")
    if tradeoff.chosen is not None:
        _mark(ax, tradeoff.chosen[0], tradeoff.chosen[1], tradeoff.chosen_label)
    xscale, yscale = ("log" if is_log else "linear" for is_log in tradeoff.logarithmic)
    ax.set(xlabel=tradeoff.labels[0], ylabel=tradeoff.labels[1], xscale=xscale, yscale=yscale)


def _solid(ax: Any, tradeoff: _Tradeoff) -> None:
    for label, points in tradeoff.groups.items():
        ax.scatter(*_scaled(tradeoff, points).T, s=12, label=label, **_STYLES[label])
    if tradeoff.chosen is not None:
        star = {"marker": "*", "markersize": 14, "color": "crimson", "linestyle": "", "zorder": 9}
        ax.plot(*_scaled(tradeoff, tradeoff.chosen[None]).T, label=tradeoff.chosen_label, **star)
    pairs = zip(tradeoff.labels, tradeoff.logarithmic, strict=True)
    labels = ["log10 " * is_log + label for label, is_log in pairs]
    ax.set(xlabel=labels[0], ylabel=labels[1], zlabel=labels[2])
    ax.locator_params(nbins=4)
    ax.view_init(elev=25, azim=45)
    ax.set_box_aspect(None, zoom=0.88)  # or the last label is cut off


def _parallel(ax: Axes, tradeoff: _Tradeoff) -> None:
    points = np.vstack(list(tradeoff.groups.values()))
    ends = np.array([points.min(axis=0), points.max(axis=0)])
    low, high = _scaled(tradeoff, ends)

    def shares(points: Array) -> Array:
        return (_scaled(tradeoff, points) - low) / np.where(high > low, high - low, 1.0)

    for label, group in tradeoff.groups.items():
        alpha = min(0.7, 5 / len(group) ** 0.5)  # many lines must not merge into one blot
        ax.plot(shares(group).T, linewidth=0.7, alpha=alpha, label=label, **_STYLES[label])
    for column, value in tradeoff.limits:
        height = shares(np.where(np.arange(len(low)) == column, value, ends[0]))[column]
        ax.hlines(height, column - 0.1, column + 0.1, color="0.1", label="limit", zorder=3)
    if tradeoff.chosen is not None:
        ax.plot(shares(tradeoff.chosen), color="crimson", marker="*", label=tradeoff.chosen_label)
    ranges = zip(tradeoff.labels, *ends, strict=True)
    ax.set_xticks(range(len(low)), [f"{name}\n{a:.3g} to {b:.3g}" for name, a, b in ranges])
    ax.set(yticks=[0, 1], yticklabels=["least", "most"])
    ax.grid(axis="x")


def _scaled(tradeoff: _Tradeoff, points: Array) -> Array:
    return np.log10(points, out=points.astype(float), where=np.array(tradeoff.logarithmic))
