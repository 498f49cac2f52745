"""Compare the one call that needs no space with other ways to spend the time on LightGBM.

Each tuner gets one core and three quarters of a data set, as a frame with its categories. The
loss, MSE or log loss, is taken on the last quarter. Time is the process's CPU time, so a busy
machine matters little, and it includes every tuner's refit.

"by-hand" stops early on a fifth of the rows at a learning rate of 0.05, and refits; it takes no
notice of the time. FLAML's AutoML has its own ranges. Optuna's TPE starts from the settings of
"by-hand", stops each fit early, prunes by fold, and leaves time for its refit.

Each run is added to a file, and the runs that it holds are not made again. The tables show all of
the file's tuners. Seeds are averaged first, so a ± is one standard error over the data sets.
"""

import logging
import time
from functools import partial
from itertools import product
from pathlib import Path

import lightgbm
import numpy as np
import optuna
import pandas as pd
from flaml import AutoML
from matplotlib import pyplot
from public_data import UNSEEN, load_frame
from reporting import make_parser, mean_and_error, print_table, run_each
from sklearn.base import clone, is_classifier
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import KFold, StratifiedKFold, train_test_split
from timing import cpu_clock

from skgwo import GWOSearchCV

# Try changes on these, so that the others stay unseen.
FAMILIAR = ("jobs", "telco", "ridership", "Saratoga", "earnings")
# What tells one run from another in the file.
KEY = ["data", "seed", "tuner", "seconds"]

MOST_ROUNDS, PATIENCE = 2000, 50
# Above this, one fold is a steady enough judge, and five would leave Optuna few trials.
MOST_ROWS_FOR_FIVE_FOLDS = 5000
# In fits of a fold: a quarter more rows, and some slack.
REFIT_COST = 1.4
# A setting is (first, low, high, logarithmic), and its type says whether it holds integers.
SETTINGS = {
    "learning_rate": (0.05, 0.01, 0.3, True),
    "num_leaves": (31, 4, 256, True),
    "min_child_samples": (20, 2, 128, True),
    "colsample_bytree": (1.0, 0.3, 1.0, False),
    "subsample": (1.0, 0.5, 1.0, False),
    "reg_lambda": (1e-3, 1e-3, 100.0, True),
}


def loss(fitted, X, y, has_classes):
    if has_classes:
        return log_loss(y, fitted.predict_proba(X))
    return mean_squared_error(y, fitted.predict(X))


def five_folds(model, X, y, seed):
    splitter = StratifiedKFold if is_classifier(model) else KFold
    return list(splitter(5, shuffle=True, random_state=seed).split(X, y))


def stop_early(model, X, y, fold, *callbacks):
    """Return the best number of rounds for the fold's test rows, and the loss there."""
    train, test = fold
    fitted = clone(model).set_params(n_estimators=MOST_ROUNDS)
    callbacks = [lightgbm.early_stopping(PATIENCE, verbose=False), *callbacks]
    fitted.fit(X.iloc[train], y[train], eval_set=[(X.iloc[test], y[test])], callbacks=callbacks)
    (best_loss,) = fitted.best_score_["valid_0"].values()
    return fitted.best_iteration_, best_loss


def untuned(model, X, y, seconds, seed):
    return model.fit(X, y)


def by_hand(model, X, y, seconds, seed):
    model.set_params(learning_rate=0.05)
    rounds, _ = stop_early(model, X, y, five_folds(model, X, y, seed)[0])
    return model.set_params(n_estimators=rounds).fit(X, y)


def with_flaml(model, X, y, seconds, seed):
    task, metric = ("classification", "log_loss") if is_classifier(model) else ("regression", "mse")
    options = {"task": task, "metric": metric, "estimator_list": ["lgbm"], "n_jobs": 1}
    tuner = AutoML()
    tuner.fit(X, y, time_budget=seconds, seed=seed, verbose=0, **options)
    return tuner


def with_optuna(model, X, y, seconds, seed):
    deadline = time.monotonic() + seconds
    folds = five_folds(model, X, y, seed)[: 5 if len(X) <= MOST_ROWS_FOR_FIVE_FOLDS else 1]
    model.set_params(subsample_freq=1)  # or subsample does nothing
    best_fit_seconds = 0.0

    def has_time_to_refit(fit_seconds):
        return time.monotonic() + REFIT_COST * fit_seconds < deadline

    def objective(trial):
        params = {
            name: (trial.suggest_int if type(low) is int else trial.suggest_float)(
                name, low, high, log=log
            )
            for name, (_, low, high, log) in SETTINGS.items()
        }
        candidate, results = clone(model).set_params(**params), []

        def give_up_if_late(_):
            # Either this trial or the best so far is refitted. The first must finish.
            fit_seconds = max(best_fit_seconds, time.monotonic() - fit_began)
            if trial.number and not has_time_to_refit(fit_seconds):
                raise optuna.TrialPruned

        for fold in folds:
            if trial.should_prune():
                raise optuna.TrialPruned
            fit_began = time.monotonic()
            rounds, fold_loss = stop_early(candidate, X, y, fold, give_up_if_late)
            results.append((rounds, fold_loss, time.monotonic() - fit_began))
            rounds, mean_loss, fit_seconds = np.mean(results, axis=0)
            trial.report(mean_loss, len(results))
        trial.set_user_attr("rounds", round(rounds))
        trial.set_user_attr("fit_seconds", fit_seconds)
        return mean_loss

    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(sampler=sampler, pruner=optuna.pruners.MedianPruner())
    study.enqueue_trial({name: first for name, (first, *_) in SETTINGS.items()})
    while True:
        study.optimize(objective, n_trials=1)
        best = study.best_trial
        best_fit_seconds = best.user_attrs["fit_seconds"]
        if not has_time_to_refit(best_fit_seconds):
            return model.set_params(**best.params, n_estimators=best.user_attrs["rounds"]).fit(X, y)


def with_gwo(model, X, y, seconds, seed, **options):
    scoring = "neg_log_loss" if is_classifier(model) else "neg_mean_squared_error"
    options |= {"max_time": seconds, "scoring": scoring, "random_state": seed}
    return GWOSearchCV(model, n_iter=None, **options).fit(X, y)


TUNERS = {
    "untuned": ("Untuned", untuned),
    "by-hand": ("Early stopping by hand", by_hand),
    "flaml": ("FLAML", with_flaml),
    "optuna": ("Optuna's TPE, with early stopping", with_optuna),
    "gwo": ("GWOSearchCV", with_gwo),
    "gwo-ensemble": ("GWOSearchCV, ensemble_size=5", partial(with_gwo, ensemble_size=5)),
}


def run(data, seed, tuner, seconds):
    logging.disable(logging.WARNING)
    X, y = load_frame(data)
    has_classes = y.dtype == "category"
    y = y.cat.codes.to_numpy(int) if has_classes else y.to_numpy(float)
    strata = y if has_classes else None
    X, X_test, y, y_test = train_test_split(X, y, stratify=strata, random_state=seed)
    kind = lightgbm.LGBMClassifier if has_classes else lightgbm.LGBMRegressor
    model, (_, tune) = kind(n_jobs=1, verbose=-1, random_state=seed), TUNERS[tuner]
    with cpu_clock():
        began = time.monotonic()
        fitted = tune(model, X, y, seconds, seed)
        taken = time.monotonic() - began
        held_out = loss(fitted, X_test, y_test, has_classes)
    row = dict(zip(KEY, (data, seed, tuner, seconds), strict=True))
    return [row | {"loss": held_out, "taken": taken}]


def read_runs(path):
    """Return the file's runs by their key. Of a run that was made again, the last counts."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(columns=[*KEY, "loss", "taken"]).to_csv(path, index=False)
    return pd.read_csv(path).drop_duplicates(KEY, keep="last").set_index(KEY)


def gains_by_data(runs):
    """Average the seeds. A tuner that lacks one of them on a data set has no figure there."""
    losses = runs["loss"].unstack("tuner")
    gains = 100 * (1 - losses.div(losses["untuned"], axis=0))
    gains = gains.groupby("data").agg(lambda seeds: seeds.mean(skipna=False))
    return gains.reindex(columns=list(TUNERS)).dropna(axis=1, how="all")


def summarize(tuner, gains, runs):
    own, taken = gains[tuner].dropna(), runs["taken"].xs(tuner, level="tuner")
    shares = taken / taken.index.get_level_values("seconds")
    row = {
        "Tuner": TUNERS[tuner][0],
        "Data sets": len(own),
        "Mean": mean_and_error(own, digits=1),
        "Median": f"{own.median():.1f}",
        "Worst": "" if tuner == "untuned" else f"{own.min():.1f} ({own.idxmin()})",
        "Time used (most)": f"{shares.mean():.0%} ({shares.max():.0%})",
    }
    if "gwo" in gains and tuner != "gwo":
        leads = (gains["gwo"] - own).dropna()
        row["GWOSearchCV's lead"] = mean_and_error(leads, digits=1)
        row["GWOSearchCV wins, loses"] = f"{sum(leads > 0)}, {sum(leads < 0)}"
    return row


def draw(gains, path):
    figure, axes = pyplot.subplots(figsize=(6.4, 3.0), layout="constrained")
    gains = gains.drop(columns="untuned")
    axes.axvline(0, color="black", linestyle="--", linewidth=1)
    for place, (_, own) in enumerate(gains.items()):
        axes.plot(own, np.full(len(own), place + 0.25), "|", color="grey")
        axes.errorbar(own.mean(), place, xerr=own.sem(), marker="o", capsize=3, color="C0")
    axes.set_yticks(range(gains.shape[1]), [TUNERS[tuner][0] for tuner in gains])
    axes.set_xlabel("Held-out loss, % below untuned\n(mean, standard error and each data set)")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = make_parser(__doc__, seeds=2)
    parser.add_argument("--seconds", type=float, default=8.0)
    parser.add_argument("--tuners", nargs="*", choices=TUNERS, default=list(TUNERS))
    parser.add_argument("--datasets", nargs="+", choices=[*UNSEEN, *FAMILIAR], default=list(UNSEEN))
    parser.add_argument("--results", type=Path, default=Path("build/compare_timed.csv"))
    parser.add_argument("--again", action="store_true", help="also make the runs that it holds")
    parser.add_argument("--picture", help="a file to draw the gains in")
    args = parser.parse_args()
    if args.small:
        args.datasets, args.seeds, args.again = ["Saratoga", "telco"], 1, True
        args.seconds = 1.5  # FLAML can take 0.3 to set up, and with no time left it gives no model

    def cases(tuners):
        return list(product(args.datasets, range(args.seeds), tuners, [args.seconds]))

    saved = read_runs(args.results).index
    wanted = cases(dict.fromkeys(["untuned", *args.tuners]))
    missing = [case for case in wanted if args.again or case not in saved]
    for row in run_each(run, missing, args.workers):
        pd.DataFrame([row]).to_csv(args.results, mode="a", header=False, index=False)

    runs = read_runs(args.results)
    runs = runs[runs.index.isin(cases(TUNERS))]
    gains = gains_by_data(runs)
    summary = pd.DataFrame([summarize(tuner, gains, runs) for tuner in gains]).set_index("Tuner")
    print_table(f"Percent below the untuned loss, in {args.seconds:g} seconds", summary.fillna(""))
    each = gains.drop(columns="untuned").map("{:.1f}".format, na_action="ignore").fillna("")
    print_table("On each data set", each)
    if args.picture:
        draw(gains, args.picture)
