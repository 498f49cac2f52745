"""One parameter's values, laid along the unit interval."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from enum import Enum
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from scipy import special, stats

from skgwo._shared import Array
from skgwo.model_selection.space._foreign import RandomVariable, equivalent_of, is_random_variable

# The ends of a continuous distribution are often infinite, or invalid for the estimator.
_MARGIN = 1e-4
_DISCRETE_TAIL = 1e-9
_MAX_TABULATED = 10_000
_MAX_INDICATORS = 64
# Checkpoints refer to draws by their index, so this number may grow but never shrink.
_N_DRAWS = 4096


class _Auto(Enum):
    AUTO = "auto"

    def __repr__(self) -> str:
        return repr(self.value)

    def __str__(self) -> str:
        return self.value


#: In a candidate, a value that is found by fitting, and so is not searched.
AUTO = _Auto.AUTO


def explicit(candidate: Mapping[str, Any]) -> dict[str, Any]:
    """Return a candidate without the values that are still to be found."""
    return {name: value for name, value in candidate.items() if value is not AUTO}


def identity(value: Any) -> Hashable:
    """Return a key that is equal for interchangeable values. 1, 1.0 and True are not."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str | bytes):
        return type(value).__name__, repr(value)
    if isinstance(value, np.ndarray):
        return "array", identity(value.tolist())
    if type(value) in (list, tuple, Graded):
        return type(value).__name__, tuple(map(identity, value))
    if type(value) is dict:
        return "dict", frozenset((identity(k), identity(v)) for k, v in value.items())
    return "object", id(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


class Axis(ABC):
    """Maps positions in [0, 1] to values, so that a uniform position is a fair draw."""

    given: Sequence[Any] = ()
    size: float = math.inf
    ordered = True

    @abstractmethod
    def values(self, unit: Array) -> list[Any]:
        """Return the value at each position."""

    @abstractmethod
    def snap(self, unit: Array) -> Array:
        """Return, for each position, the one position that stands for its value."""

    @abstractmethod
    def locate(self, value: Any) -> float | None:
        """Return the position of a value, or None if the axis does not hold it."""

    def nearest(self, wanted: Sequence[Any]) -> Any:
        """Return the first of some equivalent values that it holds, or else a value close by.

        Where none is a number, that is the middle of the axis.
        """
        low, middle, high = self.values(np.array([0.0, 0.5, 1.0]))
        is_whole = isinstance(middle, Integral)  # a count and a share can mean the same
        wanted = sorted(wanted, key=lambda v: _is_number(v) and isinstance(v, Integral) != is_whole)
        for value in wanted:
            if (place := self.locate(value)) is not None:
                return self.values(np.array([place]))[0] if self.size < math.inf else value
            if _is_number(value) and (numbers := self._numbers_near(value, low, high)):
                return min(numbers, key=lambda number: abs(number - min(value, max(numbers))))
        return middle

    def _numbers_near(self, value: float, low: Any, high: Any) -> list[Any]:
        return self.values(np.linspace(0, 1, 1001)) if low < value < high else [low, high]

    def positions(self) -> Array:
        """Return one position for each value of a finite axis."""
        return (np.arange(self.size) + 0.5) / self.size

    def features(self, unit: Array) -> Array:
        """Describe positions to a model."""
        return self.snap(unit)[:, None]


class Choice(Axis):
    """Listed values: the numbers in rising order, then the others, which have no order."""

    def __init__(self, given: Sequence[Any], weights: Iterable[float] | None = None) -> None:
        self.given = given
        first: dict[Hashable, int] = {}
        mass: dict[Hashable, float] = {}
        shares = np.ones(len(given)) if weights is None else weights
        for index, (value, weight) in enumerate(zip(given, shares, strict=True)):
            key = identity(value)
            first.setdefault(key, index)
            mass[key] = mass.get(key, 0.0) + weight
        numbers = sorted(
            (k for k in first if _is_number(given[first[k]])), key=lambda k: given[first[k]]
        )
        self.keys = numbers + [k for k in first if not _is_number(given[first[k]])]
        self.sources = [first[key] for key in self.keys]
        self._cell_of = {key: cell for cell, key in enumerate(self.keys)}
        self.size, self._n_numbers = len(self.keys), len(numbers)
        self.ordered = self._n_numbers > 1
        widths = np.array([mass[key] for key in self.keys]) / sum(mass.values())
        self._ends = widths.cumsum()
        self._centres = self._ends - widths / 2

    def cells(self, unit: Array) -> Array:
        return self._ends[:-1].searchsorted(unit, side="right")

    def values(self, unit: Array) -> list[Any]:
        return [self.given[self.sources[cell]] for cell in self.cells(unit)]

    def snap(self, unit: Array) -> Array:
        return self._centres[self.cells(unit)]

    def locate(self, value: Any) -> float | None:
        cell = self._cell_of.get(identity(value))
        if cell is None:  # clone copies estimators, and users write 1 for 1.0
            alike = (c for c, i in enumerate(self.sources) if _look_alike(self.given[i], value))
            cell = next(alike, None)
        return None if cell is None else self._centres[cell]

    def positions(self) -> Array:
        return self._centres

    def _numbers_near(self, value: float, low: Any, high: Any) -> list[Any]:
        return [self.given[source] for source in self.sources[: self._n_numbers]]

    def features(self, unit: Array) -> Array:
        cells, n_numbers = self.cells(unit), self._n_numbers
        labels = np.where(cells < n_numbers, -1, (cells - n_numbers) % _MAX_INDICATORS)
        indicators = labels[:, None] == np.arange(min(self.size - n_numbers, _MAX_INDICATORS))
        if not n_numbers:
            return indicators * math.sqrt(0.5)  # two labels lie 1 apart
        along = self._centres[np.minimum(cells, n_numbers - 1)]
        return np.column_stack([along, indicators * 0.5])


class Graded(list[Any]):
    """A list of values that are no numbers, but in which neighbours are alike."""


class _Grades(Choice):
    """A `Graded` list, which is searched in its order."""

    def __init__(self, given: Graded) -> None:
        super().__init__(given)
        self.ordered = True

    def features(self, unit: Array) -> Array:
        return self.snap(unit)[:, None]


def _look_alike(held: Any, value: Any) -> bool:
    if _is_number(held) and _is_number(value):
        return math.isclose(held, value, rel_tol=1e-12)
    if type(held) is not type(value):
        return False
    if hasattr(held, "get_params") and not isinstance(held, type):
        ours, theirs = held.get_params(deep=False), value.get_params(deep=False)
        return all(_look_alike(ours[name], theirs[name]) for name in ours)
    if isinstance(held, list | tuple):
        return len(held) == len(value) and all(map(_look_alike, held, value))
    return identity(held) == identity(value) or (held == value) is True


class LongRange(Axis):
    """A ``range`` too long to list."""

    def __init__(self, given: range) -> None:
        self.given = given
        self._range = given if given.step > 0 else given[::-1]
        self.size = self._count = (self._range[-1] - self._range[0]) // self._range.step + 1

    def values(self, unit: Array) -> list[Any]:
        return [self._range[min(int(u * self.size), self._count - 1)] for u in unit.tolist()]

    def snap(self, unit: Array) -> Array:
        size = float(self.size)
        return (np.minimum(np.floor(unit * size), size - 1) + 0.5) / size

    def locate(self, value: Any) -> float | None:
        if not isinstance(value, Integral) or int(value) not in self._range:
            return None
        return (self._range.index(int(value)) + 0.5) / self.size


class Quantiles(Axis):
    """A continuous distribution."""

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        self._ends = _MARGIN, 1 - _MARGIN

    def trim(self) -> Self:
        """Cut off the tails in which different quantiles round to one value."""
        grid = special.expit(special.logit(_MARGIN) * np.linspace(1, -1, 33))
        values = self._distribution.ppf(grid)
        distinct = np.flatnonzero(np.diff(values) > 1e5 * np.spacing(np.abs(values[1:])))
        if len(distinct) and (distinct[0], distinct[-1]) != (0, len(grid) - 2):
            self._ends = grid[distinct[0]], grid[distinct[-1] + 1]
        return self

    def values(self, unit: Array) -> list[Any]:
        return self._distribution.ppf(self.snap(unit)).tolist()

    def snap(self, unit: Array) -> Array:
        return np.clip(unit, *self._ends)

    def locate(self, value: Any) -> float | None:
        low, high = self._distribution.support()
        if not _is_number(value) or not low - 1e-12 * abs(low) <= value <= high + 1e-12 * abs(high):
            return None
        # The search often proposes an end, and must know it again, though quantiles round.
        place, ends = float(self._distribution.cdf(value)), self._ends
        return next((end for end in ends if math.isclose(place, end, rel_tol=1e-9)), place)


class IntegerQuantiles(Quantiles):
    """A discrete distribution with too many values to list."""

    def values(self, unit: Array) -> list[Any]:
        return [int(value) for value in self._at(unit)]

    def snap(self, unit: Array) -> Array:
        return self._middle(self._at(unit))

    def locate(self, value: Any) -> float | None:
        if not isinstance(value, Integral) or not self._distribution.pmf(value) > 0:
            return None
        return float(self._middle(value))

    def _at(self, unit: Array) -> Array:
        return self._distribution.ppf(np.clip(unit, _DISCRETE_TAIL, 1 - _MARGIN))

    def _middle(self, values: Any) -> Array:
        return (self._distribution.cdf(values - 1) + self._distribution.cdf(values)) / 2


class Automatic(Axis):
    """A parameter that is found by fitting: anywhere, or ``among`` the values of a range.

    It proposes only `AUTO`, but it holds any number too, so that a user can still try one.
    """

    size, ordered = 1, False

    def __init__(self, among: Choice | None = None) -> None:
        self.among = among
        self.counts = sorted(map(int, {*among.given})) if among else None

    def values(self, unit: Array) -> list[Any]:
        return [AUTO] * len(unit)

    def snap(self, unit: Array) -> Array:
        return np.full(len(unit), 0.5)

    def locate(self, value: Any) -> float | None:
        is_held = self.among.locate(value) is not None if self.among else _is_number(value)
        return 0.5 if value is AUTO or is_held else None

    def nearest(self, wanted: Sequence[Any]) -> Any:
        return AUTO


def make_axis(name: str, given: Any, seed: Sequence[int]) -> Axis:
    """Lay out one entry of ``param_distributions``, or say what is wrong with it."""
    if isinstance(given, Axis):
        return given
    if is_random_variable(given):
        given = RandomVariable(given)
    if equivalent := equivalent_of(given):
        raise TypeError(
            f"Parameter {name!r} has another library's {type(given).__name__}. Write it as "
            f"{equivalent}."
        )
    if hasattr(given, "rvs"):
        try:
            return _distribution_axis(given, seed)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The distribution for parameter {name!r} cannot be sampled. Check its "
                f"arguments. It failed with: {error}"
            ) from error
    if isinstance(given, str | bytes | Mapping | Set) or not isinstance(given, Iterable):
        raise TypeError(
            f"Parameter {name!r} needs a list of values or a distribution from scipy.stats, such "
            f"as loguniform(0.01, 100); got {given!r}. A single value goes in a list of one."
        )
    if isinstance(given, range) and given[_MAX_TABULATED:]:
        return LongRange(given)
    if isinstance(given, Graded) and given:
        return _Grades(given)
    values = list(given)
    if not values:
        raise ValueError(f"Parameter {name!r} has an empty list. Give it at least one value.")
    return Choice(values)


def _distribution_axis(given: Any, seed: Sequence[int]) -> Axis:
    family = getattr(given, "dist", given)
    if hasattr(family, "xk"):  # rv_discrete(values=...), whose values need not be integers
        shift = given.support()[0] - family.xk[0]
        possible = family.pk > 0
        return Choice((family.xk[possible] + shift).tolist(), family.pk[possible])
    if _has_quantiles(given, family):
        discrete = isinstance(family, stats.rv_discrete) or getattr(given, "is_discrete", False)
        tail = _DISCRETE_TAIL if discrete else _MARGIN
        with np.errstate(all="ignore"):
            scalar = np.ndim(given.ppf(0.5)) == 0
            low, high = given.ppf([tail, 1 - _MARGIN]) if scalar else (np.nan, np.nan)
        if discrete and high - low < _MAX_TABULATED:
            last = given.support()[1]
            values = np.arange(low, (last if last - low < _MAX_TABULATED else high) + 1)
            values = values[given.pmf(values) > _DISCRETE_TAIL]
            return Choice(values.astype(int).tolist(), given.pmf(values))
        if low < high:
            return IntegerQuantiles(given) if discrete else Quantiles(given).trim()
    # Without quantiles, a large sample stands in for the distribution.
    state = np.random.RandomState(np.random.SeedSequence(seed).generate_state(4))
    return Choice([given.rvs(random_state=state) for _ in range(_N_DRAWS)])


def _has_quantiles(given: Any, family: Any) -> bool:
    """SciPy's base classes offer ``ppf`` even where it would recurse, or sum for ever."""
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        return all(hasattr(given, method) for method in ("ppf", "cdf", "support"))
    discrete = isinstance(family, stats.rv_discrete)
    base = stats.rv_discrete if discrete else stats.rv_continuous
    names = ("_ppf", "_cdf", "_pmf" if discrete else "_pdf")
    own = [name for name in names if getattr(type(family), name) is not getattr(base, name)]
    return bool(own) and not (own == ["_pmf"] and np.isinf(given.support()).any())
