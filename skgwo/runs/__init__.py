"""What long runs share: workers, checkpoints, stopping and progress. All of it is private."""

from skgwo.runs._fingerprint import differing, fingerprints
from skgwo.runs._journal import Journal, stored_identity
from skgwo.runs._monitoring import Deadline, asks_to_stop, progress_bar
from skgwo.runs._resuming import Probe, Replay, recheck
from skgwo.runs.workers import (
    Dispatcher,
    Outcome,
    Task,
    Workers,
    can_send,
    choose_workers,
    most_at_once,
)
