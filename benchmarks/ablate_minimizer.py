"""Remove each part of the default minimizer in turn, and show what that costs.

The figure is the change in the share of targets reached. BBOB and CEC2022 have 51 targets, from 1e2
to 1e-8 above the minimum. The others have 31, from 1 to 1e-6 of the best known value above it.

NIST's data is not distributed with skgwo. Download the files named in MODELS from
https://www.itl.nist.gov/div898/strd/nls/nls_main.shtml, and give their folder as --nist.
"""

import re
import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from unittest import mock

import ioh
import minionpy
import numpy as np
from reporting import make_parser, run_all, show

from skgwo import gwo_minimize
from skgwo.benchmarks import get_suite

ABSOLUTE, RELATIVE = np.logspace(2, -8, 51), np.logspace(0, -6, 31)
# Each has a wide box around NIST's starting points, and a vast one that knows only the signs.
MODELS = {
    "MGH09": (
        lambda b, x: b[0] * (x * x + x * b[1]) / (x * x + x * b[2] + b[3]),
        [[(0, 50)] * 4, [(0, 1e3)] * 4],
    ),
    "MGH10": (
        lambda b, x: b[0] * np.exp(b[1] / (x + b[2])),
        [[(0, 10), (0, 5e5), (0, 5e4)], [(1e-6, 1e3), (1, 1e6), (1, 1e6)]],
    ),
    "Thurber": (
        lambda b, x: (
            (b[0] + x * (b[1] + x * (b[2] + x * b[3]))) / (1 + x * (b[4] + x * (b[5] + x * b[6])))
        ),
        [[(0, 1e4)] * 3 + [(0, 1e3), (0, 10), (0, 10), (0, 1)], [(0, 1e4)] * 7],
    ),
    "BoxBOD": (
        lambda b, x: b[0] * (1 - np.exp(-b[1] * x)),
        [[(0, 1e3), (0, 10)], [(0, 1e4), (0, 1e3)]],
    ),
    "Rat43": (
        lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)) ** (1 / b[3]),
        [[(0, 2e3), (0, 20), (0, 5), (0.1, 10)], [(0, 1e4), (0, 100), (0, 100), (1e-3, 100)]],
    ),
    "Eckerle4": (
        lambda b, x: b[0] / b[1] * np.exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
        [[(0, 20), (0.1, 50), (300, 600)], [(0, 1e3), (1e-3, 1e3), (0, 1e3)]],
    ),
    "Bennett5": (
        lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
        [[(-1e4, 0), (0, 500), (0.1, 10)], [(-1e5, 0), (0, 1e4), (1e-3, 100)]],
    ),
}


def skip(*_):
    return None


def keep_last(_, descent):
    return descent


STEPS, POLISH = "skgwo.operators.adaptive.", "skgwo.optimize."
SEARCH, DESCENT = POLISH + "_descent.LocalSearch.", POLISH + "_descent.Descent."
# The method that a part acts through, and what stands in for it. A third name is a method that is
# called only if the part acts. Where it does not, the run would be the same, and is not repeated.
PARTS = {
    "Coordinate sweep": (
        STEPS + "_sweep.SweepCoordinates.propose",
        skip,
        STEPS + "_sweep.SweepCoordinates.absorb",
    ),
    "CMA-ES": (STEPS + "_cma._chords", skip),
    "Logarithmic pack": (
        STEPS + "_log_search.SearchMagnitudes.propose",
        skip,
        STEPS + "_log_search.SearchMagnitudes.absorb",
    ),
    "The whole polish": (POLISH + "_polish.movable", lambda box: np.zeros(box.dim, bool)),
    "Differences along the curvature": (DESCENT + "_learn_curvature", skip),
    "Central differences": (SEARCH + "_descend_precisely", keep_last),
    "Logarithmic descent": (SEARCH + "_descend_logarithmically", keep_last),
    "Leaps along a valley": (SEARCH + "_leap", lambda _, crawl: crawl.end),
    "Descents from random points": (POLISH + "_polish.Polish._try_other_basins", skip),
    "Neighbouring integers": (POLISH + "_polish.Polish._try_other_integers", skip),
    "Landing on a bound": (DESCENT + "_land_on_bounds", skip),
    "Constraints met only on a bound": (DESCENT + "_open_bounds", skip),
}


def share_reached(fun, bounds, targets, seed, **options):
    """End a run with a budget at the last target, but leave a default call as it is."""
    if "maxfev" in options:
        options["f_target"] = targets[-1]
    result = gwo_minimize(fun, bounds, vectorized=True, rng=seed, **options)
    return 0.0 if result.get("maxcv") else np.mean(result.fun <= targets)


def bbob(number, seed, _, maxfev=10_000):
    problem = ioh.get_problem(number + 1, seed, 10)
    targets = problem.optimum.y + ABSOLUTE
    return share_reached(
        lambda x: problem(x.T.tolist()), [(-5, 5)] * 10, targets, seed, maxfev=maxfev
    )


def long_bbob(number, seed, _):
    """Give ten times the budget to the five functions with weak global structure."""
    return bbob(19 + number, seed, _, maxfev=100_000)


def cec2022(number, seed, _):
    problem = minionpy.CEC2022Functions(number + 1, 10)
    targets = problem.f_opt + ABSOLUTE
    return share_reached(
        lambda x: problem(x.T.tolist()), problem.bounds, targets, seed, maxfev=20_000
    )


def nist(number, seed, folder, **options):
    name, (model, boxes) = list(MODELS.items())[number // 2]
    text = (folder / f"{name}.dat").read_text()
    y, x = np.loadtxt(text.splitlines()[60:], unpack=True)[..., None]
    targets = float(re.search(r"Residual Sum of Squares:\s+(\S+)", text)[1]) * (1 + RELATIVE)
    return share_reached(
        lambda b: ((y - model(b, x)) ** 2).sum(axis=0), boxes[number % 2], targets, seed, **options
    )


def real_world(number, seed, _):
    p = get_suite("realworld")[number]
    options = {"constraints": p.constraints, "integrality": p.integrality, "maxfev": 20_000}
    return share_reached(p.fun, p.bounds, p.f_min + (abs(p.f_min) or 1) * RELATIVE, seed, **options)


SUITES = {
    "BBOB": (bbob, 24),
    "BBOB, long": (long_bbob, 5),
    "CEC2022": (cec2022, 12),
    "NIST": (nist, 14),
    "NIST, no polish": (partial(nist, polish=False), 14),
    "Real-world": (real_world, 22),
}


def run(suite, number, seed, folder):
    warnings.simplefilter("ignore")
    solve, spies = SUITES[suite][0], {}
    with ExitStack() as patches:
        for part, (method, _, *sign) in PARTS.items():
            watched = sign[0] if sign else method
            spy = mock.patch(watched, autospec=True, side_effect=resolve_name(watched))
            spies[part] = patches.enter_context(spy)
        whole = solve(number, seed, folder)
    rows = [{"suite": suite, "Without": "(Share with all parts)", "change": whole}]
    for part, (method, stand_in, *_) in PARTS.items():
        with mock.patch(method, stand_in):
            share = solve(number, seed, folder) if spies[part].called else whole
        rows.append({"suite": suite, "Without": part, "change": share - whole})
    return rows


def summarize(changes):
    return f"{changes.mean():+.3f} ± {changes.sem():.3f}" if changes.any() else "0"


if __name__ == "__main__":
    parser = make_parser(__doc__, seeds=3)
    parser.add_argument("--nist", type=Path, help="the folder of NIST's .dat files")
    args = parser.parse_args()
    cases = [
        (suite, number, 41 + seed, args.nist)
        for suite, (_, size) in SUITES.items()
        if args.nist or not suite.startswith("NIST")
        for number in range(size)
        for seed in range(args.seeds)
    ]
    results = run_all(run, cases[:1] if args.small else cases, args.workers)
    show("Change in the share of targets reached", results, "Without", "suite", "change", summarize)
