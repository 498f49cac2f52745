"""Fitting a pipeline's leading steps once a fold, for all candidates that agree on them.

A step's fitted state and output depend only on the fold, the sample, and its own and the earlier
steps' parameters. So those are the key.
"""

import time
from collections.abc import Callable, Hashable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

from sklearn.base import clone

from skgwo.crossval._fit import FitTask, SharedTimes
from skgwo.crossval._trainer import Data
from skgwo.crossval.pipelines._overwriting import Watch
from skgwo.crossval.pipelines._shelf import Entry, Packed, Shelf
from skgwo.crossval.pipelines._steps import Done, Slot, fit_before, is_plain, slots_of, transformed

#: Cuts a fold's training and test rows from the data, afresh each time.
CutRows: TypeAlias = Callable[[], tuple[Data, Data]]


@dataclass
class Preparation:
    """A model and the rows for one fit. Here, the whole model is left to the trainer."""

    model: Any
    train: Data
    #: The rows for training scores, and for test scores.
    train_to_score: Data
    test: Data
    times: SharedTimes = field(default_factory=SharedTimes)
    #: What a plain fit would spend on the leading steps while scoring.
    transform_time: float = 0.0

    @classmethod
    def plain(cls, model: Any, cut_rows: CutRows) -> "Preparation":
        train, test = cut_rows()
        return cls(model, train, train, test)

    def fit_leading_steps(self) -> None:
        """Fit what other candidates can use too, and leave the rest in ``model``."""

    def finished(self, model: Any) -> Any:
        """Return the trainer's model in the form that can score ``test``."""
        return model


@dataclass(frozen=True, kw_only=True)
class Sharing:
    """What a search needs of its fitted pipelines, and what this worker has kept of them."""

    #: Whether they must be whole, and read raw rows. If not, only their output is kept.
    needs_steps: bool
    scores_train: bool
    #: Whether scoring reads the test rows more than once.
    rereads_test: bool
    #: Whether metadata are routed to ``fit``, so that a pipeline may pass some through its steps.
    routes_to_fit: bool
    shelf: Shelf = field(default_factory=Shelf)

    def prepare(self, model: Any, task: FitTask, cut_rows: CutRows) -> Preparation:
        if is_plain(model) and isinstance(task.fold, int) and not self._transforms_metadata(model):
            slots = slots_of(model)
            keys = _keys_by_cut(slots, task)
            keys = {cut: key for cut, key in keys.items() if not self.shelf.has_refused(key)}
            if keys and hasattr(slots[-1].step, "fit"):
                return _SharedPreparation(self, model, task, cut_rows, keys)
        return Preparation.plain(model, cut_rows)

    def _transforms_metadata(self, pipeline: Any) -> bool:
        settings = pipeline.get_params() if self.routes_to_fit else {}
        return any(value for name, value in settings.items() if name.endswith("transform_input"))


class _NotAssured(Exception):
    """Fitting in parts might not give the scores of a plain fit."""


class _SharedPreparation(Preparation):
    """Takes the longest run of leading steps that is on the shelf, and offers it longer ones."""

    def __init__(
        self,
        sharing: Sharing,
        model: Any,
        task: FitTask,
        cut_rows: CutRows,
        keys: dict[int, Hashable],
    ) -> None:
        self._sharing, self._task, self._cut_rows, self._keys = sharing, task, cut_rows, keys
        self._slots, self._n_done = slots_of(model), 0
        #: The seconds of this fit that no entry on the shelf would save again.
        self._unkept_time = 0.0
        found = ((cut, sharing.shelf.get(keys[cut])) for cut in sorted(keys, reverse=True))
        cut, entry = next(((cut, entry) for cut, entry in found if entry), (0, None))
        if entry is None:
            self._start_from(Preparation.plain(model, cut_rows))
        else:
            self._start_from(self._unpacked(model, entry))
            self._set_done(cut)

    def fit_leading_steps(self) -> None:
        cuts = [cut for cut in sorted(self._keys) if cut > self._n_done]
        watch = Watch(self._rows_read_again() if cuts and not self._n_done else [])
        try:
            for cut in cuts:
                self._fit_to(cut)
                if watch.is_at_risk([self.train.X, self.test.X]):
                    raise _NotAssured
                self._offer(cut)
        except _NotAssured:
            for cut in cuts:
                self._sharing.shelf.refuse(self._keys[cut])
            self._restore_steps(self.model)
            self._start_from(Preparation.plain(clone(self.model), self._cut_rows))

    def finished(self, model: Any) -> Any:
        if self._sharing.needs_steps:
            self._restore_steps(model)
        return model

    def _start_from(self, start: Preparation) -> None:
        super().__init__(**vars(start))

    def _rows_read_again(self) -> list[Data]:
        """Return the raw rows that a plain fit would score after a step has had them."""
        rows = [self.train] if self._sharing.scores_train else []
        if self._sharing.rereads_test and not self._sharing.needs_steps:
            rows.append(self.test)
        return rows

    def _unpacked(self, model: Any, entry: Entry) -> Preparation:
        train, steps, to_score = entry.packed.load()
        for slot, step in zip(self._slots, steps, strict=False):
            slot.put(step)
        train_to_score, test = to_score or self._cut_rows()
        times = SharedTimes(entry.fit_time, saved=entry.fit_time + entry.transform_time)
        return Preparation(model, train, train_to_score, test, times, entry.transform_time)

    def _fit_to(self, cut: int) -> None:
        began = time.time()
        output = fit_before(self.model, self._slots[cut:], self.train)
        self.train, fitted = self.train._replace(X=output.X, y=output.y), time.time()
        self.times = self.times._replace(fit_time=self.times.fit_time + fitted - began)
        if not self._sharing.needs_steps:
            self._transform([slot.step for slot in self._slots[self._n_done : cut]])
            self.transform_time += time.time() - fitted
        self._set_done(cut)
        self._unkept_time += time.time() - began

    def _transform(self, steps: list[Any]) -> None:
        try:
            self.test = self.test._replace(X=transformed(steps, self.test.X))
            if self._sharing.scores_train:
                X = transformed(steps, self.train_to_score.X)
                self.train_to_score = self.train_to_score._replace(X=X)
            else:
                self.train_to_score = self.train  # which lets go of the raw rows
        except Exception as error:  # it must count as a failure of scoring, not of fitting
            raise _NotAssured from error

    def _set_done(self, cut: int) -> None:
        for slot in self._slots[self._n_done : cut]:
            if self._sharing.needs_steps:
                slot.put(Done(slot.step, partial(transformed, [slot.step])))
            else:  # as from the real steps, each prediction gets rows that it may overwrite
                slot.put(Done(slot.step, deepcopy if slot is self._slots[0] else None))
        self._n_done = cut

    def _done_steps(self) -> list[Any]:
        stand_ins = (slot.step for slot in self._slots[: self._n_done])
        return [stand_in.step for stand_in in stand_ins]

    def _restore_steps(self, model: Any) -> None:
        for slot, step in zip(slots_of(model), self._done_steps(), strict=False):
            slot.put(step)
        self._n_done = 0

    def _offer(self, cut: int) -> None:
        shelf, key = self._sharing.shelf, self._keys[cut]
        steps = self._done_steps() if self._sharing.needs_steps else []
        to_score = None if self._sharing.needs_steps else (self.train_to_score, self.test)
        try:
            packed = Packed((self.train, steps, to_score))
        except Exception:  # whatever cannot be pickled is made again
            shelf.refuse(key)
            return
        entry = Entry(
            packed,
            self._task.sample_size,
            fit_time=self.times.fit_time,
            transform_time=self.transform_time,
            own_time=self._unkept_time,
        )
        if shelf.offer(key, entry):
            if all(_first_slot(name, self._slots) >= cut for name in self._task.candidate):
                self.times = self.times._replace(one_off=self._unkept_time)
            self._unkept_time = 0.0


def _keys_by_cut(slots: list[Slot], task: FitTask) -> dict[int, Hashable]:
    """Return a key for each run of leading steps that ends before a searched one, or the last."""
    last = len(slots) - 1
    places = {name: _first_slot(name, slots) for name in sorted(task.candidate)}
    try:
        # Pickles tell apart what == does not, such as min_df=1 and 1.0.
        digests = {n: Packed(task.candidate[n]).digest() for n in places if places[n] < last}
    except Exception:
        return {}
    keys: dict[int, Hashable] = {}
    for cut in {*places.values(), last} - {0}:
        settings = tuple((name, digest) for name, digest in digests.items() if places[name] < cut)
        keys[cut] = task.fold, task.sample_size, slots[cut - 1].path, settings
    return keys


def _first_slot(name: str, slots: list[Slot]) -> int:
    """Return the first step that a parameter can affect. A pipeline's own can affect any."""
    for place, slot in enumerate(slots):
        if f"{name}__".startswith(f"{slot.path}__") or slot.path.startswith(f"{name}__"):
            return place
    return 0
