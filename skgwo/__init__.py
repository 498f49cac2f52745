"""Grey wolf optimizers for scikit-learn and SciPy."""

from importlib import import_module
from typing import TYPE_CHECKING

from skgwo._compat.pickles import serve_moved_modules

__version__ = "0.4.0"

__all__ = [
    "GWOFeatureSelector",
    "GWOMinimizer",
    "GWOSearchCV",
    "Strategy",
    "default_space",
    "gwo_method",
    "gwo_minimize",
    "gwo_pareto",
]

# Each name is imported on first use, so that the minimizer's users never load scikit-learn.
_HOMES = {
    "GWOFeatureSelector": "feature_selection",
    "GWOMinimizer": "optimize",
    "GWOSearchCV": "model_selection",
    "Strategy": "core",
    "default_space": "model_selection",
    "gwo_method": "optimize",
    "gwo_minimize": "optimize",
    "gwo_pareto": "optimize",
}
_MODULES = {"operators", "presets", *_HOMES.values()}

if TYPE_CHECKING:
    from skgwo import core, operators, presets
    from skgwo.core import Strategy
    from skgwo.feature_selection import GWOFeatureSelector
    from skgwo.model_selection import GWOSearchCV, default_space
    from skgwo.optimize import GWOMinimizer, gwo_method, gwo_minimize, gwo_pareto
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"skgwo.{name}")
        if name in _HOMES:
            return getattr(import_module(f"skgwo.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'skgwo' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, *_MODULES})


serve_moved_modules()
