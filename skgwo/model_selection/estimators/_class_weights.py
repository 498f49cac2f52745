"""Class weights, which move a classifier's decision towards its rare classes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import loguniform

from skgwo._shared import Array
from skgwo.model_selection.space import Graded

# A class's weight is its frequency to the power -p. At 1, all classes count alike.
_POWERS = np.linspace(0.1, 1.2, 12)
# The first candidates take these in turn: one that suits F1, and one near balanced classes.
_FIRST_POWERS = 0.6, 0.9
# A limit on recall, or a front, can want the rare class more than any one metric does. With the
# usual range, one of six data sets got no candidate with a recall of 0.8. These are rough guesses.
_FAR_POWERS, _FAR_MARGIN = np.linspace(0.1, 1.8, 35), 8
# The weight of one class against another may go this factor beyond those two ends.
_MARGIN = 1.5
# A class with fewer rows than this is likely to be missing from some fold. A rough guess.
_FEWEST_ROWS = 5
# The parameters with which scikit-learn, LightGBM, XGBoost and CatBoost weight the classes.
_NAMES = ("class_weight", "class_weights", "scale_pos_weight", "is_unbalance", "auto_class_weights")


class Weights(NamedTuple):
    """The parameter that weights the classes, its values, and those to try first."""

    name: str
    values: Any
    first: Sequence[Any]


def has_class_weights(model: Any) -> bool:
    """Tell whether the user has set any."""
    given = model.get_params() if hasattr(model, "get_params") else {}
    return any(given.get(name) for name in _NAMES)


def weight_of_second_class(name: str, counts: Array, goes_far: bool) -> Weights:
    ratio = float(counts[0] / counts[1])
    low, high = min(1.0, ratio) / _MARGIN, max(1.0, ratio) * _MARGIN
    if goes_far:
        low, high = (low, ratio * _FAR_MARGIN) if ratio >= 1 else (ratio / _FAR_MARGIN, high)
    values = loguniform(_rounded(low), _rounded(high))
    return Weights(name, values, [_rounded(ratio**power) for power in _FIRST_POWERS])


def weights_by_class(
    name: str, labels: list[Any], counts: Array, balanced: str, goes_far: bool
) -> Weights:
    """Offer dicts from no weights to strong ones. The rows' mean weight stays 1."""
    # A dict fails where a fold lacks one of its classes, and scikit-learn reads "1" in y as 1.
    is_misread = any(isinstance(label, str) and label.lstrip("+-").isdecimal() for label in labels)
    if is_misread or counts.min() < _FEWEST_ROWS:
        return Weights(name, Graded([None, balanced]), [balanced])

    def at(power: float) -> dict[Any, float]:
        weights = counts**-power / np.average(counts**-power, weights=counts)
        return dict(zip(labels, map(_rounded, weights), strict=True))

    powers = _FAR_POWERS if goes_far else _POWERS
    return Weights(name, Graded([None, *map(at, powers)]), [*map(at, _FIRST_POWERS)])


def _rounded(number: float) -> float:
    return float(f"{number:.3g}")
