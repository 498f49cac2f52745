"""The rows of a timed search, rung by rung: which lead, which go on, and which is the answer."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from skgwo.crossval._fit import Status
from skgwo.crossval._row import CandidateRecord, RowState
from skgwo.crossval._store import ResultStore

# How many leaders go on to the next rung, and how many of them it must have time for. Both are
# rough guesses.
_PROMOTED, _FINALISTS = 6, 2


@dataclass(frozen=True)
class Standings:
    """Only rows of one size are ever compared. The ``baseline`` is the key of the one to beat."""

    store: ResultStore
    baseline: Hashable
    #: Returns a key that puts the best of some scored rows first.
    standing: Callable[[CandidateRecord], tuple[float, float]]

    def leaders(self, size: int) -> list[CandidateRecord]:
        """Return the scored rows of a size, the best first."""
        rows = [row for row in self.store.rows_at(size) if row.state is RowState.SCORED]
        return sorted(rows, key=self.standing)

    def champion(self, below: float = math.inf) -> CandidateRecord | None:
        """Return the answer so far. It gives way only to the leader of a rung that it finished."""
        champion = None
        for size in sorted({row.size for row in self.store.rows if row.size < below}):
            if champion is None or _has_competed(self.store.rows_of(champion.key).get(size)):
                champion = next(iter(self.leaders(size)), champion)
        return champion

    def finalists(self, size: int) -> list[CandidateRecord]:
        """Return the rows that the next rung must have time for: the best, and the baseline."""
        leaders = self.leaders(size)
        rivals = [row for row in leaders if row.key != self.baseline][:_FINALISTS]
        return [row for row in leaders if row.key == self.baseline or row in rivals]

    def promoted(self, size: int) -> list[CandidateRecord]:
        """Return the finalists, some rows that may have lacked training rows, and the next best."""
        rows = self.store.rows_at(size)
        in_doubt = [row for row in rows if row.has_fit(Status.INCONCLUSIVE)][:_FINALISTS]
        sound = [row for row in rows if row.fits and not row.has_failed]
        best = sorted(sound, key=_heading_for, reverse=True)[:_PROMOTED]
        return self.finalists(size) + in_doubt + best

    def is_too_small(self, size: int) -> bool:
        """Tell whether the baseline failed on this sample, which leaves nothing to beat."""
        row = self.store.rows_of(self.baseline).get(size)
        return row is not None and row.has_fit(Status.INCONCLUSIVE)


def _has_competed(row: CandidateRecord | None) -> bool:
    """Tell whether a row has all its scores, or has really failed."""
    if row is None or any(fit.is_void for fit in row.fits.values()):
        return False
    return row.state is RowState.SCORED or row.has_failed


def _heading_for(row: CandidateRecord) -> float:
    if row.state is RowState.DROPPED:
        return row.forecast
    return float(row.scores[list(row.fits)].mean())
