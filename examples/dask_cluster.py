"""Spread a search over a Dask cluster. Needs ``pip install "dask[distributed]"``."""

from distributed import Client
from joblib import parallel_config
from scipy.stats import loguniform
from sklearn.datasets import load_digits
from sklearn.svm import SVC

from skgwo import GWOSearchCV

if __name__ == "__main__":
    space = {"C": loguniform(1e-2, 1e3), "gamma": loguniform(1e-5, 0.1)}
    search = GWOSearchCV(SVC(), space, n_iter=12, cv=3, pack_size=-1, n_jobs=-1, random_state=0)
    # For a real cluster, give Client the address of its scheduler.
    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with Client(**local), parallel_config("dask"):
        search.fit(*load_digits(n_class=4, return_X_y=True))
    print(search.best_params_, search.best_score_)
