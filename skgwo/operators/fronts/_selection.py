"""Which points of several objectives to keep. It needs moocore."""

from functools import cache
from types import ModuleType

import numpy as np

from skgwo._shared import Array
from skgwo.core import FrontWolves

# Beyond so many objectives, exact contributions to the hypervolume take too long.
_MOST_EXACT = 3
# The rays that estimate them then, and the share of the surplus that goes between two looks.
# Both are rough guesses.
_RAYS, _SHARE_A_ROUND = 1000, 0.3
# How far beyond the front's worst values the hypervolume reaches, as a share of its range. This is
# the usual choice. With 0.3, five objectives on DTLZ2 fell behind NSGA-III.
_REACH = 0.1


def require_moocore() -> ModuleType:
    try:
        import moocore
    except ImportError as error:
        raise ImportError(
            'Several objectives need moocore: pip install moocore, or pip install ".[pareto]" in '
            "a clone."
        ) from error
    return moocore


def front_of(wolves: FrontWolves) -> FrontWolves:
    """Return the least violating wolves that no other of those dominates, each value once."""
    wolves = wolves[wolves.violation == wolves.violation.min()]
    if not (is_sound := wolves.f < np.inf).any():
        return wolves[:1]
    wolves = wolves[is_sound]
    return wolves[require_moocore().is_nondominated(wolves.values)]


def survivors(wolves: FrontWolves, n: int) -> tuple[Array, Array]:
    """Return the rows of the best ``n``, and their ranks.

    Violation counts first, then Pareto rank, and then the contribution to the hypervolume.
    """
    is_usable = (wolves.violation == 0) & (wolves.f < np.inf)
    usable, others = np.flatnonzero(is_usable), wolves.order()[is_usable.sum() :]
    ranks = np.full(len(wolves), float(len(wolves)))
    ranks[others] += np.arange(len(others))
    if len(usable):
        values = wolves.values[usable]
        order = np.lexsort(values.T)
        ranks[usable] = require_moocore().pareto_rank(values)
        repeats = order[1:][(values[order[1:]] == values[order[:-1]]).all(axis=1)]
        ranks[usable[repeats]] = len(wolves) - 1
    rows = ranks.argsort(kind="stable")
    if len(rows) > n and ranks[rows[n]] == ranks[rows[n - 1]] < len(wolves) - 1:
        is_last = ranks[rows] == ranks[rows[n]]
        better, last = rows[: is_last.argmax()], rows[is_last]
        rows = np.append(better, last[_by_hypervolume(wolves.values[last], n - len(better))])
    return rows[:n], ranks[rows[:n]]


def thinned(values: Array, n: int) -> Array:
    """Return the rows of ``n`` evenly spread points of a front, with its ends among them."""
    columns = np.ascontiguousarray(normalized(values).T)
    ends = np.unique([values.argmin(axis=0), values.argmax(axis=0)])
    gaps, rows = np.full(len(values), np.inf), []
    for place in range(n):  # each further point is the one farthest from those that are kept
        rows.append(ends[place] if place < len(ends) else gaps.argmax())
        offsets = columns - columns[:, rows[-1], None]
        np.minimum(gaps, np.einsum("ij,ij->j", offsets, offsets), out=gaps)
    return np.sort(rows)


def normalized(values: Array) -> Array:
    """Scale each objective so that the points span 0 to 1."""
    span = np.ptp(values, axis=0)
    return (values - values.min(axis=0)) / np.where(span > 0, span, 1.0)


def ray_volumes(unit: Array) -> Array:
    """Return the volume that each point dominates about each of some rays from the worst corner.

    The mean of the greatest along each ray is proportional to the points' hypervolume.
    """
    room, inverse_rays = np.maximum(1 + _REACH - unit, 0.0), _inverse_rays(unit.shape[1])
    lengths = room[:, :1] * inverse_rays[0]
    for column, inverse in zip(room.T[1:], inverse_rays[1:], strict=True):
        np.minimum(lengths, column[:, None] * inverse, out=lengths)
    return lengths ** unit.shape[1]


@cache
def _inverse_rays(n_objectives: int) -> Array:
    rays = np.abs(np.random.RandomState(0).standard_normal((n_objectives, _RAYS)))
    return np.linalg.norm(rays, axis=0) / rays


def _by_hypervolume(values: Array, n: int) -> Array:
    """Return the rows of ``n`` points of one rank, dropping those that contribute least."""
    unit, rows = normalized(values), np.arange(len(values))
    volumes = ray_volumes(unit) if unit.shape[1] > _MOST_EXACT else None
    while surplus := len(rows) - n:
        if volumes is None:
            worth = require_moocore().hv_contributions(unit[rows], ref=1 + _REACH)
        else:
            worth = _contributions(volumes[rows])
        rows = np.delete(rows, worth.argsort(kind="stable")[: int(_SHARE_A_ROUND * surplus) + 1])
    return rows


def _contributions(volumes: Array) -> Array:
    """Estimate them from `ray_volumes`. A point that leads on no ray gets how near it comes."""
    second, first = np.partition(volumes, -2, axis=0)[-2:]
    leads = np.bincount(volumes.argmax(axis=0), first - second, len(volumes))
    return np.where(leads > 0, leads, (volumes / first).max(axis=1) - 1)
