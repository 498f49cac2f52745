"""The course of a timed search: up the ladder, with the baseline first."""

import math
import warnings
from typing import Any

from skgwo._shared import Array
from skgwo.crossval._evaluator import Evaluator
from skgwo.crossval._first_rung import FirstRung
from skgwo.crossval._fit import Status
from skgwo.crossval._row import RowState
from skgwo.crossval._trials import Trials
from skgwo.crossval.scheduling._asynchronous import AsyncScheduler
from skgwo.crossval.scheduling._budget import Budget
from skgwo.crossval.scheduling._context import SearchContext
from skgwo.crossval.scheduling._ladder import Ladder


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
        self._standings, self._trials = context.standings, Trials(context, evaluator, budget)

    def run(self) -> None:
        monitor = self._context.monitor
        size = FirstRung(self._trials, self._ladder, self._first).choose()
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

    def _search_on(self, size: int, leaves_time: bool = False, races: bool = True) -> bool:
        """Search on one rung. Tell whether the space ran out."""
        context, store, standings = self._context, self._store, self._standings
        champion = standings.champion(below=size)
        first = self._first
        if champion:
            promoted = [row.candidate for row in standings.promoted(champion.size)]
            untried = [e for e in first if not store.rows_of(context.space.identify(e[0]))]
            first = [(c, context.space.point_of(c)) for c in promoted] + untried
        budget = self._trials.budget_at(size)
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
            if max(in_all, setup + max(seconds)) <= self._trials.budget_at(larger).left:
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
            if folds and 2 * a_fit < self._trials.budget_at(fold_size).left:
                fit = self._trials.fit(row.candidate, fold_size, folds[0]).fits[folds[0]]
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
            self._budget.can_end_fits = False
            self._search_on(size, races=False)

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
