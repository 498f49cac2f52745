"""The papers' tables, and the protocols under which they are run again."""

import math
import os
from collections.abc import Callable, Sequence
from csv import DictReader
from functools import partial
from importlib.resources import files
from typing import Any

from skgwo import operators, presets
from skgwo._shared import Array, check_count, suggest
from skgwo.benchmarks._comparison import Comparison
from skgwo.benchmarks._csv.resuming import seed_text
from skgwo.benchmarks._meter import Budget
from skgwo.benchmarks._rivals import RIVALS
from skgwo.benchmarks._runner import run_cells
from skgwo.benchmarks._solvers import Cell, Runnable
from skgwo.benchmarks._statistics import describe
from skgwo.benchmarks._trial import group_trials, values_of
from skgwo.benchmarks._verdicts import Figure
from skgwo.benchmarks.problems import Problem, get_problem
from skgwo.benchmarks.problems._catalogue import ALIASES

# The fe-GWO paper's figures belong to these versions of two problems.
_FE_GWO_VERSIONS = {
    "hartmann_6": "hartmann_6_matlab",
    "rw_rolling_element_bearing": "rw_rolling_element_bearing_continuous",
}
# Its GWO column shows that these tables had 30 wolves, and print a standard error as "std".
_FE_GWO_MISSTATED = ("2", "8")
# Random search gets as many points for each wolf and iteration as the paper's costliest variant.
_EVALUATIONS_A_WOLF = {"co-gwo": 1.1, "fe-gwo": 12, "vgwo": 1.5, "regwo": 2}
# The VGWO paper's GWO is not quite the classic one, so there both are controls.
_CONTROLS = {"vgwo": ("gwo", "gwo-2014", "random")}
_FEWEST_CONTROL_RUNS = 5


def reproduce(
    paper: str,
    table: int,
    *,
    runs: int | None = None,
    problems: Sequence[str] | None = None,
    algorithms: Sequence[str] | None = None,
    data_dir: str | os.PathLike[str] | None = None,
    rng: Any = 0,
    workers: int = 1,
    progress: bool = False,
    csv: str | os.PathLike[str] | None = None,
) -> list[dict[str, Any]]:
    """Rerun a paper's table under its own protocol, beside the published figures.

    Parameters
    ----------
    paper : {"co-gwo", "fe-gwo", "vgwo", "regwo"}
    table : int
        The table's number in the paper.
    runs : int, optional
        By default, the paper's.
    problems, algorithms : sequence of str, optional
        Only these rows and columns of the table.
    data_dir : path, optional
        The folder of the CEC2019 data, as in `get_problem`.
    rng, workers, progress, csv
        As in `compare`. The file also gets the trials of classic GWO and random search.

    Returns
    -------
    list of dict
        For each cell: ``problem``, ``algorithm``, ``published_mean``, ``published_std``, the
        measured ``mean``, ``std`` and ``median``, ``runs``, ``feasible``, ``reproduced`` and
        ``telling``.

    Notes
    -----
    A cell is reproduced if a two-sided t-test at the 1% level, with the published spread and
    allowing for the printed digits, cannot tell our mean from the published one.

    Many cells would be reproduced by any optimizer. So classic GWO and random search are also
    run as controls, at least five times. A variant's cell is telling if every one of those
    runs misses the published mean by more than twice what the test allows.

    Examples
    --------
    >>> from skgwo.benchmarks import reproduce
    >>> [cell] = reproduce("vgwo", 6, runs=3, problems=["rastrigin"], algorithms=["vgwo"])
    >>> cell["published_mean"], cell["median"], cell["reproduced"], cell["telling"]
    (0.0, 0.0, True, True)
    """
    rows = _published_rows(paper, table, problems, algorithms)
    runs = int(rows[0]["runs"]) if runs is None else check_count("runs", runs)
    built = {row["function"]: _problem(row, data_dir) for row in rows}
    run = partial(
        run_cells,
        budget=f"paper={rows[0]['paper']} {_stated_budget(rows[0])}",
        seed=None if rng is None else seed_text(rng),
        workers=workers,
        progress=progress,
        csv=csv,
    )
    return _run_and_judge(rows, built, runs, run)


def _run_and_judge(
    rows: list[dict[str, str]],
    problems: dict[str, Problem],
    runs: int,
    run: Callable[[list[Cell]], Comparison],
) -> list[dict[str, Any]]:
    names = [row["function"] for row in rows]
    figures = [_figure(row, problems[row["function"]]) for row in rows]
    values: dict[tuple[str, str], Array] = {}

    def measure(counts: dict[tuple[str, str], int]) -> None:
        cells = [_cell(rows[0], problems[name], label, n) for (name, label), n in counts.items()]
        found = group_trials(run(cells).trials).values()
        values.update(zip(counts, map(values_of, found), strict=True))

    telling = [i for i, row in enumerate(rows) if row["algorithm"] != "gwo"]
    control_runs = max(runs, _FEWEST_CONTROL_RUNS)
    # Where the table has a GWO column, its runs are the first of that control's.
    columns = {(row["function"], row["algorithm"]): runs for row in rows}
    measure(columns | {(names[i], "gwo"): control_runs for i in telling})
    for control in _CONTROLS.get(rows[0]["paper"], ("gwo", "random")):
        # A control is run only on the problems that those before it have left telling.
        measure({(names[i], control): control_runs for i in telling if control != "gwo"})
        telling = [i for i in telling if figures[i].rules_out(values[names[i], control], runs)]
    return [
        _judge(row, figures[i], values[names[i], row["algorithm"]][:runs], i in telling)
        for i, row in enumerate(rows)
    ]


def _judge(row: dict[str, str], figure: Figure, ours: Array, telling: bool) -> dict[str, Any]:
    found = describe(ours)
    return {
        "problem": row["function"],
        "algorithm": row["algorithm"],
        "published_mean": float(row["mean"]),
        "published_std": float(row["std"] or "nan"),
        **{key: found[key] for key in ("mean", "std", "median", "runs", "feasible")},
        "reproduced": figure.is_matched_by(ours),
        "telling": telling,
    }


def _published_rows(
    paper: str, table: int, problems: Sequence[str] | None, algorithms: Sequence[str] | None
) -> list[dict[str, str]]:
    text = files(__package__).joinpath("published.csv").read_text(encoding="utf-8")
    rows = list(DictReader(text.lower().splitlines()))
    rows = _select(rows, "paper", [paper.replace("_", "-")])
    rows = _select(rows, "table", [str(table)])
    if problems is not None:
        listed = [problems] if isinstance(problems, str) else problems
        rows = _select(rows, "function", [ALIASES.get(name.upper(), name) for name in listed])
    if algorithms is not None:
        listed = [algorithms] if isinstance(algorithms, str) else algorithms
        rows = _select(rows, "algorithm", [name.replace("_", "-") for name in listed])
    if not rows:
        raise ValueError("problems and algorithms must not be empty. For all, leave them unset.")
    return rows


def _select(rows: list[dict[str, str]], column: str, wanted: list[str]) -> list[dict[str, str]]:
    known = list(dict.fromkeys(row[column] for row in rows))
    names = [name.lower() for name in wanted]
    for name in names:
        if name not in known:
            raise ValueError(
                f"No published figures for {column} {name!r}.{suggest(name, known)} There are: "
                f"{', '.join(known)}."
            )
    return [row for row in rows if row[column] in names]


def _problem(row: dict[str, str], data_dir: str | os.PathLike[str] | None) -> Problem:
    name = row["function"]
    if row["paper"] == "fe-gwo":
        name = _FE_GWO_VERSIONS.get(name, name)
    problem = get_problem(name, data_dir=data_dir)
    if problem.scalable:
        return get_problem(name, int(row["dim"] or (10 if row["table"] == "6" else 30)))
    return problem


def _stated_budget(row: dict[str, str]) -> Budget:
    size = 30 if _is_misstated(row) else int(row["population"])
    return Budget(maxiter=int(row["iterations"]), pack_size=size)


def _cell(row: dict[str, str], problem: Problem, label: str, runs: int) -> Cell:
    """Set up one of a table's algorithms, or a control, under that table's protocol."""
    solver: Runnable = label
    budget = _stated_budget(row)
    if label == "random":
        wolves = (budget.pack_size or 0) * (int(row["iterations"]) + 1)
        solver, budget = RIVALS[label], Budget(round(wolves * _EVALUATIONS_A_WOLF[row["paper"]]))
    elif row["paper"] == "vgwo":
        solver = {
            "gwo": presets.gwo(leaders=operators.current_leaders, repair=operators.wrap),
            "gwo-2014": presets.gwo(),
            "vwgwo": presets.vwgwo(repair=operators.wrap),
            "vgwo": presets.vgwo(),
        }[label]
        if label == "vgwo":  # its cooling ends after 88 iterations, and not the stated 90
            budget = budget._replace(maxiter=solver.maxiter)
    return Cell(problem, label, solver, runs, budget, side_by_side=label != "random")


def _figure(row: dict[str, str], problem: Problem) -> Figure:
    runs = int(row["runs"])
    std = float(row["std"] or "nan") * (math.sqrt(runs) if _is_misstated(row) else 1)
    # The CO-GWO paper prints the camel's -1.031628, with a spread of 4e-9, as -1.031.
    return Figure.printed(row["mean"], std, runs, problem.f_min, truncated=row["paper"] == "co-gwo")


def _is_misstated(row: dict[str, str]) -> bool:
    return row["paper"] == "fe-gwo" and row["table"] in _FE_GWO_MISSTATED
