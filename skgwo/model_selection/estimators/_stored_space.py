"""A built-in space as plain data, so that a checkpoint outlives a change to it."""

from typing import Any

from scipy import stats

from skgwo.model_selection.estimators._adapter import Space
from skgwo.model_selection.space import Graded

_FAMILIES = {"loguniform": stats.loguniform, "uniform": stats.uniform}


def space_to_json(space: Space) -> dict[str, Any]:
    return {name: _to_json(values) for name, values in space.items()}


def space_from_json(stored: dict[str, Any]) -> Space:
    return {name: _from_json(values) for name, values in stored.items()}


def _to_json(values: Any) -> Any:
    if isinstance(values, Graded):  # JSON would turn a dict's labels into strings
        return {"graded": [list(v.items()) if isinstance(v, dict) else v for v in values]}
    return {values.dist.name: values.args} if hasattr(values, "dist") else values


def _from_json(stored: Any) -> Any:
    if isinstance(stored, list):
        return [tuple(value) if isinstance(value, list) else value for value in stored]
    if not isinstance(stored, dict):
        return stored
    [(kind, arguments)] = stored.items()
    if kind == "graded":
        return Graded(dict(value) if isinstance(value, list) else value for value in arguments)
    return _FAMILIES[kind](*arguments)
