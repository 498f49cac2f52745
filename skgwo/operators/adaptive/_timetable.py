"""When each part of the default minimizer acts, and how they share the evaluations.

All times are shares of the run. They are round numbers, chosen for their order and not tuned.
"""

from skgwo.core import Pack, Wolves

#: Gradient descents. The first is early, since on a smooth function it does most of the work.
FIRST_POLISH, SECOND_POLISH, LAST_POLISH = 0.1, 0.5, 0.9
#: The logarithmic pack has until then to show that it is of use.
LOG_TRIAL_ENDS = 0.05
#: The sweep and CMA-ES wait for the first descent, which is cheaper where it works.
SIDE_SEARCHES_BEGIN = FIRST_POLISH
#: The side searches give the pack their best points shortly before the last descent.
HANDOVER = 0.85
#: The pack shrinks and tightens its constraints so as to be done when the last descent begins.
PACK_ENDS = LAST_POLISH

# Where only iterations are limited, nothing else keeps them from growing costly. A rough guess.
_RATE_WITHOUT_MAXFEV = 0.5


def evaluations_left(pack: Pack) -> float:
    """Extrapolate from the run so far, since its limit may be a number of iterations."""
    if not pack.progress:
        return 0.0 if pack.maxfev is None else pack.maxfev - pack.nfev
    expected = pack.nfev * (1 - pack.progress) / pack.progress
    return expected if pack.maxfev is None else min(expected, pack.maxfev - pack.nfev)


class SideSearch:
    """Earns evaluations in proportion to the pack's, and keeps its best points for the pack.

    They stay out of the pack for most of the run, so that the two try different basins.
    """

    def __init__(self, pack: Pack) -> None:
        self.elite = pack.wolves[:0]
        self.credit = 0.0
        self._handed_over = False

    def is_ahead(self, pack: Pack) -> bool:
        return not len(self.elite) or not pack.leaders[:1].beats(self.elite[:1])[0]

    @staticmethod
    def limit(pack: Pack, rate: float) -> float:
        return min(rate, _RATE_WITHOUT_MAXFEV) if pack.maxfev is None else rate

    def earn(self, pack: Pack, rate: float) -> None:
        """Add ``rate`` evaluations for each one that the pack makes in an iteration."""
        self.credit += self.limit(pack, rate) * len(pack.wolves)

    def record(self, pack: Pack, found: Wolves) -> None:
        self.credit -= len(found)
        self.elite = (self.elite + found).best(len(pack.wolves))

    def hand_over(self, pack: Pack) -> None:
        """Let the best points replace worse wolves."""
        pack.wolves = (pack.wolves + self.elite).best(len(pack.wolves))
        self.elite = self.elite[:1]

    def hand_over_when_due(self, pack: Pack) -> None:
        if pack.progress >= HANDOVER and not self._handed_over:
            self._handed_over = True
            self.hand_over(pack)
