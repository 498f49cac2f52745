"""The minimizer as a ``method`` of `scipy.optimize.minimize`."""

import copy
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint, OptimizeResult

from skgwo._shared import Array
from skgwo.optimize._arguments import BoundsLike, Function, Observer, as_observer, read_bounds
from skgwo.optimize._constraints import Constraint, as_list
from skgwo.optimize._minimize import gwo_minimize
from skgwo.optimize._objective import with_args

AnyConstraint: TypeAlias = Constraint | Mapping[str, Any]

# An open side of the bounds is closed this many times max(1, |x0|) from x0. A rough guess.
_REACH = 1000
# Within this share of that way, x lies at the side: an integer or unpolished x stops short of it.
_NEAR = 0.005


def gwo_method(
    fun: Function,
    x0: ArrayLike,
    args: object = (),
    *,
    bounds: BoundsLike | None = None,
    constraints: AnyConstraint | Iterable[AnyConstraint] | None = (),
    callback: Function | None = None,
    jac: object = None,
    hess: object = None,
    hessp: object = None,
    **options: Any,
) -> OptimizeResult:
    """Run `gwo_minimize` as the ``method`` of `scipy.optimize.minimize`.

    Parameters
    ----------
    fun, x0, args, bounds, constraints, callback
        As in `scipy.optimize.minimize`. ``bounds`` are required, and ``x0`` is clipped to them.
        A side that is None or infinite is closed ``1000 * max(1, abs(x0))`` from ``x0``.
    jac, hess, hessp
        Not used; giving one raises a warning.
    **options
        Keyword arguments of `gwo_minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `gwo_minimize`, with ``status``: 0 for success, 1 if a limit came first, 2 if no
        feasible point had a finite value, 3 if ``x`` is on a side that was open, and 99 if the
        run was stopped. If the run fails, ``message`` says where an open side was closed.

    Examples
    --------
    >>> from scipy.optimize import minimize, rosen
    >>> from skgwo import gwo_method
    >>> result = minimize(rosen, [0, 0], method=gwo_method, bounds=[(-2, 2)] * 2,
    ...                   options={"rng": 0})
    >>> result.x.round(4)
    array([1., 1.])
    """
    if bounds is None:
        raise ValueError("gwo_method searches a box, so minimize() needs finite bounds.")
    if any(derivative is not None for derivative in (jac, hess, hessp)):
        warnings.warn("gwo_method does not use jac, hess or hessp.", RuntimeWarning, stacklevel=3)
    given, dim = read_bounds(bounds), np.size(x0)
    if len(given) not in (1, dim):
        raise ValueError(f"bounds must have a (low, high) pair for each of x0's {dim} values.")
    x0 = np.clip(np.ravel(x0), *given.T)
    reach = _REACH * np.maximum(1, np.abs(x0))
    closed = np.where(np.isinf(given), np.column_stack([x0 - reach, x0 + reach]), given)
    result = gwo_minimize(
        fun,
        closed,
        args,
        x0=x0,
        constraints=[_as_object(constraint) for constraint in as_list(constraints)],
        callback=None if callback is None else as_observer(callback, _with_point),
        **options,
    )
    result.status = _status(result)
    if np.isinf(given).any() and result.status != 99:
        _mention_closed_sides(result, np.isinf(given), closed, reach)
    return result


def _mention_closed_sides(
    result: OptimizeResult, is_open: Array, closed: Array, reach: Array
) -> None:
    """Say that open sides were closed, if x lies at one or the run failed."""
    is_near = is_open & (np.abs(closed - result.x[:, None]) <= _NEAR * reach[:, None])
    if result.success and not is_near.any():
        return
    at = int((is_near if is_near.any() else is_open).any(axis=1).argmax())
    searched = f"dimension {at} was searched only from {closed[at, 0]:g} to {closed[at, 1]:g}"
    fix = "Give finite bounds that hold the solution."
    if is_near.any() and result.status < 2:
        message = f"x is as far from x0 as an open side of bounds was searched: {searched}. {fix}"
        result.update(status=3, success=False, message=message)
    else:
        result.message += (
            f" The cause may be that open sides of bounds were closed: {searched}. {fix}"
        )


def _as_object(constraint: AnyConstraint) -> Constraint:
    if not isinstance(constraint, Mapping):
        if np.any(getattr(constraint, "keep_feasible", False)):
            warnings.warn("As SLSQP does, gwo_method ignores keep_feasible.", stacklevel=4)
            constraint = copy.copy(constraint)
            constraint.keep_feasible = False
        return constraint
    kind = str(constraint.get("type")).lower()
    if kind not in ("eq", "ineq") or "fun" not in constraint:
        raise ValueError(
            f"A dict in constraints needs 'fun', and the 'type' 'eq' or 'ineq'; got {constraint}."
        )
    fun = with_args(constraint["fun"], constraint.get("args", ()))
    return NonlinearConstraint(fun, 0, 0 if kind == "eq" else np.inf)


def _status(result: OptimizeResult) -> int:
    if result.stop_reason in ("callback", "fun"):
        return 99
    if result.get("maxcv") or not np.isfinite(result.fun):
        return 2
    return int(not result.success)


def _with_point(callback: Function) -> Observer:
    """Follow minimize(), whose older callback gets only x, and cannot stop a run by its value."""

    def observe(result: OptimizeResult) -> None:
        callback(result.x)

    return observe
