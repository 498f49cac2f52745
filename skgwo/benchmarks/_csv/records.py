"""From a table's rows to trials, or to a message that names the line and the cause."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple, TypeVar

from skgwo.benchmarks._csv.format import VERSION, fold, unprotect
from skgwo.benchmarks._csv.numbers import decimal_marks, read_count, read_float
from skgwo.benchmarks._csv.tables import Row, Table
from skgwo.benchmarks._trial import Origin, Trial

T = TypeVar("T")

_NOTHING = ("", "none", "na", "n/a", "#n/a", "nan", "null", "-")


class Record(NamedTuple):
    """A trial, and what its file says about it. A row typed by hand may have no version."""

    trial: Trial
    origin: Origin
    version: int | None
    place: str


def marks_of(table: Table) -> set[str]:
    """Return the decimal marks that a table uses."""
    cells = (row.cells.get(name, "") for row in table.rows for name in ("f_min", "fun", "seconds"))
    return decimal_marks(cells) or ({","} if table.delimiter == ";" else set())


def is_cut_short(row: Row, table: Table, running: Collection[str] = ()) -> bool:
    """Tell the half row that a kill leaves from a last row that someone typed.

    A typed row is whole up to nfev, has no history, and names no solver that the runner ran.
    """
    if row.cut_at is None or row.cells.get("format") != str(VERSION):
        return False
    ran = {fold(unprotect(r.cells.get("solver", ""))) for r in table.rows if r.cells.get("seed")}
    if not row.cells.get("nfev") or fold(unprotect(row.cells.get("solver", ""))) in {
        *ran,
        *running,
    }:
        return True
    return bool(row.cells.get("history"))


def read_record(row: Row, marks: set[str]) -> Record:
    """Read one row, under its table's decimal marks."""

    def read(name: str, reader: Callable[..., T], *hints: object) -> T:
        text = row.cells.get(name, "")
        if not text:
            raise ValueError(f"{row.place} has no {name}. Fill that cell, or delete the row.")
        try:
            return reader(text, *hints)
        except ValueError as error:
            shown = text if len(text) < 60 else f"{text[:25]} ... {text[-25:]}"
            raise ValueError(f"{row.place}: cannot read {shown!r} as {name}: {error}.") from None

    def optional(name: str, reader: Callable[..., T], *hints: object) -> T | None:
        return None if row.cells.get(name, "").lower() in _NOTHING else read(name, reader, *hints)

    version = optional("format", read_count, {"."} if "." in row.cells.get("format", "") else {","})
    if version is not None and not 1 <= version <= VERSION:
        raise ValueError(
            f"{row.place} has format {row.cells['format']!r}, and this release reads 1 to "
            f"{VERSION}. If a later release wrote it, upgrade skgwo."
        )
    name = str if version == 1 else unprotect
    history = optional("history", _history) or ()
    last_count, last_value = history[-1] if history else (0, None)
    nfev = read("nfev", read_count, marks)
    if nfev < last_count:  # then a mark in it separates thousands, whatever the other cells use
        nfev = max(read("nfev", read_count, {mark}) for mark in ".,")
    seed = optional("seed", _seed, marks) or ""
    trial = Trial(
        problem=read("problem", name),
        solver=read("solver", name),
        run=read("run", read_count, marks),
        dim=read("dim", read_count, marks),
        f_min=read("f_min", read_float, marks),
        # A spreadsheet rounds this cell, but leaves the history's digits alone. In a row of the
        # runner's, which has a seed, the two were equal.
        fun=read("fun", read_float, marks, last_value, bool(seed)),
        nfev=nfev,
        history=history,
        shift=optional("shift", read_count, marks),
        x=optional("x", _point),
        seconds=optional("seconds", read_float, marks),
    )
    budget, definition = (fold(row.cells.get(name, "")) for name in ("budget", "definition"))
    return Record(trial, Origin(budget, seed, definition), version, row.place)


def _listed_number(text: str) -> float:
    return float(text.replace(",", ".").replace("\u2212", "-"))  # lists never get separators


def _history(text: str) -> tuple[tuple[int, float], ...]:
    try:
        steps = (step.split("=") for step in text.split())
        return tuple((int(count), _listed_number(value)) for count, value in steps)
    except ValueError:
        raise ValueError("it must be pairs nfev=value, separated by spaces") from None


def _point(text: str) -> tuple[float, ...]:
    if text.startswith("[") != text.endswith("]"):
        raise ValueError("a bracket is missing, so it may have been cut short")
    return tuple(map(_listed_number, re.split(r"[,;]?\s+", text.strip("[] "))))


def _seed(text: str, marks: set[str]) -> str:
    return text.lower() if re.fullmatch(r"(?i)drawn:\d+", text) else str(read_count(text, marks))
