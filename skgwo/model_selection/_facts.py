"""What a summary needs to know of a search, beyond its public attributes."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class SearchFacts:
    """It is pickled with a fitted search."""

    #: What was really searched: a built-in space is spelt out, and "auto" is left out.
    distributions: Any
    seconds: float | None = None
    #: The row of the estimator's own settings, at the largest size at which they were finished.
    own_index: int | None = None
    #: False if that row is only the nearest that the space allows.
    own_is_exact: bool = True
    #: Whether fits stopped early on their test folds, which flatters their scores a little.
    stops_early: bool = False
    #: The commonest error of its fits, in one line.
    commonest_error: str | None = None
    #: The rows that a checkpoint held when the search began.
    n_resumed: int = 0
