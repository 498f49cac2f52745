"""UF1 to UF10, the problems with several objectives and no constraints of CEC2009.

The first variable, or with three objectives the first two, give a position along the front.
Each other variable has a best value for that position, and its distance from that value adds to
one of the objectives.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._definition import DEFAULT_DIM
from ._formula import Array, Formula, ScipyFunction
from ._problem import MultiObjectiveProblem

UFName: TypeAlias = Literal["UF1", "UF2", "UF3", "UF4", "UF5", "UF6", "UF7", "UF8", "UF9", "UF10"]
Numbers: TypeAlias = NDArray[np.int_]
"""The numbers of some variables, counted from 1 as in the competition's formulas."""

_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class UF:
    """One of the ten problems, in any dimension."""

    position: Formula
    best_values: Callable[[Array, Numbers], Array]
    penalty: Callable[[Array, Numbers], Array]
    front: Callable[[int], Array]
    _: KW_ONLY
    box: tuple[float, float] = (-1, 1)  # of the variables that give no position
    n_objectives: int = 2

    def __call__(self, x: Array) -> Array:
        count = self.n_objectives
        numbers = np.arange(count, x.shape[1] + 1)
        distances = x[:, count - 1 :] - self.best_values(x, numbers)
        groups = [(numbers - 1) % count == objective for objective in range(count)]
        # Unlike a mask as an index, compress keeps each point's terms contiguous.
        penalties = [self.penalty(distances.compress(g, axis=1), numbers[g]) for g in groups]
        return self.position(x) + np.array(penalties)

    def build(self, name: str, dim: int | None) -> MultiObjectiveProblem:
        dim = DEFAULT_DIM if dim is None else dim
        n_positions = self.n_objectives - 1
        min_dim = n_positions + self.n_objectives  # each objective needs a variable of its own
        if dim < min_dim:
            raise ValueError(f"{name!r} needs dim >= {min_dim}; got dim={dim}.")
        bounds = np.array([(0, 1)] * n_positions + [self.box] * (dim - n_positions), dtype=float)
        return MultiObjectiveProblem(
            name=name,
            dim=dim,
            n_objectives=self.n_objectives,
            bounds=bounds,
            _objectives=ScipyFunction(self, dim),
            _front=self.front,
        )


# Positions: the objectives where every distance is 0.


def _convex(x: Array) -> Array:
    return np.array([x[:, 0], 1 - np.sqrt(x[:, 0])])


def _concave(x: Array) -> Array:
    return np.array([x[:, 0], 1 - x[:, 0] ** 2])


def _line(x: Array) -> Array:
    return np.array([x[:, 0], 1 - x[:, 0]])


def _rippled_line(x: Array) -> Array:
    return _line(x) + 0.15 * np.abs(np.sin(20 * np.pi * x[:, 0]))


def _broken_line(x: Array) -> Array:
    return _line(x) + np.maximum(0, 0.7 * np.sin(4 * np.pi * x[:, 0]))


def _skewed_line(x: Array) -> Array:
    return _line(x[:, :1] ** 0.2)


def _sphere(x: Array) -> Array:
    latitude, longitude = np.pi / 2 * x[:, :2].T
    radius = np.cos(latitude)
    return np.array([radius * np.cos(longitude), radius * np.sin(longitude), np.sin(latitude)])


def _broken_plane(x: Array) -> Array:
    share, total = x[:, :2].T
    bump = np.maximum(0, 1.1 * (1 - 4 * (2 * share - 1) ** 2))
    return np.array([(bump / 2 + share) * total, (bump / 2 + 1 - share) * total, 1 - total])


# The best values of the variables with the numbers j.


def _phases(x: Array, j: Numbers, turns: int) -> Array:
    return 2 * np.pi * turns * x[:, :1] + j * np.pi / x.shape[1]


def _sines(x: Array, j: Numbers) -> Array:
    return np.sin(_phases(x, j, turns=3))


def _spirals(x: Array, j: Numbers) -> Array:
    phases = _phases(x, j, turns=3)
    radii = 0.3 * x[:, :1] ** 2 * np.cos(4 * phases) + 0.6 * x[:, :1]
    return radii * np.where(j % 2, np.cos(phases), np.sin(phases))


def _powers(x: Array, j: Numbers) -> Array:
    return x[:, :1] ** (0.5 + 1.5 * (j - 2) / (x.shape[1] - 2))


def _widening_sines(x: Array, j: Numbers) -> Array:
    return 2 * x[:, 1:2] * np.sin(_phases(x, j, turns=1))


# Penalties for the distances y of the variables with the numbers j.


def _squares(y: Array, j: Numbers) -> Array:
    return 2 * np.mean(y**2, axis=1)


def _griewank(y: Array, j: Numbers) -> Array:
    waves = np.prod(np.cos(20 * np.pi * y / np.sqrt(j)), axis=1)
    return 2 / len(j) * (4 * np.sum(y**2, axis=1) - 2 * waves + 2)


def _fading(y: Array, j: Numbers) -> Array:
    return 2 * np.mean(np.abs(y) / (1 + np.exp(2 * np.abs(y))), axis=1)


def _rastrigin(y: Array, j: Numbers) -> Array:
    return 2 * np.mean(2 * y**2 - np.cos(4 * np.pi * y) + 1, axis=1)


def _finer_rastrigin(y: Array, j: Numbers) -> Array:
    return 2 * np.mean(4 * y**2 - np.cos(8 * np.pi * y) + 1, axis=1)


# Fronts: at most n points, one in each row.


def _convex_front(n: int) -> Array:
    return _convex(np.linspace(0, 1, n)[:, None]).T


def _concave_front(n: int) -> Array:
    return _concave(np.linspace(0, 1, n)[:, None]).T


def _line_front(n: int) -> Array:
    return _line(np.linspace(0, 1, n)[:, None]).T


def _rippled_front(n: int) -> Array:
    twentieths = np.linspace(0, 20, min(n, 21)).round()
    return _line(twentieths[:, None] / 20).T


def _broken_line_front(n: int) -> Array:
    first = np.r_[0, np.linspace(0.25, 0.5, (n - 1) // 2), np.linspace(1, 0.75, n // 2)[::-1]]
    return _line(first[:, None]).T


def _fibonacci_lattice(n: int) -> tuple[Array, Array]:
    """Spread any number of points evenly over the unit square; a grid needs a square number."""
    steps = np.arange(n) + 0.5
    return steps / n, steps * _GOLDEN_RATIO % 1


def _sphere_front(n: int) -> Array:
    # Slices of a sphere that are equally high have equal areas.
    height, longitude = _fibonacci_lattice(n)
    return _sphere(np.column_stack([np.arcsin(height) * 2 / np.pi, longitude])).T


def _broken_plane_front(n: int) -> Array:
    # Two triangles with a common tip. The area grows with the square of the distance from it.
    area, across = _fibonacci_lattice(n)
    share = across / 2 + 0.5 * (across > 0.5)
    return _broken_plane(np.column_stack([share, np.sqrt(area)])).T


CEC2009 = {
    "UF1": UF(_convex, _sines, _squares, _convex_front),
    "UF2": UF(_convex, _spirals, _squares, _convex_front),
    "UF3": UF(_convex, _powers, _griewank, _convex_front, box=(0, 1)),
    "UF4": UF(_concave, _sines, _fading, _concave_front, box=(-2, 2)),
    "UF5": UF(_rippled_line, _sines, _rastrigin, _rippled_front),
    "UF6": UF(_broken_line, _sines, _griewank, _broken_line_front),
    "UF7": UF(_skewed_line, _sines, _squares, _line_front),
    "UF8": UF(_sphere, _widening_sines, _squares, _sphere_front, box=(-2, 2), n_objectives=3),
    "UF9": UF(
        _broken_plane, _widening_sines, _squares, _broken_plane_front, box=(-2, 2), n_objectives=3
    ),
    "UF10": UF(
        _sphere, _widening_sines, _finer_rastrigin, _sphere_front, box=(-2, 2), n_objectives=3
    ),
}
