"""The arguments of GWOSearchCV that say what to search, as they stood when ``fit`` began."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from skgwo import presets


@dataclass(frozen=True)
class TuningOptions:
    """`SearchOptions` has those that say how."""

    #: The dicts of the user's space, or None for the built-in one.
    dicts: list[Any] | None
    initial_params: list[Any]
    constraint: Callable[[dict[str, Any]], bool] | None
    ensemble_size: int
    refit: Any
    #: Whether the strategy, its pack and the constraint are left as they are by default.
    is_plain: bool
    random_state: Any

    @classmethod
    def of(cls, search: Any) -> Self:
        given = search.param_distributions
        has_default_pack = presets.is_auto(search.strategy) and search.pack_size is None
        return cls(
            dicts=None if isinstance(given, str) else _as_list(given),
            initial_params=_as_list(search.initial_params or []),
            constraint=search.constraint,
            ensemble_size=search.ensemble_size,
            refit=search.refit,
            is_plain=has_default_pack and not search.constraint,
            random_state=search.random_state,
        )


def _as_list(given: Any) -> list[Any]:
    return [given] if isinstance(given, Mapping) else list(given)
