"""Run MOGWO on UF1 to UF10 as its paper does, and set its IGD beside the published table.

The set-up is 30 variables, 100 wolves, 3,000 iterations and 10 runs. IGD is the mean distance from
1,000 points of the true front to the nearest point of the archive. A mean "matches" unless Welch's
test tells it from the published one at 0.05.
"""

from itertools import product

import pandas as pd
from reporting import make_parser, print_table, run_all
from scipy.spatial import KDTree
from scipy.stats import ttest_ind_from_stats

from skgwo import gwo_pareto, presets
from skgwo.benchmarks import get_problem

# The mean and standard deviation of 10 runs, from Table 3 of Mirjalili et al. (2016).
PUBLISHED = {
    "UF1": (0.114425, 0.019538),
    "UF2": (0.05825, 0.007392),
    "UF3": (0.255691, 0.080702),
    "UF4": (0.058669, 0.000481),
    "UF5": (0.797072, 0.378579),
    "UF6": (0.279375, 0.104485),
    "UF7": (0.160359, 0.139111),
    "UF8": (2.057772, 1.145524),
    "UF9": (0.191747, 0.092504),
    "UF10": (3.594533, 3.488293),
}


def run(name, seed, strategy, budget):
    problem = get_problem(name)
    options = {"strategy": strategy, "maxfev": budget, "vectorized": True, "rng": seed}
    front = gwo_pareto(problem, problem.bounds, **options).fun
    return [{"problem": name, "igd": KDTree(front).query(problem.true_front())[0].mean()}]


def beside_the_paper(name, runs):
    mean, deviation = PUBLISHED[name]
    p = ttest_ind_from_stats(runs.mean(), runs.std(), len(runs), mean, deviation, 10, False).pvalue
    return {
        "Problem": name,
        "Published": f"{mean:.3g} ({deviation:.2g})",
        "Ours": f"{runs.mean():.3g} ({runs.std():.2g})",
        "Verdict": "matches" if p > 0.05 else "better" if runs.mean() < mean else "worse",
    }


if __name__ == "__main__":
    parser = make_parser(__doc__, seeds=10)
    parser.add_argument("--problems", nargs="+", choices=PUBLISHED, default=list(PUBLISHED))
    parser.add_argument("--as-in-the-text", action="store_true", help="draw A for each coordinate")
    args = parser.parse_args()
    strategy = presets.mogwo(scalar_steps=not args.as_in_the_text)
    seeds, budget = (2, 500) if args.small else (args.seeds, 100 * 3001)
    cases = list(product(args.problems, range(seeds), [strategy], [budget]))
    by_problem = run_all(run, cases, args.workers).groupby("problem", sort=False)["igd"]
    table = pd.DataFrame([beside_the_paper(*pair) for pair in by_problem]).set_index("Problem")
    print_table("IGD: mean (standard deviation)", table)
