"""The dicts of a space: as the user gave them, and as they are searched."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from skgwo.model_selection.estimators import mark_automatic, with_ranges
from skgwo.model_selection.space import Automatic


@dataclass(frozen=True, kw_only=True)
class Dicts:
    """Whatever is no dict is passed on, for the space to refuse."""

    given: list[Any]
    estimator: Any
    fit_params: Collection[str]
    #: Whether "auto" becomes a range, so that the rounds and the rate belong to the candidate.
    searches_rounds: bool
    #: Whether the opposite may happen: a fine range of rounds is treated like "auto".
    finds_in_ranges: bool

    @property
    def says_auto(self) -> bool:
        return any(isinstance(values, str) for _, values in _entries(self.given))

    @property
    def searched(self) -> list[Any]:
        return self._each(with_ranges, self.given) if self.searches_rounds else self.given

    @property
    def marked(self) -> list[Any]:
        """The searched dicts, in which what is found by fitting is `Automatic`."""
        return self._each(mark_automatic, self.searched, self.finds_in_ranges)

    @property
    def automatic(self) -> dict[str, Automatic]:
        return {name: axis for name, axis in _entries(self.marked) if isinstance(axis, Automatic)}

    @property
    def few_rounds(self) -> dict[str, int]:
        """A count near the low end of each range of rounds or trees that stands for "auto"."""
        named = {name for name, values in _entries(self.given) if isinstance(values, str)}
        ranges = (entry for entry in _entries(self.searched) if isinstance(entry[1], list))
        return {name: counts[len(counts) // 5] for name, counts in ranges if name in named}

    def _each(self, change: Callable[..., Any], dicts: list[Any], *options: Any) -> list[Any]:
        return [
            change(self.estimator, each, self.fit_params, *options)
            if isinstance(each, Mapping)
            else each
            for each in dicts
        ]


def _entries(dicts: list[Any]) -> list[tuple[str, Any]]:
    return [entry for each in dicts if isinstance(each, Mapping) for entry in each.items()]
