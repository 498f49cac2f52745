"""The private attributes of scikit-learn's scorers. This module must not import scikit-learn."""

from typing import Any


def scorer_settings(value: Any) -> tuple[object, ...] | None:
    """Return what ``make_scorer`` was given, or None if ``value`` is no such scorer."""
    if not hasattr(value, "_score_func"):
        return None
    return value._score_func, value._sign, value._kwargs, value._response_method
