import compileall
import gc
import os
import time

# Tests run side by side, and threads that wait for a core slow them down many times over.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import matplotlib
import pytest
import support
from hypothesis import settings
from sklearn.datasets import make_classification

import skgwo

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


def pytest_sessionstart():
    # Under PYTHONDONTWRITEBYTECODE, each process that a test starts would compile the package anew.
    compileall.compile_dir(skgwo.__path__[0], quiet=2)


def pytest_collection_finish():
    gc.freeze()  # what is imported stays to the end, so the collector need not scan it again


@pytest.fixture(scope="session")
def data():
    return make_classification(
        120, 8, n_informative=3, n_redundant=0, shuffle=False, random_state=0
    )


@pytest.fixture(autouse=True)
def forget_fits():
    support.FITS.clear()
    support.HOOKS.clear()


@pytest.fixture
def clock(monkeypatch):
    """A clock that only the test's estimators move."""
    support.CLOCK.now = 0.0
    for name in ("time", "monotonic"):
        monkeypatch.setattr(time, name, support.CLOCK)
    return support.CLOCK
