"""Equality constraints: how closely one must hold, and how points are brought that close.

A pack almost never hits a curve by chance, and no tolerance mends that: one loose enough to be
hit near 0 is wrong for a variable whose true value is tiny. So the tolerance is strict, and
proposals are moved onto the equalities before the objective sees them.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from skgwo._shared import Array
from skgwo.core import Box
from skgwo.runs import Deadline

#: Returns by how much points miss each equality, with its sign, in shape (n, n_equalities).
Misses: TypeAlias = Callable[[Array], Array]

#: An equality must hold as closely as it would with x off by this share of itself. For numbers
#: from 1 to 10, that is about as strict as the papers' 1e-6.
RELATIVE_ERROR = 1e-7
#: Rounding errors, as a share of a range or of a constraint's values. A rough guess.
ROUNDING = 1e-13
# Each correction costs a call of the constraints. Four solve benchmarks/check_equalities.py.
_CORRECTIONS = 4
# However wide the box, a coordinate near 0 is resolved to this. Points are corrected until they
# miss by this share of their tolerance, so that the rest of it does not rank them. Rough guesses.
_COARSEST_ROUNDING, _AIM = 1e-10, 1e-3


def resolution(x: Array, box: Box) -> Array:
    """Return the least change of each coordinate that counts; 0 for integers."""
    relative = RELATIVE_ERROR * np.abs(x)
    least = np.minimum(ROUNDING * box.width, _COARSEST_ROUNDING)
    step = np.clip(relative, least, RELATIVE_ERROR * box.width)
    return np.maximum(step, 8 * np.spacing(np.abs(x))) * (~box.integrality & (box.width > 0))


def nudged(x: Array, box: Box) -> Array:
    """Move points inwards by about their resolution."""
    # Unequal factors keep the moves from cancelling in a constraint such as x[0] - x[1].
    factors = 0.5 + np.arange(box.dim) * np.sqrt(0.5) % 1
    step = resolution(x, box) * factors
    return box.clip(np.where(x < box.centre, x + step, x - step))


def slopes_at(point: Array, misses: Misses, box: Box) -> Array:
    """Return the equalities' derivatives by shares of the box, in shape (n_equalities, dim)."""
    free = resolution(point, box) > 0
    step = np.maximum(RELATIVE_ERROR * box.width, resolution(point, box))
    step = np.where(point < box.centre, step, -step)
    found = misses(box.clip(np.vstack([point, point + np.diag(step)[free]])))
    slopes = np.zeros((found.shape[1], box.dim))
    with np.errstate(all="ignore"):
        slopes[:, free] = (found[1:] - found[0]).T * box.width[free] / step[free]
    return np.where(np.isfinite(slopes), slopes, 0.0)


def projected(x: Array, slopes: Array, misses: Misses, box: Box, deadline: Deadline) -> Array:
    """Move points towards the equalities by Broyden's method, from the same first ``slopes``."""
    norms = np.hypot.reduce(np.abs(slopes), axis=1)
    movable, width = norms > 0, np.where(box.width > 0, box.width, 1.0)
    if not movable.any() or deadline.passed:
        return x

    def distances(points: Array) -> Array:
        return misses(points)[:, movable] / norms[movable]

    x, off, normals = x.copy(), distances(x), slopes[movable] / norms[movable, None]
    inverses = np.tile(np.linalg.pinv(normals), (len(x), 1, 1))
    for _ in range(_CORRECTIONS):
        tolerance = resolution(x, box) / width @ np.abs(normals).T
        is_usable = np.isfinite(off).all(axis=1) & np.isfinite(inverses).all(axis=(1, 2))
        rows = np.flatnonzero(is_usable & (np.abs(off) > _AIM * tolerance).any(axis=1))
        if not len(rows) or deadline.passed:
            break
        trial = box.clip(x[rows] - (inverses[rows] @ off[rows, :, None])[..., 0] * box.width)
        trial_off = distances(trial)
        inverses[rows] = _updated(inverses[rows], (trial - x[rows]) / width, trial_off - off[rows])
        closer = np.abs(trial_off).sum(axis=1) < np.abs(off[rows]).sum(axis=1)
        x[rows[closer]], off[rows[closer]] = trial[closer], trial_off[closer]
    return x


def _updated(inverses: Array, move: Array, change: Array) -> Array:
    """Return inverse Jacobians that explain each point's last change (Sherman and Morrison)."""
    with np.errstate(all="ignore"):
        expected, weights = inverses @ change[..., None], move[:, None] @ inverses
        return inverses + (move[..., None] - expected) * weights / (move[:, None] @ expected)
