"""MOGWO (Mirjalili, Saremi, Mirjalili and Coelho 2016), as its authors' program runs it."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from skgwo._shared import Array, check_callable, check_count, check_number
from skgwo.core import FrontStep, FrontWolves, Pack, Wolves, is_on_front
from skgwo.operators.papers._schedules import PowerDecay, Schedule


@dataclass
class _Grid:
    """The cells' edges along each objective, and the cell of each member of the archive."""

    edges: Array
    cells: Array


@dataclass(frozen=True)
class GridArchive:
    """MOGWO's store of non-dominated wolves, whose grid tells crowded regions from empty ones.

    Parameters
    ----------
    size : int, default=100
        The most members.
    n_cells : int, default=10
        The cells along each objective, of which the two outer ones are unbounded.
    inflation : float, default=0.1
        How far the grid reaches beyond the members, as a share of their range.
    leader_pressure, deletion_pressure : float, default=4 and 2
        A cell of ``n`` members has the weight ``n**-leader_pressure`` for giving a leader, and
        ``n**deletion_pressure`` for losing a member.
    """

    size: int = 100
    n_cells: int = 10
    inflation: float = 0.1
    leader_pressure: float = 4.0
    deletion_pressure: float = 2.0

    def __post_init__(self) -> None:
        check_count("size", self.size)
        check_count("n_cells", self.n_cells, 3)
        for name in ("inflation", "leader_pressure", "deletion_pressure"):
            check_number(name, getattr(self, name), 0)

    def admit(self, pack: Pack) -> None:
        """Merge the pack into the archive, which is ``pack.leaders``."""
        grid = pack.memory.get(self)
        field = cast(FrontWolves, pack.leaders + pack.wolves if grid else pack.wolves)
        field = field[field.violation == field.violation.min()]
        members = field[is_on_front(field.values)]
        edges = grid.edges if grid else self._edges(members)
        places = (members.values[:, :, None] >= edges).sum(axis=2)
        cells = np.unique(places, axis=0, return_inverse=True)[1].ravel()
        if len(members) > self.size:
            kept = self._survivors(cells, pack.rng)
            # As in the program, the next leaders are still drawn by the cells of the old grid.
            members, cells = members[kept], cells[kept]
            edges = self._edges(members)
        pack.leaders, pack.memory[self] = members, _Grid(edges, cells)

    def draw_leaders(self, pack: Pack, n: int) -> Array:
        """Return delta, beta and alpha for each of ``n`` wolves, in shape (3, n, dim)."""
        x, cells = pack.leaders.x, pack.memory[self].cells
        firsts: dict[bytes, int] = {}
        positions = np.array([firsts.setdefault(row.tobytes(), k) for k, row in enumerate(x)])
        in_cell = (cells[:, None] == np.arange(cells.max() + 1)).astype(float)
        is_left, leaders = np.ones((n, len(x)), bool), []
        for _ in range(3):
            is_left[~is_left.any(axis=1)] = True  # too few positions for three distinct leaders
            counts = np.maximum(is_left @ in_cell, 1)
            # A cell's weight is shared among its members.
            sums = (is_left * (counts ** -(self.leader_pressure + 1))[:, cells]).cumsum(axis=1)
            drawn = (sums <= pack.rng.random((n, 1)) * sums[:, -1:]).sum(axis=1)
            leaders.append(x[drawn])
            is_left &= positions != positions[drawn, None]
        return np.array(leaders)

    def _edges(self, members: FrontWolves) -> Array:
        values = np.where(np.isfinite(members.values), members.values, 0.0)
        margin = self.inflation * np.ptp(values, axis=0)
        low, high = values.min(axis=0) - margin, values.max(axis=0) + margin
        return np.linspace(low, high, self.n_cells - 1, axis=1)

    def _survivors(self, cells: Array, rng: np.random.Generator) -> Array:
        is_kept, counts = np.ones(len(cells), bool), np.bincount(cells)
        for for_cell, for_member in rng.random((len(cells) - self.size, 2)):
            sums = ((counts > 0) * counts**self.deletion_pressure).cumsum()
            cell = sums.searchsorted(for_cell * sums[-1], side="right")
            members = np.flatnonzero(is_kept & (cells == cell))
            is_kept[members[int(for_member * len(members))]] = False
            counts[cell] -= 1
        return is_kept


@dataclass(frozen=True)
class ArchiveHunt(FrontStep):
    """MOGWO's iteration: each wolf encircles three leaders of its own, drawn from an archive.

    The archive is ``pack.leaders``, and the result of the run. So the strategy's leader rule must
    leave it alone, as that of `skgwo.presets.mogwo` does.

    Parameters
    ----------
    archive : GridArchive, default=GridArchive()
    schedule : callable, default=PowerDecay()
        Maps the run's progress to ``a``. The last iteration has progress 1.
    scalar_steps : bool, default=True
        Draw one number as ``A`` for alpha and one for beta, as the program does. The paper has a
        number for each coordinate, as delta has in any case.
    """

    archive: GridArchive = GridArchive()
    schedule: Schedule = PowerDecay()  # noqa: RUF009
    scalar_steps: bool = True

    def __post_init__(self) -> None:
        check_callable("schedule", self.schedule)

    def propose(self, pack: Pack) -> Array:
        if self.archive not in pack.memory:
            self.archive.admit(pack)
        x, a = pack.wolves.x, self.schedule(min(1.0, pack.progress + pack.stride))
        leaders = self.archive.draw_leaders(pack, len(x))
        reach, step = 2 * pack.rng.random((2, *leaders.shape))
        if self.scalar_steps:
            step[1:] = step[1:, :, :1]
        return (leaders - a * (step - 1) * np.abs(reach * leaders - x)).mean(axis=0)

    def absorb(self, pack: Pack, found: Wolves) -> None:
        pack.wolves = found
        self.archive.admit(pack)


def keep_leaders(leaders: Wolves, wolves: Wolves) -> Wolves:
    """Leave the leaders to the steps."""
    return leaders
