"""Compare gwo_pareto with pymoo's algorithms and Optuna's TPE, on problems that did not shape it.

A run is judged by all the feasible points that it evaluated. The figure is the share of the
hypervolume that it misses, of the front of all the solvers' runs together, with each objective
scaled to that front's range and a reference of 1.1. Lower is better.
"""

import time
from functools import partial
from itertools import product

import moocore
import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions
from reporting import make_parser, run_all, show
from scipy.optimize import NonlinearConstraint

from skgwo import gwo_pareto

WFG = {"n_var": 12, "n_obj": 2}
# For each part: its evaluations, its rivals, and its problems with pymoo's arguments.
PARTS = {
    "cheap": (
        10_000,
        ["NSGA-II", "SMS-EMOA"],
        {name: {} for name in ("zdt2", "dtlz3", "dtlz5", "dtlz6", "kursawe")}
        | {name: {} for name in ("bnh", "tnk", "ctp2", "mw2", "mw3")}
        | {"wfg1": WFG, "wfg3": WFG, "wfg5": WFG, "wfg7": WFG, "wfg8": WFG},
    ),
    "five objectives": (
        20_000,
        ["NSGA-III"],
        {"dtlz2": {"n_var": 14, "n_obj": 5}, "wfg4": {"n_var": 18, "n_obj": 5}},
    ),
    "costly": (
        100,
        ["TPE"],
        {name: {"n_var": 6} for name in ("zdt1", "zdt2", "zdt3", "dtlz2", "dtlz7")}
        | {name: {"n_var": 6, "n_obj": 2} for name in ("wfg4", "wfg7")},
    ),
}


class Watched(Problem):
    """A problem that keeps the values of its feasible points."""

    def __init__(self, inner):
        super().__init__(inner.n_var, inner.n_obj, inner.n_ieq_constr, xl=inner.xl, xu=inner.xu)
        self.inner, self.seen = inner, []

    def _evaluate(self, X, out):
        out["F"], out["G"] = self.inner.evaluate(X, return_values_of=["F", "G"])
        self.seen.append(np.where((out["G"] <= 0).all(axis=1, keepdims=True), out["F"], np.inf))

    def objectives(self, X):
        return self.evaluate(X, return_values_of=["F"])

    def excess(self, X):
        return self.inner.evaluate(X, return_values_of=["G"])


def with_gwo(problem, budget, seed):
    limit = NonlinearConstraint(lambda X: problem.excess(X.T).T, -np.inf, 0)
    options = {"maxfev": budget, "constraints": limit if problem.n_ieq_constr else (), "rng": seed}
    bounds = np.column_stack([problem.xl, problem.xu])
    gwo_pareto(lambda X: problem.objectives(X.T).T, bounds, vectorized=True, **options)


def with_pymoo(algorithm, problem, budget, seed):
    minimize(problem, algorithm(), ("n_eval", budget), seed=seed)


def with_tpe(problem, budget, seed):
    def objective(trial):
        ends = enumerate(zip(problem.xl, problem.xu, strict=True))
        x = [trial.suggest_float(f"x{j}", low, high) for j, (low, high) in ends]
        return problem.objectives(np.array([x]))[0].tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * problem.n_obj, sampler=sampler)
    study.optimize(objective, budget)


SOLVERS = {
    "gwo_pareto": with_gwo,
    "NSGA-II": partial(with_pymoo, NSGA2),
    "SMS-EMOA": partial(with_pymoo, SMSEMOA),
    "NSGA-III": partial(
        with_pymoo, lambda: NSGA3(get_reference_directions("das-dennis", 5, n_partitions=5))
    ),
    "TPE": with_tpe,
}


def run(part, name, budget, n_seeds):
    rows, fronts = [], []
    for solver, seed in product(["gwo_pareto", *PARTS[part][1]], range(n_seeds)):
        problem, began = Watched(get_problem(name, **PARTS[part][2][name])), time.process_time()
        with np.errstate(all="ignore"):
            SOLVERS[solver](problem, budget, seed)
        rows.append({"problem": name, "solver": solver, "seconds": time.process_time() - began})
        values = np.vstack(problem.seen)[:budget]
        values = values[np.isfinite(values).all(axis=1)]
        fronts.append(moocore.filter_dominated(values) if len(values) else values)
    best = moocore.filter_dominated(np.vstack(fronts))
    exact = moocore.hypervolume if best.shape[1] < 4 else partial(moocore.hv_approx, nsamples=2**15)

    def volume(values):
        span = np.maximum(np.ptp(best, axis=0), 1e-12)
        return exact((values - best.min(axis=0)) / span, ref=1.1) if len(values) else 0.0

    whole = volume(best)
    return [
        r | {"missed": 100 * (1 - volume(f) / whole)} for r, f in zip(rows, fronts, strict=True)
    ]


def rounded(summarize):
    return lambda values: f"{summarize(values):.3g}"


if __name__ == "__main__":
    parser = make_parser(__doc__, seeds=3)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    args = parser.parse_args()
    for part in args.parts:
        budget, _, problems = PARTS[part]
        cases = [(part, name, budget, args.seeds) for name in problems]
        if args.small:
            cases = [(part, next(iter(problems)), min(budget // 5, 300), 1)]
        results = run_all(run, cases, args.workers)
        show(f"{part}: percent missed", results, "problem", "solver", "missed", rounded(np.mean))
        means = results.groupby(["problem", "solver"], sort=False, as_index=False).mean()
        means["of"] = "problems"
        show(f"{part}: median percent missed", means, "of", "solver", "missed", rounded(np.median))
        show(f"{part}: CPU seconds a run", means, "of", "solver", "seconds", rounded(np.mean))
