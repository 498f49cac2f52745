"""Compare minimizers on CEC2017 in 10 dimensions, a suite that played no part in our design.

The figure is each solver's mean rank by final value, after 10,000 evaluations. Values within 1e-8
of the minimum tie.
"""

import minionpy
import numpy as np
from reporting import make_parser, mean_and_error, run_all, show
from scipy.stats import rankdata

from skgwo.benchmarks import Problem, compare

SOLVERS = ["auto", "l-shade", "scipy-de", "gwo"]
NUMBERS = [1, *range(3, 31)]  # the second function was withdrawn


def run(number, seed):
    cec = minionpy.CEC2017Functions(number, 10)

    def fun(x):
        values = cec(np.atleast_2d(np.transpose(x)).tolist())
        return np.array(values) if np.ndim(x) > 1 else values[0]

    problem = Problem(
        name=f"f{number}",
        dim=10,
        fun=fun,
        bounds=np.array(cec.bounds),
        f_min=cec.f_opt,
        x_min=np.full(10, np.nan),
    )
    trials = compare(SOLVERS, [problem], maxfev=10_000, runs=1, rng=seed).trials
    ranks = rankdata([max(trial.fun - trial.f_min, 1e-8) for trial in trials])
    return [
        {"suite": "CEC2017", "solver": trial.solver, "rank": rank}
        for trial, rank in zip(trials, ranks, strict=True)
    ]


if __name__ == "__main__":
    args = make_parser(__doc__, seeds=3).parse_args()
    cases = [(number, seed) for number in NUMBERS for seed in range(args.seeds)]
    results = run_all(run, cases[:1] if args.small else cases, args.workers)
    show("Mean rank", results, "suite", "solver", "rank", lambda v: mean_and_error(v, 2))
