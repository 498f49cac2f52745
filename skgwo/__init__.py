"""Grey wolf optimizers for scikit-learn and SciPy."""

from skgwo.core import Strategy
from skgwo.model_selection._search import GWOSearchCV
from skgwo.model_selection._selector import GWOFeatureSelector
from skgwo.optimize._minimize import gwo_method, gwo_minimize
from skgwo.optimize._minimizer import GWOMinimizer

__version__ = "0.1.0"

__all__ = [
    "GWOFeatureSelector",
    "GWOMinimizer",
    "GWOSearchCV",
    "Strategy",
    "gwo_method",
    "gwo_minimize",
]
