"""What one worker keeps of its fitted steps, in bounded memory."""

import hashlib
import pickle
import threading
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import cloudpickle

#: The most that a worker keeps. A local process is replaced once it has grown by 300 MB.
MOST_BYTES = 250_000_000
# What it takes to split a pipeline, and to copy a byte back, on a laptop's core. A step that is
# quicker than that is not worth keeping.
_SECONDS_TO_SPLIT, _SECONDS_A_BYTE = 5e-4, 5e-10
# An entry makes way only for one that saves so many times more, or folds would evict each other.
_CLEARLY_BETTER = 2


class Packed:
    """A value as a pickle, so that its size is known and each reader gets a copy of its own."""

    def __init__(self, value: Any) -> None:
        buffers: list[pickle.PickleBuffer] = []
        self._pickle = cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        self._arrays: list[memoryview | bytes] = [buffer.raw() for buffer in buffers]
        self.n_bytes = len(self._pickle) + sum(map(len, self._arrays))

    def detach(self) -> None:
        """Copy the arrays, which until now are the value's own."""
        self._arrays = [bytes(array) for array in self._arrays]

    def load(self) -> Any:
        return pickle.loads(self._pickle, buffers=map(bytearray, self._arrays))

    def digest(self) -> bytes:
        digest = hashlib.sha1(self._pickle, usedforsecurity=False)
        for array in self._arrays:
            digest.update(array)
        return digest.digest()


@dataclass
class Entry:
    """The outcome of some leading steps on one fold."""

    packed: Packed
    sample_size: int | None
    #: What it took to fit all of those steps, and to transform the test rows.
    fit_time: float
    transform_time: float
    #: The part of that which no other entry saves.
    own_time: float
    n_uses: int = 1

    @property
    def worth(self) -> float:
        """The seconds that it has saved or soon will, for each byte."""
        return self.own_time * self.n_uses / self.packed.n_bytes


class Shelf:
    """Threads share one. A copy, as another process gets, begins empty."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, Entry] = {}
        self._refused: set[Hashable] = set()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type[Self], tuple[()]]:
        return type(self), ()

    def get(self, key: Hashable) -> Entry | None:
        if entry := self._entries.get(key):
            entry.n_uses += 1
        return entry

    def refuse(self, key: Hashable) -> None:
        self._refused.add(key)

    def has_refused(self, key: Hashable) -> bool:
        return key in self._refused

    def offer(self, key: Hashable, entry: Entry) -> bool:
        """Keep an entry if it is worth its room, and tell whether it was."""
        pays = entry.own_time > _SECONDS_TO_SPLIT + _SECONDS_A_BYTE * entry.packed.n_bytes
        with self._lock:
            if not (pays and self._make_room(entry)):
                self.refuse(key)
                return False
            entry.packed.detach()
            self._entries[key] = entry
        return True

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()

    def _make_room(self, new: Entry) -> bool:
        def worth(key: Hashable) -> float:
            old = self._entries[key]  # a search does not return to an earlier size of sample
            return old.worth if old.sample_size == new.sample_size else 0.0

        used = sum(entry.packed.n_bytes for entry in self._entries.values())
        lacking, evicted = used + new.packed.n_bytes - MOST_BYTES, []
        for key in sorted(self._entries, key=worth):
            if lacking <= 0 or _CLEARLY_BETTER * worth(key) >= new.worth:
                break
            lacking -= self._entries[key].packed.n_bytes
            evicted.append(key)
        if lacking > 0:
            return False
        for key in evicted:
            del self._entries[key]
        return True
