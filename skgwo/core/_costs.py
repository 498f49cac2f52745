"""What a run with a deadline knows of its points' costs."""

from typing import Protocol

from skgwo._shared import Array


class Costs(Protocol):
    """Forecasts for points of shape (n, dim)."""

    def seconds(self, x: Array) -> Array:
        """Return what each point is likely to take."""

    def overrun(self, x: Array) -> Array:
        """Return the time that each point needs over the time that there is; up to 1 will do."""
