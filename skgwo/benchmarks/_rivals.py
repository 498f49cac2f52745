"""The optimizers that grey wolves are compared with, taken from their own libraries."""

import math
import threading
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution, dual_annealing

from skgwo.benchmarks._meter import Budget, feasibility_first
from skgwo.benchmarks.problems import Problem
from skgwo.optimize import make_box

_RANDOM_BATCH = 1000
_CLASSIC_PACK_SIZE = 30
_MINIONPY_LOCK = threading.Lock()  # its optimizers share one random generator


class Rival(NamedTuple):
    """A function ``run(problem, budget, rng)``, and what it needs.

    Only a rival with a ``smallest_pack`` has iterations like a pack's, and so takes ``maxiter``.
    """

    run: Callable[[Problem, Budget, np.random.Generator], None]
    package: str | None = None
    smallest_pack: int | None = None


def require(module: str, needed_by: str) -> ModuleType:
    """Import a module, or say what needs it and how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{needed_by} needs {package}: pip install {package}") from error


def _random_search(problem: Problem, budget: Budget, rng: np.random.Generator) -> None:
    box = make_box(problem.bounds, problem.integrality)
    total = budget.maxfev or (budget.pack_size or _CLASSIC_PACK_SIZE) * ((budget.maxiter or 0) + 1)
    for done in range(0, total, _RANDOM_BATCH):
        problem.fun(box.snap(box.sample(min(_RANDOM_BATCH, total - done), rng)).T)


def _scipy_de(problem: Problem, budget: Budget, rng: np.random.Generator) -> None:
    options: dict[str, Any] = {"maxiter": budget.maxiter}
    if budget.maxfev is not None:
        options["maxiter"] = math.ceil(budget.maxfev / (15 * problem.dim)) - 1
    elif budget.pack_size is not None:
        # Its popsize is a multiple of the dimension, so only a first population sets any size.
        box = make_box(problem.bounds, problem.integrality)
        options["init"] = box.sample(budget.pack_size, rng)
    differential_evolution(
        problem.fun,
        problem.bounds,
        tol=0,
        polish=False,
        # Evaluated in batches, as all the others are. Its constraints need single points.
        vectorized=not problem.constraints,
        updating="deferred",
        constraints=problem.constraints,
        integrality=problem.integrality,
        rng=rng,
        **options,
    )


# The rivals below start again whenever they stop, until the meter ends them.


def _scipy_annealing(problem: Problem, budget: Budget, rng: np.random.Generator) -> None:
    box, merit = feasibility_first(problem)
    while True:
        dual_annealing(lambda x: merit(x[None])[0], np.c_[box.lower, box.upper], rng=rng)


def _cma(problem: Problem, budget: Budget, rng: np.random.Generator) -> None:
    cma = require("cma", "The solver 'cma'")
    box, merit = feasibility_first(problem)
    options = {
        "bounds": [box.lower, box.upper],
        "CMA_stds": box.width,
        # These three keep it off NumPy's global generator; its other step-size rule is not.
        "seed": math.nan,
        "randn": lambda *shape: rng.standard_normal(shape),
        "AdaptSigma": cma.sigma_adaptation.CMAAdaptSigmaCSA,
        "CMA_mirrors": 0,
        "verbose": -9,
        "signals_filename": "",
    }
    if problem.dim == 1:
        options["maxstd_boundrange"] = math.inf  # it cannot cap the step of a lone variable
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="cma")
        while True:
            search = cma.CMAEvolutionStrategy(box.sample(1, rng)[0], 0.25, dict(options))
            while not search.stop():
                points = search.ask()
                search.tell(points, merit(np.array(points)).tolist())
            options["popsize"] = 2 * search.popsize  # IPOP (Auger and Hansen 2005)


def _minionpy(algorithm: str, problem: Problem, budget: Budget, rng: np.random.Generator) -> None:
    optimizer = getattr(require("minionpy", f"The solver {algorithm}"), algorithm)
    box, merit = feasibility_first(problem)
    bounds = list(zip(box.lower.tolist(), box.upper.tolist(), strict=True))
    raised: list[BaseException] = []

    def objective(points: list[list[float]]) -> list[float]:
        try:
            return merit(np.array(points)).tolist()
        except BaseException as error:
            raised.append(error)
            raise

    tolerances = {"x_tol": -1.0, "f_tol": -1.0}  # its schedules are meant to span the budget
    try:
        with _MINIONPY_LOCK:
            while True:
                seed = int(rng.integers(2**31 - 1))
                optimizer(
                    objective, bounds, maxevals=budget.maxfev, seed=seed, options=tolerances
                ).optimize()
    except RuntimeError:
        if raised:  # minionpy turns every exception, even an interrupt, into this one
            raise raised[0] from None
        raise


RIVALS = {
    "random": Rival(_random_search, smallest_pack=1),
    "scipy-de": Rival(_scipy_de, smallest_pack=5),
    "scipy-annealing": Rival(_scipy_annealing),
    "cma": Rival(_cma, "cma"),
    "pso": Rival(partial(_minionpy, "PSO"), "minionpy"),
    "abc": Rival(partial(_minionpy, "ABC"), "minionpy"),
    "l-shade": Rival(partial(_minionpy, "LSHADE"), "minionpy"),
    "imode": Rival(partial(_minionpy, "IMODE"), "minionpy"),
}
