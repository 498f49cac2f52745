"""What the checkpoints of earlier releases left unsaid."""

import builtins
import re

_VALUE_ERRORS = ("InvalidParameterError", "LinAlgError", "XGBoostError")


def error_classes_in(traceback: str) -> list[str]:
    """Return the classes of a failure of which formats 1 and 2 stored only the traceback."""
    frames = traceback.rpartition("Traceback (most recent")[2]
    if not (raised := re.search(r"\n(?:\w+\.)*(\w+)", frames)):
        return []
    kind = ValueError if raised[1] in _VALUE_ERRORS else getattr(builtins, raised[1], object)
    return [raised[1], *(base.__name__ for base in getattr(kind, "__mro__", ()))]
