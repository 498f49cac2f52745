"""The private attributes of scikit-learn's scorers. This module must not import scikit-learn."""

import inspect
from typing import Any


def only_predicts(scorer: Any) -> bool:
    """Tell whether a scorer is scikit-learn's own, and so only calls a method of the model."""
    parts = getattr(scorer, "_scorers", None)
    is_sklearns = type(scorer).__module__.startswith("sklearn.metrics.")
    return is_sklearns and all(map(only_predicts, parts.values() if parts else ()))


def takes_sample_weight(scorer: Any) -> bool:
    """Tell whether a scorer can weight the samples."""
    if hasattr(scorer, "_accept_sample_weight"):  # from 1.7
        return scorer._accept_sample_weight()
    function = getattr(scorer, "_score_func", None) or getattr(scorer, "_estimator", None)
    function = scorer if function is None else getattr(function, "score", function)
    return "sample_weight" in inspect.signature(function).parameters


def scorer_settings(value: Any) -> tuple[object, ...] | None:
    """Return what ``make_scorer`` was given, or None if ``value`` is no such scorer."""
    if not hasattr(value, "_score_func"):
        return None
    return value._score_func, value._sign, value._kwargs, value._response_method
