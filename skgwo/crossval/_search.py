"""One search from start to end: it puts the parts together, and keeps what they finish."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from skgwo._compat.sklearn import SklearnCallbacks, count_rows, report_failures
from skgwo._shared import Array
from skgwo.core import Strategy, choose_pack_size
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
    training_sizes,
    unpack_folds,
)
from skgwo.crossval._monitor import Monitor
from skgwo.crossval._options import SearchOptions
from skgwo.crossval._problem import SearchProblem
from skgwo.crossval._recovery import Recovery
from skgwo.crossval._row import CandidateRecord, RowState
from skgwo.crossval._store import ResultStore
from skgwo.crossval._timed import TimedSearch
from skgwo.crossval.scheduling._asynchronous import AsyncScheduler
from skgwo.crossval.scheduling._batches import BatchScheduler
from skgwo.crossval.scheduling._budget import Budget
from skgwo.crossval.scheduling._context import SearchContext
from skgwo.crossval.scheduling._cost_model import CostModel, Scale
from skgwo.crossval.scheduling._extra_fits import ExtraFits
from skgwo.crossval.scheduling._ladder import Ladder
from skgwo.runs import Deadline, Workers, can_send, choose_workers


@dataclass(frozen=True)
class Results:
    """The finished rows of a search."""

    rows: list[CandidateRecord]
    #: The training rows of each whole fold that was used.
    fold_sizes: Array
    stop_reason: str
    #: Whether rows can lack folds.
    may_drop: bool
    is_timed: bool
    #: The size of the rows among which the best is chosen.
    final_size: int
    #: The rows that came from a checkpoint, with all of their fits or some.
    n_resumed: int
    #: Compares a row's fits with a refit.
    scale_of: Callable[[CandidateRecord], Scale]

    @property
    def n_folds(self) -> int:
        return len(self.fold_sizes)


@contextmanager
def open_search(
    problem: SearchProblem,
    fitter: Fitter,
    strategy: Strategy,
    options: SearchOptions,
    callbacks: SklearnCallbacks,
) -> Iterator["Search"]:
    """Check the input, and then hold the checkpoint and the workers of a search."""
    fitter = replace(fitter, folds=_draw_folds(problem, fitter, options))
    seed = options.seed
    plan = problem.plan({"seed": seed}, np.random.default_rng([seed, 1]))
    most_candidates = options.most_candidates(plan.space.size)
    choose_pack_size(strategy, options.pack_size, plan.space.dim, most_candidates)
    workers = _choose_workers(options, fitter)  # a refusal must come before a file is made
    with ExitStack() as stack:
        if fitter.sharing:
            stack.callback(fitter.sharing.shelf.clear)
        journal = None
        if options.checkpoint:
            journal = open_journal(
                Path(options.checkpoint), problem.kind, fitter, options, plan.setup
            )
            stack.enter_context(journal)
        if is_resumed := journal and not journal.is_new:
            fitter = replace(fitter, folds=unpack_folds(journal.setup["folds"]))
            seed = seed if options.seed_is_fixed else journal.setup["seed"]
            plan = problem.plan(journal.setup, np.random.default_rng([seed, 1]))
        stored, amendment = problem.read(journal, plan.space) if journal else ((), None)
        store = ResultStore(
            plan.space,
            len(fitter.folds),
            mean_size(fitter.folds),
            problem.fold_score,
            journal,
            stored,
            _may_sample(problem, options),
        )
        stack.callback(store.close)
        for row in () if options.racing else store.rows:
            row.reopen()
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
                    row.forget_fit(fold)
            recovery.settle_deaths()
        costs = CostModel(plan.space, training_sizes(fitter.folds), count_rows(fitter.data.X))
        for row in store.rows:
            costs.observe(row, plan.space.point_of(row.candidate))
        context = SearchContext(
            problem=problem,
            options=options,
            strategy=strategy,
            seed=seed,
            space=plan.space,
            store=store,
            monitor=Monitor(options, problem),
            costs=costs,
            n_workers=evaluator.n_workers,
        )
        yield Search(
            context=context,
            first=plan.first,
            fitter=fitter,
            workers=workers,
            evaluator=evaluator,
            callbacks=callbacks,
            n_resumed=sum(bool(row.fits) for row in store.rows),
            unchecked=None if any(row.fits for row in store.rows) else recovery,
        )


@dataclass(kw_only=True)
class Search:
    """A search that is ready to run, as `open_search` makes it."""

    context: SearchContext
    #: The candidates, with their points, that are tried before the strategy's.
    first: list[tuple[Any, Array]]
    fitter: Fitter
    workers: Workers
    evaluator: Evaluator
    callbacks: SklearnCallbacks
    n_resumed: int
    #: Set while a checkpoint has no row to vouch for its extra fits.
    unchecked: Recovery | None

    @property
    def options(self) -> SearchOptions:
        return self.context.options

    @property
    def seed(self) -> int:
        return self.context.seed

    @contextmanager
    def running(
        self, salvage: Callable[[Results], None], has_extra_fits: bool = False
    ) -> Iterator[None]:
        """Show progress, and if an exception comes, give ``salvage`` what there is."""
        n_rows = self._most_rows and max(self._most_rows, len(self.context.store.rows))
        n_folds = len(self.fitter.folds)
        n_fits = n_rows and n_rows * n_folds
        if self.fitter.trainer.verbose:
            counted = f"each of {n_rows} candidates, totalling {n_fits} fits"
            timed = f"{self.options.deadline.seconds:g} seconds"
            folds = f"up to {n_folds}" if self.context.problem.chooses_folds else n_folds
            print(f"Fitting {folds} folds for {counted if n_rows else timed}")
        try:
            with (
                self.callbacks.search(None if has_extra_fits else n_fits),
                self.context.monitor.showing(n_fits),
            ):
                yield
        except BaseException as error:
            self._keep_what_there_is(error, salvage)
            raise

    @property
    def has_room(self) -> bool:
        """Whether there is more to do than to read a checkpoint that had no extra fits."""
        store = self.context.store
        return len(store.rows) < (self._most_rows or math.inf) or bool(store.extra_scores)

    def score_extra(self, asked: list[tuple[Any, Fold]], reserve: float) -> Array | None:
        """Score candidates on any folds, with NaN for a failure.

        Return None if the deadline comes within ``reserve`` seconds first.
        """
        store, tasks = self.context.store, [FitTask(*pair) for pair in asked]
        scheduler = ExtraFits(tasks, store, lambda: self.options.deadline.left - reserve)
        keys, scores = scheduler.keys, store.extra_scores
        if self.unchecked:
            stored = ((task, scores.get(keys[task], math.nan)) for task in tasks)
            self.unchecked.recheck(pair for pair in stored if np.isfinite(pair[1]))
            self.unchecked = None
        self.evaluator.carry_out(scheduler)
        is_done = all(key in scores for key in keys.values())
        return np.array([scores[keys[task]] for task in tasks]) if is_done else None

    def run(self, first: Sequence[Any] = ()) -> Results:
        """Search to the end, beginning with these candidates."""
        context, store = self.context, self.context.store
        self.first += [(candidate, context.space.point_of(candidate)) for candidate in first]
        if self.options.batched:
            store.replay.play(self._in_batches)
        elif self.options.timed:
            budget = self._budget(self.options.deadline)
            TimedSearch(context, self.evaluator, self._ladder(), budget, self.first).run()
        else:
            contest = context.start(store.fold_size, store.rows, self.first)
            self.evaluator.carry_out(AsyncScheduler(context, contest, self._budget(Deadline(None))))
        is_short = len(store.rows) < (self._most_rows or 0)
        return self._results(context.monitor.stop_reason or ("exhausted" if is_short else "n_iter"))

    def report_failures(self, results: Results) -> None:
        """Warn of failed fits as scikit-learn does, and raise if all failed."""
        errors = [fit.error for row in results.rows for fit in row.fits.values() if not fit.is_void]
        report_failures(errors, self.fitter.error_score)

    @property
    def _most_rows(self) -> int | None:
        return self.options.most_candidates(self.context.space.size)

    def _in_batches(self, earlier: list[CandidateRecord]) -> bool:
        contest = self.context.start(self.context.store.fold_size, earlier, self.first)
        self.evaluator.carry_out(BatchScheduler(self.context, contest))
        return self.context.monitor.stop_reason is not None

    def _ladder(self) -> Ladder:
        test_size = len(as_indices(self.fitter.folds[0][1]))
        may_sample = _may_sample(self.context.problem, self.options)
        return Ladder.up_to(self.context.store.fold_size, test_size, may_sample)

    def _budget(self, deadline: Deadline) -> Budget:
        context = self.context
        return Budget(
            deadline=deadline,
            problem=context.problem,
            baseline=context.baseline,
            space=context.space,
            costs=context.costs,
            n_workers=context.n_workers,
            can_end_fits=not self.workers.cannot_end,
            size=context.store.fold_size,
            n_folds=context.store.n_folds,
        )

    def _results(self, stop_reason: str) -> Results:
        options, store = self.options, self.context.store
        champion = self.context.standings.champion()
        return Results(
            rows=[row for row in store.rows if row.state is not RowState.OPEN],
            fold_sizes=training_sizes(self.fitter.folds[: store.n_folds]),
            stop_reason=stop_reason,
            may_drop=options.racing or options.timed,
            is_timed=options.timed,
            final_size=champion.size if champion else store.fold_size,
            n_resumed=self.n_resumed,
            scale_of=self.context.costs.scale,
        )

    def _keep_what_there_is(self, error: BaseException, salvage: Callable[[Results], None]) -> None:
        results, kept = self._results("interrupted"), "No candidate had finished."
        if any(row.state.is_complete for row in results.rows):
            # Neither a warning turned error nor a failing refit rule may hide the real cause.
            with suppress(Exception):
                salvage(results)
                kept = (
                    f"The results of {len(results.rows)} finished candidates are on the estimator."
                )
        if self.options.checkpoint:
            kept += " The checkpoint has every fit that could be written; fit again to resume."
        error.add_note(f"skgwo: {kept}")


def _draw_folds(problem: SearchProblem, fitter: Fitter, options: SearchOptions) -> list[Fold]:
    estimator, (X, y, _), cv = fitter.estimator, fitter.data, options.cv
    if problem.chooses_folds:
        cv = shuffled_splitter(estimator, y, fitter.split_params.get("groups"), options.seed)
    return make_folds(cv, estimator, X, y, fitter.split_params)


def _may_sample(problem: SearchProblem, options: SearchOptions) -> bool:
    return problem.takes_samples and options.timed and options.racing


def _choose_workers(options: SearchOptions, fitter: Fitter, isolate: bool = False) -> Workers:
    must_end_fits = options.fit_timeout is not None
    workers = choose_workers(options.n_jobs, fitter, isolate or must_end_fits)
    if must_end_fits and workers.cannot_end:
        raise ValueError(
            f"fit_timeout cannot be kept: {workers.cannot_end}. Use joblib's default backend, "
            "or Dask workers with nannies, or leave fit_timeout out."
        )
    return workers
