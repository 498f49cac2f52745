"""Columns of any table that scikit-learn can index, and what the selector does with frames."""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from skgwo._compat.sklearn import safe_indexing
from skgwo._shared import Array


def is_frame(X: Any) -> bool:
    return hasattr(X, "columns")


def with_columns(X: Any, columns: Any) -> Any:
    """Return some columns, in a table of the same kind."""
    if sparse.issparse(X):
        return X.tocsr()[:, np.asarray(columns)]
    return safe_indexing(X, list(columns), axis=1) if is_frame(X) else np.asarray(X)[:, columns]


def columns_of(frame: Any) -> Iterator[tuple[Array, bool]]:
    """Yield each column's values, and whether its type says that they are categories."""
    for index in range(frame.shape[1]):
        column = safe_indexing(frame, index, axis=1)
        kind = str(column.dtype if hasattr(column, "dtype") else column.type).lower()
        yield np.asarray(column), kind.startswith(("categor", "enum", "dictionary"))


def must_stay_a_frame(X: Any, selector: Any) -> bool:
    """Tell whether an array would lose something, or not do for the model that follows."""
    if not is_frame(X):
        return False
    if any(_holds(m, ColumnTransformer) for m in (selector.estimator, *_later_steps(selector))):
        return True
    return not all(
        not labels and values.dtype.kind in "biuf" and np.isfinite(values).all()
        for values, labels in columns_of(X)
    )


def _later_steps(selector: Any) -> list[Any]:
    """Return the steps that follow a selector in the pipelines which are fitting it.

    Programs rely on a frame of plain numbers coming out as an array, and a pipeline tells a
    step nothing about its neighbours, so the call stack is the only place to look.
    """
    later, call = [], inspect.currentframe()
    while call := call and call.f_back:
        caller = call.f_locals.get("self") if call.f_code.co_name == "_fit" else None
        if isinstance(caller, Pipeline):
            steps = [step for _, step in caller.steps]
            # With ``memory``, the pipeline fits a clone.
            places = [i for i, step in enumerate(steps) if _holds(step, type(selector))]
            later += steps[places[0] + 1 :] if places else []
    return later


def _holds(model: Any, kind: type) -> bool:
    parts = model.get_params().values() if hasattr(model, "get_params") else ()
    return any(isinstance(part, kind) for part in (model, *parts))
