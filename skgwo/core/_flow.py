"""A run's points, handed out a few at a time and taken back in any order."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from skgwo._shared import Array
from skgwo.core._run import Run
from skgwo.core._wolves import Wolves, joined


class Flow:
    """Drives a run without batches. ``out`` maps each ticket to the point that it stands for.

    Steps that overlap propose whenever points are wanted. Any other step gets its whole batch
    back in order before the next one proposes, so it runs exactly as under `Run.tell`.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.out: dict[int, Array] = {}
        self._queue: deque[Array] = deque()
        self._back: dict[int, Wolves] = {}
        self._n_tickets = 0
        self._batch_is_queued = False

    def take(self, n: int) -> list[int]:
        """Return tickets for up to ``n`` points; fewer if the budget or the step allows no more."""
        tickets: list[int] = []
        while len(tickets) < n and (self._queue or self._refill(n - len(tickets))):
            self.out[self._n_tickets] = self._queue.popleft()
            tickets.append(self._n_tickets)
            self._n_tickets += 1
        return tickets

    def take_batch(self) -> list[int]:
        """Return tickets for the rest of the present proposal, or for a new one."""
        if not self._queue:
            self._refill(self.run.pack.size)
        return self.take(len(self._queue))

    def points(self, tickets: Sequence[int]) -> Array:
        return np.reshape([self.out[ticket] for ticket in tickets], (-1, self.run.pack.box.dim))

    def give_back(
        self, tickets: Sequence[int], values: Array, violations: Array | None = None
    ) -> None:
        """Report on points that are out."""
        with np.errstate(all="ignore"):
            found = self.run.record(self.points(tickets), values, violations)
            for ticket in tickets:
                del self.out[ticket]
            if self.run.overlaps:
                self.run.absorb_some(found)
                return
            self._back.update((ticket, found[row : row + 1]) for row, ticket in enumerate(tickets))
            if not self.out and not self._queue:
                batch = joined([self._back[ticket] for ticket in sorted(self._back)])
                self._back, self._batch_is_queued = {}, False
                self.run.absorb(batch)

    def withdraw(self, ticket: int) -> None:
        """Take back a point that will not be evaluated. A waiting step hears that it failed."""
        if self.run.overlaps:
            del self.out[ticket]
            self.run.count_back(1)  # or a start whose points all cost too much would never end
        else:
            self.give_back([ticket], np.array([np.nan]))

    def _refill(self, n: int) -> bool:
        if self.run.done:
            return False
        if not self._batch_is_queued:
            self._queue.extend(self.run.ask())
            self._batch_is_queued = True
        elif self.run.overlaps:
            with np.errstate(all="ignore"):
                self._queue.extend(self.run.ask_beside(self.points(list(self.out)), n))
        return bool(self._queue)
