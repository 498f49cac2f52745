"""One solver's run on one problem."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Trial:
    """The outcome of one run.

    Attributes
    ----------
    problem, solver : str
    run : int
        The number of the run, from 0.
    dim : int
    f_min : float
        The problem's known minimum.
    fun : float
        The best feasible value evaluated; ``inf`` if there was none.
    nfev : int
    history : tuple of (int, float)
        Evaluations and best value so far, at up to 100 improvements.
    """

    problem: str
    solver: str
    run: int
    dim: int
    f_min: float
    fun: float
    nfev: int
    history: tuple[tuple[int, float], ...]

    @property
    def feasible(self) -> bool:
        """Whether the run found a feasible point with a value."""
        return self.fun < math.inf
