"""The parts of a timed search, made without an estimator."""

import numpy as np

from skgwo.crossval import CandidateRecord, FitResult, Plan, RefitTime, SearchProblem


def observe(costs, space, candidate, seconds, size=8000, n_folds=5, score=1.0):
    """Return a row whose first folds took these seconds, and show it to the cost model."""
    scores = np.full(n_folds, np.nan)
    row = CandidateRecord(0, candidate, space.identify(candidate), 0, scores, size)
    for fold, taken in enumerate(seconds):
        row.set_fit(fold, FitResult(test_scores=score, fit_time=taken), score)
    costs.observe(row, space.point_of(candidate))
    return row


class Problem(SearchProblem):
    """A refit takes as long as ``fits_a_refit`` folds."""

    kind = "test"

    def __init__(self, space, baseline=None, fits_a_refit=2, to_conclude=0.0):
        self.space, self.baseline = space, baseline
        self.fits_a_refit, self.to_conclude = fits_a_refit, to_conclude

    def plan(self, setup, rng):
        return Plan(self.space)

    def fold_score(self, fit):
        return fit.test_scores

    def describe(self, row):
        return "params", row and row.candidate

    def refit_time(self, row, scale):
        seconds = self.fits_a_refit * row.fits[0].fit_time
        return RefitTime(seconds, seconds)

    def seconds_to_conclude(self, scale_of, n_workers):
        return self.to_conclude
