"""Noticing steps that write into the raw rows, whose changes a plain fit's scores would show."""

from typing import Any

import numpy as np
from scipy import sparse

from skgwo._compat.sklearn import count_rows, safe_indexing
from skgwo.crossval._trainer import Data
from skgwo.crossval.pipelines._shelf import Packed

# A step that overwrites its input changes nearly every row, so a few show it.
_WATCHED_ROWS = 200


class Watch:
    """Remembers some of the ``raw`` rows as they are before any step has them."""

    def __init__(self, raw: list[Data]) -> None:
        self._raw = raw
        self._before = self._digest()

    def is_at_risk(self, outputs: list[Any]) -> bool:
        """Tell whether a step has changed them, or has passed them on for a later one to change."""
        if self._before is None or self._digest() != self._before:
            return True
        return any(_overlap(data.X, output) for data in self._raw for output in outputs)

    def _digest(self) -> bytes | None:
        try:
            return Packed([_some_rows(a) for data in self._raw for a in data.arguments]).digest()
        except Exception:  # rows that cannot be pickled cannot be watched
            return None


def _some_rows(table: Any) -> Any:
    n_rows = count_rows(table)
    return safe_indexing(table, np.arange(0, n_rows, 1 + n_rows // _WATCHED_ROWS))


def _overlap(first: Any, second: Any) -> bool:
    return first is second or np.may_share_memory(_numbers(first), _numbers(second))


def _numbers(table: Any) -> Any:
    """Return a view of a table's memory, where that is one array."""
    if sparse.issparse(table):
        return np.asarray(getattr(table, "data", ()))
    return np.asarray(table[:1]) if hasattr(table, "__array__") else np.empty(0)
