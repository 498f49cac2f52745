"""From what a user calls a solver to something that runs, and running it once."""

import ast
import inspect
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import import_module
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from skgwo import presets
from skgwo._shared import Array, check_count, draw_seed, suggest
from skgwo.benchmarks._meter import Budget, BudgetSpent, Meter
from skgwo.benchmarks._rivals import RIVALS, Rival, require
from skgwo.benchmarks._trial import Setting
from skgwo.benchmarks.problems import Problem
from skgwo.core import Run, Strategy
from skgwo.optimize import Constraints, GWOMinimizer, gwo_minimize, make_box

Solver: TypeAlias = str | Strategy | Callable[[Problem, int, np.random.Generator], object]
Runnable: TypeAlias = Solver | Rival
"""A solver whose string, if it is one, is the plain name of a preset."""

_NAME_AND_ARGUMENTS = re.compile(r"\s*([^()]*?)\s*(\(.*)?", re.DOTALL)


class Cell(NamedTuple):
    """A solver on a problem, to be run several times, maybe by `solve_side_by_side`."""

    problem: Problem
    label: str
    solver: Runnable
    runs: int
    budget: Budget
    side_by_side: bool = False

    @property
    def setting(self) -> Setting:
        return Setting(self.problem.name, self.problem.dim, self.problem.shift)


class Outcome(NamedTuple):
    """The evaluations of a run, a row (nfev, value) for each improvement, and the best point."""

    nfev: int
    history: Array
    x: Array | None


def resolve_solvers(solvers: Sequence[Solver] | Mapping[str, Solver]) -> dict[str, Runnable]:
    """Give each solver a label, and look up those that are strings."""
    if not isinstance(solvers, Mapping):
        listed = [solvers] if isinstance(solvers, str) else list(solvers)
        labels = [s if isinstance(s, str) else getattr(s, "__name__", "") for s in listed]
        if "" in labels or len(set(labels)) < len(labels):
            raise ValueError("Some solvers lack a name of their own. Give {label: solver}.")
        solvers = dict(zip(labels, listed, strict=True))
    if not solvers:
        raise ValueError("solvers is empty. Give at least one.")
    return {label: _resolve(label, solver) for label, solver in solvers.items()}


def check_budget(solvers: Mapping[str, Runnable], budget: Budget) -> None:
    """Refuse a budget that some solver has no way to follow."""
    strategies = [label for label, s in solvers.items() if isinstance(s, str | Strategy)]
    if budget.maxiter is None:
        if budget.pack_size is not None and not strategies:
            message = "pack_size has no effect: with maxfev it applies only to strategies."
            warnings.warn(message, stacklevel=3)
        return
    smallest = {label: getattr(s, "smallest_pack", None) for label, s in solvers.items()}
    if others := [label for label in solvers if label not in strategies and not smallest[label]]:
        raise ValueError(
            f"maxiter applies only to strategies, 'random' and 'scipy-de', not to {others}. "
            "Give maxfev."
        )
    for label, size in smallest.items():
        if size and budget.pack_size is not None:
            check_count(f"pack_size for {label!r}", budget.pack_size, size)


def check_strategy(solver: Runnable, problem: Problem, budget: Budget) -> None:
    """Raise now what a strategy would raise when its turn comes."""
    if isinstance(solver, str | Strategy):
        GWOMinimizer(
            problem.bounds,
            strategy=cast(presets.StrategyName | Strategy, solver),
            **budget._asdict(),
        )


def solve(solver: Runnable, problem: Problem, budget: Budget, rng: np.random.Generator) -> Outcome:
    """Run a solver once, with its evaluations counted by us."""
    if isinstance(solver, str | Strategy):
        result = gwo_minimize(
            problem.fun,
            problem.bounds,
            strategy=cast(presets.StrategyName | Strategy, solver),
            constraints=problem.constraints,
            integrality=problem.integrality,
            vectorized=True,
            rng=rng,
            **budget._asdict(),
        )
        return Outcome(result.nfev, result.history, result.x if len(result.history) else None)
    meter = Meter(problem, budget.maxfev)
    try:
        if isinstance(solver, Rival):
            solver.run(meter.problem(), budget, rng)
        else:
            solver(meter.problem(), budget.maxfev or 0, rng)
    except (BudgetSpent, Exception):
        if not meter.refused:  # compiled optimizers pass BudgetSpent on as an error of their own
            raise
    return Outcome(meter.nfev, np.reshape(meter.history, (-1, 2)), meter.x)


def solve_side_by_side(
    strategy: str | Strategy, problem: Problem, budget: Budget, rngs: Sequence[np.random.Generator]
) -> list[Outcome]:
    """Run a paper's strategy once for each generator, and stop each run that reaches ``f_min``.

    Each run is the one that `gwo_minimize` makes with ``f_target=f_min``. But they share each
    call of the problem, which saved a fifth to a half of the time on the papers' problems.
    """
    strategy = presets.resolve(strategy, presets.adaptive)
    box = make_box(problem.bounds, problem.integrality)
    constraints = Constraints(problem.constraints, problem.dim)
    runs = [
        Run(strategy, box, np.random.default_rng(draw_seed(rng)), **budget._asdict())
        for rng in rngs
    ]
    going = runs
    while going:
        batches = [run.ask() for run in going]
        points = box.snap(np.concatenate(batches))
        values = problem.fun(points.T)
        violations = constraints.violations(constraints.excess(points, vectorized=True))
        edges = pairwise(accumulate(map(len, batches), initial=0))
        for run, (first, last) in zip(going, edges, strict=True):
            run.tell(values[first:last], violations[first:last] if constraints else None)
        going = [run for run in going if not (run.done or _has_reached(run, problem.f_min))]
    return [
        Outcome(
            run.pack.nfev,
            np.reshape(run.history, (-1, 2)),
            box.snap(run.best.x)[0] if run.history else None,
        )
        for run in runs
    ]


def _has_reached(run: Run, value: float) -> bool:
    return bool(run.history) and run.history[-1] <= value


def _resolve(label: str, solver: Solver) -> Runnable:
    found = _look_up(solver) if isinstance(solver, str) else solver
    if isinstance(found, str | Strategy | Rival):
        return found
    if not callable(found) or not _accepts(found, "problem", "maxfev", "rng"):
        raise ValueError(
            f"The solver {label!r} must be a name, a Strategy or a function "
            f"solver(problem, maxfev, rng); got {found!r}. Call a preset to get its Strategy."
        )
    return found


def _look_up(text: str) -> object:
    parts = _NAME_AND_ARGUMENTS.fullmatch(text)
    name, arguments = parts.groups() if parts else (text, None)
    args, kwargs = _literals(text, arguments or "()")
    if ":" in name:
        return _apply(text, _import(name), args, kwargs)

    name, known = name.lower().replace("_", "-"), [*RIVALS, *presets.names()]
    if name not in known:
        raise ValueError(
            f"Unknown solver {text!r}.{suggest(name, known)} Name your own as 'module:name'."
        )
    if args or kwargs:
        if name in RIVALS or name == "auto":
            raise ValueError(f"The solver {name!r} takes no arguments; got {text!r}.")
        return _build(text, getattr(presets, name.replace("-", "_")), args, kwargs)
    if name in RIVALS and (package := RIVALS[name].package):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # cma complains if it cannot plot
            require(package, f"The solver {name!r}")
    return RIVALS.get(name, name)


def _literals(text: str, arguments: str) -> tuple[list[object], dict[str, object]]:
    try:
        call = ast.parse(f"f{arguments}", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
            kwargs = {str(k.arg): ast.literal_eval(k.value) for k in call.keywords}
            return [ast.literal_eval(argument) for argument in call.args], kwargs
    except (SyntaxError, ValueError, TypeError):
        pass
    raise ValueError(
        f"Cannot read the arguments of the solver {text!r}. They must be literals, such as "
        "numbers and tuples: 'regwo(index=2)'."
    )


def _import(target: str) -> object:
    module_name, _, name = target.partition(":")
    try:
        module = import_module(module_name)
    except (ModuleNotFoundError, ValueError, TypeError) as error:
        raise ValueError(
            f"Cannot import the solver {target!r}: {error}. For a file mine.py in this folder or "
            f"on PYTHONPATH, write 'mine:{name}'."
        ) from error
    if not hasattr(module, name):
        raise ValueError(f"The module {module_name} has no {name!r}.{suggest(name, dir(module))}")
    return getattr(module, name)


def _apply(text: str, found: object, args: list[object], kwargs: dict[str, object]) -> object:
    """Give a user's own object its arguments, be it a solver or a preset."""
    if not callable(found):
        if args or kwargs:
            raise ValueError(f"The solver {text!r} is not a function, so it takes no arguments.")
        return found
    if _accepts(found, *args, **kwargs):
        return _build(text, found, args, kwargs)
    if args or not _accepts(found, "problem", "maxfev", "rng", **kwargs):
        raise ValueError(
            f"The solver {text!r} does not fit {inspect.signature(found)}. It must return a "
            "Strategy, or take (problem, maxfev, rng) and then arguments by name."
        )
    return partial(found, **kwargs) if kwargs else found


def _build(
    text: str, preset: Callable[..., object], args: list[object], kwargs: dict[str, object]
) -> Strategy:
    try:
        strategy = preset(*args, **kwargs)
    except (TypeError, ValueError, IndexError) as error:
        raise ValueError(f"Cannot build the solver {text!r}: {error}") from error
    if not isinstance(strategy, Strategy):
        raise ValueError(
            f"The solver {text!r} must return a Strategy, or take (problem, maxfev, rng); it "
            f"returned {strategy!r}."
        )
    return strategy


def _accepts(function: Callable[..., object], /, *args: object, **kwargs: object) -> bool:
    try:
        inspect.signature(function).bind(*args, **kwargs)
    except TypeError:
        return False
    except ValueError:  # a compiled function may hide its signature
        pass
    return True
