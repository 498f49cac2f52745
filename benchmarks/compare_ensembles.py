"""Compare a search's ensemble with its single best model, on held-out rows of real data."""

import time
import warnings
from functools import partial

import pandas as pd
from lightgbm import LGBMClassifier, LGBMRegressor
from public_data import load
from reporting import make_parser, mean_and_error, run_all, show
from scipy.stats import loguniform, randint, uniform
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR

from skgwo import GWOSearchCV

TRAINING_ROWS, N_ITER, SIZE = 600, 30, 5
BOOSTING = {
    "model__n_estimators": [20, 35, 60, 100],
    "model__num_leaves": randint(2, 24),
    "model__min_child_samples": randint(2, 50),
    "model__learning_rate": loguniform(0.02, 0.5),
    "model__colsample_bytree": uniform(0.1, 0.9),
    "model__reg_lambda": loguniform(1e-2, 100),
}
KERNEL = {"model__C": loguniform(0.1, 300), "model__gamma": loguniform(1e-4, 0.3)}
QUIET = {"n_jobs": 1, "verbose": -1, "max_bin": 63}
REGRESSORS = [
    {"model": [LGBMRegressor(**QUIET)], **BOOSTING},
    {"model": [SVR(epsilon=0.05)], **KERNEL},
    {"model": [Ridge()], "model__alpha": loguniform(0.01, 1000)},
]
CLASSIFIERS = [
    {"model": [LGBMClassifier(**QUIET)], **BOOSTING},
    {"model": [LogisticRegression()], "model__C": loguniform(1e-3, 100)},
    {"model": [KNeighborsClassifier()], "model__n_neighbors": randint(3, 60)},
]
# With a rare class, whether to weight the classes is searched too.
WEIGHTS = {"model__class_weight": [None, "balanced"]}
WEIGHTED = [CLASSIFIERS[0] | WEIGHTS, CLASSIFIERS[1] | WEIGHTS, CLASSIFIERS[2]]
WEIGHTED_SVC = [{"model": [SVC()], **KERNEL, **WEIGHTS}]
MSE, LOG_LOSS, ACCURACY = "neg_mean_squared_error", "neg_log_loss", "accuracy"
TASKS = {
    "concrete, LightGBM, MSE": (REGRESSORS[:1], MSE),
    "ames, three families, MSE": (REGRESSORS, MSE),
    "wage, three families, MSE": (REGRESSORS, MSE),
    "churn, LightGBM, log loss": (CLASSIFIERS[:1], LOG_LOSS),
    "credit, three families, log loss": (CLASSIFIERS, LOG_LOSS),
    "attrition, three families, log loss": (CLASSIFIERS, LOG_LOSS),
    "credit, LightGBM, error rate": (CLASSIFIERS[:1], ACCURACY),
    "cells, three families, error rate": (CLASSIFIERS, ACCURACY),
    "digits, SVC, error rate": ([{"model": [SVC()], **KERNEL}], ACCURACY),
    "churn, LightGBM, balanced accuracy": (WEIGHTED[:1], "balanced_accuracy"),
    "lending club, three families, balanced accuracy": (WEIGHTED, "balanced_accuracy"),
    "attrition, three families, F1": (WEIGHTED, "f1"),
    "churn, SVC, F1": (WEIGHTED_SVC, "f1"),
    "churn, three families, average precision": (WEIGHTED, "average_precision"),
    "attrition, SVC, average precision": (WEIGHTED_SVC, "average_precision"),
    "lending club, LightGBM, ROC AUC": (WEIGHTED[:1], "roc_auc"),
    "credit, three families, ROC AUC": (WEIGHTED, "roc_auc"),
}


def split(task, seed):
    X, y = load(task.partition(",")[0])
    if TASKS[task][1] not in (MSE, LOG_LOSS, ACCURACY):
        y = (y == pd.Series(y).value_counts().idxmin()).astype(int)  # the rare class is positive
    return train_test_split(X, y, train_size=TRAINING_ROWS, random_state=seed)


def run(task, seed, n_iter):
    warnings.simplefilter("ignore")  # poor candidates do not converge
    space, scoring = TASKS[task]
    X, X_test, y, y_test = split(task, seed)
    pipeline = Pipeline([("scale", StandardScaler()), ("model", space[0]["model"][0])])
    options = {"n_iter": n_iter, "cv": 3, "scoring": scoring, "random_state": seed}
    search = GWOSearchCV(pipeline, space, ensemble_size=SIZE, **options).fit(X, y)
    losses, seconds = [], []
    for model in (search.best_estimator_, search.ensemble_):
        perfect = 0 if scoring.startswith("neg_") else 1
        losses.append(perfect - get_scorer(scoring)(model, X_test, y_test))
        began = time.process_time()
        model.predict(X_test)
        seconds.append(time.process_time() - began)
    figures = {
        "loss lower by, %": 100 * (1 - losses[1] / losses[0]),
        "runs won, %": 100 * (losses[1] < losses[0]),
        "runs lost, %": 100 * (losses[1] > losses[0]),
        "members": len(search.ensemble_.estimators_),
        "times as long to predict": seconds[1] / seconds[0],
    }
    return [{"task": task, "seed": seed, "figure": n, "value": v} for n, v in figures.items()]


if __name__ == "__main__":
    args = make_parser(__doc__, seeds=8).parse_args()
    tasks, seeds, n_iter = (list(TASKS)[:1], 1, 4) if args.small else (TASKS, args.seeds, N_ITER)
    results = run_all(
        run, [(t, seed, n_iter) for t in tasks for seed in range(seeds)], args.workers
    )
    by_seed = results.groupby(["figure", "seed"], sort=False, as_index=False)["value"].mean()
    both = pd.concat([results, by_seed.assign(task="all")])
    show("The ensemble", both, "task", "figure", "value", partial(mean_and_error, digits=1))
