"""One long run for each front end. As a script: ``long_runs.py KIND N_JOBS CHECKPOINT``."""

import sys
import time

import numpy as np
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVR
from support import CLOCK, HILL_SPACE, HILL_X, Hill, NotedStep, bowl, hill_search, note_fit, outcome

from skgwo import GWOFeatureSelector, GWOSearchCV, gwo_minimize

KINDS = ["search", "racing", "select", "minimize"]
# The checkpoints in runs/samples belong to these data, estimators, spaces and functions.
X = (np.arange(400).reshape(40, 10) ** 3 % 257 - 128) / 128
y = X[:, 2] - X[:, 5] + (np.arange(40) ** 2 % 17 - 8) / 32
MANY_X, MANY_Y = np.tile(X, (40, 1)), np.tile(y, 40) + (np.arange(1600) ** 2 % 23 - 11) / 8


class Paced(Ridge):
    def fit(self, X, y):
        note_fit(X.tobytes())
        time.sleep(0.001)
        return super().fit(X, y)


class NotedNeighbors(KNeighborsRegressor):
    def fit(self, X, y):
        note_fit(len(X))
        return super().fit(X, y)


class Fragile(Hill):
    """Refuses a large a, as a bad setting. With a small b, it runs out of memory."""

    def fit(self, X, y=None):
        super().fit(X, y)
        if self.b < 0.3:
            raise MemoryError
        return self


class SlowStep(FunctionTransformer):
    def fit(self, X, y=None):
        CLOCK.now += len(X) / 50
        return super().fit(X, y)


def paced_bowl(x):
    note_fit(x.tobytes())
    time.sleep(0.001)
    return bowl(x) + np.sin(9 * x).sum()


def make(kind, **options):
    if kind == "select":
        defaults = {"n_iter": 30, "cv": 3, "random_state": 0, "size_penalty": 0.15}
        return GWOFeatureSelector(Paced(), **defaults | options)
    space = [HILL_SPACE | {"c": [None, (1, 2), "x"]}, {"a": [0.1, 0.3], "c": [Ridge()]}]
    options = {"n_iter": 30, "racing": kind == "racing"} | options
    return hill_search(space, Hill(seconds=0.001), **options)


def ensemble_search(**options):
    space = {"n_neighbors": range(1, 13), "p": [1, 2]}
    defaults = {"n_iter": 10, "cv": 3, "random_state": 0, "ensemble_size": 3}
    return GWOSearchCV(NotedNeighbors(), space, **defaults | options)


def failing_search(**options):
    return hill_search(estimator=Fragile(fail_above=0.7), n_iter=16, **options)


def booster_search(**options):
    """A timed search in a built-in space. By the tests' clock, its fits need samples."""
    model = make_pipeline(
        SlowStep(), GradientBoostingRegressor(max_depth=2, learning_rate=0.5, random_state=0)
    )
    return GWOSearchCV(model, **{"n_iter": None, "max_time": 150, "random_state": 0} | options)


def front_search(**options):
    """A search with a limit and a front, whose fits share a step."""
    model = make_pipeline(NotedStep(), SVR())
    space = {"svr__epsilon": [0.1, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2]}
    goal = {"steer_by": ["score", "model_size"], "limits": {"model_size": (None, 2500)}}
    return GWOSearchCV(model, space, **{"n_iter": 6, "cv": 2, "random_state": 0} | goal | options)


def two_bowls(x):
    note_fit(x.tobytes())
    return bowl(x), bowl(x - 1)


def run(kind, n_jobs=1, **options):
    """Return what must be the same however the run was broken."""
    if kind != "minimize":
        fitted = make(kind, n_jobs=n_jobs, **options).fit(
            *((X, y) if kind == "select" else (HILL_X,))
        )
        return repr(outcome(fitted))
    options = {"maxfev": 320, "rng": 0} | options
    result = gwo_minimize(paced_bowl, [(-5, 5)] * 2, workers=n_jobs, **options)
    return result.nfev, result.x.tolist(), result.history.tolist(), result.population.tolist()


if __name__ == "__main__":
    import long_runs  # so that the workers import the classes by name

    long_runs.run(sys.argv[1], int(sys.argv[2]), checkpoint=sys.argv[3])
