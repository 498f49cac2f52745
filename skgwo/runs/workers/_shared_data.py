"""Data that local worker processes read once, from a temporary folder."""

import os
import pickle
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from skgwo._compat.joblib import resource_tracker

# Larger arrays are mapped into memory, so that all workers share one copy.
_MAPPED_BYTES = 1_000_000
_opened: dict[str, Any] = {}


class _Packer(cloudpickle.Pickler):
    def __init__(self, file: Any, folder: Path) -> None:
        super().__init__(file, protocol=pickle.HIGHEST_PROTOCOL)
        self._folder, self._n_arrays = folder, 0

    def reducer_override(self, value: Any) -> Any:
        plain = type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject
        if not plain or value.nbytes < _MAPPED_BYTES:
            return super().reducer_override(value)
        self._n_arrays += 1
        path = str(self._folder / f"{self._n_arrays}.npy")
        np.save(path, value)
        return _mapped, (path,)


def _mapped(path: str) -> Any:
    return np.asarray(np.load(path, mmap_mode="r"))


def pack(payload: Any, parent: str | None) -> str:
    """Write ``payload`` to a new folder, and return that."""
    folder = tempfile.mkdtemp(prefix="skgwo-", dir=parent or os.environ.get("JOBLIB_TEMP_FOLDER"))
    resource_tracker.register(folder, "folder")  # which removes it if this process is killed
    try:
        with Path(folder, "payload").open("wb") as file:
            _Packer(file, Path(folder)).dump(payload)
    except BaseException:
        discard(folder)
        raise
    return folder


def can_send(payload: Any) -> bool:
    """Tell whether ``payload`` can reach another process."""
    try:
        cloudpickle.dumps(payload, buffer_callback=lambda _: None)
    except (pickle.PicklingError, TypeError):
        return False
    return True


def discard(folder: str) -> None:
    """Remove a parcel. Windows refuses while it is mapped, and then the tracker does it later."""
    with suppress(OSError):
        shutil.rmtree(folder)
        resource_tracker.unregister(folder, "folder")


def unpack(folder: str) -> Any:
    """Return a parcel's payload, in a worker."""
    if folder not in _opened:
        forget()
        with Path(folder, "payload").open("rb") as file:
            _opened[folder] = pickle.load(file)
    return _opened[folder]


def forget() -> None:
    """Free a worker's copy."""
    _opened.clear()


def call_on(folder: str, pickled_call: bytes) -> Any:
    """Run a task in a worker."""
    return pickle.loads(pickled_call)(unpack(folder))
