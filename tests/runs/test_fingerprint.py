import time
from argparse import Namespace
from types import SimpleNamespace

import numpy as np
import pandas as pd
from long_runs import X, y
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from support import Hill

from skgwo.runs._fingerprint import fingerprints

MODELS = [
    make_pipeline(Ridge()),
    RandomForestRegressor(2, random_state=0),
    GridSearchCV(Ridge(), {}),
]


class Renaming:
    def __init__(self, target):
        self._t = target


class Timed:
    def __init__(self, target):
        self.target, self.start, self.calls = target, time.perf_counter(), 0


def test_fingerprints_follow_content():
    def variants():
        frame = pd.DataFrame({"a": ["x", None], "b": [1.0, np.nan]})
        return [
            *(frame, frame.rename(columns={"a": "c"}), frame.fillna({"a": "y"})),
            *(sparse.eye(3), sparse.eye(3, k=1), np.eye(3), np.eye(3).ravel(), ["a", "b"]),
            *(Ridge(), Ridge(2), Hill(c=Ridge()), Hill(c=Ridge(2)), KFold(3), KFold(4)),
            *(stats.norm(), stats.norm(1), stats.expon(), np.sum, np.mean, np.sin, np.cos),
            *(stats.rv_discrete(values=([1, k], [0.5, 0.5])) for k in (2, 3)),
            *(make_scorer(roc_auc_score, response_method=m) for m in ("predict", "predict_proba")),
            *(FrozenEstimator(clone(m).fit(X[k:], y[k:])) for m in MODELS for k in (0, 9)),
            *(kind(t=t) for kind in (SimpleNamespace, Namespace) for t in (1, 3)),
            *(Renaming(1.0), Renaming(3.0)),
            *((lambda x, *, c=c: x - c) for c in (1, 3)),
        ]

    first, second = ([str(fingerprints({"part": v})) for v in variants()] for _ in range(2))
    assert first == second
    assert len(set(first)) == len(first)


def test_bookkeeping_does_not_change_a_fingerprint():
    used = Timed(1.0)
    used.calls = 7
    assert fingerprints({"part": used}) == fingerprints({"part": Timed(1.0)})


def test_the_digests_are_those_of_release_0_2_0():
    released = {
        "bb8cf273aeb57a89": Ridge(2),
        "d237fb437a9cfd6f": KFold(3),
        "3768977853d52cf1": stats.norm(1),
        "dfec6d735c85d8f1": stats.rv_discrete(values=([1, 2], [0.5, 0.5])),
        "d6115ac804f85af8": make_scorer(roc_auc_score, response_method="predict_proba"),
        "97901af9c11895bf": Namespace(t=1, verbose=2),
        "7becfcbf4e79bee1": Renaming(1.0),
        "277039e1f938e342": np.sin,
    }
    assert [fingerprints({"part": part})["part"] for part in released.values()] == list(released)
