"""A clock for timed searches that a busy machine does not disturb."""

import time
import warnings
from contextlib import contextmanager
from unittest.mock import patch


@contextmanager
def cpu_clock():
    """Make this process's CPU time pass for the time of day, and hide the fits' warnings."""
    clocks = dict.fromkeys(("time", "monotonic", "perf_counter"), time.process_time)
    with patch.multiple(time, **clocks), warnings.catch_warnings(action="ignore"):
        yield
