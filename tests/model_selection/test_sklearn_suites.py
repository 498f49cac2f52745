"""scikit-learn's own tests and estimator checks, run on our classes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.utils.estimator_checks import parametrize_with_checks

from skgwo import GWOFeatureSelector, GWOSearchCV


def test_randomized_searchs_own_tests(tmp_path):
    module = "sklearn.model_selection.tests.test_search"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "swap_in", "--pyargs", module],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-5000:]
    assert int(re.search(r"(\d+) passed", done.stdout)[1]) >= 25


# With fewer candidates, a search would end with its first pack.
SEARCH = {"n_iter": 5, "cv": 2, "random_state": 0, "error_score": "raise"}


# No distributions here: their reprs hold addresses, and xdist needs the same ids in each worker.
@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks(
    [
        GWOSearchCV(LogisticRegression(), {"C": range(1, 100)}, **SEARCH),
        GWOSearchCV(Ridge(), {"alpha": range(1, 100)}, **SEARCH),
        GWOSearchCV(LogisticRegression(), {"C": range(1, 100)}, ensemble_size=3, **SEARCH),
        GWOSearchCV(Ridge(), {"alpha": range(1, 100)}, ensemble_size=3, **SEARCH),
        GWOFeatureSelector(LogisticRegression(), **SEARCH),
        GWOFeatureSelector(Ridge(), **SEARCH),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)
