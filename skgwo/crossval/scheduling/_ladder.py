"""The sizes of sample and numbers of folds that a timed search can use, and which it can afford."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

#: Returns what the estimator's own settings take on one fold, for a number of training rows.
Seconds: TypeAlias = Callable[[int], float]

# All of these are rough guesses.
# Scores on fewer training rows say too little about all of them.
_SMALLEST_SAMPLE = 200
#: A rung should leave time for so many candidates, on every fold.
MANY_CANDIDATES = 30
# Fewer test rows than this decide by chance, so they get more folds.
_FEWEST_TEST_ROWS = 1500
# A rung that costs less than this many times the lowest is as good as free.
_NEARLY_FREE = 1.5
# A cost is forecast well enough for up to this many times the rows.
_LONGEST_STEP = 4


class Rung(NamedTuple):
    """Training rows and folds. Of two rungs, the one with more rows is the higher."""

    size: int
    n_folds: int


@dataclass(frozen=True)
class Ladder:
    """Samples of a half, a quarter and so on of a fold, and on top of them the whole fold."""

    #: The training rows of each rung, in rising order.
    sizes: list[int]
    #: The test rows of a whole fold.
    test_size: int

    @classmethod
    def up_to(cls, fold_size: int, test_size: int, may_sample: bool) -> Self:
        sizes = [fold_size]
        while may_sample and sizes[0] // 4 >= _SMALLEST_SAMPLE:  # so long steps lead to the top
            sizes = [sizes[0] // 4, sizes[0] // 2, *sizes]
        return cls(sizes, test_size)

    @property
    def fold_size(self) -> int:
        return self.sizes[-1]

    def above(self, size: int) -> Self:
        """Return the ladder without this size and those below it."""
        return replace(self, sizes=[rung for rung in self.sizes if rung > size])

    def steps_from(self, size: int) -> list[int]:
        """Return the sizes that are one step up, the largest first."""
        larger = [rung for rung in reversed(self.sizes) if rung > size]
        return [rung for rung in larger if rung // _LONGEST_STEP <= size] or larger[-1:]

    def first_rung(self, seconds: Seconds, work: float, n_candidates: int, folds: range) -> Rung:
        """Return the highest rung with time for so many candidates, or else about the cheapest.

        There are ``work`` seconds of all the workers together. Its folds are one of ``folds``.
        """
        rungs = [Rung(size, self._enough_folds(size, folds)) for size in self.sizes]
        costs = {rung: rung.n_folds * seconds(rung.size) for rung in rungs}
        most = max(work / n_candidates, _NEARLY_FREE * min(costs.values()))
        size, n_folds = max(rung for rung in rungs if costs[rung] <= most)
        if size == self.fold_size:
            plenty = int(work / (max(MANY_CANDIDATES, n_candidates) * seconds(size)))
            n_folds = min(max(n_folds, plenty), folds[-1])
        return Rung(size, n_folds)

    def _enough_folds(self, size: int, folds: range) -> int:
        test_size = min(size, self.test_size)  # a sample has no more test rows than training rows
        return min(max(math.ceil(_FEWEST_TEST_ROWS / test_size), folds[0]), folds[-1])
