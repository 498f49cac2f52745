"""What the user sees of a running search, and the rules that end one early."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from sklearn.utils import Bunch

from skgwo.crossval._options import SearchOptions
from skgwo.crossval._problem import SearchProblem
from skgwo.crossval._row import CandidateRecord, RowState
from skgwo.crossval.scheduling._leaderboard import Leaderboard
from skgwo.runs import asks_to_stop, progress_bar


class Monitor:
    """Moves the progress bar, calls the callback, and sets ``stop_reason``."""

    def __init__(self, options: SearchOptions, problem: SearchProblem) -> None:
        self.stop_reason: str | None = None
        #: The finished rows of other sample sizes than the leaderboard's.
        self.n_elsewhere = 0
        self._options, self._problem = options, problem
        self._bar = progress_bar(0, "", shown=False)
        self._shown: dict[CandidateRecord | None, int] = {}
        self._unreported: set[CandidateRecord] = set()

    @contextmanager
    def showing(self, n_fits: int | None) -> Iterator[None]:
        """Show the bar, which counts seconds unless the number of fits is known."""
        total, unit = (
            (n_fits, "fit") if n_fits else (math.ceil(self._options.deadline.seconds), "s")
        )
        with progress_bar(total, unit, self._options.progress) as self._bar:
            yield

    def note_fit(self, row: CandidateRecord) -> None:
        self._unreported.add(row)
        self.show(row)

    def show(self, row: CandidateRecord | None = None) -> None:
        """Bring the bar up to date: in seconds if the search is timed, and else in fits."""
        if self._options.timed:
            deadline, row = self._options.deadline, None
            done = int(deadline.share_used * deadline.seconds)
        elif row is None:
            return
        else:
            done = len(row.fits) if row.state is RowState.OPEN else len(row.scores)
        self._bar.update(done - self._shown.get(row, 0))
        self._shown[row] = done

    def report(self, rows: list[CandidateRecord], leaderboard: Leaderboard) -> None:
        """Tell of rows that have finished."""
        best, callback = leaderboard.best, self._options.callback
        best_score = best.scores.mean() if best else math.nan
        self._bar.set_postfix_str(f"best={best_score:.4g}", refresh=False)
        for row in rows:
            self.show(row)
        if callback is None:
            return
        name, candidate = self._problem.describe(best)
        fresh = [row for row in dict.fromkeys(rows) if row in self._unreported]
        self._unreported.difference_update(fresh)
        report = Bunch(
            n_candidates=self.n_elsewhere + leaderboard.n_finished, best_score=best_score
        )
        report.finished = [self._summary(row) for row in fresh]
        report[f"best_{name}"] = candidate
        if asks_to_stop(callback, report):
            self.stop("callback")

    def check_limits(self, leaderboard: Leaderboard) -> None:
        """Apply ``patience``, ``max_time`` and the problem's rule, once a candidate has a score."""
        patience = self._options.patience
        if patience and leaderboard.best and leaderboard.since_best >= patience:
            self.stop("patience")
        self.check_deadline(leaderboard)
        if (best := leaderboard.best) and (
            reason := self._problem.reason_to_stop(best, leaderboard.n_finished)
        ):
            self.stop(reason)

    def check_deadline(self, leaderboard: Leaderboard) -> None:
        if leaderboard.has_result and self._options.deadline.passed:
            self.stop("max_time")

    def stop(self, reason: str) -> None:
        self.stop_reason = self.stop_reason or reason

    def _summary(self, row: CandidateRecord) -> Bunch:
        scores = [fit.test_scores for fit in row.fits.values()]
        names = next((score for score in scores if isinstance(score, dict)), ["score"])
        metrics = {
            name: float(np.mean([s[name] if isinstance(s, dict) else s for s in scores]))
            for name in names
        }
        return Bunch(
            **dict([self._problem.describe(row)]),
            number=row.index,
            score=float(row.scores.mean()),
            fold_scores=row.scores.copy(),
            metrics=metrics if row.state.is_complete else dict.fromkeys(metrics, math.nan),
            dropped=not row.state.is_complete,
            seconds=row.seconds,
            n_resources=row.size,
        )
