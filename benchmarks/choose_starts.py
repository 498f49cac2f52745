"""Choose LightGBM's starting points: the few settings of which one suits almost any data set.

Random settings from the built-in space stop early on held-out rows. Each step adds the one that
most raises the mean, over the data sets, of the best gain so far on the usual setting.
"""

import numpy as np
from lightgbm import Dataset, LGBMRegressor, early_stopping, train
from public_data import load
from reporting import make_parser, run_all
from sklearn.model_selection import ParameterSampler, train_test_split

from skgwo import default_space

REGRESSIONS = ("ames", "deliveries", "housing", "loans", "weather")
DATA = (*REGRESSIONS, "attrition", "credit", "lending club", "taxi", "crashes")
MOST_ROWS = 3000


def run(name, settings):
    X, y = load(name)
    is_binary = name not in REGRESSIONS
    y = y == y[0] if is_binary else y
    X, X_test, y, y_test = train_test_split(X, y, test_size=0.4, random_state=0)
    data = Dataset(X[:MOST_ROWS], y[:MOST_ROWS], params={"feature_pre_filter": False})
    test = Dataset(X_test[:MOST_ROWS], y_test[:MOST_ROWS], reference=data, params=data.params)
    shared = {"objective": "binary" if is_binary else "l2", "learning_rate": 0.05, "verbose": -1}
    for number, setting in enumerate(settings):
        stop = early_stopping(40, verbose=False)
        model = train(shared | setting | {"num_threads": 1}, data, 600, [test], callbacks=[stop])
        [loss] = model.best_score["valid_0"].values()
        yield {"data": name, "setting": number, "loss": loss}


if __name__ == "__main__":
    args = make_parser(__doc__, seeds=40).parse_args()
    space = {name: v for name, v in default_space(LGBMRegressor()).items() if v != "auto"}
    settings = [{}, *ParameterSampler(space, 3 if args.small else args.seeds, random_state=0)]
    cases = [(name, settings) for name in (["credit"] if args.small else DATA)]
    results = run_all(lambda *case: list(run(*case)), cases, args.workers)
    losses = results.pivot(index="setting", columns="data", values="loss").to_numpy()
    gains = 100 * (1 - losses / losses[0])
    best = gains[0]
    for _ in range(4):
        added = np.maximum(gains, best).mean(axis=1).argmax()
        best = np.maximum(gains[added], best)
        print(f"{best.mean():.1f}% of {gains.max(axis=0).mean():.1f}%", settings[added])
