"""Trials as CSV, read back also after a spreadsheet has saved them."""

import codecs
import csv
import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from skgwo.benchmarks._trial import Trial

VERSION = 1


def _number(text: str) -> float:
    return float(text.replace(",", "."))  # these numbers never have thousands separators


def _history(text: str) -> tuple[tuple[int, float], ...]:
    return tuple((int(n), _number(f)) for n, f in (step.split("=") for step in text.split()))


_READERS: dict[str, Callable[[str], Any]] = {
    "problem": str,
    "solver": str,
    "run": int,
    "dim": int,
    "f_min": _number,
    "fun": _number,
    "nfev": int,
    "history": _history,
}


@contextmanager
def trial_writer(path: str | os.PathLike[str], mode: str) -> Iterator[Callable[[Trial], None]]:
    """Yield a function that writes one trial through to the file."""
    with open(path, mode, newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, ["format", *_READERS])
        writer.writeheader()

        def write(trial: Trial) -> None:
            history = " ".join(f"{n}={f!r}" for n, f in trial.history)
            writer.writerow({"format": VERSION, **vars(trial), "history": history})
            file.flush()

        yield write


def read_trials(path: str | os.PathLike[str]) -> list[Trial]:
    """Read a file of trials, or name the line and the column that cannot be read."""
    content = Path(path).read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=text[:70].count))
    rows = ([cell.strip() for cell in row] for row in lines if "".join(row).strip())
    header = [name.lower() for name in next(rows, [])]
    if missing := [name for name in ("format", *_READERS) if name not in header]:
        raise ValueError(
            f"{path} is not a file of skgwo benchmark results: its first line lacks the columns "
            f"{', '.join(missing)}."
        )
    return [_parse(header, row, f"{path}, line {lines.line_num}") for row in rows]


def _parse(header: list[str], row: list[str], place: str) -> Trial:
    if any(row[len(header) :]):
        raise ValueError(f"{place} has more cells than there are columns.")
    cells = dict.fromkeys(header, "") | dict(zip(header, row, strict=False))
    if cells["format"] != str(VERSION):
        raise ValueError(
            f"{place} has format {cells['format']!r}, and this release reads {VERSION}. If a later "
            "release wrote it, upgrade skgwo."
        )
    fields = {}
    for name, read in _READERS.items():
        try:
            fields[name] = read(cells[name])
        except ValueError:
            raise ValueError(f"{place}: cannot read {cells[name]!r} as {name}.") from None
    return Trial(**fields)
