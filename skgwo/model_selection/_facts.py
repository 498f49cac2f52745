"""What a summary needs to know of a search, beyond its public attributes."""

from dataclasses import dataclass
from typing import Any

from skgwo.model_selection.goals import GoalFacts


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
    #: The rows of those settings, if the space does not offer them.
    outside_rows: tuple[int, ...] = ()
    #: For each row, whether it stopped early on its test folds, which flatters it a little.
    stopped_early: tuple[bool, ...] = ()
    #: Release 0.3.0 kept only whether any row did.
    stops_early: bool = False
    #: The commonest error of its fits, in one line.
    commonest_error: str | None = None
    #: The rows that a checkpoint held when the search began.
    n_resumed: int = 0
    #: The part of the rows' times that sharing a pipeline's leading steps saved.
    saved_seconds: float = 0.0
    #: The training rows of each whole fold.
    fold_sizes: tuple[int, ...] = ()
    #: "rows" or "groups", if the search dealt those to folds of its own.
    shuffled: str | None = None
    #: For each row whose rounds or trees were found, their name and the count in its folds.
    found_counts: tuple[tuple[str, int] | None, ...] = ()
    #: The class weights that the built-in space adds for the metric, or whether the model has none.
    weights_name: str | None = None
    lacks_weights: bool = False
    #: The name of the refit's rounds or trees, and the count that the deadline kept it from.
    cut_short: tuple[str, int] | None = None
    goal: GoalFacts | None = None
