"""The columns of a file of trials, and how a trial is written into them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from skgwo.benchmarks._trial import Origin, Trial

VERSION = 2
REQUIRED = ("problem", "solver", "run", "dim", "f_min", "fun", "nfev")
# Version 1 ended at history. The last column is one that a cut cannot falsify.
COLUMNS = ("format", *REQUIRED, "history", "shift", "x", *Origin._fields, "seconds")

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TEXT = re.compile(r"[\s'=+\-@#.(\d]|(true|false)$", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The form of a table, which added rows must follow."""

    columns: tuple[str, ...] = COLUMNS
    delimiter: str = ","
    decimal_mark: str = "."
    newline: str = "\r\n"

    def header(self) -> str:
        return self._line(self.columns)

    def row(self, trial: Trial, origin: Origin) -> str:
        cells = {
            "format": VERSION,
            "problem": protect(trial.problem),
            "solver": protect(trial.solver),
            "run": trial.run,
            "dim": trial.dim,
            "f_min": self._number(trial.f_min),
            "fun": self._number(trial.fun),
            "nfev": trial.nfev,
            "history": " ".join(f"{n}={float(value)!r}" for n, value in trial.history),
            "shift": trial.shift,
            # Without the bracket, a leading minus would start a formula.
            "x": trial.x and f"[{' '.join(repr(float(value)) for value in trial.x)}]",
            **origin._asdict(),
            "seconds": None if trial.seconds is None else self._number(trial.seconds),
        }
        return self._line(cells.get(column) for column in self.columns)

    def _number(self, value: float) -> str:
        return repr(float(value)).replace(".", self.decimal_mark)

    def _line(self, cells: Iterable[object]) -> str:
        line = io.StringIO()
        csv.writer(line, delimiter=self.delimiter).writerow(cells)
        return line.getvalue().removesuffix("\r\n") + self.newline


def digests_in(definition: str) -> dict[str, str]:
    """Return the words ``part=digest`` of a definition, by part."""
    return dict(re.findall(r"(\S+)=(\S+)", definition))


def protect(name: str) -> str:
    """Keep a name text in a spreadsheet, by a leading apostrophe."""
    return f"'{name}" if _NOT_TEXT.match(str(name)) else name


def unprotect(cell: str) -> str:
    """Undo `protect`."""
    return cell[1:] if cell.startswith("'") and _NOT_TEXT.match(cell, 1) else cell


def fold(name: str) -> str:
    """Reduce a name to what stays the same when someone types it again."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())
