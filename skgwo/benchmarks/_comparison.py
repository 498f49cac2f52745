"""The results of a comparison."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, TypedDict

import numpy as np

from skgwo._shared import Array, suggest
from skgwo.benchmarks import _statistics
from skgwo.benchmarks._csv.format import Layout
from skgwo.benchmarks._csv.merging import read_files
from skgwo.benchmarks._layout import render
from skgwo.benchmarks._report import report
from skgwo.benchmarks._statistics import LEVEL
from skgwo.benchmarks._trial import Origin, Trial, group_trials, label_settings, values_of


class SummaryRow(_statistics.Description):
    """A row of `Comparison.summary`."""

    problem: str
    solver: str
    nfev: int


class DesignRow(TypedDict):
    """A row of `Comparison.best_designs`."""

    problem: str
    solver: str
    run: int
    fun: float
    x: tuple[float, ...]


class WilcoxonRow(_statistics.SignedRank):
    """A row of `Comparison.wilcoxon`."""

    solver: str


class RankSumRow(TypedDict):
    """A row of `Comparison.rank_sum`."""

    problem: str
    solver: str
    pvalue: float
    holm: float
    outcome: Literal["win", "tie", "loss"]


class Comparison:
    """Trials of several solvers on several problems. Print it for a report.

    Parameters
    ----------
    trials : iterable of Trial

    Attributes
    ----------
    trials : list of Trial
    problems : list of str
        One label for each problem, dimension and shift, in the order of their first trials. It
        is the problem's name, or ``"sphere (dim 10, shift 1)"`` where the name is not enough.
    solvers : list of str
    """

    def __init__(self, trials: Iterable[Trial]) -> None:
        self.trials = list(trials)
        self.problems = list(label_settings(self.trials).values())
        self.solvers = list(dict.fromkeys(trial.solver for trial in self.trials))
        self._origins: list[tuple[Trial, Origin]] = []

    def __setstate__(self, state: dict[str, object]) -> None:
        """Load a pickle, also one from before dimensions were kept apart and origins stored."""
        vars(self).update({"_origins": []} | state)
        self.problems = list(label_settings(self.trials).values())

    @classmethod
    def _with_origins(cls, pairs: Iterable[tuple[Trial, Origin]]) -> "Comparison":
        """Remember how the trials were made, so that a file from `to_csv` can be resumed."""
        origins = list(pairs)
        comparison = cls(trial for trial, _ in origins)
        comparison._origins = origins
        return comparison

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str], *more: str | os.PathLike[str]) -> "Comparison":
        """Read what `to_csv` or ``compare(csv=...)`` wrote, also after it has been edited.

        Parameters
        ----------
        path, *more : path-like
            One file or several. A trial that comes twice counts once.

        Returns
        -------
        Comparison

        Warns
        -----
        UserWarning
            If rows of one problem cannot be pooled, as under different budgets. The later ones
            become a problem of their own, such as ``"sphere #2"``.
        """
        records = read_files([path, *more])
        return cls._with_origins((record.trial, record.origin) for record in records)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each trial, in place of whatever the file holds."""
        layout, origins = Layout(), {id(trial): origin for trial, origin in self._origins}
        rows = [layout.row(trial, origins.get(id(trial), Origin())) for trial in self.trials]
        Path(path).write_bytes("".join([layout.header(), *rows]).encode())

    def to_markdown(self) -> str:
        """Return the report as Markdown tables, with each problem's best mean in bold."""
        return render(report(self), "markdown")

    def to_latex(self) -> str:
        r"""Return the report as LaTeX tables, for ``\input``. They need no package."""
        return render(report(self), "latex")

    def __str__(self) -> str:
        return render(report(self), "text")

    def summary(self) -> list[SummaryRow]:
        """Return a row for each problem and solver.

        Returns
        -------
        list of dict
            ``problem``, ``solver``, ``runs``, ``feasible`` (a number of runs), ``mean`` and
            sample ``std`` over the feasible runs, ``median``, ``best`` and ``worst`` over all,
            and the mean ``nfev``.
        """
        return [
            {
                "problem": problem,
                "solver": solver,
                **_statistics.describe(values_of(trials)),
                "nfev": round(np.mean([trial.nfev for trial in trials])),
            }
            for (problem, solver), trials in group_trials(self.trials).items()
        ]

    def best_designs(self) -> list[DesignRow]:
        """Return each solver's best feasible point on each problem.

        Returns
        -------
        list of dict
            ``problem``, ``solver``, ``run``, ``fun`` and the point ``x``. A solver has no row
            where it found nothing feasible, or where its best trial does not store the point.
        """
        rows = []
        for (problem, solver), trials in group_trials(self.trials).items():
            best = trials[values_of(trials).argmin()]
            if best.feasible and best.x is not None:
                rows.append(
                    DesignRow(problem=problem, solver=solver, run=best.run, fun=best.fun, x=best.x)
                )
        return rows

    def friedman(self) -> tuple[dict[str, float], float]:
        """Rank the solvers by their mean on each problem that all of them ran.

        A solver with an infeasible run ranks last on that problem.

        Returns
        -------
        ranks : dict
            Each solver's average rank; 1 is best.
        pvalue : float
            From the Friedman test; NaN with fewer than three solvers, or only ties.
        """
        ranks, pvalue = _statistics.friedman(self._means())
        return dict(zip(self.solvers, ranks.tolist(), strict=True)), pvalue

    def wilcoxon(self, reference: str | None = None) -> list[WilcoxonRow]:
        """Test one solver against each other one, on their means over the problems.

        Parameters
        ----------
        reference : str, optional
            By default, the first solver.

        Returns
        -------
        list of dict
            The other ``solver``; the number of problems where the reference is ``better``,
            ``equal`` and ``worse``; the two-sided signed-rank ``pvalue``; and the sums of ranks
            where it is better, ``r_plus``, and worse, ``r_minus``. Ties take no part in the test.
        """
        reference = self._reference(reference)
        means = dict(zip(self.solvers, self._means().T, strict=True))
        ours = means.pop(reference)
        return [{"solver": s, **_statistics.signed_rank(ours, means[s])} for s in means]

    def rank_sum(self, reference: str | None = None) -> list[RankSumRow]:
        """Test one solver's runs against each other solver's, problem by problem.

        This is the two-sided Wilcoxon rank-sum, or Mann-Whitney, test. Infeasible runs rank last.

        Parameters
        ----------
        reference : str, optional
            By default, the first solver.

        Returns
        -------
        list of dict
            For each ``problem`` and other ``solver``: the ``pvalue``; ``holm``, the same after
            Holm's correction over all of that solver's problems; and the reference's ``outcome``,
            which is "win" or "loss" if ``holm`` is below 0.05, and otherwise "tie".

        Examples
        --------
        >>> from skgwo.benchmarks import compare
        >>> [row] = compare(["gwo", "random"], "sphere", maxfev=500, runs=5).rank_sum()
        >>> row["solver"], round(row["holm"], 4), row["outcome"]
        ('random', 0.0079, 'win')
        """
        reference = self._reference(reference)
        values = {cell: values_of(trials) for cell, trials in group_trials(self.trials).items()}
        rows: dict[tuple[str, str], RankSumRow] = {}
        for solver in self.solvers:
            shared = [p for p in self.problems if {(p, solver), (p, reference)} <= values.keys()]
            if solver == reference or not shared:
                continue
            tests = [_statistics.rank_sum(values[p, reference], values[p, solver]) for p in shared]
            adjusted = _statistics.holm(np.array([pvalue for pvalue, _ in tests])).tolist()
            for problem, (pvalue, lower), holm in zip(shared, tests, adjusted, strict=True):
                rows[problem, solver] = {
                    "problem": problem,
                    "solver": solver,
                    "pvalue": pvalue,
                    "holm": holm,
                    "outcome": "tie" if holm >= LEVEL else "win" if lower else "loss",
                }
        return [rows[p, s] for p in self.problems for s in self.solvers if (p, s) in rows]

    def _reference(self, reference: str | None) -> str:
        if not self.solvers:
            raise ValueError("The comparison has no trials.")
        if reference is not None and reference not in self.solvers:
            raise ValueError(f"Unknown reference {reference!r}.{suggest(reference, self.solvers)}")
        return self.solvers[0] if reference is None else reference

    def _shared_problems(self) -> list[str]:
        ran = group_trials(self.trials)
        return [p for p in self.problems if all((p, solver) in ran for solver in self.solvers)]

    def _means(self, problems: list[str] | None = None) -> Array:
        """Return a row for each problem and a column for each solver; inf if any run failed."""
        if not (problems := problems or self._shared_problems()):
            raise ValueError("No problem was run by every solver, so they cannot be ranked.")
        means = {
            (row["problem"], row["solver"]): row["mean"] if row["worst"] < math.inf else math.inf
            for row in self.summary()
        }
        return np.array([[means[problem, s] for s in self.solvers] for problem in problems])
