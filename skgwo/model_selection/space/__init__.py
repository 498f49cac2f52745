"""``param_distributions`` as a box that any strategy can search."""

from skgwo.model_selection.space._axes import (
    AUTO,
    Automatic,
    Axis,
    Choice,
    Graded,
    explicit,
    identity,
    make_axis,
)
from skgwo.model_selection.space._constraint import ConstrainedSpace
from skgwo.model_selection.space._foreign import is_random_variable
from skgwo.model_selection.space._migration import restate_candidates
from skgwo.model_selection.space._names import check_names
from skgwo.model_selection.space._space import SearchSpace, definition
