"""The minimizer's checkpoint: every evaluation, by its number in the run."""

import math
from collections.abc import Callable
from functools import partial
from operator import itemgetter

import numpy as np

from skgwo._shared import Array
from skgwo.runs import Journal, Probe, Replay, recheck


class EvaluationLog:
    """Serves stored values to a replay, and stores new ones."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.replay: Replay[tuple[list[float], float]] = Replay(journal, itemgetter(0))
        self._finite: list[tuple[list[float], float]] = []
        for record in journal.records():
            if "restart" in record:
                self.replay.gather()
                continue
            entry = record["x"], record["f"]
            self.replay.add(record["n"], entry)
            if math.isfinite(record["f"]):
                self._finite.append(entry)

    def check_fresh(self, evaluate: Callable[[Array], Array]) -> None:
        """Repeat stored evaluations. The best would not do: under noise, it was a lucky one."""
        finite = self._finite
        places = dict.fromkeys([len(finite) - 1, 0, len(finite) // 2]) if finite else ()
        probes = [
            Probe(f"x = {x}", np.array([f]), partial(evaluate, x[None]))
            for x, f in ((np.array(finite[i][0]), finite[i][1]) for i in places)
        ]
        recheck(probes, self._journal.path)

    def recall(self, first: int, x: Array) -> tuple[Array, Array]:
        """Return the values stored for evaluations from ``first`` on, and which are missing."""
        known = [self.replay.recall(n, point) for n, point in enumerate(x.tolist(), first)]
        values = np.array([0.0 if entry is None else entry[1] for entry in known])
        return values, np.array([entry is None for entry in known])

    def store(self, numbers: Array, points: Array, values: Array) -> None:
        """Write evaluations, each with its number in the run."""
        for n, x, f in zip(numbers.tolist(), points.tolist(), values.tolist(), strict=True):
            self._journal.append({"n": n, "x": x, "f": f})
            if not self.replay.caught_up:  # it fills a gap, and a restart may still follow
                self.replay.add(n, (x, f))
