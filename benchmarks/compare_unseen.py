"""Compare minimizers on CEC2017 in 10 dimensions, a suite that played no part in our design.

The figure is each solver's mean rank by final value, after 10,000 evaluations. Values within 1e-8
of the minimum tie. Each function's runs are averaged, and the ± is over the functions.
"""

import minionpy
import numpy as np
from reporting import make_parser, mean_and_error, run_all, show
from scipy.stats import rankdata

from skgwo.benchmarks import Problem, compare

SOLVERS = ["auto", "l-shade", "cma", "scipy-de", "gwo"]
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
        {"function": number, "solver": trial.solver, "rank": rank, "our lead": rank - ranks[0]}
        for trial, rank in zip(trials, ranks, strict=True)
    ]


if __name__ == "__main__":
    args = make_parser(__doc__, seeds=5).parse_args()
    cases = [(number, seed) for number in NUMBERS for seed in range(args.seeds)]
    results = run_all(run, cases[:1] if args.small else cases, args.workers)
    means = results.groupby(["function", "solver"], sort=False, as_index=False).mean()
    figures = means.melt(["function", "solver"], var_name="figure")
    show("Ranks", figures, "figure", "solver", "value", lambda v: mean_and_error(v, 2))
