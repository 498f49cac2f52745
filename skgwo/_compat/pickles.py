"""The paths by which the pickles of earlier releases name classes that have since moved.

A class that has gained attributes fills them in by its own ``__setstate__``.
"""

import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType


def _operators(module: str, names: str = "", **renamed: str) -> dict[str, str]:
    """Return the entries for names that are now in one module of `skgwo.operators`."""
    now = {name: name for name in names.split()} | renamed
    return {old: f"skgwo.operators.{module}:{new}" for old, new in now.items()}


#: For each module that is gone, where its names are now. A module that still exists is never
#: looked up here, so it must keep an alias for a pickled name that leaves it.
MOVED: dict[str, dict[str, str]] = {
    "skgwo.model_selection._selector": {"GWOFeatureSelector": "skgwo:GWOFeatureSelector"},
    "skgwo.operators._covariance": _operators("adaptive._cma", "SampleCovariance _Pace _Restarts"),
    "skgwo.operators._gaussian": _operators("adaptive._cma", Gaussian="CMAState"),
    "skgwo.operators._gaussian_process": _operators("guided._gaussian_process", "GaussianProcess"),
    "skgwo.operators._initialization": _operators("papers._starts", "BetaStart FeasibleStart")
    | _operators("guided._screening", "LatinStart"),
    "skgwo.operators._leaders": _operators("papers._moves", "archive_leaders current_leaders"),
    "skgwo.operators._lines": _operators("adaptive._sweep", Lines="LineSearch"),
    "skgwo.operators._local_search": _operators(
        "papers._probes", "AxialProbe Blend LearnFromNeighbours"
    ),
    "skgwo.operators._log_scale": _operators("adaptive._log_search", "LogScale"),
    "skgwo.operators._magnitudes": _operators("adaptive._log_search", "SearchMagnitudes _LogPack"),
    "skgwo.operators._moves": _operators(
        "papers._moves", "EitherOf Encircle EquilibriumPool Hunt HuntInTurn"
    ),
    "skgwo.operators._mutation": _operators(
        "papers._mutation", "AnnealedMutation logistic_acceptance rank_acceptance"
    ),
    "skgwo.operators._noise": _operators(
        "adaptive._noise", "MeasureNoise", _Checks="NoiseEstimate"
    ),
    "skgwo.operators._notes": {"Notes": "types:SimpleNamespace"},  # nothing reads it any more
    "skgwo.operators._opposition": _operators(
        "papers._opposition", "ChaoticRenewal FuzzyScale Oppose Refract falling_share rising_share"
    ),
    "skgwo.operators._pursuit": _operators(
        "adaptive._lshade", "Adaptation Pursue _PrincipalAxes _Settings", _Chase="Adaptation"
    ),
    "skgwo.operators._repair": _operators(
        "papers._repair", "ShrinkToFeasible clip death_penalty midway wrap"
    ),
    "skgwo.operators._schedules": _operators(
        "papers._schedules",
        "ExponentialDecay PowerDecay TwoDecay angular_weights equal_weights moving_weights",
    ),
    "skgwo.operators._screening": _operators("guided._screening", "Prowl Screen _Knowledge"),
    "skgwo.operators._sweep": _operators("adaptive._sweep", "SweepCoordinates _Sweep"),
    "skgwo.optimize._task": {"Task": "skgwo.optimize._minimization:Minimization"},
    "skgwo.runs._stopping": {"Deadline": "skgwo.runs:Deadline"},
}


class _MovedModules(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for name, place in MOVED[module.__name__].items():
            setattr(module, name, resolve_name(place))


def serve_moved_modules() -> None:
    """Make the old paths importable. Nothing is imported until a pickle asks for one."""
    sys.meta_path.append(_MovedModules())
