"""What the checkpoints of earlier releases left unsaid."""

import builtins
import re
from collections.abc import Mapping
from typing import Any

_VALUE_ERRORS = ("InvalidParameterError", "LinAlgError", "XGBoostError")


def error_classes_in(traceback: str) -> list[str]:
    """Return the classes of a failure of which formats 1 and 2 stored only the traceback."""
    frames = traceback.rpartition("Traceback (most recent")[2]
    if not (raised := re.search(r"\n(?:\w+\.)*(\w+)", frames)):
        return []
    kind = ValueError if raised[1] in _VALUE_ERRORS else getattr(builtins, raised[1], object)
    return [raised[1], *(base.__name__ for base in getattr(kind, "__mro__", ()))]


def fit_notes_in(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return a stored fit's notes. Version 3 had a booster's beside the scores."""
    names = ("n_rounds", "best_rounds", "setup_time")
    return stored.get("notes") or {name: stored[name] for name in names if name in stored}
