"""Carrying a task to its end with a function: evaluation, polish, callbacks, checkpoint."""

import os
from collections.abc import Callable
from contextlib import closing
from typing import Literal, Protocol, TypeAlias

import numpy as np
from scipy.optimize import OptimizeResult

from skgwo._compat.callbacks import guess_form
from skgwo._shared import Array
from skgwo.core import Wolves
from skgwo.optimize._arguments import Function, Observer, as_observer
from skgwo.optimize._descent import Enough
from skgwo.optimize._log import Entry, EvaluationLog
from skgwo.optimize._minimization import Minimization
from skgwo.optimize._objective import Halt, Objective
from skgwo.optimize._polish import Polish, UserPolish
from skgwo.runs import Journal, asks_to_stop, fingerprints

PolishOption: TypeAlias = bool | Literal["auto"] | Callable[..., OptimizeResult]


class Polisher(Protocol):
    """Evaluates points of its own, between the strategy's batches."""

    def catch_up(self) -> None:
        """Make the descents that have fallen due."""

    def finish(self) -> None:
        """Use what is left of a run that has ended early."""


class Driver:
    """One call of `gwo_minimize` or `GWOMinimizer.minimize`."""

    _kind = "minimize"

    def __init__(
        self,
        task: Minimization,
        objective: Objective,
        polish: PolishOption,
        callback: Function | None,
        disp: bool,
    ) -> None:
        if not callable(polish) and polish not in ("auto", True, False):
            raise ValueError(f"polish must be 'auto', True, False or a function; got {polish!r}.")
        self._task, self._objective, self._disp = task, objective, disp
        self._polish = task.strategy.polish if polish == "auto" else polish
        self._callback = None if callback is None else self._observer(callback)
        task.is_watched = callback is not None
        self._log: EvaluationLog | None = None

    def minimize(self, checkpoint: str | os.PathLike[str] | None) -> None:
        self._task.halted, self._task.vectorized = None, self._objective.vectorized
        try:
            with self._objective:
                if checkpoint is None:
                    self._finish()
                else:
                    with self._open(checkpoint) as journal:
                        self._resume(EvaluationLog(journal))
        except BaseException as error:
            if nfev := self._task.run.pack.nfev:
                best = self._task.describe_best()
                kept = "" if checkpoint is None else " Run again to resume from the checkpoint."
                error.add_note(f"skgwo: the best of {nfev} finished evaluations was {best}.{kept}")
            raise

    def _open(self, path: str | os.PathLike[str]) -> Journal:
        task = self._task
        identity = {
            "kind of run": self._kind,
            "objective": (self._objective.fun, self._objective.args),
            "bounds": (task.box.lower, task.box.upper, task.box.integrality),
            "constraints": [part[:3] for part in task.constraints.parts],
        }
        journal = Journal(path, fingerprints(identity), {"seed": task.seed})
        if not task.seed_is_fixed:
            task.seed = journal.setup["seed"]
        return journal

    def _resume(self, log: EvaluationLog) -> None:
        self._log, task = log, self._task

        def attempt(earlier: list[Entry]) -> bool:
            task.begin(np.array([x for x, _ in earlier]) if earlier else None)
            self._finish()
            return bool(task.halted)

        log.check_fresh(self._objective.values_at)
        log.replay.play(attempt)

    def _observer(self, callback: Function) -> Observer:
        return as_observer(callback, guess_form)

    def _make_polish(self) -> Polisher | None:
        if callable(self._polish):
            return UserPolish(self._task, self._probe, self._polish)
        return Polish(self._task, self._probe) if self._polish else None

    def _finish(self) -> None:
        task, run, polish = self._task, self._task.run, self._make_polish()
        try:
            while not task.stop_reason(timed=False):
                iteration = run.pack.iteration
                values, _, violations = self._evaluate(task.box.snap(task.ask()))
                task.tell(values, violations)
                if polish:
                    polish.catch_up()
                if run.pack.iteration > iteration:
                    self._report()
            reason = task.stop_reason(timed=False)
            if polish and reason in ("tol", "maxiter", "callback"):
                polish.finish()
                task.halted = reason
        except Halt as halt:
            [task.halted] = halt.args
            if not run.pack.nfev:
                raise RuntimeError("fun raised StopIteration before it gave any value.") from None

    def _probe(self, x: Array) -> tuple[Wolves, Array]:
        """Evaluate points for the polish. They count, but the pack does not hear of them."""
        if self._task.has_reached_target:
            raise Enough
        values, excess, violations = self._evaluate(x)
        return self._task.record(x, values, violations), excess

    def _evaluate(self, x: Array) -> tuple[Array, Array, Array | None]:
        """Return the values, and the constraints' excess and violations."""
        task, objective = self._task, self._objective
        excess, violations = task.check_constraints(x)
        if objective.vectorized and self._log is None and task.deadline.left == np.inf:
            return objective.call_vectorized(x.copy()), excess, violations  # nothing to keep
        return self._collect(x, violations), excess, violations

    def _collect(self, x: Array, violations: Array | None) -> Array:
        """Return the values, stored or new. A batch that is broken off keeps what finished."""
        task, log, first = self._task, self._log, self._task.run.pack.nfev
        values, missing = np.empty(len(x)), np.ones(len(x), bool)
        if log and (stored := log.recall(first, x)):
            values = self._objective.put(values, list(stored), list(stored.values()))
            missing[list(stored)] = False
        rows = missing.nonzero()[0]
        if not len(rows):
            return values
        timed = task.deadline.left < np.inf

        def seconds_left() -> float:  # there must be some result to return
            return task.deadline.left if first or not missing.all() else np.inf

        try:
            if timed and first and task.deadline.passed:
                raise Halt("max_time")
            results = self._objective.stream(x[rows], timed or bool(log), seconds_left)
            with closing(results):
                for chunk, found in results:
                    finished = rows[chunk]
                    values = self._objective.put(values, finished, found)
                    missing[finished] = False
                    if log:
                        log.store(first + finished, x[finished], values[finished])
                    if timed and missing.any() and task.deadline.passed:
                        raise Halt("max_time")
        except BaseException:
            if not missing.all():
                task.keep_unfinished(x, values, violations, ~missing)
            raise
        return values

    def _report(self) -> None:
        task = self._task
        if self._disp:
            print(self._status())
        if self._callback is not None and asks_to_stop(self._callback, task.in_progress()):
            task.halted = "callback"

    def _status(self) -> str:
        run = self._task.run
        return f"gwo_minimize step {run.pack.iteration}: f(x)= {run.best.f[0]:g}"
