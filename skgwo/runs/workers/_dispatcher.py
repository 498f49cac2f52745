"""The one loop that feeds workers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

from skgwo.runs.workers._base import Outcome, Workers

Key = TypeVar("Key")

# Time alone can change what is worth starting or waiting for, so the caller is asked this often.
_LONGEST_WAIT = 1.0


@dataclass(frozen=True)
class Task(Generic[Key]):
    """``call(payload)``, to be run on a worker. Its outcome comes back under ``key``."""

    key: Key
    call: Callable[[Any], Any]
    #: The seconds after which it is ended.
    limit: float | None = None
    #: Whether its like has already killed a worker, so that a death needs no second try.
    is_suspect: bool = False
    #: Whether it must have a worker to itself, as on a second try.
    alone: bool = False


class Dispatcher(Generic[Key]):
    """Starts a task whenever a worker is free, and yields the outcomes as they come.

    ``next_task(n_free)`` returns a task, or None if there is none for now. The loop ends when
    nothing runs and nothing is offered, or when ``seconds_left()`` has run out. Leaving the
    ``with`` block cancels whatever still runs. A task's exception is raised.

    A first death can be chance, and a task that shared its worker may not be at fault. So
    such a task gets one more try, alone, before its outcome counts.
    """

    def __init__(
        self,
        workers: Workers,
        next_task: Callable[[int], Task[Key] | None],
        seconds_left: Callable[[], float] = lambda: math.inf,
        most_at_once: Callable[[], float] = lambda: math.inf,
    ) -> None:
        self._workers, self._next_task = workers, next_task
        self._seconds_left, self._most_at_once = seconds_left, most_at_once

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._workers.cancel()

    def __iter__(self) -> Iterator[Outcome]:
        while self.fill():
            outcome = self._workers.wait(min(_LONGEST_WAIT, self._seconds_left()))
            if outcome is None:
                if self._seconds_left() <= 0:
                    return
            elif _deserves_another_try(task := outcome.key, outcome):
                self._start(replace(task, alone=True))
            else:
                yield replace(outcome, key=task.key)

    def fill(self) -> bool:
        """Give each free worker a task, without waiting. Tell whether any is busy."""
        workers = self._workers
        while (n_free := self._most_under_way() - workers.n_busy) > 0:
            if (task := self._next_task(n_free)) is None:
                break
            self._start(task)
        return workers.n_busy > 0

    def _most_under_way(self) -> int:
        """Count the backlog in, unless the caller allows too few tasks to fill even the workers."""
        workers, most = self._workers, self._most_at_once()
        return int(most) if most < workers.size else workers.size + workers.backlog

    def _start(self, task: Task[Key]) -> None:
        self._workers.submit(task, task.call, task.limit, task.alone)


def _deserves_another_try(task: Task[Key], outcome: Outcome) -> bool:
    if task.alone or (outcome.death is None and not outcome.timed_out):
        return False
    return outcome.shared or not (outcome.timed_out or task.is_suspect)
