"""Counts and selects rows as scikit-learn's searches do, whose helpers for that are private."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import get_tags, indexable

from skgwo._compat.private_names import find

SAFE_INDEXING = "sklearn.utils:_safe_indexing"
CHECK_METHOD_PARAMS = "sklearn.utils.validation:_check_method_params"


def _index_common_types(data: Any, indices: Any, *, axis: int = 0) -> Any:
    """Select by position from an array, a sparse matrix, a list or a data frame."""
    key = (slice(None), indices) if axis else indices
    if hasattr(data, "iloc"):
        return data.iloc[key]
    if hasattr(data, "shape"):
        return (data.tocsr() if sparse.issparse(data) else data)[key]
    return [data[index] for index in indices]


# scikit-learn's own knows more kinds of data, and learns of new ones.
safe_indexing = find(SAFE_INDEXING) or _index_common_types


def count_rows(data: Any) -> int:
    """Return the length of anything that scikit-learn takes as data."""
    shape = getattr(data, "shape", None)
    if shape and isinstance(shape[0], Integral):  # a Dask frame's is not yet computed
        return int(shape[0])
    return len(data if hasattr(data, "__len__") else np.asarray(data))


def safe_split(model: Any, X: Any, y: Any, rows: Any, train_rows: Any = None) -> tuple[Any, Any]:
    """Return some rows. A precomputed kernel's columns are cut too, to the training rows."""
    if not get_tags(model).input_tags.pairwise:
        X = safe_indexing(X, rows)
    elif not hasattr(X, "shape"):
        raise ValueError(  # this message and the next are scikit-learn's, which programs test for
            "Precomputed kernels or affinity matrices have to be passed as arrays or sparse "
            "matrices."
        )
    elif X.shape[0] != X.shape[1]:
        raise ValueError("X should be a square kernel matrix")
    else:
        X = X[np.ix_(rows, rows if train_rows is None else train_rows)]
    return X, None if y is None else safe_indexing(y, rows)


def _split_params(X: Any, params: dict[str, Any], indices: Any = None) -> dict[str, Any]:
    """Make indexable the parameters that have a value for each row, and cut them to ``indices``."""
    checked = dict(params)
    for name, value in params.items():
        if _has_rows(value) and count_rows(value) == count_rows(X):
            [column] = indexable(value)
            checked[name] = column if indices is None else safe_indexing(column, indices)
    return checked


def _has_rows(value: Any) -> bool:
    if hasattr(value, "shape"):
        return bool(value.shape)  # NumPy's scalars have an empty one
    return hasattr(value, "__len__") or hasattr(value, "__array__")


# scikit-learn's own is preferred, since its releases differ in which parameters they leave whole.
check_method_params = find(CHECK_METHOD_PARAMS) or _split_params
