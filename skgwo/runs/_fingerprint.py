"""Digests that tell whether a checkpoint belongs to a run.

They must come out alike in another process, and under other versions of this package and
its dependencies, so they rest on public content and never on pickles or addresses. Changing
what a digest covers locks users out of their checkpoints, so more is covered by adding a
digest under a new name.
"""

import argparse
import datetime
import dis
import functools
import hashlib
import inspect
import sys
import types
from collections.abc import Mapping, Set
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy import sparse

from skgwo._compat.scorers import scorer_settings

# These change how a fit runs, never what it finds.
_IRRELEVANT = frozenset({"n_jobs", "verbose", "pre_dispatch", "memory", "progress"})
_MAX_DEPTH = 30  # a rough guess, far below the recursion limit
_DETAILS = "details (such as dtypes, categories or dates)"
_PRINTABLE = (datetime.date, datetime.time, datetime.timedelta, Decimal, Fraction, Enum, PurePath)
_TEXT_DTYPES = ("object", "str", "string", "String", "large_string")  # upgrades swap these
# These depend on how a function was compiled: in a script, or cell by cell in a notebook.
_INCIDENTAL = frozenset({"PUSH_NULL", "PRECALL", "NOP", "EXTENDED_ARG", "NOT_TAKEN"})


def fingerprints(parts: Mapping[str, Any]) -> dict[str, str]:
    """Digest each named part. Its details, and its code in this Python, get their own entries."""
    digests = {}
    for name, part in parts.items():
        reader = _Reader()
        digests[name] = _digest(repr(reader.describe(part)).encode())
        digests[f"{name} {_DETAILS}"] = _digest(repr(reader.details).encode())
        if reader.bytecode:
            python = ".".join(map(str, sys.version_info[:2]))
            digests[f"{name} code (in Python {python})"] = _digest(repr(reader.bytecode).encode())
    return digests


def differing(stored: Mapping[str, str], ours: Mapping[str, str]) -> list[str]:
    """Name the parts that differ. One that only one side has cannot be compared."""
    changed = [name for name in ours if stored.get(name, ours[name]) != ours[name]]
    return [name for name in changed if not any(name.startswith(f"{c} ") for c in changed)]


def _digest(content: Any) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _holds_data(value: Any) -> bool:
    """Tell what defines a function from its counters, flags and logs, which change as it runs."""
    return isinstance(value, float | str | tuple) or hasattr(value, "shape") or callable(value)


def _is_from_library(definition: Any) -> bool:
    """Tell the code whose insides may change between releases while its meaning stays."""
    return (definition.__module__ or "").partition(".")[0] in ("sklearn", "scipy", "numpy", "skgwo")


class _Reader:
    def __init__(self) -> None:
        self.bytecode: list[Any] = []
        self.details: list[Any] = []
        self._path: list[int] = []
        self._frozen = 0

    def describe(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
            return repr(value)
        if id(value) in self._path or len(self._path) > _MAX_DEPTH:
            return "..."
        self._note_details(value)
        frozen = type(value).__name__ == "FrozenEstimator"
        self._path.append(id(value))
        self._frozen += frozen
        try:
            return self._describe_compound(value)
        finally:
            self._path.pop()
            self._frozen -= frozen

    def _describe_compound(self, value: Any) -> Any:
        if isinstance(value, type | types.ModuleType):
            return value.__name__
        if isinstance(value, Mapping):
            return sorted((repr(self.describe(k)), self.describe(v)) for k, v in value.items())
        if isinstance(value, Set):
            return sorted(repr(self.describe(item)) for item in value)
        if isinstance(value, list | tuple):
            return [self.describe(item) for item in value]
        if sparse.issparse(value):
            rows = sparse.csr_array(value, copy=True)
            rows.sum_duplicates()
            where = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
            return self.describe((rows.shape, *where, rows.data))
        if hasattr(value, "columns") and hasattr(value, "__array__"):
            names = value.column_names if type(value).__module__ == "pyarrow.lib" else value.columns
            return [(str(name), self._describe_column(value[name])) for name in names]
        if hasattr(value, "__array__"):
            return self._describe_array(np.asarray(value))
        if isinstance(value, functools.partial):
            return self.describe((value.func, value.args, value.keywords))
        if isinstance(value, types.MethodType):
            return self.describe((value.__func__, value.__self__))
        if isinstance(value, types.FunctionType):
            return self._describe_function(value)
        if self._frozen and hasattr(value, "get_params"):
            return type(value).__name__, self.describe((_settings(value), _learnt(value)))
        return type(value).__name__, self.describe(_settings(value))

    def _describe_column(self, column: Any) -> Any:
        self._note_details(column)
        return self.describe(np.asarray(column) if hasattr(column, "chunks") else column.to_numpy())

    def _note_details(self, value: Any) -> None:
        """Note what `describe` passes over."""
        if isinstance(value, _PRINTABLE):
            self.details.append(str(value))
        elif isinstance(value, np.ma.MaskedArray):
            self.details.append(self._describe_array(np.ma.getmaskarray(value)))
        elif isinstance(value, type):
            return
        elif hasattr(value, "__array__") and not hasattr(value, "columns"):
            dtype: Any = value.dtype if hasattr(value, "dtype") else getattr(value, "type", None)
            is_text = str(dtype) in _TEXT_DTYPES or getattr(dtype, "kind", "") == "U"
            self.details.append("text" if is_text else str(dtype))
            if hasattr(dtype, "categories") and hasattr(dtype, "ordered"):
                self.details.append((self.describe(dtype.categories), dtype.ordered))
        elif isinstance(memory := getattr(value, "__dict__", {}).get("memory"), int | float):
            self.details.append(memory)  # a setting, where a pipeline's is a cache

    def _describe_array(self, array: np.ndarray) -> Any:
        if array.dtype.kind in "OUT":
            return array.shape, _digest(repr(self.describe(array.ravel().tolist())).encode())
        kind = array.dtype.kind, array.dtype.itemsize
        return array.shape, kind, _digest(np.ascontiguousarray(array).reshape(-1).view(np.uint8))

    def _describe_function(self, function: types.FunctionType) -> Any:
        if _is_from_library(function):
            return function.__name__
        self._read_code(function.__code__)
        closed_over = inspect.getclosurevars(function).nonlocals
        data = {name: value for name, value in closed_over.items() if _holds_data(value)}
        data |= function.__kwdefaults__ or {}
        return function.__name__, self.describe((function.__defaults__, data))

    def _read_code(self, code: types.CodeType) -> None:
        for instruction in dis.get_instructions(code):
            if isinstance(instruction.argval, types.CodeType):
                self._read_code(instruction.argval)
            elif instruction.opname not in _INCIDENTAL:
                jumps = instruction.opcode in dis.hasjrel or instruction.opcode in dis.hasjabs
                argument = None if jumps else self.describe(instruction.argval)
                self.bytecode.append((instruction.opname.replace("METHOD", "ATTR"), argument))


def _settings(value: Any) -> Any:
    """Return what an estimator, splitter, scorer, distribution or other object was built from."""
    if known := _distribution_settings(value) or scorer_settings(value):
        return known
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return None
    if hasattr(value, "__name__"):  # a compiled function
        return value.__name__
    if not hasattr(value, "__dict__"):
        return None if " at 0x" in repr(value) else repr(value)
    is_namespace = isinstance(value, types.SimpleNamespace | argparse.Namespace)
    given = vars(value) if is_namespace else _changed_arguments(value)
    return {name: held for name, held in given.items() if name not in _IRRELEVANT}


def _distribution_settings(value: Any) -> tuple[Any, ...] | None:
    """Return what defines one of SciPy's distributions, or None for anything else."""
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        family = _settings(value.dist) if hasattr(value.dist, "xk") else value.dist.name
        return family, value.args, value.kwds
    return (value.xk, value.pk) if hasattr(value, "xk") else None  # rv_discrete(values=...)


def _changed_arguments(value: Any) -> dict[str, Any]:
    """Leave defaults out, so that a parameter added by a later version changes nothing."""
    declared = inspect.signature(type(value).__init__).parameters
    if hasattr(value, "get_params"):
        given = value.get_params(deep=False)
    else:
        given = _stored_arguments(value, declared.keys() - {"self"})
    return {
        name: held
        for name, held in given.items()
        if not (name in declared and _is_default(held, declared[name].default))
    }


def _stored_arguments(value: Any, names: Set[str]) -> dict[str, Any]:
    """Return the attributes with these names; if some go by other names, all that hold data."""
    given = {name: held for name, held in vars(value).items() if name in names}
    if names - given.keys() and not _is_from_library(type(value)):
        given |= {name: held for name, held in vars(value).items() if _holds_data(held)}
    return given


def _learnt(estimator: Any) -> dict[str, Any]:
    """Return the arrays, and the parts that hold more, of a fitted estimator."""
    return {
        name: getattr(held, "threshold", held)  # a tree's arrays are in a compiled object
        for name, held in vars(estimator).items()
        if name.endswith("_") and not isinstance(held, float | dict)  # these can hold timings
    }


def _is_default(value: Any, default: Any) -> bool:
    return type(value) is type(default) and repr(value) == repr(default)
