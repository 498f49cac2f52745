"""Reading ``limits`` and ``steer_by``, and refusing what cannot work."""

import math
from collections.abc import Collection, Iterator
from numbers import Real
from typing import Any

from skgwo import presets
from skgwo.model_selection.goals._costs import COSTS, PREDICT_TIME
from skgwo.model_selection.goals._goal import Limit, TuningGoal


def read_goal(search: Any, metrics: Collection[str] | None) -> TuningGoal | None:
    """Return a search's goal, if it has one. ``metrics`` are the names in a list or dict."""

    def usual(name: Any) -> Any:
        return "score" if isinstance(search.scoring, str) and name == search.scoring else name

    is_list = isinstance(search.steer_by, list | tuple)
    steering = tuple(map(usual, search.steer_by)) if is_list else ()
    if is_list and (len(steering) < 2 or len(set(map(str, steering))) < len(steering)):
        raise ValueError(
            "A list for steer_by needs at least two different names, such as "
            f"['score', 'model_size']; got {search.steer_by!r}. Give one metric as a string."
        )
    intervals = (search.limits or {}).items()
    names = [*steering, *(name for name, _ in intervals)]
    if not names:
        return None
    costs = tuple(name for name in COSTS if name in names and name not in (metrics or ()))
    limits = tuple(end for name, ends in intervals for end in _ends(usual(name), ends, costs))
    _check_options(search, costs)
    return TuningGoal(steering, limits, costs)


def _ends(name: str, interval: Any, costs: Collection[str]) -> Iterator[Limit]:
    ends = list(interval) if isinstance(interval, list | tuple) else []
    if len(ends) != 2 or not all(end is None or isinstance(end, Real) for end in ends):
        raise ValueError(
            f"limits[{name!r}] must be (low, high), with None for an open end, such as (0.8, None) "
            f"or (None, 1e6); got {interval!r}."
        )
    least = 0 if name in costs else -math.inf
    low = least if ends[0] is None else float(ends[0])
    high = math.inf if ends[1] is None else float(ends[1])
    if not (low <= high and least < high and low < math.inf):
        raise ValueError(
            f"limits[{name!r}] is the empty interval {interval!r}. Give (low, high), (low, None) "
            f"or (None, high), with low below high{' and high above 0' * (name in costs)}."
        )
    if low <= least and high == math.inf:
        raise ValueError(f"limits[{name!r}] is {interval!r}, which limits nothing. Close one end.")
    if low > least:
        yield Limit(name, low, is_upper=False)
    if high < math.inf:
        yield Limit(name, high, is_upper=True)


def _check_options(search: Any, costs: Collection[str]) -> None:
    if presets.resolve(search.strategy, presets.guided) != presets.guided():
        raise ValueError(
            f"strategy={search.strategy!r} follows one score, so it cannot work with limits or "
            "with a list for steer_by. Leave strategy at 'auto'."
        )
    if isinstance(search.refit, str) and search.refit in costs:
        raise ValueError(
            f"refit={search.refit!r} names a cost, but must name a metric. To get the cheapest "
            f"row, pass refit=lambda results: results['mean_{search.refit}'].argmin()."
        )
    if PREDICT_TIME in costs and not hasattr(search.estimator, "predict"):
        raise ValueError(
            f"{PREDICT_TIME!r} needs an estimator with a predict method. If a pipeline's last step "
            "is a placeholder, put any one of the candidate models there."
        )
