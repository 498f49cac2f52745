"""Pictures of a run. Each function draws on ``ax``, or on a new figure, and returns the axes.

They need matplotlib, which the ``plot`` extra installs.
"""

from skgwo.plot._comparisons import comparison, critical_difference, final_errors
from skgwo.plot._findings import feature_frequencies, importances, parameters, subset_sizes
from skgwo.plot._fronts import front
from skgwo.plot._runs import convergence, pack_path

__all__ = [
    "comparison",
    "convergence",
    "critical_difference",
    "feature_frequencies",
    "final_errors",
    "front",
    "importances",
    "pack_path",
    "parameters",
    "subset_sizes",
]
