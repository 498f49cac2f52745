"""The function that SciPy users call."""

import os
from collections.abc import Iterable
from typing import Literal

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from skgwo.optimize._arguments import BoundsLike, Function, Seed, make_box
from skgwo.optimize._constraints import Constraint
from skgwo.optimize._de_arguments import AnyStrategy, first_pack, without_tuning
from skgwo.optimize._driver import Driver, PolishOption
from skgwo.optimize._minimization import Minimization
from skgwo.optimize._objective import Objective, WorkersOption


def gwo_minimize(
    fun: Function | None = None,
    bounds: BoundsLike | None = None,
    args: object = (),
    strategy: AnyStrategy = "auto",
    maxiter: int | None = None,
    popsize: int | None = None,
    tol: float | None = None,
    mutation: float | tuple[float, float] | None = None,
    recombination: float | None = None,
    rng: Seed | None = None,
    callback: Function | None = None,
    disp: bool = False,
    polish: PolishOption = "auto",
    init: str | ArrayLike | None = None,
    atol: float = 0,
    updating: Literal["immediate", "deferred"] = "deferred",
    workers: WorkersOption = 1,
    constraints: Constraint | Iterable[Constraint] | None = (),
    x0: ArrayLike | None = None,
    *,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    maxfev: int | None = None,
    max_time: float | None = None,
    f_target: float | None = None,
    pack_size: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    func: Function | None = None,
    seed: Seed | None = None,
) -> OptimizeResult:
    """Find the global minimum of a function within bounds.

    Most calls need only ``fun``, ``bounds``, and perhaps a budget in ``maxfev``. The arguments up
    to ``vectorized`` are those of `scipy.optimize.differential_evolution`, in its order, so a call
    written for that function runs as it stands.

    Parameters
    ----------
    fun : callable
        Required. ``fun(x, *args)`` returns one real number for ``x`` of shape (dim,). NaN, or a
        masked value, ranks last. Raising StopIteration ends the run.
    bounds : sequence of (low, high), array of shape (dim, 2), or Bounds
        Required. Finite limits. Every evaluated point lies within them.
    args : tuple, optional
        Further arguments of ``fun``.
    strategy : str or Strategy, default="auto"
        One of `skgwo.presets.names`, or your own. "auto" is "guided" when ``maxfev`` is at
        most 200, and "adaptive" otherwise. A strategy of ``differential_evolution`` means "auto",
        and raises a warning.
    maxiter : int, optional
        The most iterations. A paper preset runs exactly this many.
    popsize : int, optional
        Another way to give ``pack_size``: the number of wolves for each dimension.
    tol : float, optional
        Stop when the pack spans at most this share of the box in every dimension, or when its
        values have stopped differing. The default is 1e-6 for "adaptive" and "guided" when
        ``maxiter``, ``maxfev`` and ``f_target`` are all unset, and otherwise 0, which never stops.
    mutation, recombination : optional
        Not used, since the strategy tunes these itself. Giving one raises a warning.
    rng : int or numpy.random.Generator, optional
        The seed.
    callback : callable, optional
        ``callback(intermediate_result)`` is called after each iteration with the result so
        far. Returning True or raising StopIteration stops the run, and then comes the polish.
        The older form ``callback(x, convergence)`` works too. Use exactly these parameter names.
    disp : bool, default=False
        Print the best value after each iteration.
    polish : bool, "auto" or callable, default="auto"
        Refine the continuous dimensions by gradient descent, now and then and at the end.
        "auto" does so for "adaptive" and "guided", but not for a paper preset. A function such
        as `scipy.optimize.minimize` is called once, as ``polish(fun, x, bounds=, constraints=)``.
    init : {"latinhypercube", "sobol", "halton", "random"} or array of shape (n, dim), optional
        The first pack. By default the strategy draws it.
    atol : float, default=0
        Also stop once the standard deviation of the pack's values is this small.
    updating : {"deferred", "immediate"}, default="deferred"
        Both mean "deferred": a whole batch is evaluated before the pack changes.
    workers : int or callable, default=1
        A number of joblib workers (-1 for all cores), or a map such as ``Pool.map``. It
        never changes the result.
    constraints : LinearConstraint, NonlinearConstraint or Bounds, or a sequence of them
        A point with less violation is better, whatever its value. An equality holds if an error
        in about the seventh digit of ``x`` explains what is left; under a paper preset, if that is
        at most 1e-6. ``fun`` is evaluated at infeasible points too.
    x0 : array-like of shape (dim,) or (n, dim), optional
        Points to put in the first pack.
    integrality : array-like of bool, optional
        The dimensions that take only integers.
    vectorized : bool, default=False
        If True, ``fun`` gets shape (dim, n) and returns shape (n,), and a nonlinear
        constraint returns shape (n_constraints, n). ``workers`` overrides this, with a warning.
    maxfev : int, optional
        The most evaluations, polish included. Strategies plan for the whole budget. With no
        ``maxiter`` "adaptive" allows 5,000 a dimension (from 10,000 to 500,000), and the
        others run their own number of iterations.
    max_time : float, optional
        Seconds after which the run ends. It does not change the plan. An evaluation under way
        is given up if ``workers`` asks for several processes, and otherwise waited for.
    f_target : float, optional
        Stop after the batch that finds a feasible point this good.
    pack_size : int, optional
        The number of wolves; in "guided", the points evaluated at once. By default the
        strategy chooses it from the dimension and the budget.
    checkpoint : path, optional
        A file that stores every evaluation. Making the same call again resumes from it.
    func, seed : optional
        Other names for ``fun`` and ``rng``, as in ``differential_evolution``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``nfev``, ``nit`` and ``message``, and:

        success
            False if the best point is infeasible or has no finite value, the callback or ``fun``
            stopped the run, or a limit came before ``tol`` or ``f_target``. For the default
            ``tol``, 1e-3 is enough, and so is a local minimum that the polish has confirmed.
        stop_reason
            The name of the argument that ended the run; "tol" also stands for ``atol``.
        history
            A row ``(nfev, fun)`` for each new best feasible point.
        population, population_energies
            The last pack and its values. Row 0 is the solution, except under a paper preset.
        constr, maxcv, constr_violation
            Under constraints: the violations of each, and the largest of them under two names.
        jac
            From a callable ``polish`` whose answer was taken.

    See Also
    --------
    GWOMinimizer : The same search, with evaluations that you make yourself.

    Notes
    -----
    The default strategies are not the 2014 algorithm, which is ``strategy="gwo"``. That and
    the other paper presets are drawn to the origin or the centre of the box.

    References
    ----------
    S. Mirjalili, S. M. Mirjalili and A. Lewis, "Grey Wolf Optimizer", 2014.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from skgwo import gwo_minimize
    >>> result = gwo_minimize(rosen, [(-5, 5)] * 4, rng=0)
    >>> result.x.round(4), result.success
    (array([1., 1., 1., 1.]), True)
    """
    for name, value, alias in (("fun", fun, func), ("rng", rng, seed)):
        if value is not None and alias is not None:
            raise TypeError(f"gwo_minimize got {name!r} twice, once under its other name.")
    fun, rng = func if fun is None else fun, seed if rng is None else rng
    if fun is None or bounds is None:
        raise TypeError("gwo_minimize needs fun and bounds, as in gwo_minimize(f, [(0, 1)] * 3).")
    if updating not in ("immediate", "deferred"):
        raise ValueError(f"updating must be 'immediate' or 'deferred'; got {updating!r}.")
    box = make_box(bounds, integrality)
    if popsize is not None or init is not None:
        pack_size, x0 = first_pack(box, pack_size, popsize, x0, init, rng)
    task = Minimization(
        box,
        strategy=without_tuning(strategy, mutation=mutation, recombination=recombination),
        pack_size=pack_size,
        maxiter=maxiter,
        maxfev=maxfev,
        max_time=max_time,
        tol=tol,
        atol=atol,
        f_target=f_target,
        x0=x0,
        constraints=constraints,
        rng=rng,
    )
    objective = Objective(fun, args, vectorized, workers)
    Driver(task, objective, polish, callback, disp).minimize(checkpoint)
    return task.result()
