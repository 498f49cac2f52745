"""The minimizer's checkpoint: every evaluation, by its number in the run."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import TypeAlias

import numpy as np

from skgwo._shared import Array
from skgwo.runs import Journal, Probe, Replay, recheck

#: A point, and its value or values.
Entry: TypeAlias = tuple[list[float], float | list[float]]


class EvaluationLog:
    """Serves stored values to a replay, and stores new ones."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.replay: Replay[Entry] = Replay(journal, itemgetter(0))
        self._finite: list[Entry] = []
        for record in journal.records():
            if "restart" in record:
                self.replay.gather()
                continue
            entry = record["x"], record["f"]
            self.replay.add(record["n"], entry)
            if np.isfinite(record["f"]).all():
                self._finite.append(entry)

    def check_fresh(self, evaluate: Callable[[Array], Array]) -> None:
        """Repeat stored evaluations. The best would not do: under noise, it was a lucky one."""

        def values_at(x: Array) -> Array:
            return evaluate(x[None]).ravel()

        finite = self._finite
        places = dict.fromkeys([len(finite) - 1, 0, len(finite) // 2]) if finite else ()
        probes = [
            Probe(f"x = {x}", np.ravel(f), partial(values_at, x))
            for x, f in ((np.array(finite[i][0]), finite[i][1]) for i in places)
        ]
        recheck(probes, self._journal.path)

    def recall(self, first: int, x: Array) -> dict[int, float | list[float]]:
        """Return the values stored for evaluations from ``first`` on, by their row of ``x``."""
        known = [self.replay.recall(n, point) for n, point in enumerate(x.tolist(), first)]
        return {row: entry[1] for row, entry in enumerate(known) if entry}

    def store(self, numbers: Array, points: Array, values: Array) -> None:
        """Write evaluations, each with its number in the run."""
        for n, x, f in zip(numbers.tolist(), points.tolist(), values.tolist(), strict=True):
            self._journal.append({"n": n, "x": x, "f": f})
            if not self.replay.caught_up:  # it fills a gap, and a restart may still follow
                self.replay.add(n, (x, f))
