"""Compare feature selectors on held-out data: score, columns kept and fits made."""

import warnings
from pathlib import Path

import numpy as np
from public_data import load
from reporting import make_parser, mean_and_error, run_all, show
from scipy.io import loadmat
from sklearn import datasets
from sklearn.base import clone, is_classifier
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.feature_selection import (
    RFECV,
    SelectKBest,
    SequentialFeatureSelector,
    f_classif,
    f_regression,
)
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV, check_cv, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skgwo import GWOFeatureSelector

FOLDS = 3
N_TRUE = 6


def synthetic(seed):
    """Return 200 columns, of which the first six matter, and mostly in combination."""
    options = {"n_redundant": 0, "n_clusters_per_class": 3, "shuffle": False}
    X, y = datasets.make_classification(
        2300, 200, n_informative=N_TRUE, random_state=seed, **options
    )
    return train_test_split(X, y, train_size=300, random_state=seed)


def real(name):
    def split(seed):
        return scaled(*train_test_split(*load(name), train_size=0.5, random_state=seed))

    return split


def wide(path):
    def split(seed):
        stored = loadmat(path)
        X, y = stored["X"].astype(float), stored["Y"].ravel()
        n_rows = min(600, int(0.6 * len(y)))
        return scaled(*train_test_split(X, y, train_size=n_rows, stratify=y, random_state=seed))

    return split


def scaled(X, X_test, y, y_test):
    scaler = StandardScaler().fit(X)
    return scaler.transform(X), scaler.transform(X_test), y, y_test


TASKS = {
    "synthetic, 5-NN": (synthetic, KNeighborsClassifier()),
    "Alzheimer's, 5-NN": (real("Alzheimer's"), KNeighborsClassifier()),
    "speech, ridge": (real("speech"), RidgeClassifier()),
    "permeability, ridge (R²)": (real("permeability"), Ridge()),
    "cancer, ridge": (real("breast_cancer"), RidgeClassifier()),
    "digits, 5-NN": (real("digits"), KNeighborsClassifier()),
    "wine, 5-NN": (real("wine"), KNeighborsClassifier()),
    "diabetes, ridge (R²)": (real("diabetes"), Ridge()),
}
# The models for data sets of the scikit-feature repository, which no package holds.
WIDE = {
    "madelon": KNeighborsClassifier(),
    "PCMAC": RidgeClassifier(10.0),
    **dict.fromkeys(["colon", "lung_small", "warpAR10P"], KNeighborsClassifier(3)),
    **dict.fromkeys(["leukemia", "lymphoma", "Yale"], RidgeClassifier(10.0)),
}
METHODS = ["GWO", "trees", "SelectKBest", "forward", "RFECV", "all columns"]
# These make several fits for each column, which is too slow beyond this many.
SLOW, MOST_COLUMNS = ("forward", "RFECV"), 200


def sizes_up_to(n):
    return range(1, n + 1) if n <= MOST_COLUMNS else np.unique(np.geomspace(1, n, 40).astype(int))


def by_trees(model, X, y, seed):
    """Keep the top extra-trees importances; how many, the folds decide, each with its own trees."""
    trees = (ExtraTreesClassifier if is_classifier(model) else ExtraTreesRegressor)(
        max_features="sqrt", random_state=seed
    )
    sizes, scores = np.unique(np.geomspace(1, X.shape[1], 12).round().astype(int)), 0
    for train, test in check_cv(FOLDS, y, classifier=is_classifier(model)).split(X, y):
        ranked = X[:, np.argsort(-trees.fit(X[train], y[train]).feature_importances_)]
        fitted = ((clone(model).fit(ranked[train, :k], y[train]), k) for k in sizes)
        scores += np.array([m.score(ranked[test, :k], y[test]) for m, k in fitted])
    places = np.argsort(-trees.fit(X, y).feature_importances_).argsort()
    return places < sizes[scores.argmax()], FOLDS * len(sizes)


def select(method, model, X, y, seed, n_iter):
    """Return a mask of columns, and the number of cross-validation fits that it took."""
    n = X.shape[1]
    if method == "GWO":
        fits = []

        def counting(model, X, y):
            fits.append(1)
            return model.score(X, y)

        options = {"n_iter": n_iter, "cv": FOLDS, "scoring": counting, "random_state": seed}
        return GWOFeatureSelector(model, **options).fit(X, y).support_, len(fits)
    if method == "trees":
        return by_trees(model, X, y, seed)
    if method == "forward":
        mask = SequentialFeatureSelector(model, tol=1e-9, cv=FOLDS).fit(X, y).support_
        return mask, FOLDS * sum(n - k for k in range(min(mask.sum() + 1, n - 1)))
    if method == "RFECV":
        # It needs coefficients, so a ridge model stands in for the nearest neighbours.
        ranker = RidgeClassifier() if is_classifier(model) else model
        return RFECV(ranker, cv=FOLDS).fit(X, y).support_, FOLDS * n
    if method == "SelectKBest":
        statistic = f_classif if is_classifier(model) else f_regression
        varying = X.std(axis=0) > 0
        pipeline = Pipeline([("select", SelectKBest(statistic)), ("model", model)])
        grid = GridSearchCV(pipeline, {"select__k": sizes_up_to(varying.sum())}, cv=FOLDS)
        with np.errstate(all="ignore"):
            grid.fit(X[:, varying], y)
        varying[varying] = grid.best_estimator_[0].get_support()
        return varying, FOLDS * len(grid.cv_results_["params"])
    return np.arange(n) < (N_TRUE if method == "true columns" else n), 0


def run(task, split, model, seed, n_iter):
    X, X_test, y, y_test = split(seed)
    methods = [m for m in METHODS if m not in SLOW or X.shape[1] <= MOST_COLUMNS]
    warnings.simplefilter("ignore")  # a column can be constant within a fold
    rows, with_all = [], clone(model).fit(X, y).score(X_test, y_test)
    for method in methods + ["true columns"] * (split is synthetic):
        mask, fits = select(method, model, X, y, seed, n_iter)
        score = clone(model).fit(X[:, mask], y).score(X_test[:, mask], y_test)
        found = {"score": score, "gain": score - with_all, "columns": mask.sum(), "fits": fits}
        rows.append({"task": task, "method": method} | found)
    return rows


if __name__ == "__main__":
    parser = make_parser(__doc__, seeds=10)
    parser.add_argument("--wide", type=Path, help=f"a folder with .mat files for {', '.join(WIDE)}")
    args, tasks = parser.parse_args(), list(TASKS.items())
    if args.wide:
        tasks = [(name, (wide(args.wide / f"{name}.mat"), model)) for name, model in WIDE.items()]
    tasks, seeds, n_iter = (tasks[-1:], 1, 10) if args.small else (tasks, args.seeds, 300)
    cases = [(name, *task, seed, n_iter) for name, task in tasks for seed in range(seeds)]
    results = run_all(run, cases, args.workers)
    show("Held-out score", results, "task", "method", "score", lambda v: mean_and_error(v, 3))
    show("Gain over all columns", results, "task", "method", "gain", lambda v: mean_and_error(v, 3))
    show("Columns", results, "task", "method", "columns", lambda v: f"{v.mean():.1f}")
    show("Fits", results, "task", "method", "fits", lambda v: f"{v.mean():.0f}")
    show("Most columns", results, "task", "method", "columns", "max")
