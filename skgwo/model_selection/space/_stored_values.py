"""Parameter values as a checkpoint holds them, so that they can be found in a changed space."""

from typing import Any

import numpy as np

from skgwo.model_selection.space._axes import AUTO, Automatic, Axis, Choice, identity
from skgwo.runs import differing, fingerprints


class StoredValues:
    """A number, string or None stands for itself; any other value is known by its digests."""

    def __init__(self) -> None:
        self._digests: dict[int, dict[str, str]] = {}

    def store(self, axis: Axis, value: Any) -> Any:
        if value is AUTO:
            return {"auto": True}
        value = value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
        if value is None or type(value) in (bool, int, float, str):
            return value
        if not isinstance(axis, Choice):
            return float(value)
        # Its place in the list tells apart two values that digests cannot.
        place = axis.sources[axis.keys.index(identity(value))]
        return {"choice": place, "digests": self._digests_of(axis.given[place])}

    def find(self, axis: Axis, stored: Any) -> Any:
        """Return the axis's own value, or raise LookupError if it has none such."""
        if stored == {"auto": True}:
            if isinstance(axis, Automatic):
                return AUTO
        elif not isinstance(axis, Choice):
            if axis.locate(stored) is not None:
                return stored
        elif isinstance(stored, dict):
            for place in sorted(axis.sources, key=lambda place: place != stored["choice"]):
                if not differing(stored["digests"], self._digests_of(axis.given[place])):
                    return axis.given[place]
        elif (key := identity(stored)) in axis.keys:  # 1 and 1.0 can mean different things
            return axis.given[axis.sources[axis.keys.index(key)]]
        raise LookupError(stored)

    def _digests_of(self, value: Any) -> dict[str, str]:
        if id(value) not in self._digests:  # the axes keep their values alive
            self._digests[id(value)] = fingerprints({"value": value})
        return self._digests[id(value)]
