"""Compare ways to get a good F1 or balanced accuracy from LightGBM where one class is rare.

Each gets one core and half of a data set, at most 5,000 rows, as a frame with its categories. It
is scored on the rest. The search gets only the metric and the time, which is CPU time. The tuned
threshold is TunedThresholdClassifierCV around the untuned model.

Scores are in hundredths. Seeds are averaged first, so a ± is one standard error over the data sets.
"""

import time
from itertools import product

from lightgbm import LGBMClassifier
from public_data import load_frame
from reporting import make_parser, mean_and_error, run_all, show
from sklearn.base import clone
from sklearn.metrics import get_scorer
from sklearn.model_selection import TunedThresholdClassifierCV, train_test_split
from timing import cpu_clock

from skgwo import GWOSearchCV

DATA = ("gunnels", "crashes", "callbacks", "relapses", "arrests")
METRICS = ("f1", "balanced_accuracy")
MOST_TRAINING_ROWS = 5000


def run(data, metric, seed, seconds):
    X, labels = load_frame(data)
    y = (labels == labels.value_counts().idxmin()).to_numpy(int)  # F1 is the rare class's
    title, size = f"{data} ({y.mean():.0%} rare)", min(len(y) // 2, MOST_TRAINING_ROWS)
    X, X_test, y, y_test = train_test_split(X, y, train_size=size, stratify=y, random_state=seed)
    model = LGBMClassifier(n_jobs=1, verbose=-1, random_state=seed)
    options = {"scoring": metric, "random_state": seed}
    tuners = {
        "Untuned": model,
        "Tuned threshold": TunedThresholdClassifierCV(model, **options),
        "GWOSearchCV": GWOSearchCV(model, n_iter=None, max_time=seconds, **options),
    }
    rows = []
    for name, tuner in tuners.items():
        with cpu_clock():
            began = time.monotonic()
            fitted = clone(tuner).fit(X, y)
            row = {"data": title, "metric": metric, "tuner": name, "time": time.monotonic() - began}
        rows.append(row | {"score": 100 * get_scorer(metric)(fitted, X_test, y_test)})
    untuned, _, ours = (row["score"] for row in rows)
    return [row | {"gain": row["score"] - untuned, "lead": ours - row["score"]} for row in rows]


def with_worst(gains):
    return f"{mean_and_error(gains, digits=1)} ({gains.min():.1f})"


def with_wins(leads):
    return f"{mean_and_error(leads, digits=1)} ({sum(leads > 0)}, {sum(leads < 0)})"


if __name__ == "__main__":
    parser = make_parser(__doc__, seeds=5)
    parser.add_argument("--seconds", type=float, default=3.0)
    parser.add_argument("--datasets", nargs="+", choices=DATA, default=DATA)
    args = parser.parse_args()
    if args.small:
        args.datasets, args.seeds, args.seconds = ["gunnels"], 1, 0.3
    cases = list(product(args.datasets, METRICS, range(args.seeds), [args.seconds]))
    results = run_all(run, cases, args.workers)
    means = results.groupby(["data", "metric", "tuner"], sort=False, as_index=False).mean()
    for metric, scores in means.groupby("metric", sort=False):
        show(f"Held-out {metric}", scores, "data", "tuner", "score", lambda x: f"{x.mean():.1f}")
    tuned, rivals = means[means["tuner"] != "Untuned"], means[means["tuner"] != "GWOSearchCV"]
    show("Above the untuned model (worst data set)", tuned, "tuner", "metric", "gain", with_worst)
    show("GWOSearchCV's lead (wins, losses)", rivals, "tuner", "metric", "lead", with_wins)
    show("The most seconds taken", results, "tuner", "metric", "time", lambda x: f"{x.max():.1f}")
