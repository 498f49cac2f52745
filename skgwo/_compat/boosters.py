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


@contextmanager
def judged_by(model: Any, loss_after: Callable[[int, Callable[[], Any]], float]) -> Iterator[None]:
    """Have that loss be ``loss_after(n_rounds, predict)``, for the validation rows."""

    def check(*, raw_predictions_val: Any, **_: Any) -> bool:
        predict = getattr(model._loss, "predict_proba", model._loss.link.inverse)
        n_rounds = len(model.validation_score_)
        loss = n_rounds and loss_after(n_rounds, lambda: predict(raw_predictions_val))
        model.validation_score_.append(-loss)
        return model._should_stop(model.validation_score_)

    model._check_early_stopping_loss = check
    try:
        yield
    finally:
        del model._check_early_stopping_loss


def keep_rounds(model: Any, n_rounds: int) -> None:
    """Cut a fitted HistGradientBoosting model to its first rounds."""
    del model._predictors[n_rounds:]


def restate_catboost_parameter(model: Any, name: str, value: object) -> None:
    """Change what ``get_params`` says, which ``set_params`` refuses once a model is fitted."""
    model._init_params[name] = value
    model._canonized_params = None  # its copy of them, which the next fit would use


def forget_catboost_parameter(model: Any, name: str) -> None:
    """Unset a parameter, which ``set_params`` cannot."""
    model._init_params.pop(name, None)
    model._canonized_params = None
