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
from typing import Any, Self, TypeAlias, cast

import numpy as np

from skgwo._shared import Array, check_callable
from skgwo.optimize._arguments import Function, unmasked
from skgwo.runs import Dispatcher, Task, Workers, choose_workers

WorkersOption: TypeAlias = int | Callable[..., Iterable[object]]
Chunk: TypeAlias = tuple[slice, Array | list[float]]

# A task should outlast its dispatch, which takes about a millisecond. Ten is a rough guess.
_TASK_SECONDS = 0.01


class Halt(Exception):
    """Ends a run in mid-batch, with what has finished. Its argument is the ``stop_reason``."""


class BadValueError(ValueError, RuntimeError):
    """The objective returned something unusable. differential_evolution raises RuntimeError."""


class Objective:
    """Evaluates batches, on one set of workers for as long as it is open."""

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
            values[rows] = found
        return values

    def call_vectorized(self, x: Array) -> Array:
        """Return the values of the rows of ``x``, which are given away."""
        try:
            return _as_values(self._fun(x.T), x)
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
                    yield slice(row, row + 1), [_as_value(next(results))]
            # One point is quicker here, but then it cannot be ended.
            elif self._pool is not None and (len(x) > 1 or seconds_left() < math.inf):
                yield from self._stream_from(self._pool, x, seconds_left)
            elif promptly:
                for row, point in enumerate(x):
                    yield slice(row, row + 1), [_as_value(self._fun(point))]
            else:
                fun, values = self._fun, []
                try:
                    for point in x:
                        value = fun(point)
                        values.append(value if isinstance(value, float) else _as_value(value))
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
        tasks = (Task(rows, partial(_evaluate_chunk, x[rows])) for rows in chunks)
        with Dispatcher(pool, lambda _: next(tasks, None), seconds_left) as outcomes:
            for outcome in outcomes:
                if outcome.death is not None:
                    raise BrokenProcessPool(f"fun killed its worker ({outcome.death}).")
                values, seconds = outcome.value
                self._seconds_a_call = seconds / len(values)
                yield outcome.key, values
            if pool.n_busy:
                raise Halt("max_time")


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


def _evaluate_chunk(x: Array, fun: Callable[[Array], object]) -> tuple[list[float], float]:
    start = time.perf_counter()
    try:
        values = [_as_value(fun(point)) for point in np.array(x)]  # it may arrive read-only
    except StopIteration:
        raise Halt("fun") from None
    return values, time.perf_counter() - start


def _as_array(returned: object) -> Array:
    try:
        return unmasked(returned)
    except ValueError:  # parts of unequal shape, such as a value and its gradient
        return np.fromiter(cast(Iterable[object], returned), object)


def _as_value(value: object) -> float:
    array = _as_array(value)
    if array.size != 1 or not hasattr(array.item(), "__float__"):
        raise BadValueError(  # the last words are SciPy's, which programs test for
            f"fun must return one real number; got {value!r}. Unless vectorized=True, "
            "func(x, *args) must return a scalar value."
        )
    return float(array.item())


def _as_values(values: object, x: Array) -> Array:
    if type(values) is np.ndarray and values.shape == (len(x),) and values.dtype == float:
        return values.copy()
    array = _as_array(values)
    if array.squeeze().ndim > 1 or array.size != len(x) or array.dtype.kind not in "biuf":
        raise BadValueError(
            f"With vectorized=True, fun gets shape {x.T.shape}, one point in each column, and must "
            f"return real numbers of shape ({len(x)},); got {array.dtype} of shape {array.shape}."
        )
    return array.astype(float).ravel()
