"""Workers that need only joblib's public interface, for when a library's insides have changed."""

from typing import Any

from joblib import Parallel, delayed

from skgwo.runs.workers._base import Job, Outcome, Workers


class PublicWorkers(Workers):
    """Hands ``Parallel`` the waiting tasks together, and so waits for the slowest of them."""

    def __init__(self, size: int, payload: Any, library: str) -> None:
        super().__init__(size, payload)
        self.cannot_end = f"this version of {library} lacks parts that skgwo needs to end a task"
        self._parallel = Parallel(size)

    def _open(self) -> None:
        self._parallel.__enter__()

    def _close(self, failed: bool) -> None:
        self._parallel.__exit__(None, None, None)

    def _launch(self, job: Job) -> None:
        job.started = job.submitted

    def _look_around(self) -> None:
        if any(job.has_reply for job in self._running):
            return
        values = self._parallel(delayed(job.call)(self._payload) for job in self._running)
        for job, value in zip(self._running, values, strict=True):
            self._reply(job, value)

    def _collect(self, job: Job, reply: Any) -> Outcome:
        return Outcome(job.key, reply)
