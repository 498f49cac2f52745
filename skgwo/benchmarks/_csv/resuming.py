"""The file that a comparison takes its finished trials from, and adds its new ones to."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path

from skgwo._shared import draw_seed
from skgwo.benchmarks._csv.format import COLUMNS, Layout, fold, unprotect
from skgwo.benchmarks._csv.records import Record, is_cut_short, marks_of, read_record
from skgwo.benchmarks._csv.tables import decode, find_tables
from skgwo.benchmarks._trial import Origin, Setting, Trial
from skgwo.optimize import Seed

_NEW_FILE = "Give csv a new path; a report can read several files together."


def seed_text(rng: Seed | None) -> str:
    """Write down ``rng`` in a form that a spreadsheet does not round."""
    seed = draw_seed(rng)
    return str(rng) if isinstance(rng, Integral) and 0 <= int(rng) < 10**9 else f"drawn:{seed}"


def seed_of(text: str) -> int:
    """Return the seed that `seed_text` wrote down."""
    return int(text.removeprefix("drawn:")) if ":" in text else draw_seed(int(text))


class TrialFile:
    """A file for the solvers with these labels. It need not exist, and `appending` alone writes."""

    def __init__(self, path: str | os.PathLike[str], labels: set[str]) -> None:
        self.path, self._labels = Path(path), labels
        content = self.path.read_bytes() if self.path.exists() else b""
        self._layout, self._encoding = Layout(), "utf-8"
        self._cut_at: int | None = 0  # the byte from which a killed run's remnant is dropped
        self._preamble = self._layout.header()
        self.records: list[Record] = []
        if not self._preamble.encode().startswith(content):  # a kill can cut the header too
            self._read(content, {fold(label) for label in labels})
        self._by_setting: dict[Setting, list[Record]] = {}
        for record in self.records:
            self._by_setting.setdefault(_key(Setting.of(record.trial)), []).append(record)

    def agree_on_seed(self, seed: str | None, budget: str) -> str | None:
        """Return the seed to go on with, or refuse a file that was made in another way."""
        known = [record for record in self.records if record.origin.budget and record.origin.seed]
        if self.records and not known:
            raise FileExistsError(
                f"csv={str(self.path)!r} exists already, and does not say which budget and seed "
                f"made it, as files in format 1 do not. {_NEW_FILE}"
            )
        if not known:
            return seed
        seed = seed or known[0].origin.seed
        for record in known:
            if record.origin.budget != budget:
                raise ValueError(
                    f"{record.place} was run under another budget: {record.origin.budget}, and "
                    f"not {budget}. {_NEW_FILE}"
                )
            if record.origin.seed != seed and seed_of(record.origin.seed) != seed_of(seed):
                raise ValueError(
                    f"{record.place} was run with another seed: {record.origin.seed}, and not "
                    f"{seed}. {_NEW_FILE}"
                )
        return known[0].origin.seed

    def records_on(self, setting: Setting) -> list[Record]:
        """Return every solver's rows on one problem, in the file's order."""
        return self._by_setting.get(_key(setting), [])

    def records_of(self, label: str, setting: Setting | None = None) -> list[Record]:
        """Return a solver's rows, or those on one problem, in the file's order."""
        records = self.records if setting is None else self.records_on(setting)
        return [record for record in records if self._is_named(record, label)]

    def trials_of(self, setting: Setting, label: str, runs: int) -> dict[int, Trial]:
        """Return those of a solver's first ``runs`` runs on a problem that are saved."""
        first = {record.trial.run: record for record in reversed(self.records_of(label, setting))}
        wanted = {run: first[run] for run in range(runs) if run in first}
        for run, record in wanted.items():
            if not (record.origin.budget and record.origin.seed):
                raise ValueError(
                    f"{record.place} holds run {run} of {label!r} without its budget and "
                    "seed. Delete the row, or give the solver another name."
                )
        return {run: record.trial for run, record in wanted.items()}

    @contextmanager
    def appending(self) -> Iterator[Callable[[Trial, Origin], None]]:
        """Yield a function that writes one trial through to the file."""
        with open(self.path, "ab") as file:

            def write(text: str) -> None:
                file.write(text.encode(self._encoding))
                file.flush()

            if self._cut_at is not None:
                file.truncate(self._cut_at)
            write(self._preamble)
            yield lambda trial, origin: write(self._layout.row(trial, origin))

    def _is_named(self, record: Record, label: str) -> bool:
        """Ignore letter case, unless that is all that tells two of the labels apart."""
        name = record.trial.solver
        return name == label or (fold(name) == fold(label) and name not in self._labels)

    def _read(self, content: bytes, running: set[str]) -> None:
        text, self._encoding = decode(content, self.path)
        tables = find_tables(text, self.path)
        last = tables[-1]
        if last.rows and is_cut_short(last.rows[-1], last, running):
            row = last.rows.pop()
            solver = fold(unprotect(row.cells.get("solver", "")))
            if row.cells.get("nfev") and solver not in running:  # it may be someone's own work
                raise ValueError(f"{row.place} is cut short. Complete it, or delete it.")
            text = text[: row.cut_at]
        for table in tables:
            marks = marks_of(table)
            self.records += [read_record(row, marks) for row in table.rows]
        complete = set(COLUMNS) <= set(last.columns)
        self._layout = Layout(
            last.columns if complete else COLUMNS,
            last.delimiter,
            "," if marks_of(last) == {","} else ".",
            "\r\n" if "\r" in text else "\n",
        )
        intact = len(text.encode(self._encoding))
        self._cut_at = intact if intact < len(content) else None
        self._preamble = "" if text.endswith(("\r", "\n")) else self._layout.newline
        self._preamble += "" if complete else self._layout.header()


def _key(setting: Setting) -> Setting:
    return setting._replace(problem=fold(setting.problem))
