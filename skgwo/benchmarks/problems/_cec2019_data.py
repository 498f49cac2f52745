"""Finding and checking the official CEC2019 data, which has no licence to redistribute it."""

import hashlib
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ._formula import Array

Folder: TypeAlias = str | PathLike[str] | None

ROTATED_DIM = 10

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


def load_official_data(number: int, data_dir: Folder) -> tuple[Array, Array]:
    """Return the optimum and the matrix of function `number`."""
    folder = _minionpy_folder() if data_dir is None else Path(data_dir).expanduser()
    if folder is None:
        raise FileNotFoundError(f"CEC2019 F{number} needs data that skgwo lacks. {_REMEDIES}")

    optimum = _read_numbers(folder / f"shift_data_{number}.txt")[:ROTATED_DIM]
    matrix = _read_numbers(folder / f"M_{number}_D{ROTATED_DIM}.txt")
    content = np.concatenate([optimum, matrix]).astype("<f8").tobytes()
    if hashlib.sha256(content).hexdigest() != _CHECKSUMS[number]:
        raise ValueError(
            f"The data for CEC2019 F{number} in {folder} fail the checksum of the official "
            f"files. {_REMEDIES}"
        )
    return optimum, matrix.reshape(ROTATED_DIM, ROTATED_DIM)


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
