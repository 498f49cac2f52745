"""Resuming from a checkpoint.

A seeded run starts again and finds its results stored. Before that, a few of them are repeated,
to find what no digest can see, such as an edited global.
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from skgwo._shared import Array
from skgwo.runs._journal import Journal

Entry = TypeVar("Entry")

# Rough guesses. A stored value agrees with its repeats if it lies within this many standard
# deviations of their mean, or within this relative error of one of them.
_MOST_REPEATS = 7
_DEVIATIONS = 4
_ROUNDING = 1e-6


class _Diverged(Exception):
    """The run asked for something else than it did before."""


class Replay(Generic[Entry]):
    """The stored entries of a run, by their place in it.

    If the run asks for other points than it did before, as after a change of budget, it starts
    over with ``earlier``, all that was stored until then, as its first points. ``key(entry)``
    says which point an entry is for.
    """

    def __init__(self, journal: Journal | None, key: Callable[[Entry], Any]) -> None:
        self.earlier: list[Entry] = []
        self._journal, self._key = journal, key
        self._later: dict[int, Entry] = {}
        self._end = self._reached = 0

    @property
    def caught_up(self) -> bool:
        """Whether the present attempt has asked for everything stored."""
        return self._reached >= self._end

    def add(self, place: int, entry: Entry) -> None:
        """Take in a stored entry, or one that fills a gap between stored ones."""
        self._later[place], self._end = entry, max(self._end, place + 1)

    def gather(self) -> None:
        """Make all that is stored the first points of the next attempt."""
        self.earlier += [self._later[place] for place in sorted(self._later)]
        self._later, self._end = {}, len(self.earlier)

    def recall(self, place: int, key: Any) -> Entry | None:
        """Return what is stored for the point at this place in the run, if anything."""
        entry = self.earlier[place] if place < len(self.earlier) else self._later.get(place)
        if entry is not None and self._key(entry) != key:
            raise _Diverged
        self._reached = max(self._reached, place + 1)
        return entry

    def play(self, attempt: Callable[[list[Entry]], bool]) -> None:
        """Call ``attempt(earlier)`` until it uses everything stored, or says it was stopped."""
        while True:
            self._reached = 0
            with suppress(_Diverged):
                if attempt(self.earlier) or self.caught_up:
                    return
            self.gather()
            if self._journal:
                self._journal.append({"restart": True})


@dataclass(frozen=True)
class Probe:
    """A stored evaluation: ``what`` it was, its values, and a way to make it ``again``."""

    what: str
    stored: Array
    again: Callable[[], Array]


def recheck(probes: Sequence[Probe], path: Path, argument: str = "checkpoint") -> bool:
    """Repeat the first probe, and if it differs beyond its noise, the others. Tell if all is well.

    Noise with few possible values, as in an accuracy, can make one probe look changed. So it
    takes two to refuse the file, and one only warns. ``argument`` is what gave the ``path``.
    """
    changes = []
    for probe in probes:
        if (now := _changed_value(probe)) is not None:
            changes.append(f"{probe.what} gave {_shown(probe.stored)}, and now gives {_shown(now)}")
        if len(changes) in (0, 2):
            break
    causes = "The code, a global or a library has probably changed."
    if len(changes) == 2:
        raise ValueError(
            f"{argument} {str(path)!r} is stale: {changes[0]}. {causes} Restore that, or give "
            "this run a new path. The file was not changed."
        )
    if changes:
        warnings.warn(
            f"{argument} {str(path)!r} may be stale: {changes[0]}. {causes} If so, give this run "
            "a new path.",
            stacklevel=2,
        )
    return not changes


def _changed_value(probe: Probe) -> Array | None:
    """Repeat until the stored values look like one of the repeats; else return the last."""
    repeats, agrees = [], np.zeros(len(probe.stored), bool)
    for count in range(1, _MOST_REPEATS + 1):
        repeats.append(probe.again())
        agrees |= np.isclose(repeats[-1], probe.stored, _ROUNDING, 0, equal_nan=True)
        if count >= 3:
            with np.errstate(invalid="ignore"):
                gap = np.abs(np.mean(repeats, axis=0) - probe.stored)
                agrees |= gap <= _DEVIATIONS * np.std(repeats, axis=0, ddof=1)
        if agrees.all():
            return None
    return repeats[-1]


def _shown(values: Array) -> str:
    return ", ".join(f"{value:.8g}" for value in values)
