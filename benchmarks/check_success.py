"""Check that `success` tells the truth in default calls of gwo_minimize.

A run has solved its problem if the noise-free value at x is within a resolution of the minimum:
1e-6, or the deviation of additive noise. It was still descending if Nelder-Mead, started at x
on the noise-free function, gains more than 1e-3, or five deviations.
"""

import warnings
from functools import partial

import ioh
import numpy as np
from reporting import make_parser, run_all
from scipy.optimize import minimize, rosen

from skgwo import gwo_minimize

CLUSTER_ENERGIES = {3: -3.0, 4: -6.0, 5: -9.103852416, 7: -16.505384168}
# Each maps values and a generator to noisy values. Beside it is its deviation at the minimum.
NOISES = {
    "small": (lambda f, rng: f + rng.normal(0, 1e-3, f.shape), 1e-3),
    "large": (lambda f, rng: f + rng.normal(0, 0.3, f.shape), 0.3),
    "uniform": (lambda f, rng: f + rng.random(f.shape), 0.29),
    "10%": (lambda f, rng: f * rng.normal(1, 0.1, f.shape), 0),
    "log-normal": (lambda f, rng: f * rng.lognormal(0, 1, f.shape), 0),
    "chi-square": (lambda f, rng: f * rng.chisquare(3, f.shape) / 3, 0),
    "10%, raised": (lambda f, rng: (f + 1) * rng.normal(1, 0.1, f.shape) - 1, 0.1),
}


def bbob(number, dim, seed):
    problem = ioh.get_problem(number, seed, dim)
    return lambda x: np.array(problem(x.T.tolist())) - problem.optimum.y, [(-5, 5)] * dim


def cluster(atoms, _):
    """Return the Lennard-Jones energy above that of the best arrangement."""
    first, second = np.triu_indices(atoms, 1)

    def energy(x):
        places = x.reshape(atoms, 3, -1)
        closeness = ((places[first] - places[second]) ** 2).sum(axis=1) ** -3
        return (closeness**2 - 2 * closeness).sum(axis=0) - CLUSTER_ENERGIES[atoms]

    return energy, [(-2, 2)] * 3 * atoms


def shifted(fun, dim, seed):
    shift = np.random.default_rng(seed).uniform(-3, 3, (dim, 1))
    return lambda x: fun(x - shift), [(-5, 5)] * dim


def bowl(z):
    return (z**2).sum(axis=0)


def kinks(z):
    return np.abs(np.cumsum(z, axis=0)).max(axis=0)


def problems():
    """Yield a kind, a name, a function from a seed to (fun, bounds), and a noise."""
    for dim in (2, 6):
        for number in range(1, 25):
            is_smooth = number in (1, 2, 5, 8, 9, 10, 11, 12, 14)
            kind = "smooth" if is_smooth else "rugged"
            yield kind, f"f{number}, {dim}-D", partial(bbob, number, dim), None
        for noise in NOISES:
            yield "noisy", f"{noise}, {dim}-D", partial(shifted, bowl, dim), noise
        yield "rugged", f"kinks, {2 * dim}-D", partial(shifted, kinks, 2 * dim), None
    for noise in ("small", "10%", "chi-square"):
        yield "noisy", f"{noise}, valley", partial(shifted, lambda z: rosen(z + 1), 3), noise
    for atoms in CLUSTER_ENERGIES:
        yield "smooth", f"{atoms} atoms", partial(cluster, atoms), None


def run(kind, name, make, noise, seed):
    warnings.simplefilter("ignore")
    (fun, bounds), rng = make(seed), np.random.default_rng(seed)
    blur, deviation = NOISES.get(noise, (lambda f, _: f, 0))
    result = gwo_minimize(lambda x: blur(fun(x), rng), bounds, vectorized=True, rng=seed)
    gap = fun(result.x[:, None])[0]
    material, descending = max(1e-3, 5 * deviation), False
    if gap > material:
        simplex = result.x + 1e-4 * np.eye(len(bounds) + 1, len(bounds), -1)
        options = {"initial_simplex": simplex, "xatol": 1e-9, "fatol": 1e-9}
        local = minimize(
            lambda x: fun(x[:, None])[0],
            result.x,
            method="Nelder-Mead",
            bounds=bounds,
            options=options,
        )
        descending = gap - local.fun > material
    solved = gap <= max(1e-6, deviation)
    verdicts = {
        "runs": 1,
        "solved": solved,
        "solved, but reports failure": solved and not result.success,
        "still descending": descending,
        "descending, but reports success": descending and result.success,
    }
    return [{"kind": kind, "name": name, "seed": seed} | verdicts]


if __name__ == "__main__":
    args = make_parser(__doc__, seeds=3).parse_args()
    cases = [(*problem, 51 + seed) for problem in problems() for seed in range(args.seeds)]
    results = run_all(run, cases[:1] if args.small else cases, args.workers)
    print(results.drop(columns=["name", "seed"]).groupby("kind").sum().to_string())
    wrong = results.filter(like="but reports").any(axis=1)
    print("Wrong verdicts:", results.loc[wrong, ["name", "seed"]].to_numpy().tolist())
