"""The parts from which a `~skgwo.Strategy` is composed."""

# Only the names in __all__ are public. The others serve skgwo's own packages.

from skgwo.core import UniformStart, scan_leaders
from skgwo.operators._covariance import SampleCovariance
from skgwo.operators._initialization import BetaStart, FeasibleStart, LatinStart
from skgwo.operators._leaders import archive_leaders, current_leaders
from skgwo.operators._local_search import AxialProbe, Blend, LearnFromNeighbours
from skgwo.operators._log_scale import LogScale
from skgwo.operators._magnitudes import SearchMagnitudes
from skgwo.operators._moves import EitherOf, Encircle, EquilibriumPool, Hunt, HuntInTurn
from skgwo.operators._mutation import AnnealedMutation, logistic_acceptance, rank_acceptance
from skgwo.operators._noise import MeasureNoise
from skgwo.operators._notes import notes
from skgwo.operators._opposition import (
    ChaoticRenewal,
    FuzzyScale,
    Oppose,
    Refract,
    falling_share,
    rising_share,
)
from skgwo.operators._pursuit import Pursue
from skgwo.operators._repair import Repair, ShrinkToFeasible, clip, death_penalty, midway, wrap
from skgwo.operators._schedules import (
    ExponentialDecay,
    PowerDecay,
    TwoDecay,
    angular_weights,
    equal_weights,
    moving_weights,
)
from skgwo.operators._screening import Prowl, Screen
from skgwo.operators._sweep import SweepCoordinates
from skgwo.operators._threads import one_blas_thread

__all__ = [
    "AnnealedMutation",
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
