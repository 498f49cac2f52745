"""Refitting members on the workers, and bringing them back.

Classes and functions of a script or notebook travel to a worker by value. If they came back that
way, the model would hold copies, which `pickle` refuses, and cloudpickle would overwrite the
methods of the user's classes with theirs. So they come back as references to the originals.
"""

import io
import pickle
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from types import FunctionType
from typing import Any, TypeVar

import cloudpickle
import numpy as np
from sklearn.exceptions import FitFailedWarning
from sklearn.utils import column_or_1d

from skgwo._shared import Array
from skgwo.crossval import Fitter
from skgwo.model_selection._refit import Refit
from skgwo.runs import Dispatcher, Outcome, Task, Workers

Key = TypeVar("Key")


def refit_members(
    fitter: Fitter,
    workers: Workers,
    members: Mapping[Key, Refit],
    codes: Array | None,
    refit_best: Callable[[], Any],
    seconds_left: Callable[[], float],
) -> tuple[dict[Key, Any], Any]:
    """Fit members while this process fits the best candidate.

    Return those that were fitted in time, and the best. With ``codes``, the members get each
    label's place among them.
    """
    fitted = {}
    refits = {key: _MemberRefit.of(fitter, plan, codes) for key, plan in members.items()}
    tasks = (Task(key, refit) for key, refit in refits.items() if seconds_left() > 0)
    with Dispatcher(workers, lambda _: next(tasks, None), seconds_left) as outcomes:
        if workers.size > 1:
            outcomes.fill()
        best_model = refit_best()
        for outcome in outcomes:
            model = refits[outcome.key].result(outcome)
            if not isinstance(model, Exception):
                fitted[outcome.key] = model
            elif fitter.error_score == "raise":
                raise model
            else:
                message = f"A member is left out of the ensemble, since its refit failed: {model!r}"
                warnings.warn(message, FitFailedWarning, stacklevel=2)
    return fitted, best_model


@dataclass(frozen=True)
class _MemberRefit:
    """One member's refit. ``definitions`` are the classes and functions that travel with it.

    It has its own ``estimator``, since only within one pickle does a function keep its identity.
    """

    estimator: Any
    plan: Refit
    codes: Array | None
    definitions: list[object]

    @classmethod
    def of(cls, fitter: Fitter, plan: Refit, codes: Array | None) -> "_MemberRefit":
        finder = _DefinitionFinder()
        with suppress(Exception):  # what cannot be pickled never leaves this process
            finder.dump((fitter.estimator, plan.params, fitter.data.params))
        return cls(fitter.estimator, plan, codes, finder.found)

    def __call__(self, fitter: Fitter) -> "_Reply":
        data = fitter.data
        try:
            if self.codes is not None:
                data = data._replace(y=self.codes.searchsorted(column_or_1d(data.y)))
            elif np.ndim(data.y) > 1:
                data = data._replace(y=np.ravel(data.y))
            value, _ = self.plan.run(replace(fitter, estimator=self.estimator), data)
        except Exception as error:
            value = error
        return _Reply(value, self.definitions)

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel sealed, since a Dask scheduler in the user's process would unpickle us there."""
        return partial, (_unseal_and_refit, cloudpickle.dumps(vars(self)))

    def result(self, outcome: Outcome) -> Any:
        """Return the fitted model, or the exception that came in its place."""
        if outcome.death is not None:
            return BrokenProcessPool(f"{self.plan.params} killed its worker.")
        if isinstance(outcome.value, _Reply):
            return outcome.value.value
        try:
            return _ReferenceReader(outcome.value, self.definitions).load()
        except Exception as error:
            return error


def _unseal_and_refit(sealed: bytes, fitter: Fitter) -> "_Reply":
    return _MemberRefit(**pickle.loads(sealed))(fitter)


@dataclass(frozen=True)
class _Reply:
    """A model or an exception. If it leaves its process, it arrives as a pickle with references."""

    value: Any
    definitions: list[object]

    def __reduce__(self) -> tuple[type[bytes], tuple[bytes]]:
        file = io.BytesIO()
        _ReferenceWriter(file, self.definitions).dump(self.value)
        return bytes, (file.getvalue(),)


class _DefinitionFinder(cloudpickle.Pickler):
    def __init__(self) -> None:
        super().__init__(io.BytesIO(), buffer_callback=lambda _: None)  # arrays are not copied
        self.found: list[object] = []

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, type | FunctionType):
            self.found.append(value)
        return super().reducer_override(value)


class _ReferenceWriter(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, definitions: list[object]) -> None:
        super().__init__(file)
        self._places = {id(value): place for place, value in enumerate(definitions)}

    def persistent_id(self, value: object) -> int | None:
        return self._places.get(id(value))


class _ReferenceReader(pickle.Unpickler):
    def __init__(self, pickled: bytes, definitions: list[object]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._definitions = definitions

    def persistent_load(self, place: int) -> object:
        return self._definitions[place]
