"""Measure how LightGBM's best numbers of rounds and leaves grow with the rows.

Each size of tree stops early on held-out rows, at a rate of 0.1. A power is the slope, on
logarithmic scales, over samples of 1/16, 1/4 and all of the training rows.
"""

import numpy as np
from lightgbm import Dataset, early_stopping, train
from public_data import load
from reporting import make_parser, mean_and_error, run_all, show
from sklearn.model_selection import train_test_split

DATA = ("contacts", "deliveries", "hours", "housing", "loans", "weather", "ames")
LEAVES, SHARES = np.array([4, 8, 16, 32, 64, 128, 256]), np.array([1 / 16, 1 / 4, 1])
SETTINGS = {"objective": "l2", "verbose": -1, "num_threads": 1, "min_data_in_leaf": 10}


def stopped_early(X, y, X_test, y_test, leaves):
    data = Dataset(X, y)
    model = train(
        SETTINGS | {"num_leaves": leaves, "feature_fraction": 0.7},
        data,
        2000,
        [Dataset(X_test, y_test, reference=data)],
        callbacks=[early_stopping(20, verbose=False)],
    )
    return model.best_score["valid_0"]["l2"], model.best_iteration


def run(name, seed):
    X, X_test, y, y_test = train_test_split(*load(name), random_state=seed)
    sizes = (SHARES * len(y)).astype(int)
    found = [[stopped_early(X[:n], y[:n], X_test, y_test, k) for k in LEAVES] for n in sizes]
    losses, rounds = np.moveaxis(found, 2, 0)
    # The best size is noisy, so each counts by how near its loss is to the least.
    weights = np.exp(-100 * (losses / losses.min(axis=1, keepdims=True) - 1))
    weights /= weights.sum(axis=1, keepdims=True)
    logs = {"leaves": weights @ np.log(LEAVES), "rounds": (weights * np.log(rounds)).sum(axis=1)}
    return [
        {"data": name, "of": what, "power": np.polyfit(np.log(sizes), values, 1)[0]}
        for what, values in logs.items()
    ]


if __name__ == "__main__":
    args = make_parser(__doc__, seeds=1).parse_args()
    cases = [(name, seed) for name in DATA for seed in range(args.seeds)]
    results = run_all(run, [("housing", 0)] if args.small else cases, args.workers)
    show("Powers of the rows", results, "data", "of", "power", lambda v: f"{v.mean():.2f}")
    print(results.groupby("of")["power"].apply(mean_and_error, digits=2))
