"""The course of a timed search: time the baseline, search on a sample, and grow the sample."""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from skgwo._shared import Array
from skgwo.crossval._fit import FitResult, FitTask, Status
from skgwo.crossval._folds import as_indices
from skgwo.crossval._store import CandidateRecord
from skgwo.crossval.scheduling._asynchronous import AsyncScheduler
from skgwo.crossval.scheduling._stages import Stages
from skgwo.crossval.scheduling._subsampling import SMALLEST_SAMPLE, USUAL_POWER
from skgwo.crossval.scheduling._time_budget import Reserve, TimeBudget

if TYPE_CHECKING:
    from skgwo.crossval._search import Search

# All of these are rough guesses.
# The candidates that the first sample should leave time for, each on every fold.
_CANDIDATES = 30
# Models that stop early start well, and small samples mislead them. So they get fewer candidates:
# so many on every fold, and so many more on one.
_FEW_CANDIDATES, _FEW_MORE = 5, 15
# A round costs them little more on a few thousand rows than on one thousand. So their sample
# is at least this large, or else shrinks the fold by at most this factor.
_AMPLE_SAMPLE, _MOST_SHRINKING = 5000, 16
# Where the number of folds is free, it leaves time for so many. More test rows than the second
# number decide nothing, and fewer than the third decide by chance.
_FEWEST_CANDIDATES, _MOST_TEST_ROWS, _FEWEST_TEST_ROWS = 12, 10_000, 1500
# The shares of the time for timing the baseline, and that a sample leaves for larger ones.
_PROBING_SHARE, _LATER_SHARE = 0.1, 0.5


class TimedSearch:
    """Runs a search in stages, each of which compares candidates on one size of sample.

    A size is a number of training rows, or None for whole folds.
    """

    def __init__(self, search: "Search") -> None:
        self._search, self._store, self._problem = search, search.store, search.problem
        self._deadline, self._growth = search.options.deadline, search.growth
        self._stages = Stages(search.store, search.problem.baseline)
        self._was_late = False
        #: The time that there is once the workers have started.
        self._seconds = self._deadline.left

    def run(self) -> None:
        monitor, size = self._search.monitor, self._first_size()
        while size:
            self._run_stage(size, is_last=False)
            self._test_doubts(size)
            tried, size = size, size if monitor.stop_reason else self._next_size(size)
            if size and size <= tried:
                break
        is_exhausted = not monitor.stop_reason and self._run_stage(size, is_last=True)
        if not monitor.stop_reason and (is_exhausted or not self._has_result):
            self._finish_dropped_rows(size)
        monitor.stop("exhausted" if is_exhausted else "max_time")
        for row in self._store.rows:  # an earlier run can have left some open, at another size
            if row.fits and not row.is_finished:
                row.forecast = math.nan
        self._warn()

    # Before the search

    def _first_size(self) -> int | None:
        """Choose the number of folds, if that is free, and then the first size."""
        growth, size = self._growth, None
        if self._search.may_sample and growth.fold_size >= 2 * SMALLEST_SAMPLE:
            self._time_baseline()
        if growth.probes:
            if self._problem.chooses_folds:
                self._store.keep_folds(self._affordable_folds())
            size = growth.first_size(self._seconds_a_fit(self._store.n_folds))
        if size and self._budget(size).allowance:
            size = max(size, min(growth.fold_size // _MOST_SHRINKING, _AMPLE_SAMPLE, 4 * size))
        if size is None or self._stages.leaders(None):
            return None
        stored = self._stages.size_before(None) or 0
        return size if size > 2 * stored else stored

    def _time_baseline(self) -> None:
        """Fit the baseline on more and more rows, until it is clear how many are affordable."""
        growth, size = self._growth, SMALLEST_SAMPLE // 2
        self._search.evaluator.start_workers()
        self._seconds = self._deadline.left
        until = (1 - _PROBING_SHARE) * self._seconds
        while 0 < size < growth.fold_size and self._deadline.left > 0:
            row, fit = self._probe(self._problem.baseline, 0, size)
            if fit.status in (Status.OK, Status.ENDED):
                row.scores[0], row.fits[0] = 0.0, replace(fit, status=Status.OK, error=None)
                growth.probes.append(row)
            spare = self._deadline.left - until
            if fit.status is Status.ENDED or (size >= SMALLEST_SAMPLE and spare < 0):
                return
            size = self._next_probe(size, fit.seconds, spare) if growth.probes[1:] else 4 * size

    def _next_probe(self, size: int, seconds: float, spare: float) -> int:
        """Return the next size to time, or 0 if enough is known."""
        growth = self._growth
        wanted = self._seconds_a_fit(1 if self._problem.chooses_folds else self._store.n_folds)
        if seconds * (growth.fold_size / size) ** 2 < wanted:  # even for a kernel, a fold will do
            return 0
        if (goal := growth.first_size(wanted) or growth.fold_size) >= 3 * size:
            return round(min(4 * size, goal / 1.5))
        # A far forecast errs high, and must not be what leaves the search no time.
        is_in_doubt = self._search.refit_seconds(growth.probes[-1]) > 0.8 * self._deadline.left
        return 3 * size if is_in_doubt and 4 * seconds < spare else 0

    def _affordable_folds(self) -> int:
        search, growth = self._search, self._growth
        a_fit = growth.seconds_a_fit(growth.probes[-1], growth.fold_size)
        seconds = self._seconds_left(None) * search.evaluator.n_workers() / _FEWEST_CANDIDATES
        n_test = len(as_indices(search.fitter.folds[0][1]))
        n_folds = min(seconds // max(a_fit, 1e-9), math.ceil(_MOST_TEST_ROWS / n_test))
        return int(min(max(n_folds, self._fewest_folds(n_test)), self._store.n_folds))

    def _fewest_folds(self, n_test: int) -> int:
        """Give small data more folds, but not at the price of a sample, or of being late."""
        growth, left = self._growth, self._seconds_left(None)
        wanted = range(1, 1 + math.ceil(_FEWEST_TEST_ROWS / n_test))[: self._store.n_folds]
        sizes = {n: growth.first_size(self._seconds_a_fit(n)) for n in wanted}
        unsampled = [n for n in wanted if sizes[n] is None]
        for n in reversed(unsampled or wanted):
            a_fit = growth.seconds_a_fit(growth.probes[-1], sizes[n] or growth.fold_size)
            if growth.workload.turns(n) * a_fit <= left:
                return n
        return 1

    def _seconds_a_fit(self, n_folds: int) -> float:
        """Return what the baseline's fit should take on the first sample."""
        n_fits = n_folds * _CANDIDATES
        if self._budget(None).allowance:
            n_fits = n_folds * _FEW_CANDIDATES + _FEW_MORE
        # However many workers there are, the strategy learns only from fits that have ended.
        in_a_row = max(n_fits / self._search.evaluator.n_workers(), _FEWEST_CANDIDATES)
        return self._seconds / in_a_row

    # The stages

    def _run_stage(self, size: int | None, is_last: bool) -> bool:
        """Search on samples of one size. Tell whether the space ran out."""
        space, first = self._search.space, self._search.first
        if smaller := self._stages.size_before(size):
            untried = [entry for entry in first if not self._store.rows_of(entry[0])]
            first = [(c, space.point_of(c)) for c in self._stages.promoted(smaller)] + untried
        budget = self._budget(size)
        if size and not is_last:
            is_futile = partial(self._stages.is_too_small, size)
            budget = replace(budget, kept_for_later=self._kept_for_later(size), is_futile=is_futile)
        return self._schedule(size, first, budget)

    def _finish_dropped_rows(self, size: int | None) -> None:
        """Give the rows that lost their race the time that no new candidate wants.

        With no result at all, the fits that were ended get another try too, without a limit.
        """
        rows, has_result = self._store.rows_at(size), self._has_result
        for row in rows:
            if not row.has_failed:
                row.forecast = None
            for fold, fit in list(row.fits.items()):
                if fit.status is Status.ENDED and not has_result:
                    self._store.forget_fit(row, fold)
        if not all(row.is_finished for row in rows):
            budget = replace(self._budget(size), ends_fits=False, kept_for_later=math.inf)
            self._schedule(size, [], budget, races=False)

    def _schedule(
        self,
        size: int | None,
        first: list[tuple[Any, Array]],
        budget: TimeBudget,
        races: bool = True,
    ) -> bool:
        search, store = self._search, self._store
        context, run, given = search.start(store.rows_at(size), first, size)
        context.leaderboard.races &= races
        run.pack.costs = context.costs
        others = [row for row in store.rows if row.size != size]
        search.monitor.n_elsewhere = sum(row.is_finished for row in others)
        for row in others:  # what each candidate cost at its latest size is the best guide
            if row.fits and not row.has_failed and row is store.rows_of(row.candidate)[-1]:
                seconds = self._growth.seconds_a_fit(row, size or self._growth.fold_size)
                context.costs.observe(row, search.space.point_of(row.candidate), seconds)
        scheduler = AsyncScheduler(context, run, given, budget, self._stages.leader_before(size))
        search.evaluator.carry_out(scheduler)
        self._was_late |= scheduler.was_late
        return scheduler.is_exhausted

    def _test_doubts(self, size: int) -> None:
        """Give candidates that failed on the sample a whole fold, to see if they really fail."""
        leaders = self._stages.leaders(size)
        if not leaders or self._search.monitor.stop_reason:
            return
        a_fit = self._growth.seconds_a_fit(leaders[0], self._growth.fold_size)
        for row in self._store.rows_at(size):
            if row.is_inconclusive and a_fit < self._seconds_left(size) / 2:
                fold = next(fold for fold, fit in row.fits.items() if fit.is_void)
                _, fit = self._probe(row.candidate, fold, None, leaders[0])
                if fit.status not in (Status.RAISED, Status.UNSCORED):
                    return
                self._store.add_fit(row, fold, fit)
                if fit.seconds > a_fit / 10:  # most failures come at once, and these do not
                    return

    def _next_size(self, size: int) -> int | None:
        """Return the next size. It is no larger if there is no time for that."""
        if self._stages.is_too_small(size) or not self._has_result:
            return self._size_after_failures(size)
        if not self._stages.leaders(size):
            return size
        left = self._seconds_left(size)
        return self._growth.next_size(size, lambda n: self._promotion_seconds(size, n) <= left)

    def _size_after_failures(self, size: int) -> int | None:
        """Return where to go if a sample fails, as when an encoder has not seen some category."""
        growth, larger = self._growth, self._growth.next_size(size, lambda _: True)
        if not growth.probes:
            return larger
        left = self._seconds_left(size) * self._search.evaluator.n_workers() / self._store.n_folds
        step, whole = (
            growth.seconds_a_fit(growth.probes[-1], n or growth.fold_size) for n in (larger, None)
        )
        if whole <= left:  # the next sample may fail too, and must not use up the whole folds' time
            return larger if step + 3 * whole <= left else None
        return self._stages.final_size() if self._has_result and 2 * step > left else larger

    # Time

    def _budget(self, size: int | None) -> TimeBudget:
        search, growth = self._search, self._growth
        allowance = self._problem.allowance(search, size)
        if allowance or not search.options.refits:
            ratio = 0.0  # such a refit takes what it is given
        elif growth.probes and size:
            probe = growth.probes[-1]
            ratio = search.refit_seconds(probe) / (growth.seconds_a_fit(probe, size) or 1.0)
        else:
            ratio = search.rows_ratio(size) ** USUAL_POWER
        to_conclude = partial(self._problem.seconds_to_conclude, search)
        return TimeBudget(
            self._deadline,
            search.workload(),
            Reserve(search.refit_seconds, self._required_for_refit, ratio, to_conclude),
            allowance=allowance,
            is_wary=bool(size or self._stages.size_before(size)),
            ends_fits=self._problem.baseline is not None and not search.workers.cannot_end,
        )

    def _required_for_refit(self, row: CandidateRecord) -> float:
        # Better a short refit of the baseline than a poor candidate that was merely quick.
        if self._problem.must_finish(row.candidate):
            return self._problem.least_refit_seconds(self._search, row)
        return self._search.refit_seconds(row)

    def _seconds_left(self, size: int | None) -> float:
        """Return the time for searching, if the leader so far were refitted."""
        stages = self._stages
        known = [*stages.leaders(size), stages.leader_before(size), *self._growth.probes[-1:]]
        return max(0.0, self._budget(size).seconds_left(next(filter(None, known), None)))

    def _kept_for_later(self, size: int) -> float:
        """Return the seconds that a stage leaves for larger samples, once its leaders are done."""
        smaller = self._stages.size_before(size)
        needed = self._promotion_seconds(smaller, size) if smaller else 0.0
        return max(0.0, _LATER_SHARE * self._seconds_left(size) - needed)

    def _promotion_seconds(self, size: int, n_rows: int) -> float:
        """Return what it takes to compare the finalists of a size on more rows."""
        seconds = [self._growth.seconds_a_fit(row, n_rows) for row in self._stages.finalists(size)]
        in_all = self._store.n_folds * sum(seconds) / self._search.evaluator.n_workers()
        return max(in_all, 2 * max(seconds))  # a race finishes a row's first fold before the others

    def _probe(
        self, candidate: Any, fold: int, size: int | None, best: CandidateRecord | None = None
    ) -> tuple[CandidateRecord, FitResult]:
        """Make a fit that is not stored. Return it, with an empty row that could hold it."""
        row = CandidateRecord(-1, candidate, 0, np.full(1, np.nan), size=size)
        task = self._budget(size).limited(FitTask(candidate, fold, size=size), row, best)
        return row, self._search.evaluator.fit_one(task)

    @property
    def _has_result(self) -> bool:
        return any(row.is_sound for row in self._store.rows)

    def _warn(self) -> None:
        stages = self._stages
        leaders = stages.leaders(stages.final_size())
        refit = self._problem.least_refit_seconds(self._search, leaders[0]) if leaders else 0.0
        if self._was_late and leaders and self._deadline.left < refit:
            and_refit = f" and its refit, which needs about {refit:.2g} seconds" if refit else ""
            warnings.warn(
                f"max_time was too short for even one candidate{and_refit}. So fit will end late, "
                "and little was tuned. Raise max_time, or use fewer folds or rows.",
                stacklevel=2,
            )
        elif (own := stages.unfinished_baseline()) and any(
            (own.forecast or -math.inf) > row.scores.mean() for row in stages.leaders(own.size)[:1]
        ):
            warnings.warn(
                "max_time left no time to finish the estimator's own settings, which were ahead "
                "of the quicker ones that it returns. Raise max_time.",
                stacklevel=2,
            )
