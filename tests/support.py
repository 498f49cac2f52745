"""Objectives and estimators that several test modules, and their subprocesses, share."""

import ctypes
import itertools
import os
import signal
import time
import uuid

import numpy as np
from scipy.stats import uniform
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin
from sklearn.linear_model import Ridge

from skgwo import GWOSearchCV


def bowl(x):
    """Off-centre, with its minimum 0 at 0.7; takes (d,) or (d, n)."""
    return ((np.asarray(x) - 0.7) ** 2).sum(axis=0)


class Recorded:
    def __init__(self, fun=bowl):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        self.points.append(np.array(x))
        self.values.append(self.fun(x))
        return self.values[-1]


FITS = []
HOOKS = []


def note_fit(what):
    for hook in HOOKS:
        hook()
    FITS.append(what)


class Hill(RegressorMixin, BaseEstimator):
    """Scores best at a = 0.3, b = 0.8. Each fold adds its own level and some noise."""

    def __init__(self, a=0.0, b=0.0, c=None, fail_above=np.inf, seconds=0.0):
        self.a, self.b, self.c, self.fail_above, self.seconds = a, b, c, fail_above, seconds

    def fit(self, X, y=None):
        note_fit((self.a, self.b, repr(self.c), float(np.sum(X))))
        time.sleep(self.seconds)
        if self.a > self.fail_above:
            raise ValueError("a is too large")
        self.fitted_ = True
        return self

    def score(self, X, y=None):
        level = np.mean(X)
        noise = 0.003 * np.sin(1e3 * (self.a + self.b) * level)
        return level + noise - (self.a - 0.3) ** 2 - (self.b - 0.8) ** 2


class NotedRidge(Ridge):
    def fit(self, X, y, sample_weight=None):
        note_fit(np.asarray(X).tobytes())
        return super().fit(X, y, sample_weight)


HILL_X = np.random.default_rng(0).random((30, 1))
HILL_SPACE = {"a": uniform(0, 1), "b": uniform(0, 1)}


def hill_search(space=HILL_SPACE, estimator=None, **options):
    defaults = {"n_iter": 12, "cv": 3, "random_state": 0, "refit": False}
    return GWOSearchCV(estimator or Hill(), space, **defaults | options)


def outcome(fitted):
    """Everything about a search or selector that must be reproducible, comparable with ==."""
    table = fitted.cv_results_ if hasattr(fitted, "cv_results_") else fitted.history_
    columns = {
        name: repr(np.asarray(column).tolist())
        for name, column in table.items()
        if name == "iter" or name.endswith("_score")
    }
    candidates = table["params"] if "params" in table else table["features"]
    return candidates, columns, int(fitted.best_index_)


class NotedStep(TransformerMixin, BaseEstimator):
    """A slow step that leaves a file in a folder for each fit."""

    def __init__(self, folder=None, factor=1, seconds=0.003):
        self.folder, self.factor, self.seconds = folder, factor, seconds

    def fit(self, X, y=None):
        if self.folder:
            (self.folder / uuid.uuid4().hex).touch()
        time.sleep(self.seconds)
        self.mean_ = X.mean(axis=0)
        return self

    def transform(self, X):
        return (X - self.mean_) * self.factor


class Hazard(Ridge):
    """Kills its process at alpha 3, and at alpha 7 hangs in C code that holds the GIL."""

    def fit(self, X, y):
        if self.alpha == 3:
            os.kill(os.getpid(), signal.SIGKILL)
        if self.alpha == 7:
            ctypes.PyDLL(None).sleep(600)
        return super().fit(X, y)


class Clock:
    def __init__(self):
        self.now, self._readings = 0.0, itertools.count()

    def __call__(self):
        return self.now + 1e-12 * next(self._readings)  # thread pools poll until time has moved


CLOCK = Clock()
