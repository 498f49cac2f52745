"""The parts from which a `~skgwo.Strategy` is composed."""

# Only the names in __all__ are public. The others serve skgwo's own packages.

from skgwo.core import UniformStart, scan_leaders
from skgwo.operators._threads import one_blas_thread
from skgwo.operators.adaptive._cma import SampleCovariance
from skgwo.operators.adaptive._log_search import LogScale, SearchMagnitudes, searched_log_scale
from skgwo.operators.adaptive._lshade import Pursue
from skgwo.operators.adaptive._noise import MeasureNoise, measured_noise
from skgwo.operators.adaptive._sweep import SweepCoordinates
from skgwo.operators.adaptive._timetable import FIRST_POLISH, LAST_POLISH, SECOND_POLISH
from skgwo.operators.fronts._approach import Approach, scales_of
from skgwo.operators.fronts._selection import (
    front_of,
    normalized,
    ray_volumes,
    require_moocore,
    thinned,
)
from skgwo.operators.fronts._spread import Spread
from skgwo.operators.guided._screening import LatinStart, Prowl, Screen
from skgwo.operators.guided._tradeoffs import ScreenTradeoffs
from skgwo.operators.papers._archive import ArchiveHunt, GridArchive, keep_leaders
from skgwo.operators.papers._moves import (
    EitherOf,
    Encircle,
    EquilibriumPool,
    GreedyHunt,
    Hunt,
    HuntInTurn,
    archive_leaders,
    current_leaders,
)
from skgwo.operators.papers._mutation import AnnealedMutation, logistic_acceptance, rank_acceptance
from skgwo.operators.papers._opposition import (
    ChaoticRenewal,
    FuzzyScale,
    Oppose,
    Refract,
    falling_share,
    rising_share,
)
from skgwo.operators.papers._probes import AxialProbe, Blend, LearnFromNeighbours
from skgwo.operators.papers._repair import (
    Repair,
    ShrinkToFeasible,
    clip,
    death_penalty,
    midway,
    wrap,
)
from skgwo.operators.papers._schedules import (
    ExponentialDecay,
    PowerDecay,
    TwoDecay,
    angular_weights,
    equal_weights,
    moving_weights,
)
from skgwo.operators.papers._starts import BetaStart, FeasibleStart

__all__ = [
    "AnnealedMutation",
    "ArchiveHunt",
    "AxialProbe",
    "BetaStart",
    "Blend",
    "ChaoticRenewal",
    "EitherOf",
    "Encircle",
    "EquilibriumPool",
    "ExponentialDecay",
    "FeasibleStart",
    "FuzzyScale",
    "GreedyHunt",
    "GridArchive",
    "Hunt",
    "HuntInTurn",
    "LatinStart",
    "LearnFromNeighbours",
    "Oppose",
    "PowerDecay",
    "Prowl",
    "Pursue",
    "Refract",
    "Screen",
    "ShrinkToFeasible",
    "TwoDecay",
    "UniformStart",
    "angular_weights",
    "archive_leaders",
    "clip",
    "current_leaders",
    "death_penalty",
    "equal_weights",
    "falling_share",
    "logistic_acceptance",
    "midway",
    "moving_weights",
    "rank_acceptance",
    "rising_share",
    "scan_leaders",
    "wrap",
]
