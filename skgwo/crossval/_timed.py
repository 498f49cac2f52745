"""The course of a timed search: time the baseline, search on a sample, and grow the sample."""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from skgwo.crossval._fit import FitTask, Status
from skgwo.crossval._folds import as_indices
from skgwo.crossval._store import CandidateRecord
from skgwo.crossval.scheduling._asynchronous import AsyncScheduler
from skgwo.crossval.scheduling._subsampling import SMALLEST_SAMPLE, USUAL_POWER
from skgwo.crossval.scheduling._time_budget import TimeBudget

if TYPE_CHECKING:
    from skgwo.crossval._search import Search

# These are rough guesses, tried with the searches of benchmarks/compare_timed.py.
# The candidates that the first sample should leave time for, each on every fold. Models that
# stop early need fewer, since they start well and their rounds are not searched.
_CANDIDATES, _CANDIDATES_THAT_STOP = 30, 20
# Where the number of folds is free, it leaves time for so many. More test rows than the second
# number decide nothing, and fewer than the third decide by chance.
_FEWEST_CANDIDATES, _MOST_TEST_ROWS, _FEWEST_TEST_ROWS = 12, 10_000, 1500
# The shares of the time for timing the baseline, and that a sample leaves for larger ones.
_PROBING_SHARE, _LATER_SHARE = 0.1, 0.5
# How many leaders go on to a larger sample, and how many of them it must have time for.
_PROMOTED, _PROMOTED_FOR_CERTAIN = 6, 2


class TimedSearch:
    """Runs a search in stages, each of which compares candidates on one size of sample."""

    def __init__(self, search: "Search") -> None:
        self._search, self._store, self._problem = search, search.store, search.problem
        self._deadline, self._growth = search.options.deadline, search.growth
        self._was_late = False

    def run(self) -> None:
        search, size = self._search, self._plan()
        while size:
            self._run_stage(size, self._kept_for_later(size))
            self._test_doubts(size)
            if search.monitor.stop_reason or (larger := self._next_size(size)) == size:
                break
            size = larger
        is_exhausted = not search.monitor.stop_reason and self._run_stage(size)
        if is_exhausted or not any(row.is_sound for row in self._store.rows):
            self._finish_dropped_rows(size)
        search.monitor.stop("exhausted" if is_exhausted else "max_time")
        for row in self._store.rows:  # an earlier run can have left some open, at another size
            if row.fits and not row.is_finished:
                row.forecast = math.nan
        self._warn(size)

    def _plan(self) -> int | None:
        """Choose the number of folds, and return the first size. None is whole folds."""
        search, growth, size = self._search, self._growth, None
        if search.may_sample and growth.fold_size >= 2 * SMALLEST_SAMPLE:
            self._time_baseline()
        if growth.probes:
            if self._problem.chooses_folds:
                self._store.keep_folds(self._affordable_folds())
            size = growth.first_size(self._seconds_a_fit(self._store.n_folds))
        stored = [row.size for row in self._store.rows if row.is_sound]
        if size is None or None in stored:
            return None
        largest = max(filter(None, stored), default=0)
        return size if size > 2 * largest else largest

    def _time_baseline(self) -> None:
        """Fit the baseline on more and more rows, until it is clear how many are affordable."""
        search, growth, size = self._search, self._growth, SMALLEST_SAMPLE // 2
        until = self._deadline.left - _PROBING_SHARE * self._deadline.seconds
        candidate, n_folds = self._problem.baseline, 1 if self._problem.chooses_folds else None
        while size < growth.fold_size and self._deadline.left > 0:
            row = CandidateRecord(-1, candidate, 0, np.full(1, np.nan), size=size)
            task = self._budget(size).limited(FitTask(candidate, 0, size=size), row, None)
            row.fits[0] = fit = search.evaluator.fit_one(task)
            if fit.status in (Status.OK, Status.ENDED):
                row.scores[0], row.fits[0] = 0.0, replace(fit, status=Status.OK, error=None)
                growth.probes.append(row)
            if fit.status is Status.ENDED or (
                size >= SMALLEST_SAMPLE and self._deadline.left < until
            ):
                return
            step = 4.0
            if len(growth.probes) > 1:
                wanted = self._seconds_a_fit(n_folds or self._store.n_folds)
                goal = growth.first_size(wanted) or growth.fold_size
                # Even if cost grew with the square, a whole fold would do; or the goal is near.
                if fit.seconds * (growth.fold_size / size) ** 2 < wanted or goal < 3 * size:
                    return
                step = min(4.0, goal / size / 1.5)
            size = round(size * step)

    def _affordable_folds(self) -> int:
        search, growth = self._search, self._growth
        a_fit = growth.seconds_a_fit(growth.probes[-1], growth.fold_size)
        seconds = self._seconds_left(None) * search.evaluator.n_workers() / _FEWEST_CANDIDATES
        n_test = len(as_indices(search.fitter.folds[0][1]))
        n_folds = min(seconds // max(a_fit, 1e-9), math.ceil(_MOST_TEST_ROWS / n_test))
        # Small data need more folds, but not so many that they would have to be sampled.
        needed = range(1, 1 + math.ceil(_FEWEST_TEST_ROWS / n_test))[: self._store.n_folds]
        whole = [n for n in needed if growth.first_size(self._seconds_a_fit(n)) is None]
        return int(min(max(n_folds, *whole or needed), self._store.n_folds))

    def _seconds_a_fit(self, n_folds: int) -> float:
        """Return what the baseline's fit should take on the first sample."""
        n_fits = n_folds * (_CANDIDATES_THAT_STOP if self._budget(None).allowance else _CANDIDATES)
        # However many workers there are, the strategy learns only from fits that have ended.
        in_a_row = max(n_fits / self._search.evaluator.n_workers(), _FEWEST_CANDIDATES)
        return self._deadline.seconds / in_a_row

    def _kept_for_later(self, size: int) -> float:
        """Return the seconds that a stage leaves for larger samples, once its leaders are done."""
        left, smaller = self._seconds_left(size), self._size_before(size)
        return max(
            0.0, _LATER_SHARE * left - (self._promotion_seconds(smaller, size) if smaller else 0)
        )

    def _run_stage(self, size: int | None, kept_for_later: float = 0.0) -> bool:
        """Search on samples of one size. Tell whether the space ran out."""
        search, growth = self._search, self._growth
        smaller = self._size_before(size)
        first = search.first
        if smaller:
            first = [(c, search.space.point_of(c)) for c in self._promoted(smaller)]
        context, run, given = search.start(self._store.rows_at(size), first, size)
        run.pack.costs = context.costs
        for row in self._store.rows if smaller else ():
            is_latest = row.size and row is self._store.rows_of(row.candidate)[-1]
            if is_latest and row.size != size and row.fits and not row.has_failed:
                seconds = growth.seconds_a_fit(row, size or growth.fold_size)
                context.costs.observe(row, search.space.point_of(row.candidate), seconds)
        budget = replace(self._budget(size), kept_for_later=kept_for_later)
        return self._carry_out(
            AsyncScheduler(context, run, given, budget, self._fallback(size)), size
        )

    def _finish_dropped_rows(self, size: int | None) -> None:
        """Give the rows that lost their race the time that no new candidate wants.

        With no result at all, the fits that were ended get another try too, without a limit.
        """
        rows, has_result = self._store.rows_at(size), any(r.is_sound for r in self._store.rows)
        for row in rows:
            if not row.has_failed:
                row.forecast = None
            for fold, fit in list(row.fits.items()):
                if fit.status is Status.ENDED and not has_result:
                    self._store.forget_fit(row, fold)
        if not self._search.monitor.stop_reason and not all(row.is_finished for row in rows):
            context, run, given = self._search.start(rows, [], size)
            context.leaderboard.races = False
            budget = replace(self._budget(size), ends_fits=False, kept_for_later=math.inf)
            self._carry_out(AsyncScheduler(context, run, given, budget, self._fallback(size)), size)

    def _carry_out(self, scheduler: AsyncScheduler, size: int | None) -> bool:
        finished = [row for row in self._store.rows if row.is_finished and row.size != size]
        self._search.monitor.n_elsewhere = len(finished)
        self._search.evaluator.carry_out(scheduler)
        self._was_late |= scheduler.was_late
        return scheduler.is_exhausted

    def _budget(self, size: int | None) -> TimeBudget:
        search, growth = self._search, self._growth
        known = growth.probes[-1] if growth.probes else None
        allowance = self._problem.allowance(search, size)
        if allowance or not search.options.refits:
            ratio = 0.0  # such a refit takes what it is given
        elif known and size:
            ratio = search.refit_seconds(known) / (growth.seconds_a_fit(known, size) or 1.0)
        else:
            ratio = search.rows_ratio(size) ** USUAL_POWER
        return TimeBudget(
            self._deadline,
            search.workload(),
            search.refit_seconds,
            ratio,
            partial(self._problem.seconds_to_conclude, search),
            allowance=allowance,
            ends_fits=self._problem.baseline is not None and not search.workers.cannot_end,
        )

    def _seconds_left(self, size: int | None) -> float:
        """Return the time for searching, if the leader so far were refitted."""
        known = [*self._leaders(size), self._fallback(size), *self._growth.probes[-1:]]
        return max(0.0, self._budget(size).seconds_left(next(filter(None, known), None)))

    def _fallback(self, size: int | None) -> CandidateRecord | None:
        return self._leaders(smaller)[0] if (smaller := self._size_before(size)) else None

    def _leaders(self, size: int | None) -> list[CandidateRecord]:
        """Return the complete rows of a size, the best first."""
        rows = [row for row in self._store.rows_at(size) if row.is_sound]
        return sorted(rows, key=lambda row: -row.scores.mean())

    def _size_before(self, size: int | None) -> int | None:
        """Return the largest smaller sample that has a result."""
        sizes = {row.size for row in self._store.rows if row.size and row.is_sound}
        return max((s for s in sizes if s < (size or math.inf)), default=None)

    def _promoted(self, size: int) -> list[Any]:
        """Return the leader, the baseline, the next best, and some that lacked rows."""
        rows, (leader, *others) = self._store.rows_at(size), self._leaders(size)
        means = {row: row.scores.mean() for row in others}
        means |= {r: r.forecast for r in rows if r.forecast is not None and not r.has_failed}
        others = sorted(means, key=means.__getitem__, reverse=True)
        in_doubt = [row for row in rows if _is_inconclusive(row)]
        rest = [*others[:1], *in_doubt[:_PROMOTED_FOR_CERTAIN], *others[1 : _PROMOTED - 1]]
        baseline = [] if self._unfinished_baseline() else [self._problem.baseline]
        return [leader.candidate, *baseline, *(row.candidate for row in rest)]

    def _promotion_seconds(self, size: int, n_rows: int) -> float:
        """Return what it takes to compare the baseline and the leaders on more rows."""
        leaders = self._leaders(size)
        baseline = [row for row in self._store.rows_of(self._problem.baseline) if row in leaders]
        rivals = [row for row in leaders if row not in baseline][:_PROMOTED_FOR_CERTAIN]
        seconds = [self._growth.seconds_a_fit(row, n_rows) for row in baseline + rivals]
        in_all = self._store.n_folds * sum(seconds) / self._search.evaluator.n_workers()
        return max(in_all, 2 * max(seconds))  # a race finishes a row's first fold before the others

    def _next_size(self, size: int) -> int | None:
        """Return the next size, or this one if there is no time for a larger."""
        if not self._leaders(size):
            # Only more rows can tell whether every candidate really fails.
            return size if self._size_before(size) else self._growth.next_size(size, lambda _: True)
        left = self._seconds_left(size)
        return self._growth.next_size(size, lambda n: self._promotion_seconds(size, n) <= left)

    def _test_doubts(self, size: int) -> None:
        """Try a candidate that failed on the sample on a whole fold, to see if it really fails."""
        search, leaders = self._search, self._leaders(size)
        rows = [row for row in self._store.rows_at(size) if _is_inconclusive(row)]
        if not (rows and leaders) or search.monitor.stop_reason:
            return
        a_fit = self._growth.seconds_a_fit(leaders[0], self._growth.fold_size)
        for row in rows if a_fit < self._seconds_left(size) / 2 else ():
            fold, budget = next(iter(row.fits)), self._budget(None)
            probe = CandidateRecord(-1, row.candidate, 0, np.full(1, np.nan))
            task = budget.limited(FitTask(row.candidate, fold), probe, leaders[0])
            fit = search.evaluator.fit_one(task)
            if fit.status not in (Status.RAISED, Status.UNSCORED):
                return
            self._store.add_fit(row, fold, fit)
            if fit.seconds > a_fit / 10:  # most failures come at once, and these do not
                return

    def _warn(self, size: int | None) -> None:
        leaders = self._leaders(size)
        if self._was_late and leaders:
            refit = self._search.refit_seconds(leaders[0])
            and_refit = f" and its refit, which needs about {refit:.2g} seconds" if refit else ""
            warnings.warn(
                f"max_time was too short for even one candidate{and_refit}. So fit will end late, "
                "and little was tuned. Raise max_time, or use fewer folds or rows.",
                stacklevel=2,
            )
        elif self._gave_up_a_better_baseline():
            warnings.warn(
                "max_time left no time to finish the estimator's own settings, which were ahead "
                "of the quicker ones that it returns. Raise max_time.",
                stacklevel=2,
            )

    def _gave_up_a_better_baseline(self) -> bool:
        if (own := self._unfinished_baseline()) is None or own.forecast is None:
            return False
        return any(own.forecast > row.scores.mean() for row in self._leaders(own.size)[:1])

    def _unfinished_baseline(self) -> CandidateRecord | None:
        """Return the baseline's row, if it was too slow to be finished at any size."""
        baseline = self._problem.baseline
        rows = [] if baseline is None else self._store.rows_of(baseline)
        is_too_slow = not any(row.is_complete or _is_inconclusive(row) for row in rows)
        return rows[0] if rows and is_too_slow else None


def _is_inconclusive(row: CandidateRecord) -> bool:
    return any(fit.status is Status.INCONCLUSIVE for fit in row.fits.values())
