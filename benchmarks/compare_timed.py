"""Compare the one call that needs no space with other ways to spend the time on LightGBM.

Each tuner gets one core and three quarters of a data set. The loss, MSE or log loss, is taken on
the last quarter. Time is the process's CPU time, so a busy machine matters little.

FLAML's AutoML has its own ranges. Random search and Optuna's TPE, pruned by fold, get wide ranges
and three folds. They search for all of the time, and their refit is not counted.
"""

import logging
import time

import numpy as np
import optuna
from flaml import AutoML
from lightgbm import LGBMClassifier, LGBMRegressor
from matplotlib import pyplot
from public_data import load
from reporting import make_parser, mean_and_error, run_all, show
from sklearn.base import clone, is_classifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, train_test_split
from timing import cpu_clock

from skgwo import GWOSearchCV

# The first five had no part in choosing a default or in finding a fault. Keep it so: try changes
# on the other five.
UNSEEN = ("insurance", "spam", "computers", "food", "school")
FAMILIAR = ("jobs", "telco", "ridership", "Saratoga", "earnings")
CLASSIFICATIONS = {"insurance", "spam", "jobs", "telco"}
# A range is (low, high, logarithmic), and its type says whether it holds integers.
RANGES = {
    "n_estimators": (10, 1000, True),
    "num_leaves": (4, 256, True),
    "min_child_samples": (2, 128, True),
    "learning_rate": (0.005, 0.5, True),
    "colsample_bytree": (0.3, 1.0, False),
    "reg_lambda": (1e-3, 100.0, True),
}


def with_gwo(model, X, y, scoring, seed, budgets):
    for seconds in budgets:
        options = {"max_time": seconds, "scoring": scoring, "random_state": seed}
        yield GWOSearchCV(model, n_iter=None, **options).fit(X, y)


def with_flaml(model, X, y, scoring, seed, budgets):
    task, metric = ("classification", "log_loss") if is_classifier(model) else ("regression", "mse")
    for seconds in budgets:
        options = {"task": task, "metric": metric, "estimator_list": ["lgbm"], "n_jobs": 1}
        tuner = AutoML()
        tuner.fit(X, y, time_budget=seconds, seed=seed, verbose=0, **options)
        yield tuner.model.estimator


def with_optuna(sampler, pruner):
    """Return a tuner that searches once, and yields the best that had ended at each budget."""

    def tune(model, X, y, scoring, seed, budgets):
        folds, began = list(KFold(3, shuffle=True, random_state=seed).split(X)), time.monotonic()

        def objective(trial):
            params = {
                name: (trial.suggest_int if type(low) is int else trial.suggest_float)(
                    name, low, high, log=log
                )
                for name, (low, high, log) in RANGES.items()
            }
            scores = []
            for train, test in folds:
                is_late = time.monotonic() - began > max(budgets) and len(study.trials) > 1
                if is_late or trial.should_prune():
                    raise optuna.TrialPruned
                fitted = clone(model).set_params(**params).fit(X[train], y[train])
                scores.append(get_scorer(scoring)(fitted, X[test], y[test]))
                trial.report(np.mean(scores), len(scores))
            trial.set_user_attr("ended", time.monotonic() - began)
            return np.mean(scores)

        study = optuna.create_study(direction="maximize", sampler=sampler(seed=seed), pruner=pruner)
        while time.monotonic() - began < max(budgets):
            study.optimize(objective, n_trials=1)
        complete = [trial for trial in study.trials if trial.user_attrs]
        for seconds in budgets:  # the first trial counts even if it was late
            in_time = [trial for trial in complete if trial.user_attrs["ended"] <= seconds]
            best = max(in_time or complete[:1], key=lambda trial: trial.value)
            yield clone(model).set_params(**best.params).fit(X, y)

    return tune


TUNERS = {
    "GWOSearchCV": with_gwo,
    "FLAML": with_flaml,
    "Optuna's TPE": with_optuna(optuna.samplers.TPESampler, optuna.pruners.MedianPruner()),
    "Random search": with_optuna(optuna.samplers.RandomSampler, optuna.pruners.NopPruner()),
}


def run(data, seed, budgets):
    logging.disable(logging.WARNING)
    X, y = load(data)
    has_classes = data in CLASSIFICATIONS
    y = np.unique(y, return_inverse=True)[1] if has_classes else y
    X, X_test, y, y_test = train_test_split(X, y, random_state=seed)
    model = (LGBMClassifier if has_classes else LGBMRegressor)(n_jobs=1, verbose=-1)
    scoring = "neg_log_loss" if has_classes else "neg_mean_squared_error"
    untuned, rows = get_scorer(scoring)(clone(model).fit(X, y), X_test, y_test), []
    for tuner, tune in TUNERS.items():
        with cpu_clock():
            began = time.monotonic()
            for seconds, fitted in zip(
                budgets, tune(model, X, y, scoring, seed, budgets), strict=True
            ):
                row = {"data": data, "seed": seed, "tuner": tuner, "seconds": seconds}
                row["time"] = (time.monotonic() - began) / seconds
                row["gain"] = 100 * (1 - get_scorer(scoring)(fitted, X_test, y_test) / untuned)
                rows.append(row)
                began = time.monotonic()
    return rows


def draw(by_seed, path):
    figure, axes = pyplot.subplots(figsize=(6.4, 3.4), layout="constrained")
    axes.axhline(100, color="black", linestyle="--", linewidth=1, label="Untuned")
    for tuner, runs in by_seed.groupby("tuner", sort=False):
        gains = runs.groupby("seconds")["gain"]
        means, errors = gains.mean(), gains.sem()
        axes.errorbar(means.index, 100 - means, errors, marker="o", capsize=3, label=tuner)
    axes.set(xscale="log", xlabel="Seconds on one core", ylabel="Held-out loss, % of untuned")
    axes.set_xticks(means.index, [f"{seconds:g}" for seconds in means.index])
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = make_parser(__doc__, seeds=5)
    parser.add_argument("--seconds", type=float, nargs="+", default=[1, 4, 16])
    parser.add_argument("--picture", help="a file to draw the losses in")
    parser.add_argument("--familiar", action="store_true", help="use the data that found faults")
    args = parser.parse_args()
    names = FAMILIAR if args.familiar else UNSEEN
    cases = [(data, seed, args.seconds) for seed in range(args.seeds) for data in names]
    results = run_all(run, [("Saratoga", 0, [0.3])] if args.small else cases, args.workers)
    ours = results[results["tuner"] == "GWOSearchCV"].set_index(["data", "seed", "seconds"])
    ours_beside = results.join(ours["gain"].rename("ours"), ours.index.names)
    results["lead"] = ours_beside["ours"] - results["gain"]
    by_seed = results.groupby(["tuner", "seconds", "seed"], sort=False)[["gain", "lead"]].mean()
    by_seed, percent = by_seed.reset_index(), lambda values: mean_and_error(values, digits=1)
    show("Percent below the untuned loss", by_seed, "tuner", "seconds", "gain", percent)
    show("GWOSearchCV's lead, paired by seed", by_seed, "tuner", "seconds", "lead", percent)
    for seconds, runs in results.groupby("seconds"):
        show(f"At {seconds:g} seconds", runs, "data", "tuner", "gain", percent)
    print("\nThe most of its time that GWOSearchCV took:", ours.groupby("seconds")["time"].max())
    if args.picture:
        draw(by_seed, args.picture)
