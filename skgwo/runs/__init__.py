"""What long runs share: workers, checkpoints, stopping and progress. All of it is private."""

from skgwo.runs._fingerprint import differing, fingerprints
from skgwo.runs._journal import Journal, stored_identity
from skgwo.runs._progress import progress_bar
from skgwo.runs._recheck import Probe, recheck
from skgwo.runs._replay import Replay
from skgwo.runs._stopping import Deadline, asks_to_stop
from skgwo.runs.workers import (
    Dispatcher,
    Outcome,
    Task,
    Workers,
    can_send,
    choose_workers,
    most_at_once,
)
