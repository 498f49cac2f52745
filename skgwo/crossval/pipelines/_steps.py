"""The one way in which a pipeline is split: stand-ins take the places of some of its steps.

The pipeline's own ``fit`` still runs, so metadata and resampled rows reach each step as usual.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from skgwo.crossval._trainer import Data


class Slot(NamedTuple):
    """A step's place. ``path`` is its name among the outermost pipeline's parameters."""

    pipeline: Any
    position: int
    path: str = ""

    @property
    def step(self) -> Any:
        return self.pipeline.steps[self.position][1]

    def put(self, step: Any) -> None:
        steps = self.pipeline.steps = list(self.pipeline.steps)
        steps[self.position] = steps[self.position][0], step


class Done(BaseEstimator):
    """Stands for a step that needs no fitting. Training rows pass, and others get ``apply``."""

    def __init__(self, step: Any, apply: Callable[[Any], Any] | None = None) -> None:
        self.step, self.apply = step, apply

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        return self

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        return X

    def transform(self, X: Any, **params: Any) -> Any:
        return self.apply(X) if self.apply else X

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {}  # the step's own are settled, and listing them takes time

    def get_metadata_routing(self) -> Any:
        return get_routing_for_object(self.step)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_clone__(self) -> Self:
        return self


class Recorder(BaseEstimator):
    """Takes a model's place, to learn what it would be given."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        self.data_ = Data(X, y, params)
        return self

    def predict(self, X: Any) -> Any:
        return self.model.predict(X)

    def get_metadata_routing(self) -> Any:
        return get_routing_for_object(self.model)

    def __sklearn_tags__(self) -> Any:
        return get_tags(self.model)


def is_plain(model: Any) -> bool:
    """Tell whether a model is a pipeline that does nothing but fit its steps in turn."""
    kind = type(model)
    is_imblearns = (kind.__module__, kind.__name__) == ("imblearn.pipeline", "Pipeline")
    if not (kind is Pipeline or is_imblearns) or not model.steps:
        return False
    return not (model.memory or model.verbose)


def final_step(model: Any) -> Any:
    """Return the model at the end of a pipeline, or the model itself."""
    while hasattr(model, "steps"):
        model = model.steps[-1][1]
    return model


def slots_of(pipeline: Any, prefix: str = "") -> list[Slot]:
    """Return the places of the steps in order, with those of plain inner pipelines spelt out."""
    slots = []
    for position, (name, step) in enumerate(pipeline.steps):
        # An inner pipeline that resamples would change y for its own steps only.
        may_open = type(step) is Pipeline or position == len(pipeline.steps) - 1
        if may_open and is_plain(step):
            slots += slots_of(step, f"{prefix}{name}__")
        else:
            slots.append(Slot(pipeline, position, prefix + name))
    return slots


def fit_before(pipeline: Any, rest: list[Slot], train: Data) -> Data:
    """Fit the steps that come before the ``rest``. Return the rows as they leave them."""
    steps = [slot.step for slot in rest]
    recorder = Recorder(steps[-1])
    for slot, stand_in in zip(rest, [*map(Done, steps[:-1]), recorder], strict=True):
        slot.put(stand_in)
    try:
        train.fit(pipeline)
    finally:
        for slot, step in zip(rest, steps, strict=True):
            slot.put(step)
    return recorder.data_


def transformed(steps: list[Any], X: Any) -> Any:
    """Pass new rows through fitted steps. Resamplers and "passthrough" leave them as they are."""
    for step in steps:
        if hasattr(step, "transform"):
            X = step.transform(X)
    return X
