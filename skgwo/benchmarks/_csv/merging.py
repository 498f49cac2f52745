"""Reading files together: one spelling for each name, each run once, and nothing pooled wrongly."""

import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from skgwo.benchmarks._csv.format import digests_in, fold
from skgwo.benchmarks._csv.records import Record, is_cut_short, marks_of, read_record
from skgwo.benchmarks._csv.tables import decode, find_tables
from skgwo.benchmarks._editions import edition_in
from skgwo.benchmarks._trial import Setting, Trial


def read_files(paths: Iterable[str | os.PathLike[str]]) -> list[Record]:
    """Return the distinct trials of some files, in their order."""
    tables = [table for path in paths for table in _read_tables(path)]
    every = [record for table in tables for record in table]
    problems, solvers = _spellings(every, "problem"), _spellings(every, "solver")
    pools: dict[Setting, list[_Pool]] = {}
    kept = []
    for table in tables:
        placed: dict[int, Record] = {}
        for batch in _batches([_renamed(record, problems, solvers) for record in table]):
            setting = Setting.of(next(iter(batch.values())).trial)
            placed |= _place(batch, pools.setdefault(setting, []))
        kept += [placed[row] for row in sorted(placed)]
    _warn_of_unknown_shifts(kept)
    return kept


@dataclass
class _Pool:
    """Trials of one setting that can be summarized together."""

    problem: str
    runs: dict[tuple[str, int], list[Record]] = field(default_factory=dict)
    by_solver: dict[str, Record] = field(default_factory=dict)  # one of known origin for each

    def objection(self, new: Record) -> str | None:
        """Say why a trial does not belong here, if it does not."""
        for solver, old in self.by_solver.items() if new.origin.budget else ():
            ours, theirs = new.origin, old.origin
            # A budget's first word is what all solvers share; pack sizes may differ.
            words = None if solver == new.trial.solver else 1
            if ours.budget.split()[:words] != theirs.budget.split()[:words]:
                return f"was run with {ours.budget}, but {old.place} with {theirs.budget}"
            if words is None and (change := _other_solver(ours.definition, theirs.definition)):
                return f"has {change} under the name {solver!r} than {old.place} has"
            if _differ_in("bounds", ours.definition, theirs.definition):
                return f"has other bounds, integers or constraints than {old.place} has"
        for old in self._same_run(new):
            if not _same_result(old.trial, new.trial):
                return (
                    f"repeats run {new.trial.run} of {new.trial.solver!r} from {old.place} with "
                    "another result, as it would after a change of shift, seed or budget"
                )
        return None

    def add(self, new: Record) -> bool:
        """Take a trial, unless it is here already."""
        if any(_same_result(old.trial, new.trial) for old in self._same_run(new)):
            return False
        self.runs.setdefault((new.trial.solver, new.trial.run), []).append(new)
        if new.origin.budget:
            self.by_solver.setdefault(new.trial.solver, new)
        return True

    def _same_run(self, new: Record) -> list[Record]:
        """Return the trials with this run number, unless their seed is known to differ."""
        numbered = self.runs.get((new.trial.solver, new.trial.run), [])
        return [old for old in numbered if len({old.origin.seed, new.origin.seed} - {""}) < 2]


def _read_tables(path: str | os.PathLike[str]) -> Iterator[list[Record]]:
    for table in find_tables(decode(Path(path).read_bytes(), path)[0], path):
        if table.rows and is_cut_short(table.rows[-1], table):
            _warn(f"{table.rows.pop().place} is cut short, and is left out.")
        marks = marks_of(table)
        yield [read_record(row, marks) for row in table.rows]


def _batches(table: list[Record]) -> list[dict[int, Record]]:
    """Group a table's rows by setting, and apart from any that they cannot be pooled with."""
    groups: dict[Setting, list[tuple[_Pool, dict[int, Record]]]] = {}
    for row, record in enumerate(table):
        options = groups.setdefault(Setting.of(record.trial), [])
        fitting = [(pool, batch) for pool, batch in options if not pool.objection(record)]
        if not fitting:
            options.append((_Pool(record.trial.problem), {}))
        pool, batch = fitting[0] if fitting else options[-1]
        if pool.add(record):
            batch[row] = record
    return [batch for options in groups.values() for _, batch in options]


def _place(batch: dict[int, Record], pools: list[_Pool]) -> dict[int, Record]:
    """Add a batch to the first pool that can take all of it, or else to a new one."""
    objections = []
    for pool in pools:
        found = (f"{r.place} {why}" for r in batch.values() if (why := pool.objection(r)))
        if (objection := next(found, None)) is None:
            break
        objections.append(objection)
    else:
        name = next(iter(batch.values())).trial.problem
        pools.append(pool := _Pool(f"{name} #{len(pools) + 1}" if pools else name))
        if objections:
            _warn(
                f"{objections[0]}. To avoid pooling them, it and the rows that go with it are "
                f"kept apart as the problem {pool.problem!r}."
            )
    return {
        row: record._replace(trial=replace(record.trial, problem=pool.problem))
        for row, record in batch.items()
        if pool.add(record)
    }


def _other_solver(ours: str, theirs: str) -> str | None:
    """Say how the solvers of two definitions differ, if both are known and they do."""
    if not (ours and theirs):
        return None
    if ours.split()[0] != theirs.split()[0] or _differ_in("steps", ours, theirs):
        return "another solver"
    return "another edition of the preset" if edition_in(ours) != edition_in(theirs) else None


def _differ_in(part: str, ours: str, theirs: str) -> bool:
    return len({digests_in(ours).get(part), digests_in(theirs).get(part)} - {None}) > 1


def _same_result(old: Trial, new: Trial) -> bool:
    return repr(old.fun) == repr(new.fun) and old.nfev == new.nfev  # repr makes NaN equal NaN


def _spellings(records: list[Record], column: str) -> dict[str, str]:
    """Map each name to its first spelling, unless the files show that two are meant."""
    alike: dict[str, dict[str, list[Record]]] = {}
    for record in records:
        name = getattr(record.trial, column)
        alike.setdefault(fold(name), {}).setdefault(name, []).append(record)
    spellings = {}
    for variants in alike.values():
        (first, firsts), *others = variants.items()
        spellings[first] = first
        for name, rows in others:
            spellings[name] = name if _differ(firsts, rows) else first
            if spellings[name] == name and not rows[0].origin.seed:
                _warn(
                    f"{rows[0].place}: {name!r} is read as another {column} than {first!r}, "
                    "since they have different results for the same run."
                )
    return spellings


def _differ(ours: list[Record], theirs: list[Record]) -> bool:
    def key(trial: Trial) -> tuple[object, ...]:
        return fold(trial.problem), trial.dim, trial.shift, fold(trial.solver), trial.run

    results = {key(record.trial): record.trial for record in ours}
    return any(not _same_result(results.get(key(r.trial), r.trial), r.trial) for r in theirs)


def _renamed(record: Record, problems: dict[str, str], solvers: dict[str, str]) -> Record:
    trial = record.trial
    renamed = replace(trial, problem=problems[trial.problem], solver=solvers[trial.solver])
    return record._replace(trial=renamed)


def _warn_of_unknown_shifts(records: list[Record]) -> None:
    later = {(r.trial.problem, r.trial.dim) for r in records if r.origin.seed}
    for record in records:
        trial = record.trial
        if record.version == 1 and trial.shift is None and (trial.problem, trial.dim) in later:
            _warn(
                f"{record.place} is in format 1, which has no shift or budget. Such rows are read "
                "as plain; if they were shifted, give them a column shift."
            )
            return


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
