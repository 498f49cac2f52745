"""The one optimization loop and the types that operators work with."""

# Only the names in __all__ are public. The others serve skgwo's own packages.

from skgwo.core._box import Box
from skgwo.core._costs import Costs
from skgwo.core._defaults import UniformStart, scan_leaders
from skgwo.core._flow import Flow
from skgwo.core._fronts import FrontStep, FrontWolves, beats, is_on_front, violation_of
from skgwo.core._pack import LeaderRule, Pack
from skgwo.core._run import Run
from skgwo.core._step import Step, require_memory, require_wolves
from skgwo.core._strategy import Strategy, choose_pack_size
from skgwo.core._wolves import Wolves, as_violations, joined

__all__ = ["Box", "Pack", "Step", "Strategy", "Wolves"]
