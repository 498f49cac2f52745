"""The ask/tell loop that every front end and every strategy shares."""

from array import array
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from skgwo._shared import Array
from skgwo.core._box import Box
from skgwo.core._costs import Costs
from skgwo.core._fronts import FrontWolves
from skgwo.core._pack import Pack
from skgwo.core._step import Step
from skgwo.core._strategy import Strategy, choose_pack_size
from skgwo.core._wolves import Wolves, as_violations

_MAX_IDLE_ITERATIONS = 10_000


class Run:
    """One run of a strategy, within a budget. All of its state pickles.

    ``guesses`` take the first rows of the first batch. ``admit(x, rng)`` turns proposals into
    the points to evaluate, row for row. ``history`` alternates the number of evaluations and
    the value, for each new best feasible point. A caller whose budget is time keeps
    ``time_used``, the share of it that is spent, up to date, and can give the steps ``costs``.

    Values of shape (n, k) reach the steps as `FrontWolves`, and leave ``best`` empty.
    `ask` and `tell` deal in whole batches; `Flow` deals in single points.
    """

    def __init__(
        self,
        strategy: Strategy,
        box: Box,
        rng: np.random.Generator,
        *,
        pack_size: int | None = None,
        maxiter: int | None = None,
        maxfev: int | None = None,
        guesses: Array | None = None,
        admit: Callable[[Array, np.random.Generator], Array] | None = None,
        costs: Costs | None = None,
    ) -> None:
        self.strategy, self.maxiter, self._admit = strategy, maxiter, admit
        size = choose_pack_size(strategy, pack_size, box.dim, maxfev)
        self.pack = Pack(box, size, rng, strategy.leaders, maxfev, costs)
        self.best = self.pack.wolves
        self.history = array("d")
        self.asked: Array | None = None
        self.time_used = 0.0
        self._started = False
        self._position = self._absorbed = 0
        self._nfev_at_start = self._nfev_at_iteration = 0
        with np.errstate(all="ignore"):
            self._advance()
        if guesses is not None:
            self._proposal: Array = np.concatenate([guesses, self._proposal[len(guesses) :]])

    def __setstate__(self, state: dict[str, Any]) -> None:
        later = {"time_used": 0.0, "_absorbed": 0, "_admit": None}
        vars(self).update(later | state)  # what pickles of 0.1.0 lack

    @property
    def out_of_evaluations(self) -> bool:
        return self.pack.maxfev is not None and self.pack.nfev >= self.pack.maxfev

    @property
    def out_of_iterations(self) -> bool:
        return self._started and self.maxiter is not None and self.pack.iteration >= self.maxiter

    @property
    def done(self) -> bool:
        return self.out_of_evaluations or self.out_of_iterations

    @property
    def overlaps(self) -> bool:
        """Whether every step still to come can propose while points are out."""
        start = () if self._started else self.strategy.start[self._position :]
        return all(step.overlaps for step in (*start, *self.strategy.steps))

    def ask(self) -> Array:
        """Return the present step's points, cut to the budget. Asking again repeats them."""
        if self.asked is None:
            self.asked = self._admitted(self._proposal[: self._room()])
        return self.asked

    def tell(self, values: Array, violations: Array | None = None) -> None:
        """Finish the present step with the values of its points."""
        with np.errstate(all="ignore"):
            self.absorb(self.record(self.ask(), values, violations))

    def absorb(self, found: Wolves) -> None:
        """Finish the present step with its recorded batch."""
        self.asked = None
        if len(found) == len(self._proposal):
            if not self._steps[self._position].absorb(self.pack, self._penalized(found)):
                self._position += 1
            self._advance()

    def ask_beside(self, pending: Array, n: int) -> Array:
        """Return up to ``n`` more points, while ``pending`` are out. The run must overlap."""
        pack, room = self.pack, self._room()
        pack.pending, pack.wanted = pending, n if room is None else min(n, room - len(pending))
        pack.progress = max(pack.progress, self.time_used)
        for _ in self._steps if pack.wanted > 0 else ():
            if (proposal := self._propose()) is not None:
                return self._admitted(proposal[: pack.wanted])
            self._end_turn()
        return pending[:0]

    def absorb_some(self, found: Wolves) -> None:
        """Take in any recorded points. An overlapping step's turn lasts for one pack's worth."""
        self._steps[self._position].absorb(self.pack, self._penalized(found))
        self.pack.elect()
        self.count_back(len(found))

    def count_back(self, n_points: int) -> None:
        """Count points towards an overlapping step's turn, whether or not they were evaluated."""
        self._absorbed += n_points
        if self._absorbed >= self.pack.size and len(self.pack.wolves):
            self._end_turn()

    def record(self, x: Array, values: Array, violations: Array | None = None) -> Wolves:
        """Count evaluations and keep the best, whether or not a step proposed them."""
        violations = as_violations(violations, len(x))
        found: Wolves
        if values.ndim == 2:
            found = FrontWolves.of(x, values, violations)
        else:
            found = Wolves(x, np.fmin(values, np.inf), violations)  # fmin turns NaN into inf
            self._keep_best(found)
        self.pack.nfev += len(found)
        return found

    def settle_on(self, chosen: Wolves) -> None:
        """Make the point recorded last the best one, and forget any lower values before it."""
        self.best = chosen
        if not chosen.violation[0]:
            while self.history and self.history[-1] <= chosen.f[0]:
                del self.history[-2:]
            self.history.extend((self.pack.nfev, chosen.f[0]))

    def _keep_best(self, found: Wolves) -> None:
        if len(self.best) and not found.constrained and found.f.min() >= self.best.f[0]:
            return  # a quick way out for most batches
        row = found.order()[0]
        champion = found[row : row + 1]
        if len(self.best) and not champion.beats(self.best)[0]:
            return
        self.best = champion
        values = np.where(found.violation == 0, found.f, np.inf) if found.constrained else found.f
        record = self.history[-1] if self.history else np.inf
        for nfev, value in enumerate(values[: row + 1].tolist(), self.pack.nfev + 1):
            if value < record:
                record = value
                self.history.extend((nfev, value))

    @property
    def _steps(self) -> Sequence[Step]:
        return self.strategy.steps if self._started else self.strategy.start

    def _room(self) -> int | None:
        return None if self.pack.maxfev is None else self.pack.maxfev - self.pack.nfev

    def _admitted(self, x: Array) -> Array:
        return self.pack.box.clip(x) if self._admit is None else self._admit(x, self.pack.rng)

    def _penalized(self, found: Wolves) -> Wolves:
        return found if self.strategy.penalty is None else self.strategy.penalty(found)

    def _propose(self) -> Array | None:
        step = self._steps[self._position]
        proposal = step.propose(self.pack)
        if proposal is None or not len(proposal):
            return None
        proposal = np.asarray(proposal, dtype=float)
        if proposal.shape[1:] != (self.pack.box.dim,):
            raise ValueError(
                f"{type(step).__name__}.propose must return an array of shape "
                f"(n, {self.pack.box.dim}); got {proposal.shape}."
            )
        return proposal

    def _advance(self) -> None:
        """Go on to the next step that has something to evaluate."""
        give_up_at = self.pack.iteration + _MAX_IDLE_ITERATIONS
        while self.pack.iteration < give_up_at:
            if self._position == len(self._steps):
                self._next_iteration()
                continue
            if self.done:
                return
            self.pack.wanted = self.pack.size
            if (proposal := self._propose()) is not None:
                self._proposal = proposal
                return
            self._position += 1
        raise ValueError("The strategy's steps never propose a point. Add one such as Hunt.")

    def _end_turn(self) -> None:
        self._position, self._absorbed = self._position + 1, 0
        if self._position == len(self._steps):
            self._next_iteration()

    def _next_iteration(self) -> None:
        pack = self.pack
        if not len(pack.wolves):
            raise ValueError("The strategy's start made no pack. Begin it with UniformStart().")
        pack.elect()
        if self._started:
            pack.iteration += 1
            cost = pack.nfev - self._nfev_at_iteration
        else:
            self._started, self._nfev_at_start, cost = True, pack.nfev, pack.size
        self._position, self._nfev_at_iteration, pack.previous = 0, pack.nfev, pack.wolves
        # Schedules follow whichever budget is running out faster.
        clocks = []
        if self.time_used:
            clocks.append((self.time_used, self.time_used / (pack.iteration + 1)))
        if self.maxiter:
            clocks.append((pack.iteration / self.maxiter, 1 / self.maxiter))
        if pack.maxfev is not None:
            span = max(1, pack.maxfev - self._nfev_at_start)
            clocks.append(((pack.nfev - self._nfev_at_start) / span, cost / span))
        pack.progress, pack.stride = max(clocks, default=(0.0, 0.0))
