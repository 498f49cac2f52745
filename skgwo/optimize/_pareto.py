"""The function for several objectives."""

import os
from collections.abc import Iterable
from typing import Literal

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from skgwo.core import Strategy
from skgwo.optimize._arguments import BoundsLike, Function, Seed, make_box
from skgwo.optimize._constraints import Constraint
from skgwo.optimize._front_driver import FrontDriver
from skgwo.optimize._front_search import FrontSearch
from skgwo.optimize._objective import VectorObjective, WorkersOption
from skgwo.presets import FrontStrategyName


def gwo_pareto(
    fun: Function,
    bounds: BoundsLike,
    args: object = (),
    *,
    strategy: FrontStrategyName | Strategy = "auto",
    maxfev: int | None = None,
    maxiter: int | None = None,
    max_time: float | None = None,
    tol: float | None = None,
    constraints: Constraint | Iterable[Constraint] | None = (),
    integrality: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    pack_size: int | None = None,
    polish: bool | Literal["auto"] = "auto",
    vectorized: bool = False,
    workers: WorkersOption = 1,
    callback: Function | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    rng: Seed | None = None,
) -> OptimizeResult:
    """Find the Pareto front of a function with several objectives, within bounds.

    The front holds the points at which no objective can be lowered without raising another. The
    objectives need no common units. It needs moocore, which the ``pareto`` extra installs.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns two or more numbers for ``x`` of shape (dim,), always as many.
        All are minimized. A point with a NaN or an infinite value ranks last.
    bounds : sequence of (low, high), array of shape (dim, 2), or Bounds
        Finite limits. Every evaluated point lies within them.
    args : tuple, optional
        Further arguments of ``fun``.
    strategy : {"auto", "adaptive", "guided", "mogwo"} or Strategy, default="auto"
        "auto" is "guided", which models each objective, when ``maxfev`` is at most 200. Otherwise
        it is "adaptive", for cheap functions. "mogwo" is the published algorithm.
    maxfev : int, optional
        The most evaluations. By default "adaptive" allows 3,000 a dimension, from 20,000 to
        300,000, and the others run their own number of iterations.
    maxiter : int, optional
        The most iterations. Under "adaptive", the default ``maxfev`` holds as well.
    max_time : float, optional
        Seconds after which the run ends. It does not change the plan.
    tol : float, optional
        Stop when the latest quarter of the evaluations has added less than this share to the
        front's hypervolume. The default is 1e-3 for "adaptive" when ``maxfev`` and ``maxiter`` are
        unset, and otherwise 0, which never stops.
    constraints, integrality, x0, pack_size
        As in `gwo_minimize`.
    polish : bool or "auto", default="auto"
        Descend by gradients to the middle and the ends of the front. "auto" does so for
        "adaptive", which alone can use it.
    vectorized : bool, default=False
        If True, ``fun`` gets shape (dim, n) and returns shape (n_objectives, n).
    workers, checkpoint, rng
        As in `gwo_minimize`.
    callback : callable, optional
        Called after each iteration with a result that holds the present pack's front. Returning
        True or raising StopIteration stops the run.
    progress : bool, default=False
        Show a bar that counts the evaluations.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``nfev``, ``nit``, ``message`` and ``stop_reason``, and:

        x, fun
            The non-dominated points and their values, of shapes (n, dim) and (n, n_objectives),
            sorted by the first objective. Over 1,000 are thinned evenly, with the ends kept. Under
            "mogwo" they are its archive, of at most 100.
        knee
            The row of a balanced choice: the one whose worst objective is least, when each is
            scaled from 0 to 1 over the front.
        success
            False if no point is feasible or has finite values, if the callback or ``fun`` stopped
            the run, or if a limit came before a ``tol`` that you gave.
        maxcv
            Under constraints, the largest violation. If it is not 0, ``x`` holds the least
            violating points.

    See Also
    --------
    gwo_minimize : For one objective.
    GWOMinimizer : With ``n_objectives``, the same search by ask and tell.
    skgwo.plot.front : Draws the result.

    References
    ----------
    S. Mirjalili, S. Saremi, S. M. Mirjalili and L. dos S. Coelho, "Multi-objective grey wolf
    optimizer: A novel algorithm for multi-criterion optimization", 2016.

    Examples
    --------
    >>> from skgwo import gwo_pareto
    >>> result = gwo_pareto(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), [(-5, 5)], maxfev=2000, rng=0)
    >>> result.x[result.knee].round(1)
    array([1.])
    """
    task = FrontSearch(
        make_box(bounds, integrality),
        strategy=strategy,
        pack_size=pack_size,
        maxiter=maxiter,
        maxfev=maxfev,
        max_time=max_time,
        tol=tol,
        f_target=None,
        x0=x0,
        constraints=constraints,
        rng=rng,
    )
    objective = VectorObjective(fun, args, vectorized, workers)
    FrontDriver(task, objective, polish, callback, False, progress).minimize(checkpoint)
    return task.result()
