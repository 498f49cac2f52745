"""Rules that elect alpha, beta and delta. The default, `scan_leaders`, is in the core."""

import numpy as np

from skgwo.core import Wolves


def current_leaders(leaders: Wolves, wolves: Wolves) -> Wolves:
    """Elect the best three of the present pack. In a smaller pack the last one repeats."""
    return wolves[wolves.order()[np.minimum([0, 1, 2], len(wolves) - 1)]]


def archive_leaders(leaders: Wolves, wolves: Wolves) -> Wolves:
    """Elect the best three of the old leaders and the pack: a beaten leader moves down."""
    field = leaders + wolves if len(leaders) else wolves
    # A leader that is still in the pack must not take two slots.
    rows: dict[bytes, int] = {}
    for row in field.order():
        rows.setdefault(field.x[row].tobytes(), row)
        if len(rows) == 3:
            break
    return current_leaders(leaders, field[list(rows.values())])
