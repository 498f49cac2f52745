"""The selector's guess, released in 0.2.0, that the next step of a pipeline needs a frame.

Build nothing on it: ``set_output`` is the way to ask for frames.
"""

import inspect

from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline


def is_fitted_before_a_column_transformer(selector: BaseEstimator) -> bool:
    """Tell whether a pipeline that is now fitting a selector has one in a later step.

    A pipeline tells a step nothing about its neighbours, so this reads the call stack.
    """
    later, call = [], inspect.currentframe()
    while call := call and call.f_back:
        caller = call.f_locals.get("self") if call.f_code.co_name == "_fit" else None
        if isinstance(caller, Pipeline):
            steps = [step for _, step in caller.steps]
            # With ``memory``, the pipeline fits a clone.
            places = [i for i, step in enumerate(steps) if _holds(step, type(selector))]
            later += steps[places[0] + 1 :] if places else []
    return any(_holds(step, ColumnTransformer) for step in later)


def _holds(model: object, kind: type) -> bool:
    parts = model.get_params().values() if hasattr(model, "get_params") else ()
    return any(isinstance(part, kind) for part in (model, *parts))
