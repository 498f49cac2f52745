"""Classic test functions of any dimension, and the papers' variants of them."""

from dataclasses import replace

import numpy as np

from ._definition import Scalable
from ._formula import Array, Offset, round_half_away

SCHWEFEL_RADIUS = 500
SCHWEFEL_DEPTH = 418.9828872724338  # per coordinate
SCHWEFEL_X_MIN = 420.9687462275036


def _positions(x: Array) -> Array:
    return np.arange(1.0, x.shape[1] + 1)


def sphere(x: Array) -> Array:
    return (x**2).sum(axis=1)


def sphere_squared(x: Array) -> Array:
    return sphere(x) ** 2


def sum_squares(x: Array) -> Array:
    return (_positions(x) * x**2).sum(axis=1)


def elliptic(x: Array) -> Array:
    return (np.logspace(0, 6, x.shape[1]) * x**2).sum(axis=1)


def quartic(x: Array) -> Array:
    return sum_squares(x**2)


def sum_abs(x: Array) -> Array:
    return np.abs(x).sum(axis=1)


def schwefel_2_22(x: Array) -> Array:
    return sum_abs(x) + np.abs(x).prod(axis=1)


def schwefel_1_2(x: Array) -> Array:
    return sphere(x.cumsum(axis=1))


def schwefel_2_21(x: Array) -> Array:
    return np.abs(x).max(axis=1)


def schwefel_2_26(x: Array) -> Array:
    return -(x * np.sin(np.sqrt(np.abs(x)))).sum(axis=1)


def modified_schwefel(x: Array) -> Array:
    """Schwefel 2.26 inside its box; outside, folded back and penalized as in CEC2019."""
    excess = np.maximum(np.abs(x) - SCHWEFEL_RADIUS, 0)
    folded = np.sign(x) * (SCHWEFEL_RADIUS - np.abs(x) % SCHWEFEL_RADIUS)
    return schwefel_2_26(np.where(excess > 0, folded, x)) + sphere(excess) / (1e4 * x.shape[1])


def _rosenbrock_terms(x: Array, successor: Array) -> Array:
    return 100 * (successor - x**2) ** 2 + (x - 1) ** 2


def rosenbrock(x: Array) -> Array:
    return _rosenbrock_terms(x[:, :-1], x[:, 1:]).sum(axis=1)


def step_no_floor(x: Array) -> Array:
    return sphere(x + 0.5)


def step(x: Array) -> Array:
    return sphere(np.floor(x + 0.5))


def rastrigin(x: Array) -> Array:
    return (x**2 - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=1)


def rastrigin_noncontinuous(x: Array) -> Array:
    return rastrigin(np.where(np.abs(x) < 0.5, x, round_half_away(2 * x) / 2))


def ackley(x: Array) -> Array:
    dim = x.shape[1]
    funnel = -20 * np.exp(-0.2 * np.sqrt(sphere(x) / dim))
    return funnel - np.exp(np.cos(2 * np.pi * x).sum(axis=1) / dim) + 20 + np.e


def griewank(x: Array) -> Array:
    return sphere(x) / 4000 - np.cos(x / np.sqrt(_positions(x))).prod(axis=1) + 1


def griewank_rosenbrock(x: Array) -> Array:
    """Sum the one-dimensional Griewank of Rosenbrock's term for each cyclic pair."""
    terms = _rosenbrock_terms(x, np.roll(x, -1, axis=1))
    return griewank(terms.reshape(x.size, 1)).reshape(x.shape).sum(axis=1)


def _wall(x: Array, radius: float) -> Array:
    return 100 * sphere(np.maximum(np.abs(x) - radius, 0) ** 2)


def penalized_1(x: Array) -> Array:
    y = 1 + (x + 1) / 4
    ripple = 10 * np.sin(np.pi * y) ** 2
    chain = ((y[:, :-1] - 1) ** 2 * (1 + ripple[:, 1:])).sum(axis=1)
    return np.pi / x.shape[1] * (ripple[:, 0] + chain + (y[:, -1] - 1) ** 2) + _wall(x, 10)


def _penalized_2_around(x: Array, middle_terms: Array) -> Array:
    first = np.sin(3 * np.pi * x[:, 0]) ** 2
    last = (x[:, -1] - 1) ** 2 * (1 + np.sin(2 * np.pi * x[:, -1]) ** 2)
    return 0.1 * (first + middle_terms.sum(axis=1) + last) + _wall(x, 5)


def penalized_2(x: Array) -> Array:
    return _penalized_2_around(x, (x[:, :-1] - 1) ** 2 * (1 + np.sin(3 * np.pi * x[:, 1:]) ** 2))


def penalized_2_vgwo(x: Array) -> Array:
    """Follow the VGWO authors' program, which is neither the printed nor the usual formula."""
    return _penalized_2_around(x, (x - 1) ** 2 * (1 + (1 + np.sin(3 * np.pi * x)) ** 2))


def salomon(x: Array) -> Array:
    norm = np.sqrt(sphere(x))
    return 1 - np.cos(2 * np.pi * norm) + 0.1 * norm


def alpine_1(x: Array) -> Array:
    return sum_abs(x * np.sin(x) + 0.1 * x)


def styblinski_tang_mean(x: Array) -> Array:
    squares = x**2
    return (squares**2 - 16 * squares + 5 * x).mean(axis=1)


def xin_she_yang_4(x: Array) -> Array:
    return (sphere(np.sin(x)) - np.exp(-sphere(x))) * np.exp(-sphere(np.sin(np.sqrt(np.abs(x)))))


def _cec2005(base: Scalable, f_min: float) -> Scalable:
    return replace(base, objective=Offset(base.objective, f_min), f_min=f_min, off_centre=True)


_USUAL = {
    "sphere": Scalable(sphere, 100),
    "schwefel_2_22": Scalable(schwefel_2_22, 10),
    "schwefel_1_2": Scalable(schwefel_1_2, 100),
    "schwefel_2_21": Scalable(schwefel_2_21, 100),
    "rosenbrock": Scalable(rosenbrock, 30, x_min=1, min_dim=2),
    "step_no_floor": Scalable(step_no_floor, 100, x_min=-0.5),
    "step": Scalable(step, 100),
    "quartic_noise": Scalable(quartic, 1.28, noisy=True),
    "schwefel_2_26": Scalable(
        schwefel_2_26,
        SCHWEFEL_RADIUS,
        x_min=SCHWEFEL_X_MIN,
        f_min_per_dim=-SCHWEFEL_DEPTH,
        objective_when_moved=modified_schwefel,
    ),
    "rastrigin": Scalable(rastrigin, 5.12),
    "rastrigin_noncontinuous": Scalable(rastrigin_noncontinuous, 5.12),
    "ackley": Scalable(ackley, 32),
    "griewank": Scalable(griewank, 600),
    "penalized_1": Scalable(penalized_1, 50, x_min=-1),
    "penalized_2": Scalable(penalized_2, 50, x_min=1),
    "penalized_2_vgwo": Scalable(penalized_2_vgwo, 50, x_min=1),
    "elliptic": Scalable(elliptic, 100),
    "sum_squares": Scalable(sum_squares, 10),
    "sphere_squared": Scalable(sphere_squared, 100),
    "sum_abs": Scalable(sum_abs, 100),
    "salomon": Scalable(salomon, 100),
    "alpine_1": Scalable(alpine_1, 10),
    "styblinski_tang_mean": Scalable(
        styblinski_tang_mean, 5, x_min=-2.903534027771177, f_min=-78.33233140754282
    ),
    "xin_she_yang_4_offset": Scalable(Offset(xin_she_yang_4, 1), 10),
}

SCALABLE = {
    **_USUAL,
    "quartic_noise_box100": replace(_USUAL["quartic_noise"], radius=100),
    "schwefel_2_22_box100": replace(_USUAL["schwefel_2_22"], radius=100),
    "griewank_box100": replace(_USUAL["griewank"], radius=100),
    "rosenbrock_box2.048": replace(_USUAL["rosenbrock"], radius=2.048),
    "cec2005_shifted_sphere": _cec2005(_USUAL["sphere"], -450),
    "cec2005_shifted_schwefel_1_2": _cec2005(_USUAL["schwefel_1_2"], -450),
    "cec2005_shifted_rosenbrock": _cec2005(replace(_USUAL["rosenbrock"], radius=100), 390),
    "cec2005_shifted_rastrigin": _cec2005(replace(_USUAL["rastrigin"], radius=5), -330),
    "cec2005_shifted_griewank_rosenbrock": _cec2005(
        Scalable(griewank_rosenbrock, 5, x_min=1), -130
    ),
    # The REGWO paper calls these shifted, but its results are only possible with no shift.
    **{
        f"nominally_shifted_{name}": _USUAL[name]
        for name in ("sphere", "rastrigin", "griewank", "ackley", "alpine_1")
    },
}
