"""Feature subsets as a box."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from skgwo._shared import Array, suggest
from skgwo.crossval import CandidateBox

#: Column indices, in ascending order.
Subset: TypeAlias = tuple[int, ...]
#: Columns as the user names them.
Columns: TypeAlias = Iterable[str | int]
Groups: TypeAlias = Iterable[Columns] | Mapping[Any, Columns]

# Both are rough guesses. Without a budget, spaces up to this size are counted exactly.
_COUNTED = 10**6
_MOST_SPARSE_UNITS = 2**15


class SubsetSpace(CandidateBox):
    """One coordinate for each unit: a column, or a group of columns, that is free to choose.

    A unit is in when its coordinate is above a half. Where that breaks a size limit, the
    subset is made of the highest coordinates that fit. Candidates are tuples of columns.
    The ``rare`` columns make one unit, which keeps a very wide space manageable.
    """

    def __init__(
        self,
        n_columns: int,
        names: Sequence[str] | None,
        keep: Columns | None,
        groups: Groups | None,
        limits: tuple[int, int | None],
        n_iter: int | None,
        rare: Array | None = None,
    ) -> None:
        self.n_columns = n_columns
        self.unit_of = _assign_units(n_columns, names, groups)
        self.kept = np.isin(self.unit_of, self.unit_of[_find("keep", keep, n_columns, names)])
        self._rare = np.zeros(n_columns, bool)
        if rare is not None:
            self._rare = rare & ~self.kept & (np.bincount(self.unit_of)[self.unit_of] == 1)
            self.unit_of[self._rare] = n_columns
        self.unit_of[self.kept] = -1
        _, self.unit_of[~self.kept], self._sizes = np.unique(
            self.unit_of[~self.kept], return_inverse=True, return_counts=True
        )
        self.n_units = len(self._sizes)
        super().__init__(max(1, self.n_units))
        self._set_limits(*limits)
        self.size = self._count(n_iter or _COUNTED)
        # The tuples of large subsets share these objects.
        self._numbers = np.arange(n_columns).astype(object)

    @property
    def is_limited(self) -> bool:
        return self._most < self._sizes.sum()

    @property
    def most_units(self) -> int:
        return max(1, min(self.n_units, self._most))

    def decode(self, x: Array) -> list[Subset]:
        return [tuple(self._numbers[self.columns(units)]) for units in self.chosen(x)]

    def by_unit(self, scores: Array) -> Array:
        """Give each unit the score of its best column."""
        best = np.full(self.dim + 1, -np.inf)  # kept columns land in the extra slot
        np.maximum.at(best, self.unit_of, np.where(self._rare, -np.inf, scores))
        return best[:-1]

    def points_of_top(self, order: Array, sizes: Array) -> Array:
        """Return a point for the first units of ``order``, for each of ``sizes``."""
        places = order.argsort()
        return 0.6 * (places < sizes[:, None]) + 0.4 * (1 - places / self.dim)

    def top(self, scores: Array, sizes: Array) -> list[Subset]:
        """Return the subsets of the units with the best columns."""
        return self.decode(
            self.points_of_top(np.argsort(-self.by_unit(scores), kind="stable"), sizes)
        )

    def chosen(self, x: Array) -> Array:
        """Return the mask of each point's units."""
        x = x[:, : self.n_units]
        masks = x > 0.5
        counts = masks @ self._sizes
        for row in np.flatnonzero((counts < self._fewest) | (counts > self._most)):
            masks[row] = self._fit_limits(x[row], too_many=counts[row] > self._most)
        return masks

    def columns(self, units: Array) -> Array:
        """Return the mask of the columns that go with a mask of units."""
        return np.append(units, True)[self.unit_of]

    def mask_of(self, candidate: Sequence[int]) -> Array:
        mask = np.zeros(self.n_columns, bool)
        mask[list(candidate)] = True
        return mask

    def identify(self, candidate: Subset) -> Hashable:
        return candidate

    def to_json(self, candidate: Subset) -> Subset:
        return candidate

    def from_json(self, stored: list[int]) -> Subset | None:
        mask = self.mask_of(stored)
        whole = self.columns(np.isin(np.arange(self.n_units), self.unit_of[mask]))
        fits = self._fewest <= len(stored) - self.kept.sum() <= self._most
        return tuple(self._numbers[mask]) if fits and (whole == mask)[~self._rare].all() else None

    def point_of(self, candidate: Subset) -> Array:
        units = self.unit_of[list(candidate)]
        return self._point(np.unique(units[units >= 0]))

    def cost_features(self, x: Array) -> Array:
        sizes = 1 + self.chosen(x) @ self._sizes
        return np.column_stack([np.log(sizes) / np.log(2 + self.n_columns), sizes / self.n_columns])

    def _point(self, units: Iterable[int]) -> Array:
        point = np.full(self.dim, 0.25)
        point[list(units)] = 0.75
        return point

    def keys(self, x: Array) -> list[bytes]:
        return [row.tobytes() for row in np.packbits(self.chosen(x), axis=1)]

    def features(self, x: Array) -> Array:
        return self.chosen(x) * 0.5 if self.n_units else x

    def nearby(self, point: Array, rng: np.random.Generator) -> Array:
        n_flips = np.repeat([1, 2, 3, 4], 4)
        options = np.tile(point, (len(n_flips), 1))
        for option, count in zip(options, n_flips, strict=True):
            flipped = rng.integers(self.dim, size=count)
            option[flipped] = option[flipped] <= 0.5
        return options

    def enumerate_points(self) -> Iterator[Array]:
        return map(self._point, self._combinations())

    def _set_limits(self, fewest: int, most: int | None) -> None:
        n_kept = int(self.kept.sum())
        most = self.n_columns if most is None else min(most, self.n_columns)
        if fewest > self.n_columns:
            raise ValueError(
                f"min_features={fewest}, but X has only {self.n_columns} feature(s). Lower it."
            )
        if fewest > most:
            raise ValueError(f"min_features={fewest} is above max_features={most}. Lower it.")
        if n_kept > most:
            raise ValueError(
                f"keep, with its groups, holds {n_kept} columns, above max_features={most}. "
                "Raise max_features, or keep fewer."
            )
        self._fewest, self._most = max(0, fewest - n_kept), most - n_kept
        if not self._finisher(self._sizes)(0, 0):
            raise ValueError(
                f"No union of feature_groups has from min_features={fewest} to "
                f"max_features={most} columns. Widen those limits."
            )

    def _finisher(self, sizes: Array) -> Callable[[int, int], bool]:
        """Return a test of whether units from a place on can bring a count within the limits."""
        fewest, most = self._fewest, self._most
        if sizes.max(initial=1) <= most - fewest + 1:  # no unit can jump over the limits
            left = np.append(sizes[::-1].cumsum()[::-1], 0).tolist()
            return lambda place, count: fewest - left[place] <= count <= most
        # For each place, the counts below the lower limit that can still finish, as bits.
        able = [0]
        for size in sizes[::-1].tolist():
            low, high = max(0, fewest - size), min(fewest, most - size + 1)
            at_once = (1 << high) - (1 << low) if low < high else 0
            more = able[-1] | able[-1] >> size | at_once
            able.append(able[-1] if more == able[-1] else more)  # equal ones share their memory
        able.reverse()
        return lambda place, count: fewest <= count <= most or bool(able[place] >> count & 1)

    def _count(self, enough: int) -> float:
        """Return the number of allowed subsets, or infinity if it is above ``enough``."""
        ways, reached = np.zeros(self._most + 1), 1
        ways[0] = 1
        with np.errstate(over="ignore"):
            for size in self._sizes[self._sizes <= self._most].tolist():
                reached = min(reached + size, len(ways))
                ways[size:reached] += ways[: reached - size].copy()
                if ways[self._fewest : reached].sum() > enough:
                    return math.inf
        return int(ways[self._fewest :].sum())

    def _fit_limits(self, point: Array, too_many: bool) -> Array:
        order = np.argsort(-point, kind="stable")
        sizes, mask = self._sizes[order], np.zeros(self.n_units, bool)
        counts = np.append(0, sizes.cumsum())
        allowed = np.flatnonzero((counts >= self._fewest) & (counts <= self._most))
        if len(allowed):
            mask[order[: allowed[-1 if too_many else 0]]] = True
            return mask
        # Groups jump over the allowed sizes, so pass by those that lead to a dead end.
        count, can_finish = 0, self._finisher(sizes)
        for place, size in enumerate(sizes.tolist()):
            if count >= max(1, self._fewest):
                break
            if can_finish(place + 1, count + size):
                mask[order[place]], count = True, count + size
        return mask

    def _combinations(self) -> Iterator[tuple[int, ...]]:
        """Yield every allowed set of units, never walking into a dead end."""
        sizes, can_finish = self._sizes.tolist(), self._finisher(self._sizes)
        if not self._fewest:
            yield ()
        chosen: list[int] = []
        unit = count = 0
        while unit < self.n_units or chosen:
            if unit == self.n_units or count == self._most:
                if not chosen:
                    return
                unit = chosen.pop()
                count -= sizes[unit]
            elif can_finish(unit + 1, count + sizes[unit]):
                chosen.append(unit)
                count += sizes[unit]
                if count >= self._fewest:
                    yield tuple(chosen)
            unit += 1


def rare_columns(X: Any, min_features: int) -> Array | None:
    """Mark all but the fullest columns of very wide sparse data, such as hashed text."""
    if (
        not sparse.issparse(X)
        or X.shape[1] <= _MOST_SPARSE_UNITS
        or 2 * min_features > _MOST_SPARSE_UNITS
    ):
        return None
    counts = np.bincount(X.indices, minlength=X.shape[1])
    return np.argsort(-counts, kind="stable").argsort() >= _MOST_SPARSE_UNITS


def _assign_units(n_columns: int, names: Sequence[str] | None, groups: Groups | None) -> Array:
    unit_of, grouped = np.arange(n_columns), np.zeros(n_columns, bool)
    for group in (
        groups.values() if isinstance(groups, Mapping) else () if groups is None else groups
    ):
        columns = _find("each of feature_groups", group, n_columns, names)
        if not columns:
            raise ValueError("feature_groups holds an empty group. Remove it.")
        if shared := [c if names is None else names[c] for c in columns if grouped[c]]:
            raise ValueError(f"feature_groups overlap in {shared}. Put a column in one group only.")
        unit_of[columns], grouped[columns] = min(columns), True
    return unit_of


def _find(argument: str, given: object, n_columns: int, names: Sequence[str] | None) -> list[int]:
    """Turn column names and indices into indices."""
    if given is None:
        return []
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"{argument} must be a list of column names or indices; got {given!r}.")
    index_of = {name: index for index, name in enumerate(names or ())}
    found = []
    for column in given:
        if isinstance(column, str):
            if column not in index_of:
                fix = suggest(column, index_of) if names else " X has no names; use indices."
                raise ValueError(f"Unknown column {column!r} in {argument}.{fix}")
            found.append(index_of[column])
        elif isinstance(column, Integral) and not isinstance(column, bool):
            if not -n_columns <= int(column) < n_columns:
                raise ValueError(
                    f"Unknown column {column} in {argument}: X has {n_columns} feature(s)."
                )
            found.append(int(column) % n_columns)
        else:
            raise TypeError(f"{argument} must hold column names or indices; got {column!r}.")
    return found
