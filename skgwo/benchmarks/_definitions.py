"""What a saved trial was run with, and whether that is still what is being compared.

A definition is the text of the CSV column of that name. Its first word names the solver and its
arguments. The others are ``part=digest``, with the digests that checkpoints use.
"""

import inspect
import re
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from skgwo._compat.trial_files import as_released
from skgwo._shared import Array
from skgwo.benchmarks._csv.format import digests_in
from skgwo.benchmarks._csv.records import Record
from skgwo.benchmarks._csv.resuming import TrialFile
from skgwo.benchmarks._editions import edition_in, edition_of
from skgwo.benchmarks._rivals import RIVALS, Rival
from skgwo.benchmarks._solvers import Cell, Runnable
from skgwo.benchmarks._trial import Trial
from skgwo.benchmarks.problems import Problem
from skgwo.benchmarks.problems._formula import ScipyFunction
from skgwo.core import Step, Strategy
from skgwo.optimize import Constraints, make_box
from skgwo.runs import Probe, differing, fingerprints, recheck

Rerun: TypeAlias = Callable[[Cell, list[int]], list[Trial]]

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


class Definition(NamedTuple):
    """A solver on a problem: the word for the solver, and the digests of both."""

    kind: str
    digests: dict[str, str]

    def __str__(self) -> str:
        return " ".join([self.kind, *(f"{_word(k)}={v}" for k, v in self.digests.items())])

    def changed_since(self, record: Record) -> list[str]:
        """Name the parts that differ from a saved trial's. Older files have no digests."""
        words = digests_in(record.origin.definition)
        stored = {name: words[_word(name)] for name in self.digests if _word(name) in words}
        return [name.split()[0] for name in differing(stored, self.digests)]


def define(cells: Sequence[Cell]) -> list[Definition]:
    """Return each cell's definition."""
    solvers = {cell.label: cell.solver for cell in cells}
    of_solver = {label: _digest_solver(solver) for label, solver in solvers.items()}
    of_problem = {problem: _digest_problem(problem) for problem in {c.problem for c in cells}}
    return [
        Definition(_kind(c.solver), of_solver[c.label] | _edition(c) | of_problem[c.problem])
        for c in cells
    ]


def check_fresh(
    file: TrialFile, cells: Sequence[Cell], definitions: Sequence[Definition], rerun: Rerun
) -> None:
    """Refuse the trials of another solver or of other bounds, and warn of any other change.

    An edit to code can be harmless, so it costs no finished trial. What no digest sees, such as
    a global, a closed-over integer or another release, shows when a trial is repeated.
    """
    changes: dict[str | Problem, str] = {}
    pairs = list(zip(cells, definitions, strict=True))
    for label, definition in {c.label: d for c, d in pairs}.items():
        if change := _solver_change(label, definition, file.records_of(label)):
            changes[label] = change
    for cell, definition in pairs:
        if change := _edition_change(definition, file.records_of(cell.label, cell.setting)):
            changes.setdefault(cell.label, change)
    for cell, definition in {c.problem: (c, d) for c, d in pairs}.values():
        records = [r for r in file.records_on(cell.setting) if r.origin.seed]
        if change := _problem_change(cell.problem, definition, records):
            changes[cell.problem] = change
    for change in changes.values():
        warnings.warn(
            f"{change}. The saved trials are kept; to run them again, give what has changed a new "
            "name, or delete their rows.",
            stacklevel=4,
        )
    _repeat_some(file, [c for c in cells if changes.keys().isdisjoint([c.label, c.problem])], rerun)


def _repeat_some(file: TrialFile, cells: Sequence[Cell], rerun: Rerun) -> None:
    """Repeat as few saved trials as give every subject of `_subjects` one."""
    witnesses = []
    for cell in cells:
        if records := [r for r in file.records_of(cell.label, cell.setting) if r.origin.seed]:
            # The oldest trial is repeated, since later ones may have come after a change.
            witnesses.append((cell, min(records, key=lambda record: not record.trial.feasible)))
    # The quickest come first, except that a run which found nothing feasible shows little.
    witnesses.sort(key=lambda pair: (not pair[1].trial.feasible, pair[1].trial.seconds or 0))
    checked: set[object] = set()
    stale: set[str] = set()
    for cell, record in witnesses:
        subjects = _subjects(cell, record)
        if cell.label in stale:  # one warning is enough for a solver, but not for its problems
            subjects &= {cell.problem}
        if not subjects <= checked:
            checked |= subjects
            if not recheck([_probe(cell, record.trial, rerun)], file.path, "csv"):
                stale.add(cell.label)


def _subjects(cell: Cell, record: Record) -> set[object]:
    """Return what a repeat of this record would check: its solver, and maybe its problem.

    A change to the user's own solver may show on only one problem, so there each pair counts.
    """
    solver = cell.label if isinstance(cell.solver, str | Rival) else (cell.label, cell.problem)
    is_known = _is_from_catalogue(cell.problem) and "bounds" in digests_in(record.origin.definition)
    return {solver} if is_known else {solver, cell.problem}


def _solver_change(label: str, definition: Definition, records: list[Record]) -> str | None:
    for record in records:
        is_other_kind = record.origin.definition.split()[:1] not in ([], [definition.kind])
        if is_other_kind or "steps" in definition.changed_since(record):
            raise ValueError(
                f"{record.place} holds another solver, or other arguments, under the name "
                f"{label!r}. Give the new one another name, or delete the old one's rows."
            )
    for record in records:
        if "solver" in definition.changed_since(record):
            return (
                f"The code of {label!r} has changed, or a value that it holds, since "
                f"{record.place} was run"
            )
    return None


def _edition_change(definition: Definition, records: list[Record]) -> str | None:
    edition = definition.digests.get("edition")
    for record in records if edition else ():
        if record.origin.definition and edition_in(record.origin.definition) != edition:
            return (
                f"The preset {definition.kind!r} has a new edition since {record.place} was run, "
                "so its trials may be stale"
            )
    return None


def _problem_change(problem: Problem, definition: Definition, records: list[Record]) -> str | None:
    box, changes = make_box(problem.bounds, problem.integrality), []
    for record in records:
        parts = definition.changed_since(record)
        # In a file without digests, only the points can show that the bounds were others.
        x = np.array(record.trial.x) if record.trial.x else box.snap(box.centre)
        if "bounds" in parts or len(x) != box.dim or (box.clip(x) != x).any():
            raise ValueError(
                f"{record.place} was run on {problem.name} with other bounds, integers or "
                "constraints. Give this problem another name, by dataclasses.replace(problem, "
                "name=...), or delete the old one's rows."
            )
        if "functions" in parts:
            changes.append(
                f"The objective or a constraint of {problem.name} has changed since "
                f"{record.place} was run"
            )
        elif (box.snap(x) != x).any():
            changes.append(f"{record.place} has a fraction where {problem.name} needs an integer")
    return changes[0] if changes else None


def _probe(cell: Cell, stored: Trial, rerun: Rerun) -> Probe:
    def outline(trial: Trial) -> Array:
        # Two solvers may both end at exactly 0, but hardly in the same evaluation.
        found_at = trial.history[-1][0] if trial.history else 0
        return np.array([trial.fun, found_at] if stored.history else [trial.fun])

    what = f"run {stored.run} of {cell.label!r} on {cell.problem.name}"
    if stored.history:
        what += " (its best value, and the evaluation that found it)"
    return Probe(what, outline(stored), lambda: outline(rerun(cell, [stored.run])[0]))


def _kind(solver: Runnable) -> str:
    """Return the word that every file of format 2 has for a solver."""
    if isinstance(solver, str):
        return solver
    if isinstance(solver, Rival):
        return next(name for name, rival in RIVALS.items() if rival == solver)
    if isinstance(solver, Strategy):
        return f"strategy:{_checksum(as_released(repr(solver)))}"
    if isinstance(solver, partial):
        return f"function:{_checksum(repr((solver.args, sorted(solver.keywords.items()))))}"
    return "function"


def _edition(cell: Cell) -> dict[str, str]:
    if not isinstance(cell.solver, str):
        return {}
    parts = Constraints(cell.problem.constraints, cell.problem.dim).parts
    has_equalities = any(np.any(low == high) for _, low, high, _ in parts)
    return {"edition": edition_of(cell.solver, has_equalities)}


def _digest_solver(solver: Runnable) -> dict[str, str]:
    if isinstance(solver, str | Rival):
        return {}
    digests = _digests({"solver": (solver, list(_own_methods(solver, set())))})
    # The word for a strategy leaves out what release 0.2.0 lacked.
    return digests | ({"steps": _checksum(repr(solver))} if isinstance(solver, Strategy) else {})


def _digest_problem(problem: Problem) -> dict[str, str]:
    """Digest all of a problem's limits under ``bounds``, apart from its code."""
    box = make_box(problem.bounds, problem.integrality)
    parts = Constraints(problem.constraints, problem.dim).parts
    limits = [box.lower, box.upper, box.integrality, *(part[1:3] for part in parts)]
    return _digests({"bounds": limits, "functions": [problem.fun, *(part[0] for part in parts)]})


def _is_from_catalogue(problem: Problem) -> bool:
    constraints = Constraints(problem.constraints, problem.dim).parts
    return all(isinstance(f, ScipyFunction) for f in (problem.fun, *(c[0] for c in constraints)))


def _digests(parts: Mapping[str, object]) -> dict[str, str]:
    digests: dict[str, str] = {}
    for name, part in parts.items():
        # A user's function can hold anything. If that cannot be read, the repeat still guards it.
        with suppress(Exception):
            digests |= fingerprints({name: part})
    return digests


def _own_methods(part: object, seen: set[int]) -> Iterator[object]:
    """Yield the methods of the user's classes in a solver, whose code a digest passes over."""
    if id(part) in seen:
        return
    seen.add(id(part))
    inner: Sequence[object] = part if isinstance(part, tuple) else ()
    if isinstance(part, Strategy | Step) or callable(part):
        if not type(part).__module__.startswith("skgwo."):
            for name, method in vars(type(part)).items():
                if inspect.isfunction(method) and (name == "__call__" or name[:2] != "__"):
                    yield method
        inner = list(getattr(part, "__dict__", {}).values())
    for each in inner:
        yield from _own_methods(each, seen)


def _word(name: str) -> str:
    """Shorten a digest's name: "solver code (in Python 3.11)" becomes "solver-code-3-11"."""
    return "-".join([*name.split()[:2], *re.findall(r"\d+", name)])


def _checksum(text: str) -> str:
    return f"{zlib.crc32(_ADDRESS.sub('', text).encode()):08x}"
