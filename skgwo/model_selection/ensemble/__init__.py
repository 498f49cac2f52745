"""Ensembles of the candidates that a search has already fitted."""

from skgwo.model_selection.ensemble._builder import EnsembleBuilder
from skgwo.model_selection.ensemble._votes import average_margins
