"""The private parts of boosters that stopping them on time needs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def stopped_by(model: Any, should_stop: Callable[[int, float], bool]) -> Iterator[None]:
    """Have a HistGradientBoosting model ask ``should_stop(n_rounds, loss)`` after each round."""
    # Its first score is from before any round.
    model._should_stop = lambda scores: (
        len(scores) > 1 and should_stop(len(scores) - 1, -scores[-1])
    )
    try:
        yield
    finally:
        del model._should_stop


def keep_rounds(model: Any, n_rounds: int) -> None:
    """Cut a fitted HistGradientBoosting model to its first rounds."""
    del model._predictors[n_rounds:]


def restate_catboost_parameter(model: Any, name: str, value: object) -> None:
    """Change what ``get_params`` says, which ``set_params`` refuses once a model is fitted."""
    model._init_params[name] = value
