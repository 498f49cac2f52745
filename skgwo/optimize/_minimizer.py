"""The ask/tell minimizer."""

import os
from collections.abc import Iterable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from scipy.spatial.distance import cdist

from skgwo._shared import Array, check_count
from skgwo.core import Strategy
from skgwo.optimize._arguments import BoundsLike, Function, Seed, make_box, unmasked
from skgwo.optimize._constraints import Constraint
from skgwo.optimize._driver import Driver, PolishOption
from skgwo.optimize._front_driver import FrontDriver
from skgwo.optimize._front_search import FrontSearch
from skgwo.optimize._minimization import Minimization
from skgwo.optimize._objective import Objective, VectorObjective, WorkersOption
from skgwo.presets import FrontStrategyName, StrategyName


class GWOMinimizer:
    """A grey wolf minimizer whose evaluations you make yourself.

    Call `ask` and `tell` in turn until `done`, or hand the rest over to `minimize`. To feed
    a queue of your own, use ``ask(n)`` and ``tell(values, x=...)``. The object can be pickled
    at any point, if its constraints and its strategy can.

    Parameters
    ----------
    bounds, strategy, pack_size, maxiter, maxfev, max_time, tol, f_target, x0, integrality, \
constraints, rng
        As in `gwo_minimize`. The clock of ``max_time`` starts when the object is made.
    n_objectives : int, default=1
        With two or more, it looks for the Pareto front. The other arguments and the result are then
        as in `gwo_pareto`, and there is no ``f_target``.

    Examples
    --------
    >>> from skgwo import GWOMinimizer
    >>> opt = GWOMinimizer([(-5, 5)] * 2, maxfev=1000, rng=0)
    >>> while not opt.done:
    ...     X = opt.ask()
    ...     opt.tell(((X - 2) ** 2).sum(axis=1))
    >>> opt.result.x.round(2)
    array([2., 2.])
    """

    _n_objectives = 1  # in pickles from before 0.4.0

    def __init__(
        self,
        bounds: BoundsLike,
        *,
        strategy: StrategyName | FrontStrategyName | Strategy = "auto",
        pack_size: int | None = None,
        maxiter: int | None = None,
        maxfev: int | None = None,
        max_time: float | None = None,
        tol: float | None = None,
        f_target: float | None = None,
        x0: ArrayLike | None = None,
        integrality: ArrayLike | None = None,
        constraints: Constraint | Iterable[Constraint] | None = (),
        rng: Seed | None = None,
        n_objectives: int = 1,
    ) -> None:
        self._n_objectives = check_count("n_objectives", n_objectives)
        if n_objectives > 1 and f_target is not None:
            raise ValueError("f_target needs one objective. Stop a front by maxfev or tol.")
        self._task = (Minimization if n_objectives == 1 else FrontSearch)(
            make_box(bounds, integrality),
            strategy=strategy,
            pack_size=pack_size,
            maxiter=maxiter,
            maxfev=maxfev,
            max_time=max_time,
            tol=tol,
            f_target=f_target,
            x0=x0,
            constraints=constraints,
            rng=rng,
        )
        self._told_violations: int | None = None
        self._checkpoint: str | os.PathLike[str] | None = None  # if it holds the whole run

    @property
    def done(self) -> bool:
        """Whether a stopping rule has been met. A batch that was asked for can still be told."""
        return self._task.stop_reason() is not None

    @property
    def result(self) -> OptimizeResult:
        """The result so far, with the fields that `gwo_minimize` describes."""
        if not self._task.run.pack.nfev:
            raise RuntimeError("There is no result yet. Call ask() and tell(), or minimize().")
        return self._task.result()

    def ask(self, n: int | None = None) -> Array:
        """Return points to evaluate.

        Parameters
        ----------
        n : int, optional
            Ask for up to this many more points, while others may still be out. Without it,
            the next batch is returned, and until `tell` the same points again.

        Returns
        -------
        ndarray of shape (n_points, dim)
            With ``n`` it can be empty: all of the budget is out, or the strategy needs the
            rest of its batch first. Of the presets, only "guided" never waits.
        """
        task = self._task
        # The clock may run out between `done` and `ask`, which is no fault of the caller.
        over = task.stop_reason(timed=False)
        if n is not None:
            n = check_count("n", n, 0)
            return task.box.snap(task.ask_more(0 if over else n))
        if over and not len(task.out):
            raise RuntimeError("The run is done, so there is nothing to ask. Read `result`.")
        return task.box.snap(task.ask())

    def tell(
        self, values: ArrayLike, violations: ArrayLike | None = None, *, x: ArrayLike | None = None
    ) -> None:
        """Report on points that were asked for.

        Parameters
        ----------
        values : array-like of shape (n,), or (n, n_objectives)
            Objective values. NaN, or a masked value, ranks last.
        violations : array-like of shape (n,) or (n, n_constraints), optional
            For constraints that you evaluate yourself: positive where one is broken. Give
            them in every call or in none. They add to the object's ``constraints``.
        x : array-like of shape (n, dim) or (dim,), optional
            Any of the points that are out, in any order, as `ask` returned them. By default
            all of them, in the order in which they were asked for.
        """
        task = self._task
        points = task.box.snap(task.out)
        if not len(points):
            raise RuntimeError("There are no points to tell about. Call ask() before each tell().")
        rows = None if x is None else _find_rows(x, points, task.box.width)
        points = points if rows is None else points[rows]
        if not len(points) and not np.size(values):
            return
        read = partial(_read_rows, n=len(points))
        shape = (len(points), self._n_objectives) if self._n_objectives > 1 else (len(points),)
        told = read("values", values)
        if violations is not None and np.ndim(values) == 2 and np.array_equal(told, points):
            raise ValueError("values must come first, not the points: call tell(values, x=points).")
        if told.shape[1] != self._n_objectives:
            raise ValueError(
                f"values must have shape {shape}; got {told.shape}. It has a column for each of "
                f"n_objectives={self._n_objectives}."
            )
        own = np.empty((len(points), 0)) if violations is None else read("violations", violations)
        if task.run.pack.nfev and own.shape[1] != (self._told_violations or 0):
            raise ValueError(
                f"violations must have as many columns as in earlier calls, "
                f"{self._told_violations or 0}; got {own.shape[1]}."
            )
        _, known = task.check_constraints(points)
        self._told_violations, self._checkpoint = own.shape[1], None
        task.tell(told.reshape(shape), own if known is None else np.hstack([known, own]), rows)

    def minimize(
        self,
        fun: Function,
        args: object = (),
        *,
        polish: PolishOption = "auto",
        vectorized: bool = False,
        workers: WorkersOption = 1,
        callback: Function | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        disp: bool = False,
    ) -> OptimizeResult:
        """Evaluate ``fun`` until the run is done.

        If it is interrupted, `result` holds every evaluation that finished.

        Parameters
        ----------
        fun, args, polish, vectorized, workers, callback, checkpoint, disp
            As in `gwo_minimize`.

        Returns
        -------
        scipy.optimize.OptimizeResult
        """
        if self._told_violations:
            raise RuntimeError(
                "minimize() cannot compute the violations that were given to tell(). Go on with "
                "ask() and tell(), or make the minimizer with constraints."
            )
        if checkpoint not in (None, self._checkpoint) and self._task.run.pack.nfev:
            raise RuntimeError("checkpoint needs a new GWOMinimizer; this one has begun its run.")
        driver: Driver
        if isinstance(self._task, FrontSearch):
            vectors = VectorObjective(fun, args, vectorized, workers)
            vectors.n_objectives = self._n_objectives
            driver = FrontDriver(self._task, vectors, polish, callback, disp)
        else:
            objective = Objective(fun, args, vectorized, workers)
            driver = Driver(self._task, objective, polish, callback, disp)
        self._checkpoint = checkpoint
        driver.minimize(checkpoint)
        return self.result


def _read_rows(name: str, given: ArrayLike, n: int) -> Array:
    try:
        rows = np.atleast_1d(np.array(unmasked(given), dtype=float))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers; got {given!r}.") from error
    if n == 1 and rows.ndim == 1:  # one point's several numbers
        rows = rows[None]
    if len(rows) != n or rows.ndim > 2:
        raise ValueError(
            f"{name} must have one row for each of the {n} points; got shape {rows.shape}."
        )
    return rows.reshape(n, -1)


def _find_rows(x: ArrayLike, out: Array, width: Array) -> Array:
    """Return the row of ``out`` for each point. A trip through text may have rounded it."""
    points, dim = np.array(x, dtype=float), out.shape[1]
    if points.size and points.shape[-1:] != (dim,) and not (dim == 1 and points.ndim < 2):
        raise ValueError(f"x must have shape (n, {dim}) or ({dim},); got {points.shape}.")
    points, scale = points.reshape(-1, dim), np.where(width > 0, width, 1.0)
    gaps, rows = cdist(points / scale, out / scale, "chebyshev"), []
    for point, gap in zip(points, gaps, strict=True):
        rows.append(gap.argmin())
        if not gap[rows[-1]] <= 1e-9:
            raise ValueError(
                f"x holds {point}, which is not out: it was never asked for, or is told twice. "
                "Pass the points as ask() returned them."
            )
        gaps[:, rows[-1]] = np.inf
    return np.array(rows, int)
