"""The paths by which the pickles of earlier releases name classes that have since moved.

A class that has gained attributes fills them in by its own ``__setstate__``.
"""

import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType

#: For each module that is gone, where its names are now. A module that still exists is never
#: looked up here, so it must keep an alias for a pickled name that leaves it.
MOVED: dict[str, dict[str, str]] = {
    "skgwo.model_selection._selector": {"GWOFeatureSelector": "skgwo:GWOFeatureSelector"},
    "skgwo.optimize._task": {"Task": "skgwo.optimize._minimization:Minimization"},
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
