"""``param_distributions`` as a box."""

import itertools
import math
import zlib
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import stats

from skgwo._shared import Array
from skgwo.crossval import CandidateBox
from skgwo.model_selection.space._axes import Automatic, Axis, Choice, identity, make_axis
from skgwo.model_selection.space._stored_values import StoredValues

# Without a budget, spaces up to this size are counted exactly.
_COUNTED = 2000


class SearchSpace(CandidateBox):
    """One coordinate for each parameter, after one for the branch if there are several.

    Branches share a coordinate where they give a parameter the same values, so that what is
    learnt in one carries over. A coordinate outside a point's branch has no effect.
    """

    def __init__(self, distributions: Any, n_iter: int | None, seed: int) -> None:
        dicts = [distributions] if isinstance(distributions, Mapping) else list(distributions)
        if not dicts:
            raise ValueError("param_distributions is an empty list. Give it at least one dict.")
        self._branch_axis = Choice([str(index) for index in range(len(dicts))])
        self._first = int(len(dicts) > 1 or not dicts[0])
        self.axes: list[Axis] = [self._branch_axis] if self._first else []
        self.branches: list[dict[str, int]] = []
        columns: dict[Hashable, int] = {}
        for given in dicts:
            _check_branch(given)
            self.branches.append({})
            for name in sorted(given):
                key = name, definition(given[name])
                if key not in columns:
                    columns[key] = len(self.axes)
                    stream = [seed, zlib.crc32(name.encode())]
                    self.axes.append(make_axis(name, given[name], stream))
                self.branches[-1][name] = columns[key]
        super().__init__(len(self.axes))
        self.unordered = np.array([not axis.ordered for axis in self.axes])
        self._active = np.zeros((len(dicts), self.dim), bool)
        self._active[:, : self._first] = True
        for row, branch in zip(self._active, self.branches, strict=True):
            row[list(branch.values())] = True
        self._number_values()
        self._stored_values = StoredValues()
        #: A candidate that the axes may not hold, and the one that stands in for it.
        self._guest: tuple[dict[str, Any], dict[str, Any]] | None = None
        self.n_branches = len(dicts)
        self.size = self._count(n_iter or _COUNTED)

    @property
    def automatic(self) -> set[str]:
        """The names whose values are found by fitting."""
        pairs = (pair for branch in self.branches for pair in branch.items())
        return {name for name, column in pairs if isinstance(self.axes[column], Automatic)}

    def admit(self, candidate: dict[str, Any], nearest: dict[str, Any]) -> bool:
        """Add a candidate at the point of the ``nearest`` one. Tell whether it is another."""
        if identity(candidate) != identity(nearest):
            self._guest = candidate, nearest
            self.size += 1
        return self._guest is not None

    def decode(self, x: Array) -> list[dict[str, Any]]:
        values = [axis.values(column) for axis, column in zip(self.axes, x.T, strict=True)]
        return [
            {name: values[column][row] for name, column in self.branches[branch].items()}
            for row, branch in enumerate(self.branch_of(x))
        ]

    def encode(self, params: Mapping[str, Any], fill: Array) -> tuple[dict[str, Any], Array] | None:
        """Complete ``params`` from the point ``fill``; return None if no branch holds them."""
        for index in sorted(range(len(self.branches)), key=lambda i: len(self.branches[i])):
            branch = self.branches[index]
            if not params.keys() <= branch.keys():
                continue
            places = {branch[name]: self.axes[branch[name]].locate(params[name]) for name in params}
            if None not in places.values():
                point = self.in_branch(fill, index)
                point[list(places)] = list(places.values())
                # A quantile does not give its value back to the last digit.
                exact = {n: v for n, v in params.items() if not self._listed(branch[n])}
                return self.decode(point[None])[0] | exact, point
        return None

    @staticmethod
    def identify(candidate: dict[str, Any]) -> Hashable:
        return identity(candidate)

    def accepts(self, candidate: dict[str, Any]) -> bool:
        """Tell whether a setting from the space may be fitted."""
        return True

    def to_json(self, candidate: dict[str, Any]) -> Any:
        branch = self.branches[self._branch_holding(self._stand_in(candidate))]
        store = self._stored_values.store
        return {"params": {n: store(self.axes[branch[n]], v) for n, v in candidate.items()}}

    def from_json(self, stored: Any) -> dict[str, Any] | None:
        if self._guest and stored == self.to_json(self._guest[0]):
            return self._guest[0]
        params, find = stored["params"], self._stored_values.find
        for branch in self.branches:
            if branch.keys() == params.keys():
                with suppress(LookupError):
                    candidate = {n: find(self.axes[c], params[n]) for n, c in branch.items()}
                    return candidate if self.accepts(candidate) else None
        return None

    def point_of(self, candidate: dict[str, Any]) -> Array:
        candidate = self._stand_in(candidate)
        index = self._branch_holding(candidate)
        point = self.in_branch(self.centre, index)
        for name, column in self.branches[index].items():
            point[column] = self.axes[column].locate(candidate[name])
        return point

    def _stand_in(self, candidate: dict[str, Any]) -> dict[str, Any]:
        if self._guest and identity(candidate) == identity(self._guest[0]):
            return self._guest[1]
        return candidate

    def _branch_holding(self, candidate: dict[str, Any]) -> int:
        return next(i for i in range(len(self.branches)) if self._holds(i, candidate))

    def _holds(self, index: int, candidate: dict[str, Any]) -> bool:
        branch = self.branches[index]
        return branch.keys() == candidate.keys() and all(
            identity(candidate[name]) in axis.keys
            if isinstance(axis := self.axes[column], Choice)
            else axis.locate(candidate[name]) is not None
            for name, column in branch.items()
        )

    def _listed(self, column: int) -> bool:
        return isinstance(self.axes[column], Choice)

    def branch_of(self, x: Array) -> Array:
        return self._branch_axis.cells(x[:, 0])

    def in_branch(self, point: Array, index: int) -> Array:
        point = point.copy()
        point[: self._first] = self._branch_axis.positions()[index]
        return point

    def _number_values(self) -> None:
        """Give listed values numbers that agree across branches, which may overlap."""
        names = sorted({name for branch in self.branches for name in branch})
        self._slot = {c: names.index(n) for branch in self.branches for n, c in branch.items()}
        self._n_names = len(names)
        numbers: dict[Hashable, int] = {}
        self._numbers = {
            column: np.array([numbers.setdefault(key, len(numbers) + 1) for key in axis.keys])
            for column, axis in enumerate(self.axes)
            if isinstance(axis, Choice)
        }

    def keys(self, x: Array) -> list[bytes]:
        codes = np.zeros((len(x), self._n_names))
        active = self._active[self.branch_of(x)]
        for column, slot in self._slot.items():
            axis, rows = self.axes[column], active[:, column]
            if isinstance(axis, Choice):
                codes[rows, slot] = self._numbers[column][axis.cells(x[rows, column])]
            else:
                codes[rows, slot] = -2 * column - axis.snap(x[rows, column])
        return [row.tobytes() for row in codes]

    def features(self, x: Array) -> Array:
        active = self._active[self.branch_of(x)]
        x = np.where(active, x, 0.5)
        return np.hstack([axis.features(u) for axis, u in zip(self.axes, x.T, strict=True)])

    def feature_owners(self) -> Array:
        widths = [axis.features(np.zeros(1)).shape[1] for axis in self.axes]
        return np.repeat(np.arange(self.dim), widths)

    def nearby(self, point: Array, rng: np.random.Generator) -> Array:
        radii = np.geomspace(0.02, 1, 60)[:, None]
        moved = point + radii * rng.standard_normal((len(radii), self.dim))
        return 1 - np.abs(moved % 2 - 1)  # reflected into the unit cube

    def enumerate_points(self) -> Iterator[Array]:
        return self._every_point()

    def _every_point(self) -> Iterator[Array]:
        for index, branch in enumerate(self.branches):
            columns = list(branch.values())
            if any(self.axes[column].size > 1e6 for column in columns):
                continue  # random variations never run out in such a branch
            for places in itertools.product(*(self.axes[c].positions() for c in columns)):
                point = self.in_branch(self.centre, index)
                point[columns] = places
                yield point

    def _count(self, n_iter: int) -> float:
        sizes = [math.prod(self.axes[c].size for c in b.values()) for b in self.branches]
        if len(sizes) == 1 or max(sizes) > n_iter:
            return sum(sizes)
        return len(set(self.keys(np.array(list(self._every_point())))))


def _check_branch(given: Any) -> None:
    if not isinstance(given, Mapping):
        raise TypeError(f"param_distributions must be a dict or a list of dicts; found {given!r}.")
    for name in given:
        if not isinstance(name, str):
            raise TypeError(f"Parameter names in param_distributions must be strings: {name!r}.")


def definition(given: Any) -> Hashable:
    """Return a key that is equal for two entries which offer the same values."""
    family = getattr(given, "dist", None)
    standard = getattr(stats, str(getattr(family, "name", "")), None)
    if standard is not None and type(standard) is type(family):  # so its arguments define it
        return type(family), identity(given.args), identity(given.kwds)
    return given if isinstance(given, range) else identity(given)
