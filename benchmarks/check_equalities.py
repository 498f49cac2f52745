"""Check that `gwo_minimize` meets equalities and says so, with and without its polish.

Each problem has a known optimum. A run counts if it reports success within 1e-4 of that value.
"""

import numpy as np
from scipy.optimize import NonlinearConstraint

from skgwo import gwo_minimize

SEEDS = range(6)


def distance_to(*target):
    return lambda x: ((x.T - target) ** 2).sum(axis=1)


# The objective, the equality's left side, the bounds, and the least value.
PROBLEMS = {
    "parabola at 0": (distance_to(0, -1), lambda x: x[1] - x[0] ** 2, [(-1, 1)] * 2, 1),
    "shifted parabola": (distance_to(3, -1), lambda x: x[1] - (x[0] - 3) ** 2, [(-5, 5)] * 2, 1),
    "sphere": (
        distance_to(1, 2, 3, 4),
        lambda x: (x**2).sum(axis=0) - 1,
        [(-2, 2)] * 4,
        (30**0.5 - 1) ** 2,
    ),
    "circle in a wide box": (
        distance_to(3, 4),
        lambda x: (x**2).sum(axis=0) - 1,
        [(-1e5, 1e5)] * 2,
        16,
    ),
    "product of 0": (distance_to(1, 1, 1), lambda x: x.prod(axis=0), [(-3, 3)] * 3, 1),
    "product of 8": (distance_to(0, 0, 0), lambda x: x.prod(axis=0) - 8, [(0, 10)] * 3, 12),
    "sphere and plane": (
        distance_to(2, 0, 5),
        lambda x: [(x**2).sum(axis=0) - 1, x[2]],
        [(-2, 2)] * 3,
        26,
    ),
}


def main():
    print("| Problem | Solved | Median evaluations | Solved, no polish | Median evaluations |")
    print("| --- | --- | --- | --- | --- |")
    for name, (fun, rule, bounds, least) in PROBLEMS.items():
        cells = [name]
        for polish in (True, False):
            options = {"constraints": NonlinearConstraint(rule, 0, 0), "polish": polish}
            runs = [gwo_minimize(fun, bounds, vectorized=True, rng=s, **options) for s in SEEDS]
            solved = sum(run.success and abs(run.fun - least) < 1e-4 for run in runs)
            cells += [f"{solved} of {len(runs)}", f"{np.median([run.nfev for run in runs]):,.0f}"]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
