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
from skgwo.crossval._admission import Admission
from skgwo.crossval._aside import Aside
from skgwo.crossval._batches import BatchPlan
from skgwo.crossval._checkpoint import open_journal
from skgwo.crossval._evaluator import Evaluator, Plan
from skgwo.crossval._fitter import Fitter
from skgwo.crossval._folds import Fold, as_indices, make_folds, unpack_folds
from skgwo.crossval._goal import Goal
from skgwo.crossval._monitor import Monitor
from skgwo.crossval._options import Options
from skgwo.crossval._recovery import check_fresh, has_suspects, retry_failures, settle_deaths
from skgwo.crossval._rolling import RollingPlan
from skgwo.crossval._scene import Scene
from skgwo.crossval._standings import Standings
from skgwo.crossval._table import Row, Table
from skgwo.crossval._timed import TimedPlan
from skgwo.runs import Journal, Workers, can_send, choose_workers, progress_bar

# Most models take somewhat more than proportionally longer on more rows.
_GROWTH = 1.3


@dataclass(frozen=True)
class Results:
    """The finished rows of a search."""

    rows: list[Row]
    n_folds: int
    stop_reason: str
    #: Whether rows can lack folds.
    may_drop: bool


class Search:
    """Checks its input when made, and holds the checkpoint and the workers while entered."""

    def __init__(self, goal: Goal, fitter: Fitter, strategy: Strategy, options: Options) -> None:
        folds = make_folds(options.cv, fitter.estimator, fitter.X, fitter.y, fitter.split_params)
        self.fitter, self.seed = replace(fitter, folds=folds), options.seed
        self._goal, self._strategy, self._options = goal, strategy, options
        self._migration: dict[str, Any] | None = None
        self._records: Any = ()
        self._lay_out(options.seed)
        self._n_iter = options.n_iter and int(min(options.n_iter, self.space.size))
        choose_pack_size(strategy, options.pack_size, self.space.dim, self._n_iter)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            workers = self._choose_workers()  # a refusal must come before a file is made
            journal = self._journal = self._open_checkpoint(stack)
            self._table = Table(
                self.space, len(self.fitter.folds), self._goal.fold_score, journal, self._records
            )
            stack.callback(self._table.close)
            self._aside = Aside(self._goal.fold_score, journal)
            self._aside_is_unchecked = not any(row.fits for row in self._table.rows)
            for row in () if self._options.racing else self._table.rows:
                row.forecast = None
            if journal and not journal.is_new:  # the stored folds must reach the workers
                workers = self._choose_workers(
                    has_suspects(self._table.deaths, self._aside.deaths) and can_send(self.fitter)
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
        n_rows = self._n_iter and max(self._n_iter, len(self._table.rows))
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
                self._monitor = Monitor(options, self._goal, bar)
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
        return len(self._table.rows) < (self._n_iter or math.inf) or bool(self._aside.scores)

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
            self._table.replay.play(self._attempt)
        else:
            self._attempt(self._table.rows)
        is_short = len(self._table.rows) < (self._n_iter or 0)
        return self._results(self._monitor.stop_reason or ("exhausted" if is_short else "n_iter"))

    def report_failures(self, results: Results) -> None:
        """Warn of failed fits as scikit-learn does, and raise if all failed."""
        fits = [fit for row in results.rows for fit in row.fits.values()]
        report_failures(fits, self.fitter.error_score)

    def _lay_out(self, space_seed: int) -> None:
        self.space = self._goal.make_space(space_seed)
        self._first = self._goal.first_candidates(self.space, np.random.default_rng([self.seed, 1]))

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
        journal = open_journal(Path(options.checkpoint), self._goal.kind, self.fitter, options)
        stack.enter_context(journal)
        if not journal.is_new:
            self.fitter = replace(self.fitter, folds=unpack_folds(journal.setup["folds"]))
            self.seed = self.seed if options.seed_is_fixed else journal.setup["seed"]
            self._lay_out(journal.setup["seed"])  # stored rows can hold values drawn with it
        self._records, self._migration = self._goal.migrate(journal, self.space)
        return journal

    def _recover(self, journal: Journal) -> None:
        table, fitter = self._table, self.fitter
        check_fresh(table, fitter, self._evaluator, journal)
        if self._migration:
            journal.append(self._migration)
        retry_failures(table, fitter, self._options.fit_timeout, self.workers.survives_crashes)
        for row in self._goal.rows_to_fit_again(table.rows):
            for fold in list(row.fits):
                table.forget_fit(row, fold)
        settle_deaths(table, fitter, self._evaluator)

    def _attempt(self, earlier: list[Row]) -> bool:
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
            admit=Admission(space, len(given)),
        )
        self._evaluator.carry_out(self._plan(run, [candidate for candidate, _ in given]))
        return self._monitor.stop_reason is not None

    def _plan(self, run: Run, given: list[Any]) -> Plan:
        sizes = self._training_sizes()
        scene = Scene(
            self._options,
            self.space,
            self._table,
            Standings(self._goal),
            self._monitor,
            Costs(self.space.cost_features),
            sizes / sizes.mean(),
            lambda: self._evaluator.n_workers,
        )
        if not self._options.timed:
            return (BatchPlan if self._options.batched else RollingPlan)(scene, run, given)
        return TimedPlan(scene, run, given, self._goal, self.refit_ratio * self._goal.refits)

    def _training_sizes(self) -> Array:
        return np.array([len(as_indices(train)) or 1 for train, _ in self.fitter.folds])

    def _results(self, stop_reason: str) -> Results:
        rows = [row for row in self._table.rows if row.is_finished]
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
