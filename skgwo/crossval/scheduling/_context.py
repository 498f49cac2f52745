"""The parts of a search that a scheduler works with."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.core import Costs, Run, Strategy
from skgwo.crossval._fit import FitResult, FitTask
from skgwo.crossval._monitor import Monitor
from skgwo.crossval._options import SearchOptions
from skgwo.crossval._problem import SearchProblem
from skgwo.crossval._row import CandidateRecord
from skgwo.crossval._space import CandidateBox, Deduplicator
from skgwo.crossval._store import ResultStore
from skgwo.crossval.scheduling._cost_model import CostModel
from skgwo.crossval.scheduling._leaderboard import Leaderboard
from skgwo.crossval.scheduling._standings import Standings
from skgwo.crossval.scheduling._tradeoffs import TradeoffBoard


@dataclass(frozen=True)
class Contest:
    """One run of the strategy, on rows of one ``size``. The ``given`` candidates come first."""

    size: int
    run: Run
    given: list[Any]
    deduplicator: Deduplicator
    leaderboard: Leaderboard
    #: The answer from a smaller sample, if there is one.
    champion: CandidateRecord | None


@dataclass(frozen=True, kw_only=True)
class SearchContext:
    """What lasts for a whole search."""

    problem: SearchProblem
    options: SearchOptions
    strategy: Strategy
    seed: int
    space: CandidateBox
    store: ResultStore
    monitor: Monitor
    costs: CostModel
    n_workers: Callable[[], int]

    def start(
        self,
        size: int,
        earlier: list[CandidateRecord],
        first: list[tuple[Any, Array]],
        costs: Costs | None = None,
        champion: CandidateRecord | None = None,
    ) -> Contest:
        """Start the strategy. Its first points are these rows, and then these candidates."""
        space, most = self.space, self.options.most_candidates(self.space.size)
        stored = [(row.candidate, space.point_of(row.candidate)) for row in earlier]
        by_key = {space.identify(entry[0]): entry for entry in stored + first}
        if most and len(by_key) > most and not self.store.rows_of(self.baseline):
            by_key.pop(self.baseline, None)  # a checkpoint has filled n_iter without it
        given = by_key.values()
        deduplicator = Deduplicator(space, len(given))
        run = Run(
            self.strategy,
            space,
            np.random.default_rng(self.seed),
            pack_size=self.options.pack_size,
            maxfev=most and max(most, len(given)),
            guesses=np.array([point for _, point in given]) if given else None,
            admit=deduplicator,
            costs=costs,
        )
        to_beat = {self.baseline, champion and champion.key}
        candidates = [candidate for candidate, _ in given]
        return Contest(size, run, candidates, deduplicator, self._leaderboard(to_beat), champion)

    def _leaderboard(self, to_beat: set[Hashable]) -> Leaderboard:
        if self.problem.goal:
            return TradeoffBoard(self.problem, self.problem.goal, self.options.racing, to_beat)
        return Leaderboard(self.problem, self.options.racing, to_beat)

    @property
    def standings(self) -> Standings:
        return Standings(self.store, self.baseline, self.problem.standing)

    @cached_property
    def baseline(self) -> Hashable:
        """The key of the candidate to beat, or None if there is none."""
        candidate = self.problem.baseline
        return None if candidate is None else self.space.identify(candidate)

    def begin_fit(self, row: CandidateRecord, fold: int) -> FitTask:
        self.store.begin_fit(row, fold)
        return row.task(fold)

    def add_fit(self, task: FitTask, fit: FitResult) -> CandidateRecord:
        """Store the result of a task from `begin_fit`, and return its row."""
        assert task.index is not None
        assert isinstance(task.fold, int)
        row = self.store.rows[task.index]
        self.store.add_fit(row, task.fold, fit)
        self.monitor.note_fit(row)
        return row
