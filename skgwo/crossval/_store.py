"""Everything that a search has found, and its copy in the checkpoint."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from skgwo.crossval._fit import FitResult, Status
from skgwo.crossval._row import CandidateRecord
from skgwo.crossval._space import CandidateBox
from skgwo.runs import Journal, Replay

# How often a fit may go down with the whole process. Once can be a plain kill. After twice it
# is tried where it can do no harm, and after three times it is given up.
SUSPECT, GUILTY = 2, 3


class ResultStore:
    """Every row so far, and the scores of extra fits, which belong to no row.

    It alone reads and writes a search's records. ``stored`` are those of earlier runs, and of
    them it keeps the rows that lie in the space; those of samples only ``with_samples``.
    """

    def __init__(
        self,
        space: CandidateBox,
        n_folds: int,
        fold_size: int,
        fold_score: Callable[[FitResult], float],
        journal: Journal | None = None,
        stored: Iterable[dict[str, Any]] = (),
        with_samples: bool = False,
    ) -> None:
        self.n_folds, self.fold_size = n_folds, fold_size
        self.n_left_out = 0
        self.rows: list[CandidateRecord] = []
        self.extra_scores: dict[str, float] = {}
        self.replay: Replay[CandidateRecord] = Replay(journal, lambda row: row.key)
        #: For each row and fold, the runs that began that fit and were never heard of again.
        self.deaths: Counter[tuple[CandidateRecord, int]] = Counter()
        self._extra_deaths: Counter[str] = Counter()
        self._space, self._fold_score, self._with_samples = space, fold_score, with_samples
        self._journal = journal
        self._by_identity: dict[Hashable, dict[int, CandidateRecord]] = {}
        #: The journal's rows, by their number there; None for one outside the space.
        self._stored: list[CandidateRecord | None] = []
        self._numbers: dict[CandidateRecord, int] = {}
        #: For each fit that is running, the record which says that it was given up.
        self._running: dict[Hashable, dict[str, Any]] = {}
        for record in stored:
            self._load(record)
        self.extra_scores |= {key: math.nan for key, n in self._extra_deaths.items() if n >= GUILTY}

    @property
    def has_suspects(self) -> bool:
        """Whether some fit may have been killing the whole process."""
        return SUSPECT in (*self.deaths.values(), *self._extra_deaths.values())

    def rows_at(self, size: int) -> list[CandidateRecord]:
        return [row for row in self.rows if row.size == size]

    def rows_of(self, key: Hashable) -> dict[int, CandidateRecord]:
        """Return a candidate's rows, by the size at which it was tried."""
        return self._by_identity.get(key, {})

    def rows_for(self, candidates: list[Any], size: int) -> list[CandidateRecord]:
        """Return the candidates' rows. Those that are new are added as one batch."""
        identities = [self._space.identify(candidate) for candidate in candidates]
        pairs = zip(identities, candidates, strict=True)
        if new := {key: c for key, c in pairs if size not in self._by_identity.get(key, ())}:
            if self._journal:
                record = {"candidates": [self._space.to_json(c) for c in new.values()]}
                self._write(record | {"size": size} if size < self.fold_size else record)
            self._add_batch(new.values(), size)
        return [self._by_identity[identity][size] for identity in identities]

    def keep_folds(self, n_folds: int) -> None:
        """Use only the first folds: so many, or as many as the stored fits have used."""
        self.n_folds = max([n_folds, *(fold + 1 for row in self.rows for fold in row.fits)])
        for row in self.rows:
            row.scores = row.scores[: self.n_folds]
            row.review()

    def begin_fit(self, row: CandidateRecord, fold: int) -> None:
        self._running[row, fold] = {"row": self._numbers[row], "given_up": fold}
        self._write({"row": self._numbers[row], "begin": fold})

    def add_fit(self, row: CandidateRecord, fold: int, fit: FitResult) -> None:
        self.set_fit(row, fold, fit)
        self._running.pop((row, fold), None)
        self._write({"row": self._numbers[row], "fold": fold, "fit": fit.to_json()})

    def set_fit(self, row: CandidateRecord, fold: int, fit: FitResult) -> None:
        row.set_fit(fold, fit, self._fold_score(fit))

    def drop(self, row: CandidateRecord, forecast: float) -> None:
        row.drop(forecast)
        self._write({"row": self._numbers[row], "forecast": forecast})

    def begin_extra(self, key: str) -> None:
        self._running[key] = {"aside": key, "given_up": True}
        self._write({"aside": key, "begin": True})

    def add_extra(self, key: str, fit: FitResult) -> None:
        """Keep an extra fit's score. An exception is not stored, since it may not come again."""
        self.extra_scores[key] = score = math.nan if fit.error else self._fold_score(fit)
        given_up, may_pass = self._running.pop(key), fit.status in (Status.RAISED, Status.UNSCORED)
        self._write(given_up if may_pass else {"aside": key, "score": score})

    def close(self) -> None:
        """Record that the fits still running were given up, and did not kill the process."""
        with suppress(OSError):
            for record in self._running.values():
                self._write(record)

    def _load(self, record: dict[str, Any]) -> None:
        if "candidates" in record:
            self._load_batch(record["candidates"], record.get("size", self.fold_size))
        elif "restart" in record:
            self.replay.gather()
        elif "aside" in record:
            self._load_extra(record["aside"], record)
        elif "row" in record and (stored := self._stored[record["row"]]):
            self._load_for(stored, record)

    def _load_batch(self, stored: list[Any], size: int) -> None:
        if size < self.fold_size and not self._with_samples:
            self._stored += [None] * len(stored)
            return
        rows = self._add_batch(map(self._space.from_json, stored), size)
        self.n_left_out += len(stored) - len(rows)
        for row in rows:
            self.replay.add(row.index, row)

    def _load_for(self, row: CandidateRecord, record: dict[str, Any]) -> None:
        if "fit" in record:
            row.reopen()  # if it was dropped before, a later run took it up again
            self.set_fit(row, record["fold"], FitResult.from_json(record["fit"]))
            del self.deaths[row, record["fold"]]
        elif "forecast" in record:
            row.drop(record["forecast"])
        elif "begin" in record:
            self.deaths[row, record["begin"]] += 1
        else:
            self.deaths[row, record["given_up"]] -= 1

    def _load_extra(self, key: str, record: dict[str, Any]) -> None:
        self._extra_deaths[key] += 1 if "begin" in record else -1
        if "score" in record:
            self.extra_scores[key] = record["score"]
            del self._extra_deaths[key]

    def _add_batch(self, candidates: Iterable[Any], size: int) -> list[CandidateRecord]:
        first, is_sample = len(self.rows), size < self.fold_size
        batch = self.rows[-1].batch + 1 if self.rows else 0
        for candidate in candidates:
            identity = None if candidate is None else self._space.identify(candidate)
            if candidate is None or size in self._by_identity.setdefault(identity, {}):
                self._stored.append(None)
                continue
            scores = np.full(self.n_folds, np.nan)
            row = CandidateRecord(
                len(self.rows), candidate, identity, batch, scores, size, is_sample
            )
            self._by_identity[identity][size] = row
            self._numbers[row] = len(self._stored)
            self.rows.append(row)
            self._stored.append(row)
        return self.rows[first:]

    def _write(self, record: dict[str, Any]) -> None:
        if self._journal:
            self._journal.append(record)
