"""The tables that make up the report of a comparison."""

import math
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from skgwo._shared import Array
from skgwo.benchmarks import _statistics
from skgwo.benchmarks._layout import Table
from skgwo.benchmarks._statistics import LEVEL
from skgwo.benchmarks._trial import (
    Setting,
    Trial,
    group_trials,
    label_settings,
    shift_name,
    values_of,
)
from skgwo.benchmarks._verdicts import JudgedCell
from skgwo.benchmarks.problems import list_problems

_DESIGN_SUITES = ("engineering", "realworld")


class _Results(Protocol):
    """What a report reads of a `Comparison`."""

    trials: list[Trial]
    solvers: list[str]

    def summary(self) -> Sequence[Any]: ...
    def best_designs(self) -> Sequence[Any]: ...
    def friedman(self) -> tuple[dict[str, float], float]: ...
    def wilcoxon(self) -> Sequence[Any]: ...
    def rank_sum(self) -> Sequence[Any]: ...
    def _shared_problems(self) -> list[str]: ...
    def _means(self, problems: list[str] | None = None) -> Array: ...


def report(results: _Results) -> list[Table]:
    """Return every table that has something to say about these trials."""
    settings = {label: setting for setting, label in label_settings(results.trials).items()}
    tables = [_summary(results, settings), _plain_beside_shifted(results, settings)]
    if len(results.solvers) > 1:
        tables += _rank_sum_tests(results)
        if len(shared := results._shared_problems()) > 1:
            tables += [_friedman(results, settings, shared), _wilcoxon(results)]
    tables.append(_designs(results, settings))
    return [table for table in tables if table.rows]


def reproduction_report(cells: list[JudgedCell], paper: str, table: int) -> list[Table]:
    """Return the cells of a paper's table, and how many of them have each verdict."""
    verdicts = Counter(cell["verdict"] for cell in cells)
    telling = [cell for cell in cells if cell["telling"]]
    title = (
        f"{paper}, Table {table}: {verdicts['reproduced']} of {len(cells)} cells reproduced, and "
        f"{sum(cell['reproduced'] for cell in telling)} of the {len(telling)} that can tell a "
        f"variant from classic GWO and random search. Of the cells not reproduced, "
        f"{verdicts['same in practice']} are the same in practice and {verdicts['differs']} differ"
    )
    return [Table(title, [_pick(cell, set(cell) - {"reproduced"}) for cell in cells])]


def _pick(row: Mapping[str, object], keys: Container[str]) -> dict[str, object]:
    return {key: value for key, value in row.items() if key in keys}


def _summary(results: _Results, settings: dict[str, Setting]) -> Table:
    order = {label: position for position, label in enumerate(settings)}
    found = sorted(
        results.summary(), key=lambda r: (order[r["problem"]], results.solvers.index(r["solver"]))
    )
    columns = ["solver", "runs", "feasible", "mean", "std", "median", "best", "worst", "nfev"]
    rows = [{"problem": _full_name(settings[r["problem"]]), **_pick(r, columns)} for r in found]
    means: dict[str, dict[int, float]] = {}
    for position, row in enumerate(found):
        if row["feasible"] == row["runs"]:
            means.setdefault(row["problem"], {})[position] = row["mean"]
    bold = {
        (position, "mean")
        for rivals in means.values()
        for position, mean in rivals.items()
        if mean == min(rivals.values()) and len(results.solvers) > 1
    }
    return Table("Final values", rows, bold=frozenset(bold))


def _plain_beside_shifted(results: _Results, settings: dict[str, Setting]) -> Table:
    errors: dict[tuple[str, int, str], dict[int | None, float]] = {}
    for (label, solver), trials in group_trials(results.trials).items():
        problem, dim, shift = settings[label]
        error = float(np.median(values_of(trials))) - trials[0].f_min
        errors.setdefault((problem, dim, solver), {})[shift] = error
    errors = {cell: by_shift for cell, by_shift in errors.items() if len(by_shift) > 1}
    shifts = sorted({shift for found in errors.values() for shift in found}, key=_plain_first)
    rows: list[dict[str, object]] = [
        {"problem": _full_name(Setting(problem, dim, None)), "solver": solver}
        | {shift_name(shift): by_shift.get(shift, math.nan) for shift in shifts}
        for (problem, dim, solver), by_shift in errors.items()
    ]
    return Table("Median error by shift", rows)


def _rank_sum_tests(results: _Results) -> list[Table]:
    tests, reference = results.rank_sum(), results.solvers[0]
    counts: dict[str, Counter[str]] = {}
    for test in tests:
        counts.setdefault(test["solver"], Counter())[test["outcome"]] += 1
    totals: list[dict[str, object]] = [
        {"solver": solver} | {outcome: count[outcome] for outcome in ("win", "tie", "loss")}
        for solver, count in counts.items()
    ]
    rows = [{**t, "pvalue": _rounded(t["pvalue"]), "holm": _rounded(t["holm"])} for t in tests]
    title = f"Wins, ties and losses of {reference} at the {LEVEL:.0%} level"
    if _too_few_runs(results, tests):
        title += " (with so few runs, every test must end in a tie)"
    return [
        Table(f"Rank-sum tests of {reference}, with Holm's correction over the problems", rows),
        Table(title, totals),
    ]


def _too_few_runs(results: _Results, tests: Sequence[Any]) -> bool:
    """Tell whether even runs that do not overlap at all would fail the corrected test."""
    if not tests or any(test["outcome"] != "tie" for test in tests):
        return False
    runs = max(row["runs"] for row in results.summary())
    clearest, _ = _statistics.rank_sum(np.arange(runs), runs + np.arange(runs))
    return clearest * min(Counter(test["solver"] for test in tests).values()) >= LEVEL


def _friedman(results: _Results, settings: dict[str, Setting], shared: list[str]) -> Table:
    ranks, pvalue = results.friedman()
    columns = {"rank": list(ranks.values())}
    # A further column for each dimension and shift, over the problems that come in several.
    for part, name in (("dim", "dim {}".format), ("shift", shift_name)):
        taken: dict[str, set[int | None]] = {}
        for label in shared:
            taken.setdefault(settings[label].problem, set()).add(getattr(settings[label], part))
        varied = [label for label in shared if len(taken[settings[label].problem]) > 1]
        for value in sorted({getattr(settings[p], part) for p in varied}, key=_plain_first):
            chosen = [label for label in varied if getattr(settings[label], part) == value]
            columns[name(value)] = _statistics.friedman(results._means(chosen))[0].tolist()
    rows = [
        {"solver": solver} | {heading: round(column[i], 3) for heading, column in columns.items()}
        for i, solver in enumerate(results.solvers)
    ]
    scope = f"{len(shared)} problems"
    if len(shared) < len(settings):
        scope = f"the {len(shared)} of {len(settings)} problems that every solver ran"
    return Table(f"Friedman ranks (p = {pvalue:.3g}) over {scope}", rows)


def _wilcoxon(results: _Results) -> Table:
    headings = {"r_plus": "R+", "r_minus": "R-"}
    tests = [{**test, "pvalue": _rounded(test["pvalue"])} for test in results.wilcoxon()]
    rows = [{headings.get(key, key): value for key, value in test.items()} for test in tests]
    return Table(f"Wilcoxon tests of {results.solvers[0]} on the problems' means", rows)


def _designs(results: _Results, settings: dict[str, Setting]) -> Table:
    """Leave out the catalogue's test functions, whose best points interest nobody."""
    designs = tuple(name for suite in _DESIGN_SUITES for name in list_problems(suite))
    functions = {name for name in list_problems() if not name.startswith(designs)}
    rows = [
        # Every digit: a rounded design often breaks the constraint that it lies on.
        _pick(row, ("problem", "solver", "fun"))
        | {"x": ", ".join(repr(float(value)).removesuffix(".0") for value in row["x"])}
        for row in results.best_designs()
        if settings[row["problem"]].problem not in functions
    ]
    return Table("Best designs", rows, wrapped="x")


def _rounded(pvalue: float) -> float:
    return float(f"{pvalue:.3g}")


def _full_name(setting: Setting) -> str:
    shift = "" if setting.shift is None else f", {shift_name(setting.shift)}"
    return f"{setting.problem} (dim {setting.dim}{shift})"


def _plain_first(shift: int | None) -> int:
    return -1 if shift is None else shift
