"""The released guess at what a minimizer's callback wants, if it does not say so.

A parameter named ``intermediate_result`` is the explicit way. Build nothing on this module.
"""

import inspect
import warnings
from collections.abc import Callable

from scipy.optimize import OptimizeResult


def guess_form(callback: Callable[..., object]) -> Callable[[OptimizeResult], object]:
    """Return a function of the result, which passes on either it or ``(x, convergence)``."""
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # some built-ins have no signature
        return callback
    if _takes_point_and_convergence([p for p in parameters.values() if p.kind < p.KEYWORD_ONLY]):
        return lambda result: callback(result.x, result.convergence)
    if "convergence" in parameters:
        return lambda result: callback(result.x, convergence=result.convergence)
    return callback


def _takes_point_and_convergence(positional: list[inspect.Parameter]) -> bool:
    """Tell differential_evolution's older form from ``callback(result, log=log)`` and the like."""
    if len(positional) < 2:
        return bool(positional) and positional[0].kind == positional[0].VAR_POSITIONAL
    first, second = positional[:2]
    is_required = second.default is second.empty and second.kind != second.VAR_POSITIONAL
    if is_required or second.name == "convergence":
        return True
    hints = first.name.startswith(("x", "param")), second.name.startswith("conv")
    if sum(hints) == 1:  # release 0.1.0 passed the result here, and 0.2.0 the point
        warnings.warn(
            f"callback({first.name}, {second.name}) is called with (x, convergence), which is a "
            "guess from a parameter's name. To be explicit, name the second parameter "
            "convergence, or name the first intermediate_result to get the result so far.",
            stacklevel=7,  # the call of gwo_minimize or GWOMinimizer.minimize
        )
    return any(hints)
