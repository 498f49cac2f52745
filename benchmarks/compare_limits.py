"""Measure GWOSearchCV's limits and fronts on LightGBM, with one core and CPU time.

"costs" searches for ten seconds without a limit, and then with the size or the time to predict
limited to a tenth of that winner's. "recall" seeks the best precision at a recall of 0.8, beside
the untuned model with the threshold that gives that recall in cross-validation. Both are judged on
a held-out quarter. "front" trades log loss or squared error against size with 30 candidates, and
gives the share of the hypervolume of all three tuners' candidates that each reaches.
"""

import pickle
import time
from itertools import product

import moocore
import numpy as np
import optuna
from lightgbm import LGBMClassifier, LGBMRegressor
from optuna_search import suggest
from public_data import load_frame
from reporting import make_parser, run_all, show
from scipy.stats import loguniform
from sklearn.base import clone, is_classifier
from sklearn.metrics import get_scorer, precision_score, recall_score
from sklearn.model_selection import (
    ParameterSampler,
    cross_val_predict,
    cross_validate,
    train_test_split,
)
from timing import cpu_clock

from skgwo import GWOSearchCV

DATA = {
    "costs": ("churn", "hotel rates", "diamonds"),
    "recall": ("churn", "lending club", "remote", "caravan", "insurance", "mortgages"),
    "front": ("concrete", "credit", "Saratoga", "churn"),
}
RECALL = 0.8
SPACE = {
    "n_estimators": np.unique(np.geomspace(3, 300, 30).astype(int)).tolist(),
    "num_leaves": np.unique(np.geomspace(2, 64, 20).astype(int)).tolist(),
    "learning_rate": loguniform(0.01, 1),
    "colsample_bytree": loguniform(0.2, 1),
    "reg_lambda": loguniform(1e-3, 100),
}


def prepare(data, seed):
    X, y = load_frame(data)
    has_classes = y.nunique() == 2
    y = (y == y.value_counts().idxmin()).astype(int) if has_classes else y
    kind = LGBMClassifier if has_classes else LGBMRegressor
    parts = train_test_split(X, y, stratify=y if has_classes else None, random_state=seed)
    return kind(n_jobs=1, verbose=-1, random_state=seed), *parts


def loss_name(model):
    return "neg_log_loss" if is_classifier(model) else "neg_mean_squared_error"


def costs_of(model, X):
    batch, seconds = X.iloc[:1000], []
    for _ in range(5):
        began = time.perf_counter()
        model.predict(batch)
        seconds.append(time.perf_counter() - began)
    return {"model_size": len(pickle.dumps(model)), "predict_time": min(seconds) / len(batch)}


def costs(data, seed, seconds):
    model, X, X_test, y, y_test = prepare(data, seed)
    scorer = get_scorer(loss_name(model))
    untuned = scorer(clone(model).fit(X, y), X_test, y_test)
    search = GWOSearchCV(model, scoring=scorer, n_iter=None, max_time=seconds, random_state=seed)
    rows, free = [], None
    for name in (None, "model_size", "predict_time"):
        began, limits = time.monotonic(), name and {name: (None, free[name] / 10)}
        winner = search.set_params(limits=limits).fit(X, y).best_estimator_
        row = {"data": data, "way": name or "no limit", "seconds": time.monotonic() - began}
        free = free or costs_of(winner, X_test)
        row["cost over limit"] = costs_of(winner, X_test)[name] / limits[name][1] if name else 0
        rows.append(row | {"gain": 100 * (1 - scorer(winner, X_test, y_test) / untuned)})
    return rows


def recall(data, seed, seconds):
    model, X, X_test, y, y_test = prepare(data, seed)
    out_of_fold = cross_val_predict(model, X, y, method="predict_proba")[:, 1]
    threshold = np.quantile(out_of_fold[y == 1], 1 - RECALL)
    options = {"scoring": ["precision", "recall"], "refit": "precision", "random_state": seed}
    search = GWOSearchCV(model, n_iter=None, max_time=seconds, **options)
    predictions = {
        "threshold": clone(model).fit(X, y).predict_proba(X_test)[:, 1] >= threshold,
        "limits": search.set_params(limits={"recall": (RECALL, None)}).fit(X, y).predict(X_test),
    }
    return [
        {"data": data, "way": way, "recall": recall_score(y_test, predicted)}
        | {"precision": precision_score(y_test, predicted)}
        for way, predicted in predictions.items()
    ]


def front(data, seed, seconds):
    model, X, _, y, _ = prepare(data, seed)
    n_candidates, options = round(3 * seconds), {"cv": 2, "scoring": loss_name(model)}

    def outcomes(params):
        fits = cross_validate(
            clone(model).set_params(**params), X, y, return_estimator=True, **options
        )
        size = np.mean([len(pickle.dumps(fitted)) for fitted in fits["estimator"]])
        return -fits["test_score"].mean(), np.log(size)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(
        lambda t: outcomes({n: suggest(t, n, v) for n, v in SPACE.items()}), n_candidates
    )
    goal = {"steer_by": ["score", "model_size"], "n_iter": n_candidates, "random_state": seed}
    ours = GWOSearchCV(model, SPACE, refit=False, **goal, **options).fit(X, y)
    found = {
        "GWOSearchCV": list(map(outcomes, ours.cv_results_["params"])),
        "Optuna TPE": [trial.values for trial in study.trials],
        "random": list(map(outcomes, ParameterSampler(SPACE, n_candidates, random_state=seed))),
    }
    best = moocore.filter_dominated(np.vstack(list(found.values())))
    volume = moocore.Hypervolume(ref=best.max(axis=0) + 0.1 * np.ptp(best, axis=0))
    return [
        {"data": data, "way": way, "share of hypervolume": volume(points) / volume(best)}
        for way, points in found.items()
    ]


def run(part, *case):
    with cpu_clock():
        return {"costs": costs, "recall": recall, "front": front}[part](*case)


if __name__ == "__main__":
    parser = make_parser(__doc__, seeds=2)
    parser.add_argument("--parts", nargs="+", choices=DATA, default=list(DATA))
    args = parser.parse_args()
    seeds, seconds, n_sets = (1, 1.0, 1) if args.small else (args.seeds, 10.0, None)
    for part in args.parts:
        cases = list(product([part], DATA[part][:n_sets], range(seeds), [seconds]))
        results = run_all(run, cases, args.workers)
        for value in results.columns.drop(["data", "way"]):
            summarize = np.max if value in ("seconds", "cost over limit") else np.mean
            title = f"{part}: {summarize.__name__} {value}"
            show(title, results, "data", "way", value, lambda x, s=summarize: f"{s(x):.3g}")
