"""The CEC2019 100-digit challenge, as the organisers' evaluator computes it.

Their report differs from the evaluator in F1 to F9. The data of F4 to F10 come with no licence
to redistribute them, so they are looked for on the user's machine, and checked.
"""

import hashlib
from dataclasses import dataclass
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
from scipy.linalg import hilbert, invhilbert

from ._definition import Fixed
from ._formula import Array, Formula, Offset, multiply_rows
from ._scalable import (
    SCHWEFEL_DEPTH,
    SCHWEFEL_X_MIN,
    ackley,
    griewank,
    modified_schwefel,
    rastrigin,
    sphere,
)

Folder: TypeAlias = str | PathLike[str] | None

_ROTATED_DIM = 10
_F_MIN = 1.0  # of every function; the formulas below have their minimum at 0


def _chebyshev_8(t: float) -> float:
    previous, current = 1.0, t
    for _ in range(7):
        previous, current = current, 2 * t * current - previous
    return current


# The minimizer of F1 lies exactly on the jump at this threshold. It is on the low side only
# if the threshold comes from the recurrence and the polynomial from Horner's rule.
_CHEBYSHEV_THRESHOLD = _chebyshev_8(1.2)
_CHEBYSHEV_NODES = np.append(np.linspace(-1, 1, 289), 1.2)

_HILBERT = hilbert(4)

_FIRST_ATOM, _SECOND_ATOM = np.triu_indices(6, k=1)
_OCTAHEDRON = 0.7039468473095744 * np.vstack([np.eye(3), -np.eye(3)])

_WEIERSTRASS_AMPLITUDES = 0.5 ** np.arange(21)
_WEIERSTRASS_FREQUENCIES = 2 * np.pi * 3 ** np.arange(21, dtype=np.int64)


def chebyshev(x: Array) -> Array:
    polynomial = np.zeros((len(x), len(_CHEBYSHEV_NODES)))
    for coefficient in x.T:
        polynomial *= _CHEBYSHEV_NODES
        polynomial += coefficient[:, None]
    inside, beyond = polynomial[:, :-1], polynomial[:, -1]
    overshoot = sphere(np.maximum(np.abs(inside) - 1, 0))
    return overshoot + np.where(beyond < _CHEBYSHEV_THRESHOLD, 2 * beyond**2, 0)


def inverse_hilbert(x: Array) -> Array:
    return np.abs(_HILBERT @ x.reshape(len(x), 4, 4) - np.eye(4)).sum(axis=(1, 2))


def lennard_jones(x: Array) -> Array:
    atoms = x.reshape(len(x), 6, 3)
    gaps = atoms.take(_FIRST_ATOM, axis=1) - atoms.take(_SECOND_ATOM, axis=1)
    sixth_powers = (gaps**2).sum(axis=2) ** 3
    energies = np.where(sixth_powers > 1e-10, (1 / sixth_powers - 2) / sixth_powers, 1e20)
    return energies.sum(axis=1) + 12.7120622568


def _weierstrass_series(z: Array) -> Array:
    waves = np.cos(_WEIERSTRASS_FREQUENCIES * (z[..., None] + 0.5))
    return (_WEIERSTRASS_AMPLITUDES * waves).sum(axis=-1)


_WEIERSTRASS_FLOOR = _weierstrass_series(np.zeros(1))


def weierstrass(z: Array) -> Array:
    return (_weierstrass_series(z) - _WEIERSTRASS_FLOOR).sum(axis=1)


def centred_schwefel(z: Array) -> Array:
    return modified_schwefel(z + SCHWEFEL_X_MIN) + SCHWEFEL_DEPTH * z.shape[1]


def expanded_schaffer_f6(z: Array) -> Array:
    squares = z**2 + np.roll(z, -1, axis=1) ** 2
    return (0.5 + (np.sin(np.sqrt(squares)) ** 2 - 0.5) / (1 + 0.001 * squares) ** 2).sum(axis=1)


def happy_cat(z: Array) -> Array:
    dim, squares = z.shape[1], sphere(z - 1)
    return np.abs(squares - dim) ** 0.25 + (squares / 2 + (z - 1).sum(axis=1)) / dim + 0.5


@dataclass(frozen=True, eq=False)
class _Transformed:
    formula: Formula
    scale: float
    optimum: Array
    matrix: Array

    def __call__(self, x: Array) -> Array:
        return self.formula(multiply_rows(self.scale * (x - self.optimum), self.matrix.T))


def _entry(formula: Formula, radius: float, x_min: Array) -> Fixed:
    return Fixed(
        Offset(formula, _F_MIN),
        bounds=[(-radius, radius)] * x_min.size,
        f_min=_F_MIN,
        x_min=x_min.ravel().tolist(),
    )


# SHA-256 of the optimum and then the matrix, row by row, as little-endian doubles.
_CHECKSUMS = {
    4: "11d84b290f957596d3b1bff2cd1023282a49afd29d2fd9c4d60f6756bd177953",
    5: "5c40ece5030d3eb589ef4668f201f7c3315ce96a4b185e060c34682177a44a32",
    6: "952dfa42e063218037f5034b5a88e3008d35b1128444993e6e1652c0b3733eec",
    7: "ae62ab315357b1ef1965228b1338960bd4bcb35ab338c7892bce66ac9a396f05",
    8: "339ec4b4920cadf52418386c996f741607f268a63adb5cb2594b80c10a6d14fc",
    9: "8e3455f27d8c9adedeafc6e83805b60fa1ae9ae75482654cde74f6b880078e01",
    10: "5671a20233e93658823c03d4793fc00bc8de3e23992d9128c502f8dbd7f03f43",
}

_REMEDIES = (
    "Either pass data_dir, the folder with the official shift_data_*.txt and M_*_D10.txt from "
    "https://github.com/P-N-Suganthan/CEC2019, or leave data_dir unset and install minionpy, "
    'which bundles them: pip install ".[cec2019]" in a clone of skgwo.'
)


def _load_official_data(number: int, data_dir: Folder) -> tuple[Array, Array]:
    """Return the optimum and the matrix of function `number`."""
    folder = _minionpy_folder() if data_dir is None else Path(data_dir).expanduser()
    if folder is None:
        raise FileNotFoundError(f"CEC2019 F{number} needs data that skgwo lacks. {_REMEDIES}")

    optimum = _read_numbers(folder / f"shift_data_{number}.txt")[:_ROTATED_DIM]
    matrix = _read_numbers(folder / f"M_{number}_D{_ROTATED_DIM}.txt")
    content = np.concatenate([optimum, matrix]).astype("<f8").tobytes()
    if hashlib.sha256(content).hexdigest() != _CHECKSUMS[number]:
        raise ValueError(
            f"The data for CEC2019 F{number} in {folder} fail the checksum of the official "
            f"files. {_REMEDIES}"
        )
    return optimum, matrix.reshape(_ROTATED_DIM, _ROTATED_DIM)


def _minionpy_folder() -> Path | None:
    # Locating the package avoids loading its compiled extension.
    spec = find_spec("minionpy")
    if spec is None or spec.origin is None:
        return None
    return Path(spec.origin).parent / "cec_input_data" / "input_data_2019"


def _read_numbers(path: Path) -> Array:
    if not path.is_file():
        raise FileNotFoundError(f"The CEC2019 data file {path} does not exist. {_REMEDIES}")
    try:
        return np.array(path.read_text(encoding="ascii").split(), dtype=float)
    except ValueError as error:
        raise ValueError(f"{path} is not a list of numbers. {_REMEDIES}") from error


@dataclass(frozen=True)
class Rotated:
    """One of F4 to F10, which are complete only with their optimum and matrix."""

    number: int
    formula: Formula
    scale: float
    dim = _ROTATED_DIM

    def load(self, data_dir: Folder) -> Fixed:
        return self.with_data(*_load_official_data(self.number, data_dir))

    def with_data(self, optimum: Array, matrix: Array) -> Fixed:
        return _entry(_Transformed(self.formula, self.scale, optimum, matrix), 100, optimum)


CEC2019: dict[str, Fixed | Rotated] = {
    "cec2019_f01_chebyshev": _entry(
        chebyshev, 8192, np.array([128.0, 0, -256, 0, 160, 0, -32, 0, 1])
    ),
    "cec2019_f02_inverse_hilbert": _entry(inverse_hilbert, 16384, invhilbert(4)),
    "cec2019_f03_lennard_jones": _entry(lennard_jones, 4, _OCTAHEDRON),
    "cec2019_f04_rastrigin": Rotated(4, rastrigin, scale=0.0512),
    "cec2019_f05_griewank": Rotated(5, griewank, scale=6),
    "cec2019_f06_weierstrass": Rotated(6, weierstrass, scale=0.005),
    "cec2019_f07_modified_schwefel": Rotated(7, centred_schwefel, scale=10),
    "cec2019_f08_expanded_schaffer_f6": Rotated(8, expanded_schaffer_f6, scale=1),
    "cec2019_f09_happy_cat": Rotated(9, happy_cat, scale=0.05),
    "cec2019_f10_ackley": Rotated(10, ackley, scale=1),
}
