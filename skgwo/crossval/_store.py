"""The rows of a search, and their copy in the checkpoint."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._fitter import Fit
from skgwo.crossval._space import CandidateBox
from skgwo.runs import Journal, Replay


@dataclass(eq=False)
class CandidateRecord:
    """One candidate, and the folds that it has been fitted on."""

    index: int
    candidate: Any
    batch: int
    #: The steering score on each fold; NaN until it is fitted.
    scores: Array
    fits: dict[int, Fit] = field(default_factory=dict)
    #: Set when the row is dropped: the mean score that it was heading for.
    forecast: float | None = None

    @property
    def missing(self) -> list[int]:
        return [fold for fold in range(len(self.scores)) if fold not in self.fits]

    @property
    def seconds(self) -> float:
        return sum(fit["fit_time"] + fit["score_time"] for fit in self.fits.values())

    @property
    def is_complete(self) -> bool:
        return len(self.fits) == len(self.scores)

    @property
    def is_finished(self) -> bool:
        return self.is_complete or self.forecast is not None

    @property
    def has_failed(self) -> bool:
        """Whether a fold so far gave an error, or no finite score."""
        fitted = not any(fit["fit_error"] for fit in self.fits.values())
        return not (fitted and np.isfinite(self.scores[list(self.fits)]).all())

    @property
    def is_sound(self) -> bool:
        return self.is_complete and not self.has_failed


class ResultStore:
    """Every candidate so far. With a journal, it starts from the stored rows in the space.

    ``deaths`` counts, for each row and fold, the runs that began that fit and were never heard
    of again.
    """

    def __init__(
        self,
        space: CandidateBox,
        n_folds: int,
        fold_score: Callable[[Fit], float],
        journal: Journal | None,
        records: Iterable[dict[str, Any]] = (),
    ) -> None:
        self.rows: list[CandidateRecord] = []
        self.replay: Replay[CandidateRecord] = Replay(
            journal, lambda row: space.identify(row.candidate)
        )
        self._space, self._n_folds, self._fold_score = space, n_folds, fold_score
        self._journal = journal
        self._by_identity: dict[Hashable, CandidateRecord] = {}
        self.deaths: Counter[tuple[CandidateRecord, int]] = Counter()
        #: The journal's rows, by their number there; None for one outside the space.
        self._stored: list[CandidateRecord | None] = []
        self._numbers: dict[CandidateRecord, int] = {}
        self._running: set[tuple[int, int]] = set()
        for record in records:
            self._load(record)

    @property
    def n_left_out(self) -> int:
        return len(self._stored) - len(self.rows)

    def rows_for(self, candidates: list[Any]) -> list[CandidateRecord]:
        """Return the candidates' rows. Those that are new are added as one batch."""
        identities = [self._space.identify(candidate) for candidate in candidates]
        pairs = zip(identities, candidates, strict=True)
        if new := {key: candidate for key, candidate in pairs if key not in self._by_identity}:
            self._write({"candidates": [self._space.to_json(c) for c in new.values()]})
            self._add_batch(new.values())
        return [self._by_identity[identity] for identity in identities]

    def begin_fit(self, row: CandidateRecord, fold: int) -> None:
        self._running.add((self._numbers[row], fold))
        self._write({"row": self._numbers[row], "begin": fold})

    def add_fit(self, row: CandidateRecord, fold: int, fit: Fit) -> None:
        fit = {k: _plain(value) if k.endswith("_scores") else value for k, value in fit.items()}
        self.set_fit(row, fold, fit)
        self._running.discard((self._numbers[row], fold))
        self._write({"row": self._numbers[row], "fold": fold, "fit": fit})

    def set_fit(self, row: CandidateRecord, fold: int, fit: Fit) -> None:
        row.scores[fold], row.fits[fold] = self._fold_score(fit), fit

    def forget_fit(self, row: CandidateRecord, fold: int) -> None:
        """Have a stored fit made again."""
        del row.fits[fold]
        row.scores[fold], row.forecast = np.nan, None

    def drop(self, row: CandidateRecord, forecast: float) -> None:
        row.forecast = forecast
        self._write({"row": self._numbers[row], "forecast": forecast})

    def close(self) -> None:
        """Record that the fits still running were given up, and did not kill the process."""
        with suppress(OSError):
            for number, fold in sorted(self._running):
                self._write({"row": number, "given_up": fold})

    def _load(self, record: dict[str, Any]) -> None:
        if "candidates" in record:
            for row in self._add_batch(map(self._space.from_json, record["candidates"])):
                self.replay.add(row.index, row)
        elif "restart" in record:
            self.replay.gather()
        elif "row" in record and (stored := self._stored[record["row"]]):
            self._load_for(stored, record)

    def _load_for(self, row: CandidateRecord, record: dict[str, Any]) -> None:
        if "fit" in record:
            self.set_fit(row, record["fold"], record["fit"])
            row.forecast = None  # if it was dropped before, a later run took it up again
            del self.deaths[row, record["fold"]]
        elif "forecast" in record:
            row.forecast = record["forecast"]
        elif "begin" in record:
            self.deaths[row, record["begin"]] += 1
        else:
            self.deaths[row, record["given_up"]] -= 1

    def _add_batch(self, candidates: Iterable[Any]) -> list[CandidateRecord]:
        first, batch = len(self.rows), self.rows[-1].batch + 1 if self.rows else 0
        for candidate in candidates:
            identity = None if candidate is None else self._space.identify(candidate)
            if candidate is None or identity in self._by_identity:
                self._stored.append(None)
                continue
            row = CandidateRecord(len(self.rows), candidate, batch, np.full(self._n_folds, np.nan))
            self._by_identity[identity], self._numbers[row] = row, len(self._stored)
            self.rows.append(row)
            self._stored.append(row)
        return self.rows[first:]

    def _write(self, record: dict[str, Any]) -> None:
        if self._journal:
            self._journal.append(record)


def _plain(scores: Any) -> Any:
    if isinstance(scores, dict):
        return {name: float(score) for name, score in scores.items()}
    return float(scores)
