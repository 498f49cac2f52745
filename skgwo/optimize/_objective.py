"""Calling the user's function on a batch: in a loop, vectorized, or on workers."""

import math
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from functools import partial
from itertools import pairwise, starmap
from numbers import Integral
from typing import Any, Self, TypeAlias

import numpy as np

from skgwo._shared import Array, check_callable
from skgwo.optimize._arguments import Function
from skgwo.optimize._values import BadValueError, as_value, as_values, as_vector, as_vectors
from skgwo.runs import Dispatcher, Task, Workers, choose_workers

WorkersOption: TypeAlias = int | Callable[..., Iterable[object]]
Chunk: TypeAlias = tuple[slice, Array | list[Any]]

# A task should outlast its dispatch, which takes about a millisecond. Ten is a rough guess.
_TASK_SECONDS = 0.01


class Halt(Exception):
    """Ends a run in mid-batch, with what has finished. Its argument is the ``stop_reason``."""


class Objective:
    """Evaluates batches, on one set of workers for as long as it is open."""

    _read: Callable[[object], Any] = staticmethod(as_value)

    def __init__(
        self, fun: Function, args: object, vectorized: bool, workers: WorkersOption
    ) -> None:
        check_callable("fun", fun)
        if not callable(workers) and (not isinstance(workers, Integral) or not workers):
            raise ValueError(
                f"workers must be a non-zero integer (-1 for all cores) or a map; got {workers!r}."
            )
        if vectorized and workers != 1:
            warnings.warn(
                "workers overrides vectorized=True: fun gets single points.", stacklevel=3
            )
            vectorized = False
        self.fun, self.args = fun, _as_tuple(args)
        self._fun = with_args(fun, self.args)
        self.vectorized, self._workers = vectorized, workers
        self._pool: Workers | None = None
        self._seconds_a_call = np.inf
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        if not callable(self._workers) and self._workers != 1:
            self._pool = self._resources.enter_context(choose_workers(self._workers, self._fun))
        return self

    def __exit__(self, *details: Any) -> None:
        self._resources.__exit__(*details)

    def values_at(self, x: Array) -> Array:
        values = np.empty(len(x))
        for rows, found in self.stream(x.copy(), promptly=True):
            values = self.put(values, rows, found)
        return values

    def put(self, values: Array, rows: Any, found: Any) -> Array:
        """Return a batch's values with some rows filled in. It begins with shape (n,)."""
        values[rows] = found
        return values

    def _read_batch(self, returned: object, x: Array) -> Array:
        return as_values(returned, x)

    def call_vectorized(self, x: Array) -> Array:
        """Return the values of the rows of ``x``, which are given away."""
        try:
            return self._read_batch(self._fun(x.T), x)
        except StopIteration:
            raise Halt("fun") from None

    def stream(
        self, x: Array, promptly: bool, seconds_left: Callable[[], float] = lambda: math.inf
    ) -> Generator[Chunk, None, None]:
        """Yield rows of ``x`` with their values, as they finish. The rows are given away.

        Unless asked for ``promptly``, a plain loop reports once, at its end or on failing.
        Workers are waited for only while there are ``seconds_left``.
        """
        try:
            if self.vectorized:
                yield slice(None), self.call_vectorized(x)
            elif callable(self._workers):
                results = iter(self._workers(self._fun, x))  # fun's StopIteration cuts a map short
                for row in range(len(x)):
                    yield slice(row, row + 1), [self._read(next(results))]
            # One point is quicker here, but then it cannot be ended.
            elif self._pool is not None and (len(x) > 1 or seconds_left() < math.inf):
                yield from self._stream_from(self._pool, x, seconds_left)
            elif promptly:
                for row, point in enumerate(x):
                    yield slice(row, row + 1), [self._read(self._fun(point))]
            else:
                fun, read, values = self._fun, self._read, []
                try:
                    for point in x:
                        value = fun(point)
                        values.append(value if isinstance(value, float) else read(value))
                finally:
                    yield slice(len(values)), values
        except StopIteration:
            raise Halt("fun") from None

    def _stream_from(
        self, pool: Workers, x: Array, seconds_left: Callable[[], float]
    ) -> Iterator[Chunk]:
        worth = min(len(x), len(x) * self._seconds_a_call / _TASK_SECONDS)
        n_tasks = min(len(x), pool.size * max(1, int(worth // pool.size)))
        edges = np.linspace(0, len(x), n_tasks + 1).round().astype(int)
        chunks = starmap(slice, pairwise(edges))
        tasks = (Task(rows, partial(_evaluate_chunk, x[rows], self._read)) for rows in chunks)
        with Dispatcher(pool, lambda _: next(tasks, None), seconds_left) as outcomes:
            for outcome in outcomes:
                if outcome.death is not None:
                    raise BrokenProcessPool(f"fun killed its worker ({outcome.death}).")
                values, seconds = outcome.value
                self._seconds_a_call = seconds / len(values)
                yield outcome.key, values
            if pool.n_busy:
                raise Halt("max_time")


class VectorObjective(Objective):
    """One whose points have ``n_objectives`` values each, or else as many as the first had."""

    _read = staticmethod(as_vector)
    n_objectives: int | None = None

    def put(self, values: Array, rows: Any, found: Any) -> Array:
        if not len(found):
            return values
        for count in {np.size(vector) for vector in found}:
            self._check_count(count)
        if values.ndim == 1:
            values = np.empty((len(values), len(found[0])))
        return super().put(values, rows, found)

    def _read_batch(self, returned: object, x: Array) -> Array:
        values = as_vectors(returned, x)
        self._check_count(values.shape[1])
        return values

    def _check_count(self, count: int) -> None:
        if count < 2 and not self.n_objectives:
            raise BadValueError(
                f"fun must return two or more values, one for each objective; got {count}. For one "
                "objective, use gwo_minimize. Where fun is undefined, return NaN for each."
            )
        self.n_objectives = self.n_objectives or count
        if count != self.n_objectives:
            raise BadValueError(
                f"fun must return {self.n_objectives} values for every point; got {count}. Where "
                "it is undefined, return NaN for each."
            )


def with_args(fun: Function, args: Sequence[object]) -> Callable[[Array], object]:
    """Return ``x -> fun(x, *args)`` in a form that can be pickled and fingerprinted."""
    return partial(_call, fun, tuple(args)) if len(args) else fun


def _as_tuple(args: object) -> tuple[object, ...]:
    """Unpack what differential_evolution unpacks, and take anything else as one argument."""
    if isinstance(args, tuple | list) or (isinstance(args, np.ndarray) and args.ndim):
        return tuple(args)
    return () if args is None else (args,)


def _call(fun: Function, args: tuple[object, ...], x: Array) -> object:
    return fun(x, *args)


def _evaluate_chunk(
    x: Array, read: Callable[[object], Any], fun: Callable[[Array], object]
) -> tuple[list[Any], float]:
    start = time.perf_counter()
    try:
        values = [read(fun(point)) for point in np.array(x)]  # it may arrive read-only
    except StopIteration:
        raise Halt("fun") from None
    return values, time.perf_counter() - start
