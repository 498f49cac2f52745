"""The records that describe benchmark problems."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import NonlinearConstraint

from skgwo._shared import check_count


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A minimization problem with a known optimum.

    The attributes fit `scipy.optimize.differential_evolution` as they are, vectorized or
    not. Problems can be pickled, and are usually made by `get_problem` or `get_suite`.

    Attributes
    ----------
    name : str
        The canonical name. A shift does not change it.
    dim : int
        The number of variables.
    fun : callable
        The objective. Maps shape ``(dim,)`` to a float and ``(dim, n)`` to ``(n,)``.
    bounds : ndarray of shape (dim, 2)
        The lower and upper bound of each variable.
    constraints : tuple of scipy.optimize.NonlinearConstraint
        The inequalities ``g(x) <= 0``, then the equalities ``abs(h(x)) <= 1e-4``; a kind
        that the problem lacks is left out. Their functions map shape ``(dim,)`` to
        ``(m,)`` and ``(dim, n)`` to ``(m, n)``.
    integrality : ndarray of bool of shape (dim,), or None
        Which variables are integers, if any. The functions also round them by themselves.
    f_min : float
        The lowest feasible value in the box, without noise. For the real-world problems it
        is the best known value.
    x_min : ndarray of shape (dim,)
        One point at which `f_min` is reached.
    scalable : bool
        Whether `get_problem` can change the dimension and shift the optimum.
    shift : int or None
        The seed with which the optimum was moved, if it was.

    Notes
    -----
    Where a formula is undefined, as at a zero denominator, the objective or constraint is
    ``+inf``. It is never NaN, and no floating-point warning is raised.

    Examples
    --------
    >>> from scipy.optimize import differential_evolution
    >>> from skgwo.benchmarks.problems import get_problem
    >>> p = get_problem("three_bar_truss")
    >>> result = differential_evolution(
    ...     p.fun, p.bounds, constraints=p.constraints, tol=1e-6, polish=False, rng=0
    ... )
    >>> print(f"{result.fun:.1f} {p.f_min:.1f}")
    263.9 263.9
    """

    name: str
    dim: int
    fun: Callable[[ArrayLike], Any] = field(repr=False)
    bounds: NDArray[np.float64] = field(repr=False)
    constraints: tuple[NonlinearConstraint, ...] = field(default=(), repr=False)
    integrality: NDArray[np.bool_] | None = field(default=None, repr=False)
    f_min: float
    x_min: NDArray[np.float64] = field(repr=False)
    scalable: bool = False
    shift: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class MultiObjectiveProblem:
    """A problem with several objectives to minimize, and a known Pareto front.

    It is its own objective function: a call maps shape ``(dim,)`` to ``(n_objectives,)``, and
    ``(dim, n)`` to ``(n_objectives, n)``. Only `get_problem` and `get_suite` make these problems.
    They can be pickled.

    Attributes
    ----------
    name : str
        The canonical name.
    dim : int
        The number of variables.
    n_objectives : int
        The number of objectives.
    bounds : ndarray of shape (dim, 2)
        The lower and upper bound of each variable.

    Examples
    --------
    >>> from skgwo.benchmarks import get_problem
    >>> p = get_problem("UF3", dim=3)
    >>> p([0.25, 0.5, 0.0625])
    array([0.25, 0.5 ])
    >>> p.true_front(5)[1]
    array([0.25, 0.5 ])
    """

    name: str
    dim: int
    n_objectives: int
    bounds: NDArray[np.float64] = field(repr=False)
    _objectives: Callable[[ArrayLike], Any] = field(repr=False)
    _front: Callable[[int], Any] = field(repr=False)

    def __call__(self, x: ArrayLike) -> NDArray[np.float64]:
        return self._objectives(x)

    def true_front(self, n_points: int = 1000) -> NDArray[np.float64]:
        """Return points of the Pareto front, which are the same in every call and dimension.

        On a curve they are evenly spaced in the first objective, and on a surface they are
        evenly spread by area.

        Parameters
        ----------
        n_points : int, default=1000
            How many. UF5 gives at most the 21 that its front consists of.

        Returns
        -------
        ndarray of shape (m, n_objectives)
            The objectives' values, with one point in each row.
        """
        return self._front(check_count("n_points", n_points))
