"""The space that a fitted search explored: each parameter's bounds, scale and typical values."""

import math
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Self, TypeAlias

import numpy as np

from skgwo._shared import Array
from skgwo.model_selection.space._axes import identity, make_axis

# Divisible by most lengths of a list, so that its values get equal weights.
N_DRAWS = 240


def is_number(value: object) -> bool:
    """Tell a value that has a place on a scale from a label, such as "rbf", None or inf."""
    if isinstance(value, Integral):
        fits_a_float = int(value).bit_length() < 1000
        return fits_a_float and not isinstance(value, bool)
    return isinstance(value, Real) and math.isfinite(value)


@dataclass(frozen=True)
class Range:
    """What one entry of ``param_distributions`` offers."""

    #: Evenly spaced quantiles, which stand in for the distribution.
    draws: list[Any]
    #: The distinct numbers among them and at the two ends, in rising order.
    numbers: Array
    #: The least and greatest number offered; infinite if there is none or it is not known.
    bounds: tuple[float, float]
    #: The labels in a list. None for a distribution, which does not show them all.
    labels: frozenset[Hashable] | None

    @classmethod
    def of(cls, name: str, given: Any, is_bounded: bool = True) -> Self:
        axis = make_axis(name, given, [0])
        draws = axis.values((np.arange(N_DRAWS) + 0.5) / N_DRAWS)
        is_list = isinstance(given, list | tuple | np.ndarray)
        extremes = list(given) if is_list else axis.values(np.array([0.0, 1.0]))
        numbers = np.unique([float(v) for v in [*draws, *extremes] if is_number(v)])
        low, high = -math.inf, math.inf
        if hasattr(given, "support") and len(numbers):
            low, high = map(float, given.support())
        elif is_bounded and len(numbers) and not hasattr(given, "rvs"):
            low, high = numbers[[0, -1]].tolist()
        labels = frozenset(identity(v) for v in extremes if not is_number(v)) if is_list else None
        return cls(draws, numbers, (low, high), labels)

    @property
    def is_log(self) -> bool:
        """Whether its numbers span a decade, and lie more evenly on a log scale than a linear."""
        drawn = np.array([float(value) for value in self.draws if is_number(value)])
        if not len(drawn) or drawn[0] <= 0 or drawn[-1] < 9 * drawn[0]:
            return False
        linear, log = np.corrcoef([np.arange(len(drawn)), drawn, np.log(drawn)])[0, 1:]
        return bool(log > linear + 1e-9)

    @property
    def is_whole(self) -> bool:
        return all(isinstance(value, Integral) for value in self.draws if is_number(value))

    def end(self, upper: bool) -> float | None:
        """Return its bound on one side, or where its draws end if it has none; None if unknown."""
        if math.isfinite(self.bounds[upper]):
            return self.bounds[upper]
        return float(self.numbers[-upper]) if self.labels is None else None

    def holds(self, value: Any) -> bool:
        if not is_number(value):
            return self.labels is None or identity(value) in self.labels
        slack = 1e-9 * abs(value)
        return len(self.numbers) > 0 and self.bounds[0] - slack <= value <= self.bounds[1] + slack


Branch: TypeAlias = dict[str, Range]


def read_space(distributions: Any, params: Sequence[Mapping[str, Any]]) -> list[Branch]:
    """Return the ranges of each dict in the space.

    If the space no longer holds the rows, because it was changed after the fit or had an
    iterator that is now spent, the values that were tried take its place.
    """
    if isinstance(distributions, Mapping | list | tuple):
        dicts = [distributions] if isinstance(distributions, Mapping) else distributions
        with suppress(TypeError, ValueError):
            branches = [
                {name: Range.of(name, v) for name, v in given.items() if not isinstance(v, str)}
                for given in dicts
            ]
            if all(any(in_branch(row, branch) for branch in branches) for row in params):
                return branches
    groups: dict[tuple[str, ...], list[Mapping[str, Any]]] = {}
    for row in params:
        groups.setdefault(tuple(sorted(row)), []).append(row)
    return [
        {name: Range.of(name, [row[name] for row in rows], is_bounded=False) for name in names}
        for names, rows in groups.items()
    ]


def in_branch(params: Mapping[str, Any], branch: Branch) -> bool:
    """Tell whether one dict of the space offers this setting."""
    return params.keys() == branch.keys() and all(branch[n].holds(v) for n, v in params.items())
