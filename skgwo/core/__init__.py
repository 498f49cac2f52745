"""The one optimization loop and the types that operators work with."""

from skgwo.core._box import Box
from skgwo.core._pack import Pack
from skgwo.core._step import Step
from skgwo.core._strategy import Strategy
from skgwo.core._wolves import Wolves

__all__ = ["Box", "Pack", "Step", "Strategy", "Wolves"]
