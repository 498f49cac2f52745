"""Fitting a pipeline's leading steps once a fold, for all candidates that agree on them.

A step's fitted state and output depend only on the fold, the sample, and its own and the earlier
steps' parameters. So those are the key, and no data are hashed to find an entry.
"""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from sklearn.base import clone

from skgwo.crossval._fit import FitTask, SharedTimes
from skgwo.crossval._trainer import Data
from skgwo.crossval.pipelines._shelf import Entry, Packed, Shelf
from skgwo.crossval.pipelines._steps import Done, Slot, fit_before, is_plain, slots_of, transformed

#: Cuts a fold's training and test rows from the data, afresh each time.
CutRows: TypeAlias = Callable[[], tuple[Data, Data]]


class Preparation:
    """A model and the rows for one fit. Here, the whole model is left to the trainer."""

    def __init__(self, model: Any, cut_rows: CutRows) -> None:
        self.model = model
        self.train, self.test = cut_rows()
        #: The rows for training scores.
        self.train_to_score = self.train
        self.times = SharedTimes()
        #: Seconds of transforming the test rows, and of fitting, that were saved or came early.
        self.extra_score_time = self.extra_fit_time = 0.0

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
    shelf: Shelf = field(default_factory=Shelf)

    def prepare(self, model: Any, task: FitTask, cut_rows: CutRows) -> Preparation:
        if is_plain(model) and isinstance(task.fold, int):
            slots = slots_of(model)
            keys = _keys_by_cut(slots, task)
            keys = {cut: key for cut, key in keys.items() if not self.shelf.has_refused(key)}
            if keys and hasattr(slots[-1].step, "fit"):
                return _SharedPreparation(self, model, task, cut_rows, keys)
        return Preparation(model, cut_rows)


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
        self._fit_time = self._unkept_time = 0.0
        for cut in sorted(keys, reverse=True):
            if entry := sharing.shelf.get(keys[cut]):
                self.model = model
                self._take(entry, cut)
                return
        super().__init__(model, cut_rows)

    def fit_leading_steps(self) -> None:
        cuts = [cut for cut in sorted(self._keys) if cut > self._n_done]
        raw = self._reread_rows() if cuts and not self._n_done else []
        untouched = Packed(raw).digest()
        for cut in cuts:
            try:
                self._fit_to(cut)
                if Packed(raw).digest() != untouched:
                    raise _NotAssured  # a plain fit would score the rows that a step overwrote
                self._offer(cut)
            except _NotAssured:
                self._start_afresh()
                return

    def finished(self, model: Any) -> Any:
        if self._sharing.needs_steps:
            for slot in slots_of(model)[: self._n_done]:
                slot.put(slot.step.step)
        return model

    def _reread_rows(self) -> list[Any]:
        sharing = self._sharing
        rereads_test = sharing.rereads_test and not sharing.needs_steps
        return [self.train.X] * sharing.scores_train + [self.test.X] * rereads_test

    def _take(self, entry: Entry, cut: int) -> None:
        self.train, kept = entry.packed.load()
        if self._sharing.needs_steps:
            self.train_to_score, self.test = self._cut_rows()
            for slot, step in zip(self._slots, kept, strict=False):
                slot.put(step)
        else:
            self.train_to_score, self.test = kept
        self._set_done(cut)
        self._fit_time = self.extra_fit_time = entry.fit_time
        self.extra_score_time = entry.transform_time
        self.times = SharedTimes(entry.fit_time, saved=entry.fit_time + entry.transform_time)

    def _fit_to(self, cut: int) -> None:
        began = time.time()
        output = fit_before(self.model, self._slots[cut:], self.train)
        self.train = self.train._replace(X=output.X, y=output.y)
        self._fit_time += time.time() - began
        if not self._sharing.needs_steps:
            self._transform([slot.step for slot in self._slots[self._n_done : cut]])
        self._set_done(cut)
        self._unkept_time += time.time() - began
        self.times = self.times._replace(fit_time=self._fit_time)

    def _transform(self, steps: list[Any]) -> None:
        began = time.time()
        try:
            self.test = self.test._replace(X=transformed(steps, self.test.X))
            if self._sharing.scores_train:
                X = transformed(steps, self.train_to_score.X)
                self.train_to_score = self.train_to_score._replace(X=X)
            else:
                self.train_to_score = self.train  # which lets go of the raw rows
        except Exception as error:  # it must count as a failure of scoring, not of fitting
            raise _NotAssured from error
        finally:
            self.extra_score_time += time.time() - began
            self.extra_fit_time -= time.time() - began

    def _set_done(self, cut: int) -> None:
        for slot in self._slots[self._n_done : cut]:
            slot.put(Done(slot.step, transforms=self._sharing.needs_steps))
        self._n_done = cut

    def _offer(self, cut: int) -> None:
        shelf, key = self._sharing.shelf, self._keys[cut]
        kept: Any = self.train_to_score, self.test
        if self._sharing.needs_steps:
            kept = [slot.step.step for slot in self._slots[:cut]]
        try:
            packed = Packed((self.train, kept))
        except Exception:  # whatever cannot be pickled is made again
            shelf.refuse(key)
            return
        times = self._fit_time, self.extra_score_time, self._unkept_time
        if shelf.offer(key, Entry(packed, self._task.sample_size, *times)):
            if all(_first_slot(name, self._slots) >= cut for name in self._task.candidate):
                self.times = self.times._replace(one_off=self._unkept_time)
            self._unkept_time = 0.0

    def _start_afresh(self) -> None:
        for cut, key in self._keys.items():
            if cut >= self._n_done:
                self._sharing.shelf.refuse(key)
        for slot in self._slots[: self._n_done]:
            slot.put(slot.step.step)
        self._n_done = 0
        super().__init__(clone(self.model), self._cut_rows)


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
