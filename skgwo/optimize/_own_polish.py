"""A polish that the user supplies, called as differential_evolution calls it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from skgwo._shared import Array
from skgwo.core import Wolves
from skgwo.operators import LAST_POLISH
from skgwo.optimize._minimization import Minimization
from skgwo.optimize._polish import Enough, Evaluate


class OwnPolish:
    """Runs once from the best point: at the end, or with the last tenth of ``maxfev``."""

    def __init__(
        self, task: Minimization, evaluate: Evaluate, polish: Callable[..., OptimizeResult]
    ) -> None:
        self._task, self._evaluate, self._polish = task, evaluate, polish
        self._is_due = not task.box.integrality.all()

    def catch_up(self) -> None:
        pack = self._task.run.pack
        if pack.maxfev and pack.nfev + pack.size >= LAST_POLISH * pack.maxfev:
            self.finish()

    def finish(self) -> None:
        task, box = self._task, self._task.box
        if not self._is_due:
            return
        self._is_due, start = False, box.snap(task.run.best.x[0])
        bounds = Bounds(*(np.where(box.integrality, start, end) for end in (box.lower, box.upper)))
        run, before = task.run, (task.run.best, task.run.history[:])
        with suppress(Enough):
            result = self._polish(
                self._value, start, bounds=bounds, constraints=task.constraints.given
            )
            if not isinstance(result, OptimizeResult):
                raise ValueError(
                    "The result from a user defined polishing function should be an "
                    f"OptimizeResult; polish returned {result!r}."
                )
            if result.get("success") and not run.out_of_evaluations:
                self._adopt(result, *before)

    def _adopt(self, result: OptimizeResult, best: Wolves, history: Any) -> None:
        """Report the polish's own answer, not a point that it passed while taking differences."""
        run = self._task.run
        passed = run.best, run.history
        run.best, run.history = best, history
        try:
            # An answer on a constraint can be a rounding error outside it.
            for retreat in (0, 1e-12, 1e-9, 1e-6):
                self._value(result.x + retreat * (best.x[0] - result.x))
                if run.best is not best:
                    break
            self._task.gradient_at = result.x, result.get("jac")
        finally:
            if run.best is best:  # the answer is infeasible, or no gain
                run.best, run.history = passed

    def _value(self, x: Array, *_: object) -> float:
        """Evaluate a point. The objective has its ``args`` already."""
        task = self._task
        if task.run.out_of_evaluations:
            raise Enough
        return float(self._evaluate(task.box.snap(task.box.clip(np.array(x, ndmin=2))))[0][0])
