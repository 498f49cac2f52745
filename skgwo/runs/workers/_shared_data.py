"""Data that local worker processes load once, with large arrays mapped from files.

The rules and options are joblib's. Its own reducer is not used, since it maps a transposed or
reversed view of a memmap wrongly, and a DataFrame holds its values transposed.
"""

import io
import mmap
import pickle
import tempfile
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from skgwo._compat.joblib import delete_folder, resource_tracker, temp_path


@dataclass(frozen=True)
class SharedData:
    """A payload as it is sent to workers: its pickle, or the file that holds a large one."""

    name: str
    pickled: bytes | Path
    #: The temporary folder, if anything was large enough to need one.
    folder: Path | None
    maps_files: bool

    def load(self) -> Any:
        if isinstance(self.pickled, bytes):
            return pickle.loads(self.pickled)
        with self.pickled.open("rb") as file:
            return pickle.load(file)

    def discard(self) -> None:
        _remove(self.folder)


def share(payload: Any, options: Mapping[str, Any]) -> SharedData:
    """Pickle ``payload`` under joblib's ``temp_folder``, ``max_nbytes`` and ``mmap_mode``."""
    name = f"skgwo-{uuid.uuid4().hex}"
    path, is_ram_disk = temp_path(name, options["temp_folder"])
    if is_ram_disk:
        Path(path).rmdir()  # joblib made it to test for access
        with suppress(OSError):  # nobody asked for this folder, so if it is full, use the disk
            return _write(payload, Path(path), options)
        path = str(Path(tempfile.gettempdir(), name))
    return _write(payload, Path(path), options)


def pickled_size(payload: Any) -> int | None:
    """Return the bytes that it takes to send ``payload``, or None if it cannot be pickled."""
    buffers: list[pickle.PickleBuffer] = []
    try:
        rest = cloudpickle.dumps(payload, buffer_callback=buffers.append)
    except (pickle.PicklingError, TypeError):
        return None
    return len(rest) + sum(memoryview(buffer).nbytes for buffer in buffers)


def can_send(payload: Any) -> bool:
    """Tell whether ``payload`` can reach another process."""
    return pickled_size(payload) is not None


def _write(payload: Any, folder: Path, options: Mapping[str, Any]) -> SharedData:
    buffer = io.BytesIO()
    pickler = _Pickler(buffer, folder, options["max_nbytes"], options["mmap_mode"])
    try:
        pickler.dump(payload)
        pickled: bytes | Path = buffer.getvalue()
        if pickler.is_large(buffer.tell()):
            pickled = pickler.save(buffer.getvalue())
    except BaseException:
        _remove(pickler.folder)
        raise
    return SharedData(folder.name, pickled, pickler.folder, pickler.maps_files)


def _remove(folder: Path | None) -> None:
    """Windows refuses while a worker maps a file. joblib retries, and the tracker tries last."""
    if folder is not None:
        with suppress(OSError):
            delete_folder(str(folder))
            resource_tracker.unregister(str(folder), "folder")


class _Pickler(cloudpickle.Pickler):
    """Pickles an array as the file that holds it, if it has one or is large."""

    def __init__(
        self, file: io.BytesIO, folder: Path, max_nbytes: int | None, mmap_mode: str | None
    ) -> None:
        super().__init__(file, protocol=pickle.HIGHEST_PROTOCOL)
        self._wanted_folder, self._max_nbytes, self._mmap_mode = folder, max_nbytes, mmap_mode
        self.folder: Path | None = None
        self.maps_files = False

    def reducer_override(self, value: Any) -> Any:
        if type(value) not in (np.ndarray, np.memmap) or value.dtype.hasobject or not value.size:
            return super().reducer_override(value)
        if view := _FileView.of(value):
            self.maps_files = True
            return _FileView.open, (view,)
        if self.is_large(value.nbytes):
            self.maps_files = True
            return _load_array, (self.save(value), self._mmap_mode)
        return NotImplemented

    def is_large(self, n_bytes: int) -> bool:
        return self._max_nbytes is not None and n_bytes > self._max_nbytes

    def save(self, content: np.ndarray | bytes) -> Path:
        """Write a new file in the folder, which is made when it is first needed."""
        path = self._wanted_folder / uuid.uuid4().hex
        try:
            if self.folder is None:
                path.parent.mkdir(0o700, parents=True)
                self.folder = path.parent
                resource_tracker.register(str(self.folder), "folder")  # in case we are killed
            with path.open("wb") as file:
                if isinstance(content, bytes):
                    file.write(content)
                else:
                    np.save(file, content)
        except OSError as error:
            message = (
                f"Cannot write the workers' data to the temporary folder {str(path.parents[1])!r}, "
                f"which may be full ({error.strerror or error}). Choose another with "
                "joblib.parallel_config(temp_folder=...) or JOBLIB_TEMP_FOLDER."
            )
            raise (OSError(error.errno, message) if error.errno else OSError(message)) from error
        return path


def _load_array(path: Path, mmap_mode: Any) -> np.ndarray:
    # We wrote the file, so its header may be as long as a record array's many fields make it.
    longest = path.stat().st_size
    return np.asarray(np.load(path, _without_wiping(mmap_mode), max_header_size=longest))


def _without_wiping(mmap_mode: Any) -> Any:
    return "r+" if mmap_mode == "w+" else mmap_mode


@dataclass(frozen=True)
class _FileView:
    """Where in the user's own file a memmap, or any view of one, lies."""

    filename: str
    mode: str
    #: The offset of the array's first item.
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    is_memmap: bool

    @classmethod
    def of(cls, array: np.ndarray) -> "_FileView | None":
        """Return None unless another process can find the array's values in a file."""
        whole: Any = array
        while whole is not None and not isinstance(getattr(whole, "base", None), mmap.mmap):
            whole = getattr(whole, "base", None)
        if not isinstance(whole, np.memmap) or not Path(whole.filename or "").is_file():
            return None
        view = cls(
            str(whole.filename),
            _without_wiping(whole.mode),
            whole.offset + array.ctypes.data - whole.ctypes.data,
            array.dtype,
            array.shape,
            array.strides,
            isinstance(array, np.memmap),
        )
        # Under copy-on-write, edits stay in this process.
        return view if whole.mode != "c" or _have_same_bytes(array, view.open()) else None

    def open(self) -> np.ndarray:
        content = np.memmap(self.filename, np.uint8, self.mode)  # type: ignore[call-overload]
        array = np.ndarray(self.shape, self.dtype, content, self.offset, self.strides)
        if not self.is_memmap or not array.flags.forc:
            return array
        own_bytes = content[self.offset : self.offset + array.nbytes].view(self.dtype)
        return own_bytes.reshape(self.shape, order="C" if array.flags.c_contiguous else "F")


def _have_same_bytes(first: np.ndarray, second: np.ndarray) -> bool:
    """Compare piece by piece, since the arrays may be larger than memory."""
    pieces: Any = np.nditer([first, second], ["external_loop", "buffered"], buffersize=2**16)
    return all(a.tobytes() == b.tobytes() for a, b in pieces)
