"""Carrying a search for a front to its end with a function."""

import os

from skgwo._shared import Array
from skgwo.optimize._arguments import Function, Observer, as_observer
from skgwo.optimize._driver import Driver, PolishOption
from skgwo.optimize._front_polish import FrontPolish
from skgwo.optimize._front_search import FrontSearch
from skgwo.optimize._objective import VectorObjective
from skgwo.runs import progress_bar


class FrontDriver(Driver):
    """One call of `gwo_pareto`, or of `GWOMinimizer.minimize` with several objectives."""

    _kind = "pareto"
    _task: FrontSearch

    def __init__(
        self,
        task: FrontSearch,
        objective: VectorObjective,
        polish: PolishOption,
        callback: Function | None,
        disp: bool,
        progress: bool = False,
    ) -> None:
        if polish not in ("auto", False) and (callable(polish) or not task.takes_polish):
            raise ValueError(
                "With several objectives, polish must be 'auto' or False, or True under the "
                f"adaptive strategy; got {polish!r}."
            )
        super().__init__(task, objective, polish, callback, disp)
        self._shows_progress, self._n_shown = progress, 0

    def minimize(self, checkpoint: str | os.PathLike[str] | None) -> None:
        task = self._task
        total = task.maxfev or task.run.pack.size * ((task.maxiter or 0) + 1)
        with progress_bar(total, "evaluation", self._shows_progress) as self._bar:
            super().minimize(checkpoint)

    def _observer(self, callback: Function) -> Observer:
        return as_observer(callback, lambda plain: plain)

    def _make_polish(self) -> FrontPolish | None:
        is_wanted = self._polish and self._task.takes_polish
        return FrontPolish(self._task, self._probe) if is_wanted else None

    def _evaluate(self, x: Array) -> tuple[Array, Array, Array | None]:
        found = super()._evaluate(x)
        n_done = self._task.run.pack.nfev + len(x)  # a checkpoint can make a run start over
        self._bar.update(n_done - self._n_shown)
        self._n_shown = n_done
        return found

    def _status(self) -> str:
        return f"gwo_pareto step {self._task.run.pack.iteration}: {self._task.describe_best()}"
