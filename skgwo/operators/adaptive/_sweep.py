"""The step for functions whose coordinates can be searched one at a time."""

from dataclasses import dataclass

import numpy as np

from skgwo._shared import Array
from skgwo.core import Pack, Step, Wolves
from skgwo.operators.adaptive._timetable import SIDE_SEARCHES_BEGIN, evaluations_left

# The numbers in this module are rough guesses. benchmarks/ablate_minimizer.py measures what the
# step earns as a whole.
# The test of independence: its rounds, the steps in each, and their length as a share of the box.
_PROBE_ROUNDS, _PROBES, _PROBE_STEP = 3, 6, 0.01
_BLOCK = 32  # coordinates searched at once
# Points for each coordinate, and the share of the remaining evaluations that they may take.
_FEWEST_POINTS, _MOST_POINTS, _SHARE = 30, 240, 0.7
_GRID, _SPLITS = 12, 3  # a line's first points, and the intervals halved in each later round
# A line with one valley is left to the parabolas, which need few points.
_SMOOTH_POINTS = 48


class LineSearch:
    """Positions in (0, 1) and their values, with one sorted row for each line.

    After a grid, each round halves the intervals where the least curvature would hide a new
    best value, and tries the lowest vertex of a parabola through three neighbours.
    """

    def __init__(self, start: Array, value: float, points: int) -> None:
        self._positions, self._values = start[:, None], np.full((len(start), 1), value)
        self._points = points
        self.done = False

    def best(self) -> tuple[Array, Array]:
        """Return each line's best position, and its value."""
        rows, columns = np.arange(len(self._values)), self._values.argmin(axis=1)
        return self._positions[rows, columns], self._values[rows, columns]

    def propose(self, rng: np.random.Generator) -> Array:
        n, known = self._positions.shape
        if known == 1:
            return (np.arange(_GRID) + rng.random((n, _GRID))) / _GRID
        heights = self._heights()
        # The ends are never evaluated, since models are often undefined there.
        edges = np.pad(self._positions, ((0, 0), (1, 1)), constant_values=(0, 1))
        roots = np.sqrt(np.pad(heights, ((0, 0), (1, 1)), "edge") + 1e-3)
        ease = np.diff(edges) / (roots[:, :-1] + roots[:, 1:])
        easiest = np.argsort(-ease, axis=1, kind="stable")[:, : _SPLITS + 1]
        chosen = np.take_along_axis(edges[:, :-1] + np.diff(edges) / 2, easiest, axis=1)
        vertex = self._vertex(heights)
        chosen[:, -1] = np.where(np.isnan(vertex), chosen[:, -1], vertex)
        return chosen

    def add(self, positions: Array, values: Array) -> None:
        positions = np.hstack([self._positions, positions])
        order = positions.argsort(axis=1, kind="stable")
        self._positions = np.take_along_axis(positions, order, axis=1)
        self._values = np.take_along_axis(np.hstack([self._values, values]), order, axis=1)
        known = order.shape[1]
        self.done = known >= self._points or (known >= _SMOOTH_POINTS and self._one_valley_each())

    def _heights(self) -> Array:
        """Return the values above each line's best, in units of their median."""
        heights = self._values - self._values.min(axis=1, keepdims=True)
        typical = np.median(np.where(np.isfinite(heights), heights, 0), axis=1, keepdims=True)
        return np.fmin(heights / np.where(typical > 0, typical, np.inf), 1e12)

    def _one_valley_each(self) -> bool:
        rises = np.diff(self._heights())
        return not (np.logical_or.accumulate(rises > 1e-9, axis=1) & (rises < -1e-9)).any()

    def _vertex(self, heights: Array) -> Array:
        """Return where a parabola promises the lowest value, or NaN if none promises a gain."""
        gaps = np.diff(self._positions)
        slopes = np.diff(heights) / gaps
        left, right = slopes[:, :-1], slopes[:, 1:]
        bend = (right - left) / (gaps[:, :-1] + gaps[:, 1:])
        move = -(left + bend * gaps[:, :-1]) / (2 * bend)
        lowest = heights[:, 1:-1] - bend * move**2
        promised = np.where((left < 0) & (right > 0) & (lowest < -1e-14), lowest, np.inf)
        rows, columns = np.arange(len(heights)), promised.argmin(axis=1)
        vertex = (self._positions[:, 1:-1] + move)[rows, columns]
        return np.where(np.isfinite(promised[rows, columns]), vertex, np.nan)


def _vary(base: Array, coordinates: Array, positions: Array) -> Array:
    """Return a copy of ``base`` for each position; a coordinate has one row of positions."""
    x = np.tile(base, (positions.size, 1))
    x[np.arange(len(x)), np.repeat(coordinates, positions.shape[1])] = positions.ravel()
    return x


class _Sweep:
    """One pass over the coordinates, in blocks whose lines share a base point."""

    def __init__(self, pack: Pack) -> None:
        self._waiting = pack.rng.permutation(np.flatnonzero(pack.box.width))
        self._block = self._waiting[:0]
        self._base = pack.wolves.best(1)
        self._lines: LineSearch | None = None
        self._probe_rounds = self._disagreements = 0

    def propose(self, pack: Pack) -> Array | None:
        if self._lines is None:
            if not len(self._waiting) or self._disagreements > 1:
                return None
            points = min(_SHARE * evaluations_left(pack) / len(self._waiting), _MOST_POINTS)
            if points < _FEWEST_POINTS:
                return None
            if self._probe_rounds < _PROBE_ROUNDS:
                return self._probe(pack)
            self._block, self._waiting = np.split(self._waiting, [_BLOCK])
            start = pack.box.to_unit(self._base.x[0])[self._block]
            self._lines = LineSearch(start, self._base.f[0], int(points))
        if self._lines.done:
            return self._combine(pack, self._lines)
        return _vary(self._base.x[0], self._block, self._place(pack, self._lines.propose(pack.rng)))

    def absorb(self, pack: Pack, found: Wolves) -> bool:
        if self._lines is None:
            here, there = np.sign(np.diff(found.f.reshape(2, _PROBES, 2)))
            self._disagreements += int(np.sum(here != there))
            self._probe_rounds += 1
            return True
        if not self._lines.done:
            units = pack.box.to_unit(found.x).reshape(len(self._block), -1, pack.box.dim)
            positions = units[np.arange(len(units)), :, self._block]
            self._lines.add(positions, found.f.reshape(positions.shape))
            # The polish may have taken the evaluations that the lines were counting on.
            self._lines.done |= evaluations_left(pack) < 0.15 * pack.nfev
            return True
        self._base, self._lines = (self._base + found).best(1), None
        if self._base.beats(pack.wolves.best(1))[0]:
            pack.wolves = (pack.wolves + self._base).best(len(pack.wolves))
        return False

    def _probe(self, pack: Pack) -> Array:
        """Take the same short steps from two distant points, to see if the same ones go uphill."""
        box = pack.box
        coordinates = np.resize(pack.rng.permutation(self._waiting), _PROBES)
        width = box.width[coordinates]
        step = np.minimum(np.maximum(_PROBE_STEP * width, box.integrality[coordinates]), width)
        first = box.lower[coordinates] + pack.rng.random(_PROBES) * (width - step)
        pairs = np.column_stack([first, first + step])
        bases = self._base.x[0], box.sample(1, pack.rng)[0]
        return np.vstack([_vary(base, coordinates, pairs) for base in bases])

    def _combine(self, pack: Pack, lines: LineSearch) -> Array:
        """Coordinates may interact a little, so their best positions join one by one."""
        positions, values = lines.best()
        joined = np.arange(len(values))[:, None] >= values.argsort(kind="stable").argsort()
        x = np.repeat(self._base.x, len(values), axis=0)
        best = self._place(pack, positions[:, None]).T
        x[:, self._block] = np.where(joined, best, x[:, self._block])
        return x

    def _place(self, pack: Pack, units: Array) -> Array:
        return pack.box.lower[self._block, None] + pack.box.width[self._block, None] * units


@dataclass(frozen=True)
class SweepCoordinates(Step):
    """Search the whole range of each coordinate once, if a probe finds them nearly independent.

    The point that combines their best positions joins the pack. Constraints tie coordinates
    together, so the step rests under them.
    """

    def propose(self, pack: Pack) -> Array | None:
        if pack.progress < SIDE_SEARCHES_BEGIN or pack.wolves.constrained:
            return None
        if self not in pack.memory:
            pack.memory[self] = _Sweep(pack)
        sweep: _Sweep = pack.memory[self]
        return sweep.propose(pack)

    def absorb(self, pack: Pack, found: Wolves) -> bool:
        sweep: _Sweep = pack.memory[self]
        return sweep.absorb(pack, found)
