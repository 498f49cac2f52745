"""Measure how much sooner GWOSearchCV scores a pipeline's candidates than GridSearchCV does.

The search runs first. GridSearchCV then gets the very same candidates and folds, once with the
plain pipeline and once with Pipeline(memory=...) in an empty folder. Nothing is refitted. It is an
error if any fold's score differs.

Time is CPU time. With --n-jobs it is the time on the wall, which needs an idle machine.
"""

import tempfile
import time
import warnings
from itertools import product

import numpy as np
from public_data import load_frame
from reporting import make_parser, print_table, run_all
from scipy.stats import gmean, loguniform, randint, uniform
from sklearn.base import clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.naive_bayes import ComplementNB
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler, TargetEncoder
from sklearn.svm import SVC, LinearSVC
from sklearn.utils import resample

from skgwo import GWOSearchCV

MOST_ROWS, N_FOLDS = 3000, 3


def remarks():
    """Return reports of bird strikes, and the phase of the flight that each tells of."""
    X, y = load_frame("bird strikes")
    has_text = X["remarks"].notna()
    return X["remarks"][has_text].astype(str), y[has_text]


def by_kind(for_numbers, for_labels):
    return make_column_transformer(
        (for_numbers, make_column_selector(dtype_include="number")),
        (for_labels, make_column_selector(dtype_include="category")),
    )


def chain(prepare, model):
    return Pipeline([("prepare", prepare), ("model", model)])


ONE_HOT = OneHotEncoder(handle_unknown="ignore")
STRENGTH = {"model__C": loguniform(1e-3, 1)}
# name: (data, pipeline, space). Every step is seeded, or the scores could not be compared.
TASKS = {
    "TF-IDF, naive Bayes": (
        "remarks",
        chain(TfidfVectorizer(), ComplementNB()),
        {"model__alpha": loguniform(1e-3, 10)},
    ),
    "Tuned TF-IDF, linear SVM": (
        "remarks",
        chain(TfidfVectorizer(), LinearSVC(random_state=0)),
        {"prepare__ngram_range": [(1, 1), (1, 2)], "prepare__min_df": [1, 3], **STRENGTH},
    ),
    "Imputer and one-hot, logistic": (
        "lending club",
        chain(
            by_kind(make_pipeline(SimpleImputer(), StandardScaler()), ONE_HOT), LogisticRegression()
        ),
        STRENGTH,
    ),
    "k-NN imputer and one-hot, logistic": (
        "credit",
        chain(
            by_kind(make_pipeline(StandardScaler(), KNNImputer()), ONE_HOT), LogisticRegression()
        ),
        STRENGTH,
    ),
    "Target encoder, boosting": (
        "hotel rates",
        chain(
            by_kind("passthrough", TargetEncoder(cv=KFold(shuffle=True, random_state=0))),
            HistGradientBoostingRegressor(max_iter=50, random_state=0),
        ),
        {"model__learning_rate": loguniform(0.03, 0.5), "model__max_leaf_nodes": randint(4, 32)},
    ),
    "Tuned PCA, SVM": (
        "speech",
        Pipeline([("scale", StandardScaler()), ("reduce", PCA(random_state=0)), ("model", SVC())]),
        {"reduce__n_components": [10, 30, 100], "model__C": loguniform(0.1, 100)},
    ),
    # Here the model takes nearly all of the time, so there is next to nothing to save.
    "Scaler, forest": (
        "concrete",
        chain(StandardScaler(), RandomForestRegressor(30, random_state=0)),
        {"model__max_features": uniform(0.2, 0.8), "model__min_samples_leaf": randint(1, 20)},
    ),
}


def fold_scores(search):
    return np.array([search.cv_results_[f"split{fold}_test_score"] for fold in range(N_FOLDS)])


def run(task, seed, n_iter, n_jobs, most_rows):
    data, pipeline, space = TASKS[task]
    X, y = remarks() if data == "remarks" else load_frame(data)
    X, y = resample(
        X, y.to_numpy(), replace=False, n_samples=min(len(y), most_rows), random_state=seed
    )
    folds = KFold(N_FOLDS, shuffle=True, random_state=seed)
    options = {"cv": folds, "n_jobs": n_jobs, "refit": False, "error_score": "raise"}
    clock = time.process_time if n_jobs is None else time.perf_counter

    def ours(count):
        return GWOSearchCV(pipeline, space, n_iter=count, random_state=seed, **options)

    def grid(pipeline, candidates):
        grids = [{name: [value] for name, value in params.items()} for params in candidates]
        return GridSearchCV(pipeline, grids, **options)

    def seconds(search):
        began = clock()
        search.fit(X, y)
        return clock() - began

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        # Each library first runs untimed, so that neither pays for imports or starting workers.
        ours(2).fit(X, y)
        search = ours(n_iter)
        row = {"Pipeline": task, "GWOSearchCV": seconds(search)}
        candidates = search.cv_results_["params"]
        grid(pipeline, candidates[:2]).fit(X, y)
        for name, memory in (("GridSearchCV", None), ("With memory", folder)):
            rival = grid(clone(pipeline).set_params(memory=memory), candidates)
            row[name] = seconds(rival)
            np.testing.assert_allclose(fold_scores(search), fold_scores(rival), 1e-9, err_msg=task)
    return [row]


if __name__ == "__main__":
    parser = make_parser(__doc__, seeds=3)
    parser.add_argument("--n-iter", type=int, default=20)
    parser.add_argument("--n-jobs", type=int, help="for each search; they then run one at a time")
    args = parser.parse_args()
    seeds, n_iter, most_rows = (1, 2, 150) if args.small else (args.seeds, args.n_iter, MOST_ROWS)
    cases = list(product(TASKS, range(seeds), [n_iter], [args.n_jobs], [most_rows]))
    results = run_all(run, cases, args.workers if args.n_jobs is None else 1)
    seconds = results.groupby("Pipeline", sort=False).mean()
    print_table(f"Seconds for {n_iter} candidates; all scores agree", seconds.map("{:.2f}".format))
    sooner = seconds[["GWOSearchCV", "With memory"]].rdiv(seconds["GridSearchCV"], axis=0)
    sooner.loc["Geometric mean"] = gmean(sooner)
    print_table("Times sooner than GridSearchCV", sooner.map("{:.1f}".format))
