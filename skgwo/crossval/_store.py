"""Everything that a search has found, and its copy in the checkpoint."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._fit import FitResult, FitTask, Status
from skgwo.crossval._space import CandidateBox
from skgwo.runs import Journal, Replay

# How often a fit may go down with the whole process. Once can be a plain kill. After twice it
# is tried where it can do no harm, and after three times it is given up.
SUSPECT, GUILTY = 2, 3


@dataclass(eq=False)
class CandidateRecord:
    """A row of the results: one candidate, and the folds that it has been fitted on."""

    index: int
    candidate: Any
    batch: int
    #: The steering score on each fold; NaN until it is fitted.
    scores: Array
    fits: dict[int, FitResult] = field(default_factory=dict)
    #: Set when the row is dropped: the mean score that it was heading for.
    forecast: float | None = None
    #: The training rows of the sample that it is fitted on, or None for whole folds.
    size: int | None = None

    def task(self, fold: int) -> FitTask:
        return FitTask(self.candidate, fold, self.index, self.size)

    @property
    def missing(self) -> list[int]:
        return [fold for fold in range(len(self.scores)) if fold not in self.fits]

    @property
    def seconds(self) -> float:
        return sum(fit.seconds for fit in self.fits.values())

    @property
    def n_rounds(self) -> int:
        return max(fit.n_rounds for fit in self.fits.values())

    @property
    def is_void(self) -> bool:
        return any(fit.is_void for fit in self.fits.values())

    @property
    def is_inconclusive(self) -> bool:
        return any(fit.status is Status.INCONCLUSIVE for fit in self.fits.values())

    @property
    def is_complete(self) -> bool:
        return len(self.fits) == len(self.scores) and not self.is_void

    @property
    def is_finished(self) -> bool:
        return self.is_complete or self.forecast is not None

    @property
    def has_failed(self) -> bool:
        """Whether a fold so far gave an error, or no finite score."""
        fitted = not any(fit.error for fit in self.fits.values())
        return not (fitted and np.isfinite(self.scores[list(self.fits)]).all())

    @property
    def is_sound(self) -> bool:
        return self.is_complete and not self.has_failed


class ResultStore:
    """Every row so far, and the scores of extra fits, which belong to no row.

    It alone reads and writes a search's records. ``stored`` are those of earlier runs, and of
    them it keeps the rows that lie in the space; those of samples only ``with_samples``.
    """

    def __init__(
        self,
        space: CandidateBox,
        n_folds: int,
        fold_score: Callable[[FitResult], float],
        journal: Journal | None = None,
        stored: Iterable[dict[str, Any]] = (),
        with_samples: bool = False,
    ) -> None:
        self.n_folds, self.n_left_out = n_folds, 0
        self.rows: list[CandidateRecord] = []
        self.extra_scores: dict[str, float] = {}
        self.replay: Replay[CandidateRecord] = Replay(
            journal, lambda row: space.identify(row.candidate)
        )
        #: For each row and fold, the runs that began that fit and were never heard of again.
        self.deaths: Counter[tuple[CandidateRecord, int]] = Counter()
        self._extra_deaths: Counter[str] = Counter()
        self._space, self._fold_score, self._with_samples = space, fold_score, with_samples
        self._journal = journal
        self._by_identity: dict[Hashable, dict[int | None, CandidateRecord]] = {}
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

    def rows_at(self, size: int | None) -> list[CandidateRecord]:
        return [row for row in self.rows if row.size == size]

    def rows_of(self, candidate: Any) -> list[CandidateRecord]:
        """Return a candidate's rows, one for each size at which it was tried."""
        return list(self._by_identity.get(self._space.identify(candidate), {}).values())

    def rows_for(self, candidates: list[Any], size: int | None = None) -> list[CandidateRecord]:
        """Return the candidates' rows. Those that are new are added as one batch."""
        identities = [self._space.identify(candidate) for candidate in candidates]
        pairs = zip(identities, candidates, strict=True)
        if new := {key: c for key, c in pairs if size not in self._by_identity.get(key, ())}:
            record = {"candidates": [self._space.to_json(c) for c in new.values()]}
            self._write(record | {"size": size} if size else record)
            self._add_batch(new.values(), size)
        return [self._by_identity[identity][size] for identity in identities]

    def keep_folds(self, n_folds: int) -> None:
        """Use only the first folds: so many, or as many as the stored fits have used."""
        self.n_folds = max([n_folds, *(fold + 1 for row in self.rows for fold in row.fits)])
        for row in self.rows:
            row.scores = row.scores[: self.n_folds]

    def begin_fit(self, row: CandidateRecord, fold: int) -> None:
        self._running[row, fold] = {"row": self._numbers[row], "given_up": fold}
        self._write({"row": self._numbers[row], "begin": fold})

    def add_fit(self, row: CandidateRecord, fold: int, fit: FitResult) -> None:
        self.set_fit(row, fold, fit)
        self._running.pop((row, fold), None)
        self._write({"row": self._numbers[row], "fold": fold, "fit": fit.to_json()})

    def set_fit(self, row: CandidateRecord, fold: int, fit: FitResult) -> None:
        row.scores[fold], row.fits[fold] = self._fold_score(fit), fit

    def forget_fit(self, row: CandidateRecord, fold: int) -> None:
        """Have a stored fit made again."""
        del row.fits[fold]
        row.scores[fold], row.forecast = np.nan, None

    def drop(self, row: CandidateRecord, forecast: float) -> None:
        row.forecast = forecast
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
            self._load_batch(record["candidates"], record.get("size"))
        elif "restart" in record:
            self.replay.gather()
        elif "aside" in record:
            self._load_extra(record["aside"], record)
        elif "row" in record and (stored := self._stored[record["row"]]):
            self._load_for(stored, record)

    def _load_batch(self, stored: list[Any], size: int | None) -> None:
        if size and not self._with_samples:
            self._stored += [None] * len(stored)
            return
        rows = self._add_batch(map(self._space.from_json, stored), size)
        self.n_left_out += len(stored) - len(rows)
        for row in rows:
            self.replay.add(row.index, row)

    def _load_for(self, row: CandidateRecord, record: dict[str, Any]) -> None:
        if "fit" in record:
            self.set_fit(row, record["fold"], FitResult.from_json(record["fit"]))
            row.forecast = None  # if it was dropped before, a later run took it up again
            del self.deaths[row, record["fold"]]
        elif "forecast" in record:
            row.forecast = record["forecast"]
        elif "begin" in record:
            self.deaths[row, record["begin"]] += 1
        else:
            self.deaths[row, record["given_up"]] -= 1

    def _load_extra(self, key: str, record: dict[str, Any]) -> None:
        self._extra_deaths[key] += 1 if "begin" in record else -1
        if "score" in record:
            self.extra_scores[key] = record["score"]
            del self._extra_deaths[key]

    def _add_batch(self, candidates: Iterable[Any], size: int | None) -> list[CandidateRecord]:
        first, batch = len(self.rows), self.rows[-1].batch + 1 if self.rows else 0
        for candidate in candidates:
            identity = None if candidate is None else self._space.identify(candidate)
            if candidate is None or size in self._by_identity.setdefault(identity, {}):
                self._stored.append(None)
                continue
            scores = np.full(self.n_folds, np.nan)
            row = CandidateRecord(len(self.rows), candidate, batch, scores, size=size)
            self._by_identity[identity][size], self._numbers[row] = row, len(self._stored)
            self.rows.append(row)
            self._stored.append(row)
        return self.rows[first:]

    def _write(self, record: dict[str, Any]) -> None:
        if self._journal:
            self._journal.append(record)
