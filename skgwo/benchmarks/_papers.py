"""The papers' tables, and the protocols under which they are run again."""

import math
import os
from collections.abc import Callable, Sequence
from csv import DictReader
from importlib.resources import files
from typing import NamedTuple, TypeAlias

from skgwo import operators, presets
from skgwo._shared import Array, check_count, suggest
from skgwo.benchmarks._csv.resuming import seed_text
from skgwo.benchmarks._meter import Budget
from skgwo.benchmarks._rivals import RIVALS
from skgwo.benchmarks._runner import run_cells
from skgwo.benchmarks._solvers import Cell
from skgwo.benchmarks._statistics import describe
from skgwo.benchmarks._trial import group_trials, values_of
from skgwo.benchmarks._verdicts import Figure, JudgedCell
from skgwo.benchmarks.problems import Problem, get_problem
from skgwo.benchmarks.problems._catalogue import ALIASES
from skgwo.optimize import Seed

Row: TypeAlias = dict[str, str]
"""A line of published.csv, in lower case."""
_Counts: TypeAlias = dict[tuple[Problem, str], int]

# The fe-GWO paper's figures belong to these versions of two problems.
_FE_GWO_VERSIONS = {
    "hartmann_6": "hartmann_6_matlab",
    "rw_rolling_element_bearing": "rw_rolling_element_bearing_continuous",
}
# Their GWO columns show that these tables had 30 wolves, and not the stated 50.
_HAD_30_WOLVES = {("fe-gwo", "2"), ("fe-gwo", "8")}
# GWO's "std" in these tables is the other papers' divided by the square root of the runs.
_PRINT_STANDARD_ERRORS = {("fe-gwo", "2"), ("fe-gwo", "5"), ("fe-gwo", "8")}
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
    rng: Seed | None = 0,
    workers: int = 1,
    progress: bool = False,
    csv: str | os.PathLike[str] | None = None,
) -> list[JudgedCell]:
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
        measured ``mean``, ``std`` and ``median``, ``runs``, ``feasible``, ``reproduced``,
        ``verdict`` ("reproduced", "same in practice" or "differs") and ``telling``.

    Notes
    -----
    A cell is reproduced if a two-sided t-test at the 1% level, with the published spread and
    allowing for the printed digits, cannot tell our mean from the published one. Any other cell
    is the same in practice if both means are within 1e-8 of the minimum, and otherwise differs.

    Many cells would be reproduced by any optimizer. So classic GWO and random search are also
    run as controls, at least five times. A variant's cell is telling if every one of those
    runs misses the published mean by more than twice what the test allows.

    A run ends early if it reaches the problem's ``f_min``.

    Examples
    --------
    >>> from skgwo.benchmarks import reproduce
    >>> [cell] = reproduce("vgwo", 6, runs=3, problems=["rastrigin"], algorithms=["vgwo"])
    >>> cell["published_mean"], cell["median"], cell["reproduced"], cell["telling"]
    (0.0, 0.0, True, True)
    """
    published = PublishedTable(paper, table, problems, algorithms, data_dir)
    runs = published.runs if runs is None else check_count("runs", runs)
    return published.rerun(runs, Running(rng, workers, progress, csv))


class Running(NamedTuple):
    """The options of `compare` that say how trials are run and where they are saved."""

    rng: Seed | None
    workers: int
    progress: bool
    csv: str | os.PathLike[str] | None


class _Entry(NamedTuple):
    row: Row
    problem: Problem
    figure: Figure


class PublishedTable:
    """Some cells of one table, and the protocol under which they are run again."""

    def __init__(
        self,
        paper: str,
        table: int,
        problems: Sequence[str] | None = None,
        algorithms: Sequence[str] | None = None,
        data_dir: str | os.PathLike[str] | None = None,
    ) -> None:
        rows = _published_rows(paper, table, problems, algorithms)
        named = {_problem_name(row): row for row in rows}
        built = {name: _problem(name, row, data_dir) for name, row in named.items()}
        self._entries = [
            _Entry(row, problem, _figure(row, problem))
            for row in rows
            for problem in [built[_problem_name(row)]]
        ]
        self._protocol = rows[0]
        self._controls = _CONTROLS.get(rows[0]["paper"], ("gwo", "random"))
        self.runs = int(rows[0]["runs"])
        self.budget = _stated_budget(rows[0])

    def rerun(self, runs: int, running: Running) -> list[JudgedCell]:
        """Run the cells and their controls, and judge each cell."""
        run = self._runner(running)
        control_runs = max(runs, _FEWEST_CONTROL_RUNS)
        telling = [entry for entry in self._entries if entry.row["algorithm"] != "gwo"]
        # Where the table has a GWO column, its runs are the first of that control's.
        columns = {(entry.problem, entry.row["algorithm"]): runs for entry in self._entries}
        values = run(columns | {(entry.problem, "gwo"): control_runs for entry in telling})
        for control in self._controls:
            # A control is run only on the problems that those before it have left telling.
            if control != "gwo":
                values |= run({(entry.problem, control): control_runs for entry in telling})
            telling = [e for e in telling if e.figure.rules_out(values[e.problem, control], runs)]
        return [
            _judge(entry, values[entry.problem, entry.row["algorithm"]][:runs], entry in telling)
            for entry in self._entries
        ]

    def passed_by_controls(self, cells: list[JudgedCell], running: Running) -> list[JudgedCell]:
        """Check the rule: return the telling cells that a control reproduces under another seed."""
        telling = [
            (e, cell) for e, cell in zip(self._entries, cells, strict=True) if cell["telling"]
        ]
        values = self._runner(running)(
            {
                (e.problem, control): cell["runs"]
                for e, cell in telling
                for control in self._controls
            }
        )
        return [
            cell
            for entry, cell in telling
            if any(entry.figure.is_matched_by(values[entry.problem, c]) for c in self._controls)
        ]

    def _runner(self, running: Running) -> Callable[[_Counts], dict[tuple[Problem, str], Array]]:
        """Return a function from the number of runs of some algorithms to their final values."""
        seed = None if running.rng is None else seed_text(running.rng)

        def run(counts: _Counts) -> dict[tuple[Problem, str], Array]:
            if not counts:
                return {}
            results = run_cells(
                [_cell(self._protocol, *pair, runs) for pair, runs in counts.items()],
                f"paper={self._protocol['paper']} {self.budget}",
                seed=seed,
                workers=running.workers,
                progress=running.progress,
                csv=running.csv,
            )
            found = map(values_of, group_trials(results.trials).values())
            return dict(zip(counts, found, strict=True))

        return run


def _judge(entry: _Entry, ours: Array, telling: bool) -> JudgedCell:
    row, found = entry.row, describe(ours)
    verdict = entry.figure.verdict(ours, entry.problem.f_min)
    return JudgedCell(
        problem=row["function"],
        algorithm=row["algorithm"],
        published_mean=float(row["mean"]),
        published_std=float(row["std"] or "nan"),
        mean=found["mean"],
        std=found["std"],
        median=found["median"],
        runs=found["runs"],
        feasible=found["feasible"],
        reproduced=verdict == "reproduced",
        verdict=verdict,
        telling=telling,
    )


def _published_rows(
    paper: str, table: int, problems: Sequence[str] | None, algorithms: Sequence[str] | None
) -> list[Row]:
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


def _select(rows: list[Row], column: str, wanted: list[str]) -> list[Row]:
    known = list(dict.fromkeys(row[column] for row in rows))
    names = [name.lower() for name in wanted]
    for name in names:
        if name not in known:
            raise ValueError(
                f"No published figures for {column} {name!r}.{suggest(name, known)} There are: "
                f"{', '.join(known)}."
            )
    return [row for row in rows if row[column] in names]


def _problem_name(row: Row) -> str:
    # REGWO's "shifted" functions are the plain ones, so the two rows share their runs.
    name = row["function"].removeprefix("nominally_shifted_")
    return _FE_GWO_VERSIONS.get(name, name) if row["paper"] == "fe-gwo" else name


def _problem(name: str, row: Row, data_dir: str | os.PathLike[str] | None) -> Problem:
    problem = get_problem(name, data_dir=data_dir)
    if problem.scalable:
        # REGWO's paper states none. More cells of its Table 6 fit 10 than 30, though some fit 30.
        return get_problem(name, int(row["dim"] or (10 if row["table"] == "6" else 30)))
    return problem


def _stated_budget(row: Row) -> Budget:
    size = 30 if (row["paper"], row["table"]) in _HAD_30_WOLVES else int(row["population"])
    return Budget(maxiter=int(row["iterations"]), pack_size=size)


def _cell(row: Row, problem: Problem, label: str, runs: int) -> Cell:
    """Set up one of a table's algorithms, or a control, under that table's protocol."""
    budget = _stated_budget(row)
    if label == "random":
        wolves = (budget.pack_size or 0) * (int(row["iterations"]) + 1)
        points = round(wolves * _EVALUATIONS_A_WOLF[row["paper"]])
        return Cell(problem, label, RIVALS[label], runs, Budget(points))
    if row["paper"] != "vgwo":
        return Cell(problem, label, label, runs, budget, side_by_side=True)
    strategy = {
        "gwo": presets.gwo(leaders=operators.current_leaders, repair=operators.wrap),
        "gwo-2014": presets.gwo(),
        "vwgwo": presets.vwgwo(repair=operators.wrap),
        "vgwo": presets.vgwo(),
    }[label]
    if label == "vgwo":  # its cooling ends after 88 iterations, and not the stated 90
        budget = budget._replace(maxiter=strategy.maxiter)
    return Cell(problem, label, strategy, runs, budget, side_by_side=True)


def _figure(row: Row, problem: Problem) -> Figure:
    runs = int(row["runs"])
    std = float(row["std"] or "nan")
    if (row["paper"], row["table"]) in _PRINT_STANDARD_ERRORS:
        std *= math.sqrt(runs)
    # The CO-GWO paper prints the camel's -1.031628, with a spread of 4e-9, as -1.031.
    return Figure.printed(row["mean"], std, runs, problem.f_min, truncated=row["paper"] == "co-gwo")
