"""How often ``summary()`` rightly and wrongly says to widen a range, on real models.

Each task's two parameters are cross-validated once on a wide grid. A run searches a random
window of that grid. An end of the window cuts off a clearly better value if the grid's best
score beyond it beats the best inside by two standard errors, both of that best score and of
their differences fold by fold. The grid alone decides this; the search has no part in it.
"""

import re
import warnings

import numpy as np
from reporting import make_parser, run_all
from scipy.stats import loguniform, sem
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.feature_selection import SelectKBest
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import ElasticNet, LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from skgwo import GWOSearchCV

STEPS, FOLDS = 11, KFold(3, shuffle=True, random_state=0)


def decades(low, high):
    return np.logspace(low, high, STEPS)


COUNTS = np.array([1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40])
DATA = {
    "digits": lambda: [part[:450] for part in datasets.load_digits(return_X_y=True)],
    "cancer": lambda: datasets.load_breast_cancer(return_X_y=True),
    "diabetes": lambda: datasets.load_diabetes(return_X_y=True),
    "friedman": lambda: datasets.make_friedman1(300, noise=1, random_state=0),
}
# name: (model, data, metric, grid). The rule's thresholds were chosen on the first five.
TASKS = {
    "SVC": (SVC(), "digits", None, {"C": decades(-2, 3), "gamma": decades(-5, 0)}),
    "kernel ridge": (
        KernelRidge(kernel="rbf"),
        "friedman",
        None,
        {"alpha": decades(-4, 2), "gamma": decades(-4, 0)},
    ),
    "tree": (
        DecisionTreeClassifier(random_state=0),
        "digits",
        None,
        {"max_depth": COUNTS, "min_samples_leaf": COUNTS},
    ),
    "elastic net": (
        ElasticNet(),
        "diabetes",
        None,
        {"alpha": decades(-3, 1), "tol": decades(-6, -2)},
    ),
    "PCA, neighbours": (
        make_pipeline(PCA(), KNeighborsClassifier()),
        "digits",
        None,
        {"pca__n_components": COUNTS, "kneighborsclassifier__n_neighbors": COUNTS},
    ),
    "SVR": (SVR(), "friedman", None, {"C": decades(-2, 2.5), "gamma": decades(-4, 0.5)}),
    "logistic": (
        LogisticRegression(),
        "cancer",
        "neg_log_loss",
        {"C": decades(-4, 3), "tol": decades(-6, -3)},
    ),
    "boosting": (
        GradientBoostingRegressor(max_features=3, random_state=0),
        "friedman",
        None,
        {"learning_rate": decades(-2.5, 0), "n_estimators": COUNTS},
    ),
    "regression tree": (
        DecisionTreeRegressor(random_state=0),
        "diabetes",
        None,
        {"max_leaf_nodes": COUNTS + 1, "min_samples_leaf": 3 * COUNTS},
    ),
    "best columns, ridge": (
        make_pipeline(SelectKBest(), RidgeClassifier()),
        "digits",
        None,
        {"selectkbest__k": COUNTS, "ridgeclassifier__alpha": decades(-1, 5)},
    ),
}


def load(name):
    X, y = DATA[name]()
    return scale(X), y


def score_grid(task):
    """Return the folds' scores, with one axis for each parameter, in the task's order."""
    model, data, scoring, grid = TASKS[task]
    first, second = grid
    cells = [{first: [a], second: [b]} for a in grid[first] for b in grid[second]]
    search = GridSearchCV(model, cells, scoring=scoring, cv=FOLDS, refit=False).fit(*load(data))
    folds = [search.cv_results_[f"split{k}_test_score"] for k in range(search.n_splits_)]
    return np.stack(folds, axis=-1).reshape(STEPS, STEPS, -1)


def best_folds(scores):
    rows = scores.reshape(-1, scores.shape[-1])
    return rows[rows.mean(axis=1).argmax()]


def gains_beyond(scores, names, window):
    """Return what widening each end alone would gain, in standard errors."""
    inside, gains = best_folds(scores[tuple(window)]), {}
    for axis, (name, part) in enumerate(zip(names, window, strict=True)):
        for side, wider in (("down", slice(0, part.stop)), ("up", slice(part.start, None))):
            gaps = best_folds(scores[*window[:axis], wider, *window[axis + 1 :]]) - inside
            gains[name, side] = gaps.mean() / max(sem(inside), sem(gaps), 1e-12)
    return gains


def search_window(task, seed, n_iter):
    """Search a window of at least four grid points each way."""
    model, data, scoring, grid = TASKS[task]
    rng, window, space = np.random.default_rng([seed, list(TASKS).index(task)]), [], {}
    for name, values in grid.items():
        width = rng.integers(4, 9)
        start = rng.integers(STEPS - width + 1)
        window.append(slice(start, start + width))
        low, high = values[[start, start + width - 1]].tolist()
        space[name] = range(low, high + 1) if isinstance(low, int) else loguniform(low, high)
    options = {"n_iter": n_iter, "scoring": scoring, "cv": FOLDS, "refit": False}
    return window, GWOSearchCV(model, space, random_state=seed, **options).fit(*load(data))


def measure(task, seeds, n_iter):
    rows = []
    with warnings.catch_warnings(action="ignore"):  # poor settings do not converge
        scores = score_grid(task)
        for seed in seeds:
            window, search = search_window(task, seed, n_iter)
            gains = gains_beyond(scores, TASKS[task][3], window)
            advised = re.findall(r"widen (\w+) (up|down)wards", search.summary())
            largest = max(gains.values())
            # Where something is cut off, only advice on an end that gains clearly counts.
            counts = any(gains[end] >= 2 for end in advised) if largest >= 2 else bool(advised)
            rows.append({"task": task, "gain": largest, "advised": counts})
    return rows


def report(title, runs):
    print(f"\n{title}\n\n| Beyond the ends lies | Runs | With the advice |\n| --- | --- | --- |")
    for name, chosen in {
        "A clearly better value": runs.gain >= 2,
        "A slightly better one (0.5 to 2 standard errors)": runs.gain.between(0.5, 2, "left"),
        "Nothing better (under 0.5)": runs.gain < 0.5,
        "Either of the last two": runs.gain < 2,
    }.items():
        print(f"| {name} | {chosen.sum()} | {runs.advised[chosen].sum()} |")


if __name__ == "__main__":
    options = make_parser(__doc__, seeds=20).parse_args()
    tasks, n_iter = (["elastic net"], 8) if options.small else (list(TASKS), 20)
    seeds = range(1 if options.small else options.seeds)
    frame = run_all(measure, [(task, seeds, n_iter) for task in tasks], options.workers)
    report("All tasks", frame)
    report("Tasks that had no part in choosing the rule", frame[frame.task.isin(list(TASKS)[5:])])
