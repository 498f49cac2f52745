"""Workers that take one task at a time, so that each task is chosen when a worker is free.

joblib's configuration chooses them, but its ``Parallel`` cannot serve: it draws tasks ahead,
and it neither survives a dead worker nor ends a single task.
"""

from skgwo.runs.workers._base import Outcome, Workers
from skgwo.runs.workers._choice import choose_workers, most_at_once
from skgwo.runs.workers._dispatcher import Dispatcher, Task
from skgwo.runs.workers._shared_data import can_send
