"""Compare tuners on live fits, at an equal number of fits."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from optuna_search import OptunaTPE
from reporting import make_parser, mean_and_error, run_all, show
from scipy.stats import loguniform, randint, uniform
from sklearn import datasets
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.linear_model import RidgeClassifier, SGDClassifier
from sklearn.model_selection import (
    HalvingRandomSearchCV,
    KFold,
    RandomizedSearchCV,
    cross_val_score,
    train_test_split,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier

from skgwo import GWOSearchCV

SCALERS = [StandardScaler(), MinMaxScaler()]
C, GAMMA = loguniform(1e-3, 1e3), loguniform(1e-5, 10)


def scaled(model):
    return Pipeline([("scale", StandardScaler()), ("model", model)])


TASKS = {
    "cancer, SVM": (
        datasets.load_breast_cancer,
        scaled(SVC()),
        {
            "scale": SCALERS,
            "model__C": C,
            "model__gamma": GAMMA,
            "model__class_weight": [None, "balanced"],
        },
    ),
    "wine, SGD": (
        datasets.load_wine,
        scaled(
            SGDClassifier(
                penalty="elasticnet",
                learning_rate="constant",
                max_iter=30,
                tol=None,
                random_state=0,
            )
        ),
        {
            "model__loss": ["hinge", "log_loss", "modified_huber"],
            "model__alpha": loguniform(1e-6, 1),
            "model__l1_ratio": uniform(0, 1),
            "model__eta0": loguniform(1e-5, 1),
        },
    ),
    "digits, PCA and k-NN": (
        datasets.load_digits,
        Pipeline([("pca", PCA(random_state=0)), ("model", KNeighborsClassifier())]),
        {
            "pca__n_components": randint(2, 50),
            "pca__whiten": [False, True],
            "model__n_neighbors": randint(1, 30),
            "model__weights": ["uniform", "distance"],
        },
    ),
    "digits, tree": (
        datasets.load_digits,
        DecisionTreeClassifier(random_state=0),
        {
            "max_depth": randint(2, 20),
            "min_samples_leaf": randint(1, 30),
            "max_features": uniform(0.1, 0.9),
            "ccp_alpha": loguniform(1e-5, 0.1),
            "criterion": ["gini", "entropy"],
        },
    ),
    "digits, three models (conditional)": (
        datasets.load_digits,
        scaled(SVC()),
        [
            {"scale": SCALERS, "model": [SVC()], "model__C": C, "model__gamma": GAMMA},
            {"scale": SCALERS, "model": [RidgeClassifier()], "model__alpha": C},
            {
                "scale": SCALERS,
                "model": [KNeighborsClassifier()],
                "model__n_neighbors": randint(1, 30),
            },
        ],
    ),
    "diabetes, SVR (R²)": (
        datasets.load_diabetes,
        scaled(SVR()),
        {
            "scale": SCALERS,
            "model__C": C,
            "model__gamma": GAMMA,
            "model__epsilon": loguniform(0.1, 100),
        },
    ),
    "diabetes, boosting (R²)": (
        datasets.load_diabetes,
        HistGradientBoostingRegressor(max_iter=30, random_state=0),
        {
            "learning_rate": loguniform(0.01, 1),
            "max_leaf_nodes": randint(2, 16),
            "min_samples_leaf": randint(2, 50),
            "l2_regularization": loguniform(1e-3, 100),
            "max_features": uniform(0.2, 0.8),
        },
    ),
}
TUNERS = {
    "GWO": GWOSearchCV,
    "random": RandomizedSearchCV,
    "halving": None,
    "TPE": OptunaTPE,
    "GWO, racing": partial(GWOSearchCV, racing=True),
}


def make_tuner(name, model, space, n_iter, n_rows, **options):
    if name != "halving":
        return TUNERS[name](model, space, n_iter=n_iter, **options)
    # Two rounds, on a third of the rows and then on all, make the same number of fits.
    first = n_iter * 3 // 4
    return HalvingRandomSearchCV(
        model, space, n_candidates=first, min_resources=n_rows // 3, **options
    )


def run(task, seed, n_iter, tuners):
    load, model, space = TASKS[task]
    X, X_test, y, y_test = train_test_split(
        *load(return_X_y=True), train_size=0.5, random_state=seed
    )
    cv, rows = KFold(3, shuffle=True, random_state=seed), []
    warnings.simplefilter("ignore")  # poor candidates do not converge
    for name in ("GWO", *tuners, "untuned"):
        best, row = clone(model), {"task": task, "tuner": name, "seed": seed}
        if name != "untuned":
            options = {"cv": cv, "random_state": seed, "refit": False}
            tuner = make_tuner(name, model, space, n_iter, len(y), **options).fit(X, y)
            best.set_params(**clone(tuner.best_params_, safe=False))
        if name == "GWO, racing":
            folds = [tuner.cv_results_[f"split{k}_test_score"] for k in range(tuner.n_splits_)]
            row["saved"] = np.isnan(folds).mean()
        row["cv"] = cross_val_score(best, X, y, cv=cv).mean()
        rows.append(row | {"test": best.fit(X, y).score(X_test, y_test)})
    for row in rows:
        row.update({f"{key} lead": 1000 * (rows[0][key] - row[key]) for key in ("cv", "test")})
    return rows


if __name__ == "__main__":
    parser = make_parser(__doc__, seeds=10)
    parser.add_argument("--n-iter", type=int, default=50)
    parser.add_argument("--peers", nargs="+", choices=list(TUNERS)[1:], default=list(TUNERS)[1:])
    args = parser.parse_args()
    seeds, n_iter = (1, 5) if args.small else (args.seeds, args.n_iter)
    cases = [(task, seed, n_iter, args.peers) for task in TASKS for seed in range(seeds)]
    results = run_all(run, cases[:1] if args.small else cases, args.workers)
    peers = results[results["tuner"] != "GWO"]
    means = peers.groupby(["tuner", "seed"], sort=False)[["cv lead", "test lead"]].mean()
    peers = pd.concat([peers, means.reset_index().assign(task="all")])
    for title, key in (("Cross-validated", "cv"), ("Held-out", "test")):
        show(f"{title} score", results, "task", "tuner", key)
        lead = "GWO's lead in it, in thousandths, paired by seed"
        show(lead, peers, "task", "tuner", f"{key} lead", partial(mean_and_error, digits=1))
    if "saved" in results:
        print(f"\nRacing saves {results['saved'].mean():.0%} of the fits")
