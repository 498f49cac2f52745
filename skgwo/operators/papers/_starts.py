"""Steps that make the first pack. The default, `UniformStart`, is in the core."""

from dataclasses import dataclass

import numpy as np

from skgwo._shared import Array, check_count, check_number
from skgwo.core import Pack, UniformStart, Wolves


@dataclass(frozen=True)
class BetaStart(UniformStart):
    """Draw each coordinate from a symmetric Beta distribution, as VGWO does.

    Parameters
    ----------
    shape : float, default=1.2
        Both shape parameters. Above 1, the centre is favoured.
    """

    shape: float = 1.2

    def __post_init__(self) -> None:
        check_number("shape", self.shape, 1e-9)

    def propose(self, pack: Pack) -> Array:
        return pack.box.from_unit(pack.rng.beta(self.shape, self.shape, (pack.size, pack.box.dim)))


@dataclass(frozen=True)
class FeasibleStart(UniformStart):
    """Collect a feasible pack, trying the boundary when that fails (fe-GWO, Algorithm 3).

    Uniform batches are drawn until the pack is full. After one with no feasible point, some
    of its coordinates are pushed to the bounds, and it is tried again. Without constraints
    this is `UniformStart`.

    Parameters
    ----------
    max_batches : int, default=1000
        After this many batches, or half of ``maxfev``, the least infeasible points seen
        fill the pack.
    """

    max_batches: int = 1000

    def __post_init__(self) -> None:
        check_count("max_batches", self.max_batches)

    def propose(self, pack: Pack) -> Array:
        _, barren = pack.memory.get(self, (0, None))
        return super().propose(pack) if barren is None else _push_to_boundary(pack, barren)

    def absorb(self, pack: Pack, found: Wolves) -> bool | None:
        if not found.constrained:
            return super().absorb(pack, found)
        batches, barren = pack.memory.get(self, (0, None))
        if batches:
            # Feasible wolves keep their places; the rest compete for those still open.
            settled = pack.wolves.violation == 0
            rivals = pack.wolves[~settled] + found
            pack.wolves = pack.wolves[settled] + rivals.best(pack.size - int(settled.sum()))
        else:
            pack.wolves = found.best(pack.size)
        push_next = barren is None and found.violation.min() > 0
        pack.memory[self] = batches + 1, found.x[: pack.size] if push_next else None
        spent = batches + 1 >= self.max_batches or 2 * pack.nfev >= (pack.maxfev or np.inf)
        return bool(pack.wolves.violation.max() > 0) and not spent


def _push_to_boundary(pack: Pack, x: Array) -> Array:
    rng, box, x = pack.rng, pack.box, x.copy()
    mixed, one_sided = np.split(rng.permutation(len(x)), [rng.integers(len(x) + 1)])
    high, low, _ = np.split(rng.permutation(box.dim), np.sort(rng.integers(box.dim + 1, size=2)))
    x[np.ix_(mixed, high)], x[np.ix_(mixed, low)] = box.upper[high], box.lower[low]
    pushed = rng.permutation(box.dim)[: rng.integers(1, box.dim + 1)]
    x[np.ix_(one_sided, pushed)] = (box.upper if rng.random() < 0.5 else box.lower)[pushed]
    return x
