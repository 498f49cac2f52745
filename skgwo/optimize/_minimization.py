"""A minimization's checked settings, its run, its stopping rules and its result."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from skgwo import presets
from skgwo._shared import Array, check_count, check_number, draw_seed
from skgwo.core import Box, Flow, Run, Strategy, Wolves
from skgwo.optimize._arguments import Seed, make_guesses
from skgwo.optimize._constraints import Constraint, Constraints
from skgwo.optimize._convergence import Convergence
from skgwo.optimize._equalities import projected, slopes_at
from skgwo.runs import Deadline

# Unless they name a source, the numbers in this module are rough guesses.
_DEFAULT_TOL = 1e-6
# A run with no options that gets this close before its budget ends is no failure.
_NEARLY_CONVERGED = 1e-3
MESSAGES = {
    None: "The run has not finished.",
    "f_target": "Reached f_target.",
    "tol": "The pack converged to within tol.",
    "callback": "callback function requested stop early",  # SciPy's words, which programs test for
    "fun": "The objective raised StopIteration.",
    "maxfev": "Used all the evaluations allowed (maxfev).",
    "maxiter": "Ran all the iterations allowed (maxiter).",
    "max_time": "Used all the time allowed (max_time).",
}
# Up to here the model pays for itself on the BBOB functions, in 2 to 10 dimensions.
_MAX_GUIDED_BUDGET = 200


class Minimization:
    """The state behind `GWOMinimizer`."""

    def __init__(
        self,
        box: Box,
        *,
        strategy: str | Strategy,
        pack_size: int | None,
        maxiter: int | None,
        maxfev: int | None,
        max_time: float | None,
        tol: float | None,
        atol: float = 0.0,
        f_target: float | None,
        x0: ArrayLike | None,
        constraints: Constraint | Iterable[Constraint] | None,
        rng: Seed | None,
    ) -> None:
        self.box = box
        self.constraints = Constraints(constraints, self.box.dim)
        self.maxiter = None if maxiter is None else check_count("maxiter", maxiter, 0)
        self.maxfev = None if maxfev is None else check_count("maxfev", maxfev)
        self.atol = check_number("atol", atol, 0)
        self.tol = None if tol is None else check_number("tol", tol, 0)
        self.f_target = None if f_target is None else check_number("f_target", f_target)
        few = self.maxfev is not None and self.maxfev <= _MAX_GUIDED_BUDGET
        self.strategy = self._choose_strategy(strategy, few)
        self._good_enough = self.tol
        self._plan(has_own_stop=tol is not None or f_target is not None)
        self._pack_size, self._x0 = pack_size, make_guesses(x0, self.box)
        self.seed, self.seed_is_fixed = draw_seed(rng), isinstance(rng, Integral)
        self.deadline = Deadline(max_time)
        #: Whether a callback wants to know how near convergence is, even with no ``tol``.
        self.is_watched = False
        #: Whether the constraints take whole batches.
        self.vectorized = False
        self.begin()

    def __setstate__(self, state: dict[str, Any]) -> None:
        later = {"flow": None, "atol": 0.0, "is_watched": False, "gradient_at": None}
        later["vectorized"] = False
        vars(self).update(later | state)  # what pickles of 0.1.0 lack
        self.run.pack.stops_when_settled = bool(self.tol or self.atol)  # and those of 0.2.0

    def _choose_strategy(self, strategy: str | Strategy, is_short: bool) -> Strategy:
        return presets.resolve(strategy, presets.guided if is_short else presets.adaptive)

    def _plan(self, has_own_stop: bool) -> None:
        """Set the budget and the tolerance, if the caller gave no budget."""
        if self.maxiter is None and self.maxfev is None:
            self.maxiter = self.strategy.maxiter
            if self.maxiter is None:
                self.maxfev = min(max(10_000, 5_000 * self.box.dim), 500_000)
            if not has_own_stop and not self._is_classic:
                self.tol, self._good_enough = _DEFAULT_TOL, _NEARLY_CONVERGED

    def begin(self, earlier: Array | None = None) -> None:
        """Start the run afresh. Points evaluated ``earlier`` come first, and all fit in."""
        guesses, maxfev = self._x0, self.maxfev
        if earlier is not None:
            x0 = earlier[:0] if guesses is None else self.box.snap(guesses)
            guesses = np.vstack([earlier, *(x for x in x0 if not (earlier == x).all(1).any())])
            maxfev = maxfev and max(maxfev, len(earlier))
        self.run = Run(
            self.strategy,
            self.box,
            np.random.default_rng(self.seed),
            pack_size=self._pack_size,
            maxiter=self.maxiter,
            maxfev=maxfev,
            guesses=guesses,
            admit=self._onto_equalities if self.constraints and not self._is_classic else None,
        )
        self.flow: Flow | None = None  # made once points are dealt with one by one
        self.run.pack.stops_when_settled = bool(self.tol or self.atol)
        self.convergence = Convergence()
        self.halted: str | None = None
        self.gradient_at: tuple[Array, Array | None] | None = None

    @property
    def out(self) -> Array:
        """The points that were asked for and not yet told."""
        if self.flow is not None:
            return self.flow.points(list(self.flow.out))
        return self.run.pack.pending[:0] if self.run.asked is None else self.run.asked

    def ask(self) -> Array:
        """Return the points that are out, or if there are none, the next batch."""
        if self.flow is None:
            return self.run.ask()
        return self.flow.points(list(self.flow.out) or self.flow.take_batch())

    def ask_more(self, n: int) -> Array:
        flow = self._open_flow()
        return flow.points(flow.take(n))

    def tell(self, values: Array, violations: Array | None, rows: Array | None = None) -> None:
        """Report on some ``rows`` of `out`, by default all."""
        iteration = self.run.pack.iteration
        self._tell(values, violations, rows)
        is_wanted = self.tol is not None or self.atol or self.is_watched
        if is_wanted and self.run.pack.iteration > iteration:
            self.convergence.update(self.run.pack)

    def record(self, x: Array, values: Array, violations: Array | None) -> Wolves:
        """Count points that the strategy does not hear of."""
        return self.run.record(x, values, violations)

    def _tell(self, values: Array, violations: Array | None, rows: Array | None) -> None:
        if rows is None and self.flow is None:
            self.run.tell(values, violations)
        else:
            flow = self._open_flow()
            tickets = np.array(list(flow.out))[slice(None) if rows is None else rows]
            flow.give_back(tickets.tolist(), values, violations)

    def keep_unfinished(
        self, x: Array, values: Array, violations: Array | None, done: Array
    ) -> None:
        """Count the rows ``done`` of a batch that was broken off."""
        values, violations = values[done], None if violations is None else violations[done]
        if self.flow is not None and np.array_equal(x, self.box.snap(self.out)):
            self.tell(values, violations, np.flatnonzero(done))
        else:
            self.record(x[done], values, violations)
            self.run.asked = None  # what is left of the budget may be less than the batch

    def check_constraints(self, x: Array) -> tuple[Array, Array | None]:
        """Return the constraints' excess at points, and their violations if there can be any."""
        excess = self.constraints.excess(x, self.vectorized)
        if not excess.size:
            return excess, None
        if self._is_classic:
            return excess, self.constraints.violations(excess)
        tolerance = self.constraints.relative_tolerance(x, excess, self.box, self.vectorized)
        return excess, self.constraints.violations(excess, tolerance)

    def _onto_equalities(self, x: Array, rng: np.random.Generator) -> Array:
        """Move proposals towards the equalities. The first pack stays, since it holds ``x0``."""
        box, best = self.box, self.run.best or self.run.pack.wolves
        x = box.clip(x)
        if not len(best) or not self.constraints.equality.any():
            return x

        def misses(points: Array) -> Array:
            return self.constraints.misses(box.snap(points), self.vectorized)

        return projected(x, slopes_at(best.x[0], misses, box), misses, box, self.deadline)

    def _open_flow(self) -> Flow:
        if self.flow is None:
            n_out, self.flow = len(self.out), Flow(self.run)
            self.flow.take(n_out)
        return self.flow

    @property
    def _is_classic(self) -> bool:
        """Whether the strategy runs as in a paper, with none of our conveniences by default."""
        return not self.strategy.polish

    @property
    def has_reached_target(self) -> bool:
        best = self.run.best
        return self.f_target is not None and best.f[0] <= self.f_target and not best.violation[0]

    def stop_reason(self, timed: bool = True) -> str | None:
        run = self.run
        if not run.pack.nfev:
            return None
        if self.has_reached_target:
            return "f_target"
        if self.halted:
            return self.halted
        if self._has_converged():
            return "tol"
        if run.done:
            return "maxiter" if run.out_of_iterations else "maxfev"
        return "max_time" if timed and self.deadline.passed else None

    def _has_converged(self) -> bool:
        return bool(self.tol and self.convergence.spread <= self.tol) or self._values_agree()

    def _values_agree(self) -> bool:
        wolves = self.run.pack.wolves
        settled = self.atol and self.run.pack.iteration and np.isfinite(wolves.f).all()
        return bool(settled and not wolves.violation.any() and wolves.f.std() <= self.atol)

    def snapshot(self) -> OptimizeResult:
        """Return the fields of the result that do not depend on how the run ends."""
        best, pack = self.run.best, self.run.pack
        # A paper's pack is shown as it is, although it can lose its best point.
        wolves = (pack.wolves or best) if self._is_classic else _led_by(best, pack.wolves)
        result = OptimizeResult(
            x=self.box.snap(best.x)[0],
            fun=float(best.f[0]),
            nfev=pack.nfev,
            nit=pack.iteration,
            population=self.box.snap(wolves.x),
            population_energies=wolves.f.copy(),
        )
        if best.constrained or self.constraints:
            result.constr = self.constraints.by_constraint(best.violations[0])
            result.maxcv = result.constr_violation = float(best.violations.max(initial=0.0))
        if self.gradient_at and np.array_equal(self.gradient_at[0], result.x):
            result.jac = self.gradient_at[1]
        return result

    def describe_best(self) -> str:
        best = self.snapshot()
        return f"{best.fun!r}, at x = {best.x}"

    def in_progress(self) -> OptimizeResult:
        """Return what a callback gets. Its ``convergence`` passes 1 when ``tol`` is met."""
        result = self.snapshot()
        convergence = (self.tol or _DEFAULT_TOL) / max(self.convergence.spread, 1e-300)
        result.update(message="in progress", success=not result.get("maxcv"))
        result.convergence = convergence
        return result

    def _verdict(self, reason: str | None) -> tuple[bool, str]:
        """Return ``success`` and ``message``, supposing that the best point is usable."""
        message = MESSAGES[reason]
        if reason == "f_target":
            return True, message
        if reason in (None, "callback", "fun") or (self.f_target is not None and reason != "tol"):
            return False, message
        if not self._good_enough or self._values_agree():
            return True, message
        if self.convergence.has_settled(self.run, self._good_enough, reason == "tol"):
            return True, message
        if reason == "tol":
            return False, "The pack converged, but the value was still falling when maxfev ran out."
        # A tol that the user did not ask for is no reason to call a solved problem a failure.
        is_default_tol = self._good_enough != self.tol
        if is_default_tol and reason != "max_time" and self.convergence.is_at_bottom(self.run):
            return True, f"{message} The polish found x to be a local minimum."
        return False, message

    def result(self) -> OptimizeResult:
        result = self._concluded()
        result.history = np.array(self.run.history).reshape(-1, 2)
        return result

    def _concluded(self) -> OptimizeResult:
        result, reason = self.snapshot(), self.stop_reason()
        success, message = self._verdict(reason)
        if flaw := _flaw_of(result):
            success, message = False, f"{flaw} {message}"
        result.update(success=success, message=message, stop_reason=reason)
        return result


def _flaw_of(result: OptimizeResult) -> str | None:
    """Say why the best that was found is of no use, if it is not."""
    if np.any(result.fun == np.inf):
        return f"{'An' if np.ndim(result.fun) else 'The'} objective was NaN or inf at every point."
    if result.get("maxcv"):
        return f"No feasible point was found (MAXCV = {result.maxcv:.3g})."
    return "The objective is -inf at x." if np.any(result.fun == -np.inf) else None


def _led_by(best: Wolves, wolves: Wolves) -> Wolves:
    """Put the best point in row 0. If the pack has lost it, the worst wolf makes way."""
    if not len(wolves):
        return best
    holds = np.flatnonzero((wolves.x == best.x).all(axis=1))
    row = holds[0] if len(holds) else wolves.order()[-1]
    return wolves.replace([row], wolves[:1]).replace([0], best)
