"""Looks for other libraries' private names, which any later release may drop."""

from pkgutil import resolve_name
from typing import Any


def find(name: str) -> Any:
    """Return what ``"module:attribute"`` stands for, or None if it is gone."""
    try:
        return resolve_name(name)
    except (ImportError, AttributeError):
        return None
