"""One search from start to end: it puts the parts together, and keeps what they finish."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from skgwo._compat.sklearn import SklearnCallbacks, count_rows, report_failures
from skgwo._shared import Array
from skgwo.core import Costs, Run, Strategy, choose_pack_size
from skgwo.crossval._admission import Deduplicator
from skgwo.crossval._checkpoint import open_journal
from skgwo.crossval._evaluator import Evaluator, Scheduler
from skgwo.crossval._fitter import Fitter
from skgwo.crossval._folds import Fold, as_indices, make_folds, unpack_folds
from skgwo.crossval._monitor import Monitor
from skgwo.crossval._options import SearchOptions
from skgwo.crossval._problem import SearchProblem
from skgwo.crossval._recovery import check_fresh, has_suspects, retry_failures, settle_deaths
from skgwo.crossval._store import CandidateRecord, ResultStore
from skgwo.crossval.scheduling._asynchronous import AsyncScheduler
from skgwo.crossval.scheduling._base import SearchContext
from skgwo.crossval.scheduling._batches import BatchScheduler
from skgwo.crossval.scheduling._extra_fits import Aside
from skgwo.crossval.scheduling._leaderboard import Leaderboard
from skgwo.crossval.scheduling._time_budget import TimedPlan
from skgwo.runs import Journal, Workers, can_send, choose_workers, progress_bar

# Most models take somewhat more than proportionally longer on more rows.
_GROWTH = 1.3


@dataclass(frozen=True)
class Results:
    """The finished rows of a search."""

    rows: list[CandidateRecord]
    n_folds: int
    stop_reason: str
    #: Whether rows can lack folds.
    may_drop: bool


class Search:
    """Checks its input when made, and holds the checkpoint and the workers while entered."""

    def __init__(
        self, problem: SearchProblem, fitter: Fitter, strategy: Strategy, options: SearchOptions
    ) -> None:
        folds = make_folds(options.cv, fitter.estimator, fitter.X, fitter.y, fitter.split_params)
        self.fitter, self.seed = replace(fitter, folds=folds), options.seed
        self._problem, self._strategy, self._options = problem, strategy, options
        self._migration: dict[str, Any] | None = None
        self._records: Any = ()
        self._lay_out(options.seed)
        self._n_iter = options.n_iter and int(min(options.n_iter, self.space.size))
        choose_pack_size(strategy, options.pack_size, self.space.dim, self._n_iter)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            workers = self._choose_workers()  # a refusal must come before a file is made
            journal = self._journal = self._open_checkpoint(stack)
            self._store = ResultStore(
                self.space, len(self.fitter.folds), self._problem.fold_score, journal
            )
            stack.callback(self._store.close)
            self._aside = Aside(self._problem.fold_score, journal)
            self._aside_is_unchecked = not any(row.fits for row in self._store.rows)
            for row in () if self._options.racing else self._store.rows:
                row.forecast = None
            if journal and not journal.is_new:  # the stored folds must reach the workers
                workers = self._choose_workers(
                    has_suspects(self._store.deaths, self._aside.deaths) and can_send(self.fitter)
                )
            self.workers = stack.enter_context(workers)
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *details: Any) -> None:
        self._resources.__exit__(*details)

    @contextmanager
    def running(
        self,
        callbacks: SklearnCallbacks,
        salvage: Callable[[Results], None],
        fits_aside: bool = False,
    ) -> Iterator[None]:
        """Show progress, and if an exception comes, give ``salvage`` what there is."""
        options, n_folds = self._options, len(self.fitter.folds)
        n_rows = self._n_iter and max(self._n_iter, len(self._store.rows))
        n_fits = n_rows and n_rows * n_folds
        seconds = options.deadline.seconds
        if self.fitter.verbose:
            budget = f"each of {n_rows} candidates, totalling {n_fits} fits"
            print(f"Fitting {n_folds} folds for {budget if n_rows else f'{seconds:g} seconds'}")
        total, unit = (n_fits, "fit") if n_fits else (math.ceil(seconds), "s")
        self._evaluator = Evaluator(self.workers, self.fitter, options, callbacks)
        if self._journal:  # stale rows must not be salvaged
            self._recover(self._journal)
        try:
            with (
                callbacks.search(None if fits_aside else n_fits),
                progress_bar(total, unit, options.progress) as bar,
            ):
                self._monitor = Monitor(options, self._problem, bar)
                yield
        except BaseException as error:
            self._keep_what_there_is(error, salvage)
            raise

    @property
    def refit_ratio(self) -> float:
        """How many times longer a fit takes on all the rows than on an average fold."""
        return float(count_rows(self.fitter.X) / self._training_sizes().mean()) ** _GROWTH

    @property
    def has_room(self) -> bool:
        """Whether there is more to do than to read a checkpoint that had no fits aside."""
        return len(self._store.rows) < (self._n_iter or math.inf) or bool(self._aside.scores)

    def score_aside(self, asked: list[tuple[Any, Fold]], reserve: float) -> Array | None:
        """Score candidates on any folds, unless the deadline comes within ``reserve`` seconds."""
        if self._aside_is_unchecked:
            self._aside_is_unchecked = False
            self._aside.check_fresh(asked, self._evaluator)
        deadline = self._options.deadline
        return self._aside.score(asked, self._evaluator, lambda: deadline.left - reserve)

    def run(self, first: Sequence[Any] = ()) -> Results:
        """Search to the end, beginning with these candidates."""
        self._first += [(candidate, self.space.point_of(candidate)) for candidate in first]
        if self._options.batched:
            self._store.replay.play(self._attempt)
        else:
            self._attempt(self._store.rows)
        is_short = len(self._store.rows) < (self._n_iter or 0)
        return self._results(self._monitor.stop_reason or ("exhausted" if is_short else "n_iter"))

    def report_failures(self, results: Results) -> None:
        """Warn of failed fits as scikit-learn does, and raise if all failed."""
        fits = [fit for row in results.rows for fit in row.fits.values()]
        report_failures(fits, self.fitter.error_score)

    def _lay_out(self, space_seed: int) -> None:
        self.space = self._problem.make_space(space_seed)
        self._first = self._problem.first_candidates(
            self.space, np.random.default_rng([self.seed, 1])
        )

    def _choose_workers(self, isolate: bool = False) -> Workers:
        must_end_fits = self._options.fit_timeout is not None
        workers = choose_workers(self._options.n_jobs, self.fitter, isolate or must_end_fits)
        if must_end_fits and workers.cannot_end:
            raise ValueError(
                f"fit_timeout cannot be kept: {workers.cannot_end}. Use joblib's default backend, "
                "or Dask workers with nannies, or leave fit_timeout out."
            )
        return workers

    def _open_checkpoint(self, stack: ExitStack) -> Journal | None:
        options = self._options
        if not options.checkpoint:
            return None
        journal = open_journal(Path(options.checkpoint), self._problem.kind, self.fitter, options)
        stack.enter_context(journal)
        if not journal.is_new:
            self.fitter = replace(self.fitter, folds=unpack_folds(journal.setup["folds"]))
            self.seed = self.seed if options.seed_is_fixed else journal.setup["seed"]
            self._lay_out(journal.setup["seed"])  # stored rows can hold values drawn with it
        self._migration = self._problem.migrate(journal, self.space)
        return journal

    def _recover(self, journal: Journal) -> None:
        store, fitter = self._store, self.fitter
        check_fresh(store, fitter, self._evaluator, journal)
        if self._migration:
            journal.append(self._migration)
        retry_failures(store, fitter, self._options.fit_timeout, self.workers.survives_crashes)
        for row in self._problem.rows_to_fit_again(store.rows):
            for fold in list(row.fits):
                store.forget_fit(row, fold)
        settle_deaths(store, fitter, self._evaluator)

    def _attempt(self, earlier: list[CandidateRecord]) -> bool:
        """Run the strategy, with these rows as its first points. Tell if it was stopped early."""
        space, options = self.space, self._options
        stored = [(row.candidate, space.point_of(row.candidate)) for row in earlier]
        given = {space.identify(entry[0]): entry for entry in stored + self._first}.values()
        run = Run(
            self._strategy,
            space,
            np.random.default_rng(self.seed),
            pack_size=options.pack_size,
            maxfev=self._n_iter and max(self._n_iter, len(given)),
            guesses=np.array([point for _, point in given]) if given else None,
            admit=Deduplicator(space, len(given)),
        )
        self._evaluator.carry_out(self._plan(run, [candidate for candidate, _ in given]))
        return self._monitor.stop_reason is not None

    def _plan(self, run: Run, given: list[Any]) -> Scheduler:
        sizes = self._training_sizes()
        context = SearchContext(
            self._options,
            self.space,
            self._store,
            Leaderboard(self._problem),
            self._monitor,
            Costs(self.space.cost_features),
            sizes / sizes.mean(),
            lambda: self._evaluator.n_workers,
        )
        if not self._options.timed:
            return (BatchScheduler if self._options.batched else AsyncScheduler)(
                context, run, given
            )
        return TimedPlan(
            context, run, given, self._problem, self.refit_ratio * self._problem.refits
        )

    def _training_sizes(self) -> Array:
        return np.array([len(as_indices(train)) or 1 for train, _ in self.fitter.folds])

    def _results(self, stop_reason: str) -> Results:
        rows = [row for row in self._store.rows if row.is_finished]
        may_drop = self._options.racing or self._options.timed
        return Results(rows, len(self.fitter.folds), stop_reason, may_drop)

    def _keep_what_there_is(self, error: BaseException, salvage: Callable[[Results], None]) -> None:
        results, kept = self._results("interrupted"), "No candidate had finished."
        if any(row.is_complete for row in results.rows):
            # Neither a warning turned error nor a failing refit rule may hide the real cause.
            with suppress(Exception):
                salvage(results)
                kept = (
                    f"The results of {len(results.rows)} finished candidates are on the estimator."
                )
        if self._options.checkpoint:
            kept += " The checkpoint has every fit that could be written; fit again to resume."
        error.add_note(f"skgwo: {kept}")


def forget_fit(estimator: Any, but: tuple[str, ...] = ()) -> None:
    """Remove an earlier fit's attributes, which must not pass for an interrupted one's."""
    for name in list(vars(estimator)):
        if name.endswith("_") and not name.startswith("_") and name not in but:
            delattr(estimator, name)
