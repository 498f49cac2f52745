"""One search from start to end: it puts the parts together, and keeps what they finish."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from skgwo._compat.sklearn import SklearnCallbacks, count_rows, report_failures
from skgwo._shared import Array
from skgwo.core import Costs, Run, Strategy, choose_pack_size
from skgwo.crossval._checkpoint import open_journal
from skgwo.crossval._evaluator import Evaluator
from skgwo.crossval._fit import FitTask
from skgwo.crossval._fitter import Fitter
from skgwo.crossval._folds import (
    Fold,
    as_indices,
    make_folds,
    mean_size,
    shuffled_splitter,
    unpack_folds,
)
from skgwo.crossval._monitor import Monitor
from skgwo.crossval._options import SearchOptions
from skgwo.crossval._problem import SearchProblem
from skgwo.crossval._recovery import Recovery
from skgwo.crossval._space import CandidateBox, Deduplicator
from skgwo.crossval._store import CandidateRecord, ResultStore
from skgwo.crossval._timed import TimedSearch
from skgwo.crossval.scheduling._asynchronous import AsyncScheduler
from skgwo.crossval.scheduling._batches import BatchScheduler
from skgwo.crossval.scheduling._context import SearchContext
from skgwo.crossval.scheduling._extra_fits import ExtraFits
from skgwo.crossval.scheduling._leaderboard import Leaderboard
from skgwo.crossval.scheduling._stages import Stages
from skgwo.crossval.scheduling._subsampling import Growth
from skgwo.crossval.scheduling._time_budget import Budget, Workload
from skgwo.runs import Workers, can_send, choose_workers


@dataclass(frozen=True)
class Results:
    """The finished rows of a search."""

    rows: list[CandidateRecord]
    n_folds: int
    stop_reason: str
    #: Whether rows can lack folds.
    may_drop: bool
    is_timed: bool
    #: The training rows of a whole fold.
    fold_size: int
    #: The size of the rows among which the best is chosen.
    final_size: int
    #: The rows that came from a checkpoint, with all of their fits or some.
    n_resumed: int

    def size_of(self, row: CandidateRecord) -> int:
        """Return the training rows of a row's fits."""
        return row.size or self.fold_size


@contextmanager
def open_search(
    problem: SearchProblem,
    fitter: Fitter,
    strategy: Strategy,
    options: SearchOptions,
    callbacks: SklearnCallbacks,
) -> Iterator["Search"]:
    """Check the input, and then hold the checkpoint and the workers of a search."""
    cv = options.cv
    if problem.chooses_folds:
        cv = shuffled_splitter(fitter.estimator, fitter.data.y, options.seed)
    folds = make_folds(cv, fitter.estimator, *fitter.data[:2], fitter.split_params)
    fitter, seed = replace(fitter, folds=folds), options.seed
    space = problem.make_space(seed)
    first = problem.first_candidates(space, np.random.default_rng([seed, 1]))
    choose_pack_size(strategy, options.pack_size, space.dim, _most_rows(options, space))
    workers = _choose_workers(options, fitter)  # a refusal must come before a file is made
    with ExitStack() as stack:
        journal = None
        if options.checkpoint:
            journal = open_journal(Path(options.checkpoint), problem, fitter, options)
            stack.enter_context(journal)
        if is_resumed := journal and not journal.is_new:
            fitter = replace(fitter, folds=unpack_folds(journal.setup["folds"]))
            seed = seed if options.seed_is_fixed else journal.setup["seed"]
            problem.take_over(journal.setup)
            space = problem.make_space(journal.setup["seed"])  # stored values were drawn with it
            first = problem.first_candidates(space, np.random.default_rng([seed, 1]))
        stored, amendment = problem.read(journal, space) if journal else ((), None)
        may_sample = options.timed and options.racing and problem.baseline is not None
        store = ResultStore(
            space, len(fitter.folds), problem.fold_score, journal, stored, may_sample
        )
        stack.callback(store.close)
        for row in () if options.racing else store.rows:
            row.forecast = None
        if is_resumed:  # the stored folds must reach the workers
            workers = _choose_workers(options, fitter, store.has_suspects and can_send(fitter))
        evaluator = Evaluator(stack.enter_context(workers), fitter, options, callbacks)
        recovery = Recovery(store, fitter, evaluator, journal.path) if journal else None
        if journal and recovery:
            recovery.check_rows()
            if amendment:
                journal.append(amendment)
            recovery.retry_failures(
                problem.lasting_errors, options.fit_timeout, workers.survives_crashes
            )
            for row in problem.rows_to_fit_again(store.rows):
                for fold in list(row.fits):
                    store.forget_fit(row, fold)
            recovery.settle_deaths()
        yield Search(
            problem=problem,
            strategy=strategy,
            options=options,
            seed=seed,
            space=space,
            first=first,
            fitter=fitter,
            store=store,
            workers=workers,
            evaluator=evaluator,
            monitor=Monitor(options, problem, mean_size(fitter.folds)),
            callbacks=callbacks,
            may_sample=may_sample,
            n_resumed=sum(bool(row.fits) for row in store.rows),
            unchecked=None if any(row.fits for row in store.rows) else recovery,
        )


@dataclass(kw_only=True)
class Search:
    """A search that is ready to run, as `open_search` makes it."""

    problem: SearchProblem
    strategy: Strategy
    options: SearchOptions
    seed: int
    space: CandidateBox
    #: The candidates, with their points, that are tried before the strategy's.
    first: list[tuple[Any, Array]]
    fitter: Fitter
    store: ResultStore
    workers: Workers
    evaluator: Evaluator
    monitor: Monitor
    callbacks: SklearnCallbacks
    may_sample: bool
    n_resumed: int
    #: Set while a checkpoint has no row to vouch for its extra fits.
    unchecked: Recovery | None

    @contextmanager
    def running(
        self, salvage: Callable[[Results], None], has_extra_fits: bool = False
    ) -> Iterator[None]:
        """Show progress, and if an exception comes, give ``salvage`` what there is."""
        n_rows = _most_rows(self.options, self.space)
        n_rows, n_folds = n_rows and max(n_rows, len(self.store.rows)), len(self.fitter.folds)
        n_fits = n_rows and n_rows * n_folds
        if self.fitter.trainer.verbose:
            counted = f"each of {n_rows} candidates, totalling {n_fits} fits"
            timed = f"{self.options.deadline.seconds:g} seconds"
            folds = f"up to {n_folds}" if self.problem.chooses_folds else n_folds
            print(f"Fitting {folds} folds for {counted if n_rows else timed}")
        try:
            with (
                self.callbacks.search(None if has_extra_fits else n_fits),
                self.monitor.showing(n_fits),
            ):
                yield
        except BaseException as error:
            self._keep_what_there_is(error, salvage)
            raise

    @cached_property
    def growth(self) -> Growth:
        return Growth(self.workload(), mean_size(self.fitter.folds), self.store.rows_of)

    def workload(self) -> Workload:
        folds = self.fitter.folds[: self.store.n_folds]
        sizes = np.array([len(as_indices(train)) or 1 for train, _ in folds])
        return Workload(sizes / sizes.mean(), self.evaluator.n_workers)

    def rows_ratio(self, size: int | None) -> float:
        """Return how many times more rows the refit has than a fit of this size."""
        return count_rows(self.fitter.data.X) / (size or self.growth.fold_size or 1)

    def refit_seconds(self, row: CandidateRecord) -> float:
        """Return the time to keep for a row's refit."""
        return self.problem.refit_seconds(self, row)

    @property
    def has_room(self) -> bool:
        """Whether there is more to do than to read a checkpoint that had no extra fits."""
        most = _most_rows(self.options, self.space) or math.inf
        return len(self.store.rows) < most or bool(self.store.extra_scores)

    def score_extra(self, asked: list[tuple[Any, Fold]], reserve: float) -> Array | None:
        """Score candidates on any folds, with NaN for a failure.

        Return None if the deadline comes within ``reserve`` seconds first.
        """
        tasks, scores = [FitTask(*pair) for pair in asked], self.store.extra_scores
        scheduler = ExtraFits(tasks, self.store, lambda: self.options.deadline.left - reserve)
        keys = scheduler.keys
        if self.unchecked:
            stored = ((task, scores.get(keys[task], math.nan)) for task in tasks)
            self.unchecked.recheck(pair for pair in stored if np.isfinite(pair[1]))
            self.unchecked = None
        self.evaluator.carry_out(scheduler)
        is_done = all(key in scores for key in keys.values())
        return np.array([scores[keys[task]] for task in tasks]) if is_done else None

    def run(self, first: Sequence[Any] = ()) -> Results:
        """Search to the end, beginning with these candidates."""
        self.first += [(candidate, self.space.point_of(candidate)) for candidate in first]
        if self.options.batched:
            self.store.replay.play(self._in_batches)
        elif self.options.timed:
            TimedSearch(self).run()
        else:
            self.evaluator.carry_out(
                AsyncScheduler(*self.start(self.store.rows, self.first), Budget())
            )
        is_short = len(self.store.rows) < (_most_rows(self.options, self.space) or 0)
        return self._results(self.monitor.stop_reason or ("exhausted" if is_short else "n_iter"))

    def report_failures(self, results: Results) -> None:
        """Warn of failed fits as scikit-learn does, and raise if all failed."""
        errors = [fit.error for row in results.rows for fit in row.fits.values() if not fit.is_void]
        report_failures(errors, self.fitter.error_score)

    def _in_batches(self, earlier: list[CandidateRecord]) -> bool:
        self.evaluator.carry_out(BatchScheduler(*self.start(earlier, self.first)))
        return self.monitor.stop_reason is not None

    def start(
        self,
        earlier: list[CandidateRecord],
        first: list[tuple[Any, Array]],
        size: int | None = None,
    ) -> tuple[SearchContext, Run, list[Any]]:
        """Start the strategy. Its first points are these rows, and then these candidates."""
        space, options, most = self.space, self.options, _most_rows(self.options, self.space)
        stored = [(row.candidate, space.point_of(row.candidate)) for row in earlier]
        given = {space.identify(entry[0]): entry for entry in stored + first}.values()
        deduplicator = Deduplicator(space, len(given))
        run = Run(
            self.strategy,
            space,
            np.random.default_rng(self.seed),
            pack_size=options.pack_size,
            maxfev=most and max(most, len(given)),
            guesses=np.array([point for _, point in given]) if given else None,
            admit=deduplicator,
        )
        context = SearchContext(
            options,
            space,
            self.store,
            Leaderboard(self.problem, options.racing),
            self.monitor,
            Costs(space.cost_features),
            self.workload(),
            deduplicator,
            size,
        )
        return context, run, [candidate for candidate, _ in given]

    def _results(self, stop_reason: str) -> Results:
        options, whole = self.options, self.growth.fold_size
        return Results(
            rows=[row for row in self.store.rows if row.is_finished],
            n_folds=self.store.n_folds,
            stop_reason=stop_reason,
            may_drop=options.racing or options.timed,
            is_timed=options.timed,
            fold_size=whole,
            final_size=Stages(self.store, self.problem.baseline).final_size() or whole,
            n_resumed=self.n_resumed,
        )

    def _keep_what_there_is(self, error: BaseException, salvage: Callable[[Results], None]) -> None:
        results, kept = self._results("interrupted"), "No candidate had finished."
        if any(row.is_complete for row in results.rows):
            # Neither a warning turned error nor a failing refit rule may hide the real cause.
            with suppress(Exception):
                salvage(results)
                kept = (
                    f"The results of {len(results.rows)} finished candidates are on the estimator."
                )
        if self.options.checkpoint:
            kept += " The checkpoint has every fit that could be written; fit again to resume."
        error.add_note(f"skgwo: {kept}")


def _most_rows(options: SearchOptions, space: CandidateBox) -> int | None:
    return options.n_iter and int(min(options.n_iter, space.size))


def _choose_workers(options: SearchOptions, fitter: Fitter, isolate: bool = False) -> Workers:
    must_end_fits = options.fit_timeout is not None
    workers = choose_workers(options.n_jobs, fitter, isolate or must_end_fits)
    if must_end_fits and workers.cannot_end:
        raise ValueError(
            f"fit_timeout cannot be kept: {workers.cannot_end}. Use joblib's default backend, "
            "or Dask workers with nannies, or leave fit_timeout out."
        )
    return workers
