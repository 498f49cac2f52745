"""The course of a timed search: up the ladder, with the baseline first."""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._evaluator import Evaluator
from skgwo.crossval._fit import Status
from skgwo.crossval._row import CandidateRecord, RowState
from skgwo.crossval.scheduling._asynchronous import AsyncScheduler
from skgwo.crossval.scheduling._budget import Budget
from skgwo.crossval.scheduling._context import SearchContext
from skgwo.crossval.scheduling._ladder import Ladder, Rung

# Both are rough guesses. A second size is timed in any case if the first took less than this share
# of the time.
_QUICK_SHARE = 1 / 16
# A search that chooses its folds gives some up, rather than compare fewer candidates than this.
_FEW_CANDIDATES = 3


class TimedSearch:
    """Searches on one rung, and takes the leaders and the baseline to higher ones."""

    def __init__(
        self,
        context: SearchContext,
        evaluator: Evaluator,
        ladder: Ladder,
        budget: Budget,
        first: list[tuple[Any, Array]],
    ) -> None:
        self._context, self._evaluator, self._ladder = context, evaluator, ladder
        self._budget, self._first = budget, first
        self._store, self._costs = context.store, context.costs
        self._baseline = context.baseline
        self._standings = context.standings

    def run(self) -> None:
        monitor, size = self._context.monitor, self._first_size()
        self._budget.is_wary = size < self._ladder.fold_size
        while size < self._ladder.fold_size and not monitor.stop_reason:
            self._search_on(size, leaves_time=True)
            self._test_doubts(size)
            if monitor.stop_reason or (larger := self._next_size(size)) is None:
                break
            size = larger
        is_exhausted = not monitor.stop_reason and self._search_on(size)
        if not monitor.stop_reason and (is_exhausted or self._standings.champion() is None):
            self._finish_dropped_rows(size)
        monitor.stop("exhausted" if is_exhausted else "max_time")
        for row in self._store.rows:  # an earlier run can have left some open, at another size
            if row.fits and row.state is RowState.OPEN:
                row.drop(math.nan)
        self._warn()

    def _first_size(self) -> int:
        """Choose the first rung. Keep the store to its folds, and return its size."""
        store, problem = self._store, self._context.problem
        has_free_folds = problem.sheds_folds and self._context.options.has_free_folds
        if len(self._ladder.sizes) == 1 and not has_free_folds:
            return self._ladder.fold_size
        self._evaluator.start_workers()
        fewest = 1 if has_free_folds and problem.chooses_folds else store.n_folds
        size, n_folds = self._climb(range(fewest, store.n_folds + 1))
        timed = self._costs.latest(self._baseline)
        if timed and has_free_folds:
            # With the user's own space, folds are given up only so as not to be late.
            n_candidates = _FEW_CANDIDATES if problem.chooses_folds else 1
            work = self._budget_at(size).left * self._context.n_workers()
            affordable = work // (n_candidates * self._fold_seconds(size, n_candidates))
            store.keep_folds(int(np.clip(affordable, 1, n_folds)))
        if timed and timed.size == size and not store.rows:
            self._adopt(timed)
        champion = self._standings.champion()  # a checkpoint's can be on a higher rung
        return max(size, champion.size) if champion else size

    def _adopt(self, timed: CandidateRecord) -> None:
        """Store a fit that timed the baseline, which then need not be made again."""
        for candidate, point in self._first:  # the rows keep their order
            [row] = self._store.rows_for([candidate], timed.size)
            if row.key == timed.key:
                self._context.add_fit(row.task(0), timed.fits[0])
                self._costs.observe(row, point)
                return

    def _climb(self, folds: range) -> Rung:
        """Time the baseline on ever larger samples, until the first rung is at most a step away."""
        work = self._budget.deadline.left * self._context.n_workers()
        n_candidates = self._context.problem.candidates_wanted
        size = self._ladder.sizes[0]
        while True:
            row = self._trial(self._context.problem.baseline, size)
            steps = self._ladder.steps_from(size)
            if row.has_fit(Status.INCONCLUSIVE):
                self._ladder, size = self._ladder.above(size), steps[0]
                continue
            is_first = self._costs.latest(self._baseline) is None
            self._costs.observe(row, self._context.space.point_of(row.candidate))
            if self._costs.latest(self._baseline) is None:  # it fails on any number of rows
                return Rung(self._ladder.fold_size, folds[-1])
            seconds = partial(self._fold_seconds, n_candidates=n_candidates)
            rung = self._ladder.first_rung(seconds, work, n_candidates, folds)
            # One size does not tell a fixed cost from one that grows.
            lacks_slope = is_first and row.seconds < _QUICK_SHARE * self._budget.deadline.seconds
            if not steps or (rung.size <= steps[0] and not lacks_slope):
                return rung
            size = steps[0]

    def _fold_seconds(self, size: int, n_candidates: int) -> float:
        """Return what one fold of the baseline takes, with its part of the shared steps."""
        setup = self._costs.setup(size) * self._context.n_workers()
        return self._costs.seconds(self._baseline, size) + setup / n_candidates

    def _search_on(self, size: int, leaves_time: bool = False, races: bool = True) -> bool:
        """Search on one rung. Tell whether the space ran out."""
        context, store, standings = self._context, self._store, self._standings
        champion = standings.champion(below=size)
        first = self._first
        if champion:
            promoted = [row.candidate for row in standings.promoted(champion.size)]
            untried = [e for e in first if not store.rows_of(context.space.identify(e[0]))]
            first = [(c, context.space.point_of(c)) for c in promoted] + untried
        budget = self._budget_at(size)
        budget.shares_from = budget.deadline.left if leaves_time else None
        contest = context.start(size, store.rows_at(size), first, budget, champion)
        contest.leaderboard.races &= races
        elsewhere = (row for row in store.rows if row.size != size)
        context.monitor.n_elsewhere = sum(row.state is not RowState.OPEN for row in elsewhere)

        def wants_candidates() -> bool:
            return not standings.is_too_small(size)

        scheduler = AsyncScheduler(context, contest, budget, wants_candidates)
        self._evaluator.carry_out(scheduler)
        return scheduler.is_exhausted

    def _next_size(self, size: int) -> int | None:
        """Return the highest rung, a step up, that has time for the finalists."""
        steps = self._ladder.steps_from(size)
        champion = self._standings.champion()
        if champion is None or self._standings.is_too_small(size):
            return steps[0]
        if champion.size != size:
            return None
        finalists = self._standings.finalists(size)
        for larger in steps:
            seconds = [self._costs.seconds(row.key, larger) for row in finalists]
            setup = self._costs.setup(larger)
            in_all = self._store.n_folds * (setup + sum(seconds) / self._context.n_workers())
            if max(in_all, setup + max(seconds)) <= self._budget_at(larger).left:
                return larger
        return None

    def _test_doubts(self, size: int) -> None:
        """Give candidates that failed on the sample a whole fold, to see if they really fail."""
        champion, fold_size = self._standings.champion(), self._ladder.fold_size
        if champion is None or self._context.monitor.stop_reason:
            return
        a_fit = self._costs.seconds(champion.key, fold_size) + self._costs.setup(fold_size)
        for row in self._store.rows_at(size):
            folds = [k for k, fit in row.fits.items() if fit.status is Status.INCONCLUSIVE]
            if folds and 2 * a_fit < self._budget_at(fold_size).left:
                fit = self._trial(row.candidate, fold_size, folds[0]).fits[folds[0]]
                if fit.status not in (Status.RAISED, Status.UNSCORED):
                    return
                self._store.add_fit(row, folds[0], fit)
                if fit.seconds > a_fit / 10:  # most failures come at once, and these do not
                    return

    def _finish_dropped_rows(self, size: int) -> None:
        """Give the rows that lost their race the time that no new candidate wants.

        With no result at all, the fits that were ended get another try too, without a limit.
        """
        rows, has_result = self._store.rows_at(size), self._standings.champion() is not None
        for row in rows:
            if not row.has_failed:
                row.reopen()
            for fold, fit in list(row.fits.items()):
                if fit.status is Status.ENDED and not has_result:
                    row.forget_fit(fold)
        if any(row.state is RowState.OPEN for row in rows):
            self._budget = replace(self._budget, can_end_fits=False)
            self._search_on(size, races=False)

    def _budget_at(self, size: int) -> Budget:
        answer = self._standings.champion() or self._costs.latest(self._baseline)
        contenders = [answer] if answer else []
        return replace(self._budget, size=size, n_folds=self._store.n_folds, contenders=contenders)

    def _trial(self, candidate: Any, size: int, fold: int = 0) -> CandidateRecord:
        """Make one fit, for a row that is not stored."""
        scores = np.full(self._store.n_folds, np.nan)
        key = self._context.space.identify(candidate)
        row = CandidateRecord(-1, candidate, key, 0, scores, size, size < self._ladder.fold_size)
        point = self._context.space.point_of(candidate)
        fit = self._evaluator.fit_one(self._budget_at(size).limited(row.task(fold), row, point))
        row.set_fit(fold, fit, self._context.problem.fold_score(fit))
        return row

    def _warn(self) -> None:
        champion = self._standings.champion()
        if champion is None:
            return
        refit = self._budget.refit_time(champion).least
        is_late = self._budget.deadline.left < refit
        own_rows = self._store.rows_of(self._baseline).values()
        is_alone = sum(row.state.is_complete for row in self._store.rows) == 1
        if own_rows and all(row.has_fit(Status.ENDED) for row in own_rows):
            warnings.warn(
                "max_time left no time to finish the estimator's own settings, so the result was "
                "never compared with them. Raise max_time.",
                stacklevel=2,
            )
        elif is_alone and self._context.monitor.stop_reason == "max_time" and is_late:
            and_refit = f" and its refit, which needs about {refit:.3g} seconds" if refit else ""
            warnings.warn(
                f"max_time was too short for even one candidate{and_refit}. So nothing was tuned, "
                "and fit may end late. Raise max_time, or use fewer folds or rows.",
                stacklevel=2,
            )
