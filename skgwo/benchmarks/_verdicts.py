"""Whether runs match a published figure, and whether matching it means anything."""

import math
from decimal import Decimal
from typing import Literal, NamedTuple, TypeAlias, TypedDict

import numpy as np
from scipy import stats

from skgwo._shared import Array

Verdict: TypeAlias = Literal["reproduced", "same in practice", "differs"]

_LEVEL = 0.01
_NEGLIGIBLE_ERROR = 1e-8  # the CEC competitions count a smaller error as 0
_SMALLEST_SQUARABLE = 1e-154
_WHOLE_NUMBER_DIGITS = 5  # the tables drop trailing zeros, so "3" stands for 3.0000
_CONTROL_MARGIN = 2  # a rough guess, which benchmarks/reproduce_papers.py checks on fresh runs


class JudgedCell(TypedDict):
    """A published cell beside our runs; see `reproduce`."""

    problem: str
    algorithm: str
    published_mean: float
    published_std: float
    mean: float
    std: float
    median: float
    runs: int
    feasible: int
    reproduced: bool
    verdict: Verdict
    telling: bool


class Figure(NamedTuple):
    """A published mean, the spread of its runs, and half a unit of its last printed digit."""

    mean: float
    std: float
    runs: int
    rounding: float

    @classmethod
    def printed(
        cls, mean: str, std: float, runs: int, f_min: float, *, truncated: bool = False
    ) -> "Figure":
        """Read a figure. If its spread is missing or has underflowed, the mean error stands in."""
        digits = Decimal(mean)
        last = int(digits.as_tuple().exponent)
        if mean.lstrip("-").isdigit():
            last = min(last, digits.adjusted() + 1 - _WHOLE_NUMBER_DIGITS)
        # These tables print values as small as 1e-323, so their 0 is exact.
        rounding = float(Decimal(5).scaleb(last - 1)) if digits else 0.0
        if math.isnan(std) or (std == 0 and abs(float(mean)) < _SMALLEST_SQUARABLE):
            std = abs(float(mean) - f_min)
        # Digits that were cut off, and not rounded, stand for the unit beyond them.
        centre = float(mean) + (math.copysign(rounding, digits) if truncated and "." in mean else 0)
        return cls(centre, std, runs, rounding)

    def tolerance(self, runs: int) -> float:
        """Return how far the mean of this many runs may lie from the published one.

        This is a two-sided t-test. It uses the published spread for both samples, as it should if
        both come from one algorithm; with its own spread, an erratic solver would pass anything.
        """
        critical = float(stats.t.ppf(1 - _LEVEL / 2, self.runs - 1))
        return self.rounding + critical * self.std * math.sqrt(1 / runs + 1 / self.runs)

    def is_matched_by(self, values: Array) -> bool:
        """Tell whether the test accepts these runs. One infeasible run is enough to fail."""
        return bool(abs(values.mean() - self.mean) <= self.tolerance(len(values)))

    def verdict(self, values: Array, f_min: float) -> Verdict:
        """Sort a miss by whether it matters: 4e-120 for 2e-129 does not, and 28 for 2.9 does."""
        if self.is_matched_by(values):
            return "reproduced"
        errors = abs(self.mean - f_min), abs(values.mean() - f_min)
        return "same in practice" if max(errors) <= _NEGLIGIBLE_ERROR else "differs"

    def rules_out(self, control: Array, runs: int) -> bool:
        """Tell whether a control misses so widely that fresh runs of it would fail as well."""
        reach = _CONTROL_MARGIN * self.tolerance(runs)
        misses = control - self.mean
        return bool(np.all(misses > reach) or np.all(misses < -reach))
