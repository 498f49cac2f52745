"""What watches a run: the clock, the callback and the progress bar."""

import math
import time
from collections.abc import Callable
from typing import Any

from skgwo._shared import check_number


class Deadline:
    """A time limit that counts the time used, so that it survives pickling."""

    def __init__(self, max_time: float | None) -> None:
        self._seconds = math.inf if max_time is None else check_number("max_time", max_time, 0)
        self._end = time.monotonic() + self._seconds

    @property
    def seconds(self) -> float:
        return self._seconds

    @property
    def left(self) -> float:
        return self._end - time.monotonic()

    @property
    def share_used(self) -> float:
        if self._seconds == math.inf:
            return 0.0
        return min(1.0, 1 - self.left / self._seconds) if self._seconds else 1.0

    @property
    def passed(self) -> bool:
        return self.left <= 0

    def __getstate__(self) -> tuple[float, float]:
        return self._seconds, self.left

    def __setstate__(self, state: tuple[float, float]) -> None:
        self._seconds, self._end = state[0], time.monotonic() + state[1]


def asks_to_stop(callback: Callable[[Any], Any], report: Any) -> bool:
    """Call back. As in SciPy, returning True or raising StopIteration stops the run."""
    try:
        return bool(callback(report))
    except StopIteration:
        return True


def progress_bar(total: int, unit: str, shown: bool) -> Any:
    """Return a tqdm bar for a terminal or a notebook; a hidden one costs and prints nothing."""
    if shown:
        from tqdm.auto import tqdm  # imported late: in a notebook without widgets it warns

        return tqdm(total=total, unit=unit, smoothing=0.1)
    return _HiddenBar()


class _HiddenBar:
    def __enter__(self) -> "_HiddenBar":
        return self

    def _ignore(self, *args: Any, **kwargs: Any) -> None:
        """Do nothing; even a disabled tqdm starts a thread and takes a process lock."""

    __exit__ = update = set_postfix_str = _ignore
