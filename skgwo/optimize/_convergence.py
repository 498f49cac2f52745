"""The test behind ``tol``."""

import numpy as np

from skgwo.core import Pack


class Convergence:
    """Measures how far a pack is from agreeing, whatever the objective's scale and offset."""

    def __init__(self) -> None:
        self.spread = np.inf
        self._first_gap = 0.0

    def update(self, pack: Pack) -> None:
        """Set ``spread``: the pack's extent over the box's, or the like for its values."""
        wolves = pack.wolves.best(max(5, pack.size))
        if len(wolves) < 2:
            return
        with np.errstate(all="ignore"):
            extent = np.ptp(pack.box.to_unit(pack.box.snap(wolves.x)), axis=0).max()
            finite = np.sort(wolves.f[np.isfinite(wolves.f)])
            if not self._first_gap and len(finite) > 1:
                self._first_gap = finite[max(1, len(finite) // 4)] - finite[0]
            # Near a minimum, values grow with the square of the distance. They settle even
            # where a flat direction keeps the positions apart.
            comparable = self._first_gap and len(finite) == len(wolves)
            by_value = np.sqrt(np.ptp(finite) / self._first_gap) if comparable else np.inf
        self.spread = np.inf if wolves.violation.any() else min(extent, by_value)
