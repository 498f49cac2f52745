"""What a search must know of a Dask cluster that Dask has no documented, stable call for.

Any of it may be gone in a later Dask. Nothing else here may be used unless `lost_names` is empty.
"""

import inspect
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Adaptive, Client, Nanny, SpecCluster

from skgwo._compat.private_names import find

#: Every private or undocumented name that we use, other than the attributes of instances.
NAMES = (
    "distributed:SpecCluster._instances",
    "distributed:Status.running",
    "distributed.comm:resolve_address",
    "distributed.deploy:Cluster._update_worker_status",
)
_FOUND = {name: find(name) for name in NAMES}
_managed_clusters, _RUNNING, resolve_address, _note_worker_status = _FOUND.values()

_n_searches: dict[SpecCluster, int] = {}


def lost_names(backend: Any) -> list[str]:
    """Return the private names that this Dask, or joblib's backend for it, lacks."""
    lost = [name for name, value in _FOUND.items() if value is None]
    for name in ("client", "submit_kwargs", "wait_for_workers_timeout"):
        if not hasattr(backend, name):
            lost.append(f"{type(backend).__name__}.{name}")
    if not lost and (cluster := cluster_of(backend.client)) and not hasattr(cluster, "_adaptive"):
        lost.append("distributed.deploy:Cluster._adaptive")
    return lost


def describe_workers(client: Client) -> dict[str, dict[str, Any]]:
    """Return the details of every worker, by address. Some releases list five unless asked."""
    parameters = inspect.signature(client.scheduler_info).parameters
    everyone: dict[str, Any] = {"n_workers": -1} if "n_workers" in parameters else {}
    return client.scheduler_info(**everyone)["workers"]


def cluster_of(client: Client) -> SpecCluster | None:
    """Return the client's cluster if this process manages it, also if the client got an address."""
    if client.cluster is not None:
        return client.cluster if isinstance(client.cluster, SpecCluster) else None
    address = client.scheduler and client.scheduler.address
    managed = list(_managed_clusters)
    ours = (c for c in managed if c.status == _RUNNING and c.scheduler_address == address)
    return next(ours, None)


def adaptive_of(cluster: SpecCluster) -> Adaptive | None:
    """Return what scales a cluster with its load, if anything does."""
    adaptive = cluster._adaptive
    return adaptive if adaptive and adaptive.periodic_callback else None


def has_crashed(client: Client, address: str, since: float) -> bool:
    """Tell whether a worker vanished without notice after ``since``, on the scheduler's clock."""
    gave_notice = False
    for when, event in client.get_events(address):
        action = event.get("action") if isinstance(event, dict) else None
        if action == "remove-worker" and when >= since:
            return not (gave_notice or event.get("expected"))
        if action in ("add-worker", "closing-worker"):
            gave_notice = action == "closing-worker"
    return False


@contextmanager
def waiting_for_restarts(cluster: SpecCluster) -> Iterator[None]:
    """Keep a cluster from giving up on a worker that its nanny is about to restart.

    It allows 15 seconds, which a busy machine can exceed, and only a global setting changes that.
    """

    def update(operation: str, address: Any) -> None:
        details = cluster.scheduler_info["workers"][address] if operation == "remove" else {}
        nanny = cluster.workers.get(details.get("name"))
        is_restarting = isinstance(nanny, Nanny) and nanny.status == _RUNNING
        note = _note_worker_status if is_restarting else type(cluster)._update_worker_status
        note(cluster, operation, address)

    _n_searches[cluster] = _n_searches.get(cluster, 0) + 1
    vars(cluster)["_update_worker_status"] = update
    try:
        yield
    finally:
        _n_searches[cluster] -= 1
        if not _n_searches[cluster]:
            del vars(cluster)["_update_worker_status"], _n_searches[cluster]


def reopen_workers(cluster: SpecCluster, names: Collection[object]) -> None:
    """Start those of these workers again that the cluster has closed but is still meant to have.

    Fifteen seconds after a worker dies, a cluster closes it for good if it is away at that
    moment, even if it came back in between and is only restarting once more.
    """
    if any(name in cluster.worker_spec and name not in cluster.workers for name in names):
        cluster.scale(len(cluster.worker_spec))
