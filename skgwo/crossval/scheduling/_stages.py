"""The rows of a timed search by their size of sample: which lead, and which go on to more rows."""

import math
from dataclasses import dataclass
from typing import Any

from skgwo.crossval._store import CandidateRecord, ResultStore

# How many leaders go on to a larger sample, and how many of them it must have time for. Both are
# rough guesses.
_PROMOTED, _PROMOTED_FOR_CERTAIN = 6, 2


@dataclass(frozen=True)
class Stages:
    """A stage is all the rows of one size. The size None is whole folds, and so the largest."""

    store: ResultStore
    baseline: Any | None

    def leaders(self, size: int | None) -> list[CandidateRecord]:
        """Return the complete rows of a size, the best first."""
        rows = [row for row in self.store.rows_at(size) if row.is_sound]
        return sorted(rows, key=lambda row: -row.scores.mean())

    def size_before(self, size: int | None) -> int | None:
        """Return the largest smaller sample that has a result, if there is one."""
        return max((s for s in self._sizes() if s and s < (size or math.inf)), default=None)

    def leader_before(self, size: int | None) -> CandidateRecord | None:
        return self.leaders(smaller)[0] if (smaller := self.size_before(size)) else None

    def promoted(self, size: int) -> list[Any]:
        """Return the leader, the baseline, the next best, and some that may have lacked rows."""
        rows, (leader, *others) = self.store.rows_at(size), self.leaders(size)
        means = {row: row.scores.mean() for row in others}
        means |= {r: r.forecast for r in rows if r.forecast is not None and not r.has_failed}
        others = sorted(means, key=means.__getitem__, reverse=True)
        in_doubt = [row for row in rows if row.is_inconclusive][:_PROMOTED_FOR_CERTAIN]
        rest = [*others[:1], *in_doubt, *others[1 : _PROMOTED - 1]]
        baseline = [] if self.unfinished_baseline() else [self.baseline]
        return [leader.candidate, *baseline, *(row.candidate for row in rest)]

    def finalists(self, size: int) -> list[CandidateRecord]:
        """Return the rows that a larger sample must have time for: the baseline and the best."""
        leaders, baseline = self.leaders(size), self._baseline_rows()
        rivals = [row for row in leaders if row not in baseline][:_PROMOTED_FOR_CERTAIN]
        return [row for row in leaders if row in baseline] + rivals

    def unfinished_baseline(self) -> CandidateRecord | None:
        """Return the baseline's row, if it was too slow to be finished at any size."""
        rows = self._baseline_rows()
        is_too_slow = not any(row.is_complete or row.is_inconclusive for row in rows)
        return rows[0] if rows and is_too_slow else None

    def is_too_small(self, size: int) -> bool:
        """Tell whether the baseline failed on this sample, which leaves nothing to beat."""
        return any(row.size == size and row.is_inconclusive for row in self._baseline_rows())

    def final_size(self) -> int | None:
        """Return the largest size with a complete row of the baseline, or of one that beat it."""
        final, trusted = None, self.store.rows
        for size in sorted(self._sizes(), key=lambda size: size or math.inf):
            if not set(leaders := self.leaders(size)).isdisjoint(trusted):
                final = size
                trusted = self.store.rows_of(leaders[0].candidate) + self._baseline_rows()
        return final

    def _sizes(self) -> set[int | None]:
        return {row.size for row in self.store.rows if row.is_sound}

    def _baseline_rows(self) -> list[CandidateRecord]:
        return [] if self.baseline is None else self.store.rows_of(self.baseline)
