"""Pictures of a comparison of solvers."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from skgwo._shared import Array
from skgwo.plot._axes import _axes, _linear_part, _log_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from skgwo.benchmarks import Comparison, Trial

_COLOURS = 10  # in matplotlib's default cycle
_DASHES = ("-", "--", ":", "-.")


def comparison(results: Comparison, problem: str, *, ax: Axes | None = None) -> Axes:
    """Plot each solver's median error on a problem against the evaluations spent.

    A band spans the middle half of the runs. Trials without a history show as one point.

    Parameters
    ----------
    results : skgwo.benchmarks.Comparison
    problem : str
        One of ``results.problems``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    cells = _trials_by_solver(results, problem)
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if ax is None else {}
    ax, lines, drawn = _axes(ax), [], []
    for solver, trials in cells.items():
        counts = np.linspace(1, max(trial.nfev for trial in trials), 300)
        errors = np.array([_errors_at(trial, counts) for trial in trials])
        low, median, high = _quartiles(errors)
        position = results.solvers.index(solver)
        colour, dashes = f"C{position % _COLOURS}", _DASHES[position // _COLOURS % len(_DASHES)]
        marker = "o" if np.isfinite(median).sum() == 1 else ""
        lines += ax.plot(counts, median, color=colour, ls=dashes, marker=marker, label=solver)
        ax.fill_between(counts, low, high, color=colour, alpha=0.15, linewidth=0)
        drawn += [low, median, high]
    _log_scale(ax, np.concatenate(drawn))
    ax.set(xlabel="evaluations", ylabel="median error, and middle half of the runs")
    ax.set_title(problem, parse_math=False)
    # Labels are set afterwards, since a legend drops those that begin with an underscore.
    legend = ax.legend(lines, ["solver"] * len(lines), fontsize="small", **beside)
    for text, solver in zip(legend.get_texts(), cells, strict=True):
        text.set(text=solver, parse_math=False)
    return ax


def final_errors(results: Comparison, problem: str, *, ax: Axes | None = None) -> Axes:
    """Draw a box plot of each solver's final errors on a problem.

    A box spans the quartiles, and its whiskers all runs. Infeasible runs are counted beside the
    solver's name.

    Parameters
    ----------
    results : skgwo.benchmarks.Comparison
    problem : str
        One of ``results.problems``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    cells = _trials_by_solver(results, problem)
    errors, labels = [], []
    for solver, trials in cells.items():
        errors.append(np.array([_error(trial, trial.fun) for trial in trials if trial.feasible]))
        failed = len(trials) - len(errors[-1])
        labels.append(f"{solver}\n({failed} infeasible)" if failed else solver)
    ax = _axes(ax)
    ax.boxplot(errors, whis=(0, 100), medianprops={"color": "crimson", "linewidth": 2})
    crowded = len(labels) * max(len(line) for text in labels for line in text.split("\n")) > 60
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
    ax.set_xticks(range(1, len(labels) + 1), labels, parse_math=False, **slanted)
    _log_scale(ax, np.concatenate(errors))
    if ax.get_yscale() == "symlog":  # keep boxes at 0, and the highest whisker, off the frame
        finals = np.concatenate(errors)
        ax.set_ylim(-_linear_part(finals) / 2, 3 * finals.max())
    ax.set_ylabel("final error")
    ax.set_title(problem, parse_math=False)
    return ax


def critical_difference(results: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw the solvers' Friedman ranks, and join those that the problems cannot tell apart.

    Parameters
    ----------
    results : skgwo.benchmarks.Comparison
        It needs at least two solvers. Only the problems that all of them ran count.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Notes
    -----
    Two solvers differ, by Nemenyi's test at the 5% level, if their average ranks are further
    apart than the critical difference [1]_.

    References
    ----------
    .. [1] Demsar (2006), "Statistical Comparisons of Classifiers over Multiple Data Sets",
       Journal of Machine Learning Research 7.
    """
    if (count := len(results.solvers)) < 2:
        raise ValueError(f"results must have at least two solvers to rank; got {count}.")
    by_solver, _ = results.friedman()
    solvers = sorted(by_solver, key=by_solver.__getitem__)
    ranks = np.array([by_solver[solver] for solver in solvers])
    ran = [row["problem"] for row in results.summary()]
    shared = sum(ran.count(problem) == count for problem in results.problems)
    quantile = stats.studentized_range.ppf(0.95, count, np.inf) / math.sqrt(2)
    difference = quantile * math.sqrt(count * (count + 1) / (6 * shared))
    groups = _indistinguishable(ranks, difference)

    top, left = -0.5 * len(groups) - 0.8, math.ceil(count / 2)
    ax = _axes(ax, size=(8, 1.2 + 0.3 * (left - top)))
    for level, (first, last) in enumerate(groups, 1):
        bar: dict[str, Any] = {
            "color": "black",
            "linewidth": 4,
            "solid_capstyle": "round",
            "zorder": 3,
        }
        ax.plot(ranks[[first, last]], [-0.5 * level] * 2, **bar)
    for place, (solver, rank) in enumerate(zip(solvers, ranks, strict=True)):
        edge, row, side = (0.9, place, -1) if place < left else (count + 0.1, count - 1 - place, 1)
        ax.plot([rank, rank, edge], [0, top - row, top - row], color="0.45", linewidth=1)
        ax.annotate(
            f"{solver} ({rank:.2f})",
            (edge, top - row),
            (4 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            parse_math=False,
            annotation_clip=False,
        )
    ax.set(xlim=(0.9, count + 0.1), ylim=(top - left + 0.5, 0), yticks=[])
    ax.set_xticks(range(1, count + 1))
    ax.xaxis.tick_top()
    ax.spines[["left", "right", "bottom"]].set_visible(False)
    title = f"Average rank on {shared} problems; critical difference {difference:.2f}"
    ax.set_title(title, fontsize="medium")
    return ax


def _indistinguishable(ranks: Array, difference: float) -> list[tuple[int, int]]:
    """Return the first and last place of each longest run of sorted ranks within the difference."""
    ends = (ranks.searchsorted(ranks + difference, "right") - 1).tolist()
    return [
        (first, last)
        for first, last in enumerate(ends)
        if last > first and (first == 0 or last > ends[first - 1])
    ]


def _trials_by_solver(results: Comparison, problem: str) -> dict[str, list[Trial]]:
    if problem not in results.problems:
        raise ValueError(f"problem must be one of {results.problems}; got {problem!r}.")
    settings: dict[tuple[object, ...], list[Trial]] = {}
    for trial in results.trials:
        settings.setdefault((trial.problem, trial.dim, trial.shift), []).append(trial)
    trials = list(settings.values())[results.problems.index(problem)]  # both in order of arrival
    cells = {solver: [t for t in trials if t.solver == solver] for solver in results.solvers}
    return {solver: found for solver, found in cells.items() if found}


def _quartiles(errors: Array) -> Array:
    """Return each column's quartiles; inf where one depends on a run with no value yet."""
    shares = 0.25, 0.5, 0.75
    known = np.isfinite(np.quantile(errors, shares, axis=0, method="higher"))
    return np.where(known, np.quantile(np.nan_to_num(errors), shares, axis=0), np.inf)


def _errors_at(trial: Trial, counts: Array) -> Array:
    """Return a trial's error after each number of evaluations; inf before its first value."""
    history = trial.history or ([(trial.nfev, trial.fun)] if trial.feasible else [])
    steps, values = np.array([(0, np.inf), *history]).T
    return _error(trial, values[steps.searchsorted(counts, "right") - 1])


def _error(trial: Trial, values: float | Array) -> Array:
    return np.maximum(values - trial.f_min, 0)
