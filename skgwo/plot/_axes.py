"""Figures and scales that the plots share."""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from skgwo._shared import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _pyplot() -> ModuleType:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'Plots need matplotlib: pip install matplotlib, or pip install ".[plot]" in a clone.'
        ) from error
    return pyplot


def _axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    return _pyplot().subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def _log_scale(ax: Axes, values: Array) -> None:
    """Use a log axis that still shows an exact 0."""
    positive = values[(values > 0) & np.isfinite(values)]
    if len(positive) and values.min() > 0:
        ax.set_yscale("log")
    elif len(positive):
        ax.set_yscale("symlog", linthresh=_linear_part(values))
        ax.set_ylim(bottom=0)


def _linear_part(values: Array) -> float:
    """Return where such an axis turns linear: the power of ten below the least positive value."""
    return max(10 ** np.floor(np.log10(values[values > 0].min())), 1e-250)


def _mark(ax: Axes, x: ArrayLike, y: ArrayLike, label: str | None = None) -> None:
    ax.scatter(x, y, marker="*", s=160, color="crimson", edgecolors="white", zorder=3, label=label)
