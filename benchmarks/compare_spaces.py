"""Compare each built-in space with its untuned model, on six real data sets of its kind.

A search gets up to 1,000 rows, and the loss is taken on up to 5,000 others. It is MSE, log loss,
or for an SVC the error rate. Quick models get the default ten candidates, and slow ones a time.
"""

import math
import time
from importlib.util import find_spec

import pandas as pd
from public_data import load
from reporting import make_parser, run_all, show
from sklearn import ensemble, linear_model, neighbors, neural_network, svm, tree
from sklearn.base import clone, is_classifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import LabelEncoder, StandardScaler, scale
from timing import cpu_clock

from skgwo import GWOSearchCV

CLASSES = ("attrition", "breast_cancer", "credit", "digits", "jobs", "telco")
VALUES = ("ames", "deliveries", "diabetes", "housing", "Saratoga", "wage")
QUICK = [
    *(tree.DecisionTreeClassifier(random_state=0), tree.DecisionTreeRegressor(random_state=0)),
    *(svm.SVC(), svm.SVR(), neighbors.KNeighborsClassifier(), neighbors.KNeighborsRegressor()),
    *(linear_model.LogisticRegression(), linear_model.Ridge()),
    *(linear_model.Lasso(), linear_model.ElasticNet()),
]
SLOW = [
    getattr(module, family + kind)(random_state=0)
    for module, family in [
        (ensemble, "ExtraTrees"),
        (ensemble, "RandomForest"),
        (ensemble, "GradientBoosting"),
        (ensemble, "HistGradientBoosting"),
        (neural_network, "MLP"),
    ]
    for kind in ("Classifier", "Regressor")
]
if find_spec("lightgbm"):
    import lightgbm

    QUIET = {"verbose": -1, "n_jobs": 1}
    SLOW += [lightgbm.LGBMClassifier(**QUIET), lightgbm.LGBMRegressor(**QUIET)]
if find_spec("xgboost"):
    import xgboost

    SLOW += [xgboost.XGBClassifier(n_jobs=1), xgboost.XGBRegressor(n_jobs=1)]
if find_spec("catboost"):
    import catboost

    SILENT = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
    SLOW += [catboost.CatBoostClassifier(**SILENT), catboost.CatBoostRegressor(**SILENT)]


def run(model, data, seed, budget, untuned_fits):
    X, y = load(data)
    y = LabelEncoder().fit_transform(y) if is_classifier(model) else scale(y)
    n_rows = min(1000, len(y) * 2 // 3)
    sizes = {"train_size": n_rows, "test_size": min(5000, len(y) - n_rows)}
    X, X_test, y, y_test = train_test_split(X, y, random_state=seed, **sizes)
    of_classes = "neg_log_loss" if hasattr(model, "predict_proba") else "accuracy"
    scoring = of_classes if is_classifier(model) else "neg_mean_squared_error"
    pipeline = make_pipeline(StandardScaler(), clone(model))
    with cpu_clock():
        began = time.monotonic()
        plain = clone(pipeline).fit(X, y)
        if budget:
            seconds = max(budget["max_time"], untuned_fits * (time.monotonic() - began))
            budget = budget | {"max_time": seconds}
        began = time.monotonic()
        search = GWOSearchCV(pipeline, scoring=scoring, random_state=seed, **budget).fit(X, y)
        share = (time.monotonic() - began) / budget.get("max_time", math.nan)
        tuned, untuned = (
            (scoring == "accuracy") - get_scorer(scoring)(fitted, X_test, y_test)
            for fitted in (search, plain)
        )
    gain = 100 * (1 - tuned / untuned)
    return [{"model": type(model).__name__, "data": data, "gain": gain, "time": share}]


if __name__ == "__main__":
    parser = make_parser(__doc__, seeds=1)
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument(
        "--untuned-fits", type=float, default=0, help="at least this many fits' time"
    )
    parser.add_argument("--models", nargs="+", help="the beginnings of their names; default: all")
    args = parser.parse_args()
    cases = [
        (model, data, seed, budget, args.untuned_fits)
        for models, budget in [(QUICK, {}), (SLOW, {"n_iter": None, "max_time": args.seconds})]
        for model in models
        if type(model).__name__.startswith(tuple(args.models or [""]))
        for data in (CLASSES if is_classifier(model) else VALUES)
        for seed in range(args.seeds)
    ]
    results = run_all(run, cases[:1] if args.small else cases, args.workers)
    by_data = results.groupby(["model", "data"], sort=False)["gain"].mean().reset_index()
    worst = by_data.groupby("model", sort=False)["gain"].transform("min")
    both = [by_data.assign(of="mean"), by_data.assign(of="worst data set", gain=worst)]
    show(
        "Percent below the untuned loss",
        pd.concat(both),
        "model",
        "of",
        "gain",
        lambda v: f"{v.mean():.1f}",
    )
    show("By data set", by_data, "data", "model", "gain", lambda v: f"{v.mean():.1f}")
    longest = results.dropna().groupby("model")["time"].max().round(2)
    print("\nThe most of its time that a timed search took:", longest.to_dict())
