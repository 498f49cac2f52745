"""Running solvers on problems, in parallel."""

import os
import time
import zlib
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

import numpy as np

from skgwo._compat.joblib import TerminatedWorkerError
from skgwo._shared import check_count
from skgwo.benchmarks._comparison import Comparison
from skgwo.benchmarks._csv.resuming import TrialFile, seed_of, seed_text
from skgwo.benchmarks._definitions import check_fresh, define
from skgwo.benchmarks._meter import Budget
from skgwo.benchmarks._solvers import (
    Cell,
    Outcome,
    Solver,
    check_budget,
    check_strategy,
    resolve_solvers,
    solve,
    solve_side_by_side,
)
from skgwo.benchmarks._trial import Origin, Trial
from skgwo.benchmarks.problems import (
    MultiObjectiveProblem,
    Problem,
    get_problem,
    get_suite,
    is_suite,
)
from skgwo.core import Strategy
from skgwo.optimize import Seed
from skgwo.runs import Dispatcher, Task, choose_workers, progress_bar

_HISTORY_POINTS = 100
# Enough to share most of a call's overhead, and few enough to leave work for other workers.
_RUNS_SIDE_BY_SIDE = 5


def compare(
    solvers: Sequence[Solver] | Mapping[str, Solver],
    problems: str | Iterable[Problem | str],
    *,
    maxfev: int | None = None,
    maxiter: int | None = None,
    pack_size: int | None = None,
    runs: int = 10,
    rng: Seed | None = 0,
    workers: int = 1,
    progress: bool = False,
    csv: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Run every solver on every problem.

    Parameters
    ----------
    solvers : sequence, or mapping from labels
        Each is one of these:

        - A preset's name, with literal arguments if you like: ``"regwo(index=2)"``.
        - A rival: "random", "scipy-de", "scipy-annealing", "cma" (which needs cma), or "pso",
          "abc", "l-shade" and "imode" (which need minionpy).
        - A Strategy, which needs a label.
        - A function ``solver(problem, maxfev, rng)``. It is judged by the best feasible point
          that it passes to ``problem.fun``, and is stopped when the budget is spent. That
          function rounds the problem's integer variables before it evaluates a point.
        - ``"module:name"``, for a Strategy, a function that returns one, or a solver function.
    problems : str, or iterable of Problem or str
        Problems, or the names of problems and suites. One problem may come in several
        dimensions and shifts.
    maxfev : int, optional
        The same number of evaluations for all. Give this or ``maxiter``.
    maxiter : int, optional
        The same number of iterations, as in the papers. Only strategies, "random" and
        "scipy-de" have iterations, and some spend twelve times as much on one as others do.
    pack_size : int, optional
        For the strategies, and with ``maxiter`` for all. By default each has its own.
    runs : int, default=10
    rng : int or numpy.random.Generator, default=0
        The seed. A trial's own seed depends only on this, the problem's name and the number of
        the run, so it is the same for every solver, whatever else is compared.
    workers : int, default=1
        The number of joblib workers. It never changes the result.
    progress : bool, default=False
        Show a progress bar.
    csv : path, optional
        A file to which each trial is added as it finishes. The trials that it holds already are
        kept. It must have been made under the same budget, seed and bounds. To see that
        nothing else has changed, one saved trial is repeated for each solver and each problem of
        your own, and on every problem for a solver of your own. A difference gives a warning.

    Returns
    -------
    Comparison
        The trials that this call asks for. `Comparison.from_csv` gives all of a file's.

    Examples
    --------
    >>> from skgwo.benchmarks import compare, get_problem
    >>> problem = get_problem("sphere", dim=5, shift=1)
    >>> compare(["adaptive", "gwo", "random"], [problem], maxfev=1000, runs=3).friedman()[0]
    {'adaptive': 1.0, 'gwo': 2.0, 'random': 3.0}
    """
    if (maxfev is None) == (maxiter is None):
        raise ValueError("Give either maxfev, for equal evaluations, or maxiter, but not both.")
    budget = Budget(
        None if maxfev is None else check_count("maxfev", maxfev),
        None if maxiter is None else check_count("maxiter", maxiter, 0),
        None if pack_size is None else check_count("pack_size", pack_size),
    )
    runs = check_count("runs", runs)
    labelled = resolve_solvers(solvers)
    check_budget(labelled, budget)
    cells = [
        Cell(problem, label, solver, runs, budget)
        for problem in _choose_problems(problems)
        for label, solver in labelled.items()
    ]
    seed = None if rng is None else seed_text(rng)
    return run_cells(cells, str(budget), seed=seed, workers=workers, progress=progress, csv=csv)


def run_cells(
    cells: Sequence[Cell],
    budget: str,
    *,
    seed: str | None,
    workers: int,
    progress: bool,
    csv: str | os.PathLike[str] | None,
) -> Comparison:
    """Run every trial that the file lacks.

    All of its rows must share ``budget`` and ``seed``. Without a seed, the file's is taken.
    """
    for cell in cells:
        check_strategy(cell.solver, cell.problem, cell.budget)
    file = None if csv is None else TrialFile(csv, {cell.label for cell in cells})
    seed = (seed if file is None else file.agree_on_seed(seed, budget)) or seed_text(None)
    definitions = define(cells)
    origins = [Origin(budget, seed, str(definition)) for definition in definitions]
    trials = [_saved_trials(file, cell) if file else {} for cell in cells]
    if file:
        check_fresh(file, cells, definitions, partial(_run_trials, seed=seed_of(seed)))
    missing = [
        [run for run in range(cell.runs) if run not in found]
        for cell, found in zip(cells, trials, strict=True)
    ]
    if any(missing):
        with ExitStack() as stack:
            write = None if file is None else stack.enter_context(file.appending())
            bar = stack.enter_context(progress_bar(sum(map(len, missing)), "run", progress))
            finished = _run_on_workers(cells, missing, seed_of(seed), workers)
            for index, trial in stack.enter_context(closing(finished)):
                trials[index][trial.run] = trial
                if write:
                    write(trial, origins[index])
                bar.update(1)
    return Comparison._with_origins(
        (found[run], origin)
        for found, origin in zip(trials, origins, strict=True)
        for run in sorted(found)
    )


def _saved_trials(file: TrialFile, cell: Cell) -> dict[int, Trial]:
    problem = cell.problem
    # A spreadsheet may have respelled or rounded these.
    return {
        run: replace(trial, problem=problem.name, solver=cell.label, f_min=float(problem.f_min))
        for run, trial in file.trials_of(cell.setting, cell.label, cell.runs).items()
    }


def _run_on_workers(
    cells: Sequence[Cell], missing: list[list[int]], seed: int, n_jobs: int
) -> Generator[tuple[int, Trial], None, None]:
    """Yield the missing runs of each cell as they finish, with the index of their cell."""
    tasks = (
        Task(index, partial(_run_task, index, runs[first : first + size], seed))
        for index, runs in enumerate(missing)
        for size in [_RUNS_SIDE_BY_SIDE if cells[index].side_by_side else 1]
        for first in range(0, len(runs), size)
    )
    with (
        choose_workers(n_jobs, cells) as workers,
        Dispatcher(workers, lambda n_free: next(tasks, None)) as outcomes,
    ):
        for outcome in outcomes:
            if outcome.death is not None:
                cell = cells[outcome.key]
                raise TerminatedWorkerError(
                    f"A run of {cell.label!r} on {cell.problem.name} killed its worker "
                    f"({outcome.death})."
                )
            yield from ((outcome.key, trial) for trial in outcome.value)


def _run_task(index: int, runs: list[int], seed: int, cells: Sequence[Cell]) -> list[Trial]:
    return _run_trials(cells[index], runs, seed)


def _run_trials(cell: Cell, runs: list[int], seed: int) -> list[Trial]:
    problem = cell.problem
    rngs = [np.random.default_rng([seed, zlib.crc32(problem.name.encode()), run]) for run in runs]
    start = time.perf_counter()
    if cell.side_by_side and isinstance(cell.solver, str | Strategy):
        outcomes = solve_side_by_side(cell.solver, problem, cell.budget, rngs)
    else:
        outcomes = [solve(cell.solver, problem, cell.budget, rng) for rng in rngs]
    seconds = (time.perf_counter() - start) / len(runs)
    return [_trial(cell, *pair, seconds) for pair in zip(runs, outcomes, strict=True)]


def _trial(cell: Cell, run: int, outcome: Outcome, seconds: float) -> Trial:
    problem, (nfev, history, x) = cell.problem, outcome
    rows = np.unique(np.linspace(0, len(history) - 1, min(len(history), _HISTORY_POINTS)).round())
    steps = tuple((int(n), float(f)) for n, f in history[rows.astype(int)])
    return Trial(
        problem=problem.name,
        solver=cell.label,
        run=run,
        dim=problem.dim,
        f_min=float(problem.f_min),
        fun=steps[-1][1] if steps else np.inf,
        nfev=nfev,
        history=steps,
        shift=problem.shift,
        x=None if x is None else tuple(map(float, x)),
        seconds=seconds,
    )


def _choose_problems(problems: str | Iterable[Problem | str]) -> list[Problem]:
    chosen = []
    if isinstance(problems, str | Problem | MultiObjectiveProblem):
        problems = [problems]
    for given in problems:
        if isinstance(given, str):
            chosen += get_suite(given) if is_suite(given) else [get_problem(given)]
        else:
            chosen.append(given)
    for problem in chosen:
        if isinstance(problem, MultiObjectiveProblem):
            raise ValueError(
                f"{problem.name} has {problem.n_objectives} objectives, and compare takes only "
                "problems with one. To find its front, call "
                "skgwo.gwo_pareto(problem, problem.bounds, vectorized=True)."
            )
    if len({(p.name, p.dim, p.shift) for p in chosen}) < max(1, len(chosen)):
        raise ValueError(
            "problems must hold at least one problem, and no name twice in the same dimension and "
            "shift. To compare variants of one, use dataclasses.replace(problem, name=...)."
        )
    return chosen
