"""What a summary says of limits and of a front."""

from collections.abc import Iterator

import numpy as np

from skgwo.model_selection.goals import GoalFacts, Limit
from skgwo.model_selection.summary._candidates import Candidates

_MOST_ROWS = 4
_UNITS = {
    "model_size": {"GB": 1e9, "MB": 1e6, "kB": 1e3, "bytes": 1},
    "predict_time": {"s a row": 1, "ms a row": 1e-3, "µs a row": 1e-6},
}


def goal_lines(goal: GoalFacts | None, table: Candidates, best: int) -> Iterator[tuple[str, str]]:
    if goal is None:
        return
    if goal.limits:
        yield "Limits", _limits_text(goal, table, best)
    if goal.front and table.columns["on_front"].any():
        yield from _front_lines(goal, table, best)
    if goal.of_refit:
        costs = (f"{name} {amount(goal, name, cost)}" for name, cost in goal.of_refit.items())
        yield "Refit", f"the refitted model has {' and '.join(costs)}."


def goal_columns(goal: GoalFacts | None, table: Candidates, rows: list[int]) -> list[list[str]]:
    """Return a notebook's further columns for some rows, each with its heading first."""
    if goal is None:
        return []
    names = dict.fromkeys([*goal.front, *(limit.name for limit in goal.limits)])
    columns = [
        [name, *(amount(goal, name, _value(goal, table, name, row)) for row in rows)]
        for name in names
        if name != table.metric
    ]
    for mark in ("within_limits", "on_front"):
        if mark in table.columns:
            columns.append([mark, *("yes" if table.columns[mark][row] else "no" for row in rows)])
    return columns


def none_within_text(goal: GoalFacts, table: Candidates, nearest: int) -> str:
    broken = [
        f"{limit.name} {amount(goal, limit.name, value)}, not {_bound(goal, limit)}"
        for limit in goal.limits
        if not limit.holds_for(value := _value(goal, table, limit.name, nearest))
    ]
    figures = f"has {', and '.join(broken)}"
    if not broken:
        bounds = (f"{limit.name} {_bound(goal, limit)}" for limit in goal.limits)
        figures = f"has {' and '.join(bounds)} in its folds, but not when it is refitted"
    advice = "Loosen the limits, search for longer, or widen the space."
    return f"The nearest, row {nearest}, {figures}. {advice}"


def amount(goal: GoalFacts, name: str, value: float) -> str:
    if name not in goal.costs:
        return f"{value:.4g}"
    units = _UNITS[name]
    unit = next((unit for unit, size in units.items() if value >= size), list(units)[-1])
    return f"{float(f'{value / units[unit]:.3g}'):g} {unit}"


def _value(goal: GoalFacts, table: Candidates, name: str, row: int) -> float:
    return float(table.columns[goal.column(name)][row])


def _bound(goal: GoalFacts, limit: Limit) -> str:
    return f"at {'most' if limit.is_upper else 'least'} {amount(goal, limit.name, limit.value)}"


def _limits_text(goal: GoalFacts, table: Candidates, best: int) -> str:
    within = table.columns["within_limits"]
    if not within[best]:
        return f"no candidate is within them. {none_within_text(goal, table, best)}"
    rivals = table.complete & (table.sizes == table.sizes[best])
    top = table.means[within & rivals].max()
    better = np.flatnonzero(rivals & (table.means > top)).tolist()
    sentences = []
    for limit in goal.limits:
        value = amount(goal, limit.name, _value(goal, table, limit.name, best))
        text = f"{limit.name} must be {_bound(goal, limit)}, and is {value}."
        barred = [
            row for row in better if not limit.holds_for(_value(goal, table, limit.name, row))
        ]
        if barred:
            row = max(barred, key=table.means.__getitem__)
            value = amount(goal, limit.name, _value(goal, table, limit.name, row))
            gain = table.means[row] - top
            text += f" That limit binds: row {row} scores {gain:.2g} more than any within,"
            text += f" with {value}."
        else:
            text += " No better row breaks that limit."
        sentences.append(text)
    return f"{' '.join(sentences)} {(within & rivals).sum()} of {rivals.sum()} rows are within."


def _front_lines(goal: GoalFacts, table: Candidates, best: int) -> Iterator[tuple[str, str]]:
    front = np.flatnonzero(table.columns["on_front"])
    distinct: dict[tuple[float, ...], int] = {}
    for row in [best, *front[np.argsort(-table.means[front], kind="stable")].tolist()]:
        distinct.setdefault(tuple(_value(goal, table, name, row) for name in goal.front), row)
    others = list(distinct.values())[1:]
    ours = ", ".join(f"{n} {amount(goal, n, _value(goal, table, n, best))}" for n in goal.front)
    yield "Front", f"{len(front)} of the rows, in cv_results_['on_front']. The best has {ours}."
    for place in np.unique(np.linspace(0, len(others) - 1, min(len(others), _MOST_ROWS)).round()):
        row = others[int(place)]
        changes = (_change(goal, table, name, row, best) for name in goal.front)
        yield f"Row {row}", f"{', '.join(changes)}."


def _change(goal: GoalFacts, table: Candidates, name: str, row: int, best: int) -> str:
    value, ours = (_value(goal, table, name, place) for place in (row, best))
    change = (
        f"{value / ours:.2g} times the best's" if name in goal.costs else f"{value - ours:+.2g}"
    )
    return f"{name} {amount(goal, name, value)} ({change})"
