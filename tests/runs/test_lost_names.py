"""A later joblib may drop any of its private names."""

import os

import pytest
from joblib import cpu_count, parallel_config
from support import HILL_X, bowl, hill_search, outcome

from skgwo import gwo_minimize
from skgwo._compat import joblib
from skgwo._compat.private_names import find
from skgwo.runs import choose_workers


def test_this_joblib_has_them_all():
    assert joblib.lost_names() == []


@pytest.mark.parametrize("name", joblib.NAMES)
def test_a_search_gives_its_usual_result_without_any_one(name, monkeypatch):
    usual = outcome(hill_search().fit(HILL_X))
    monkeypatch.setitem(joblib._FOUND, name, find(f"{name}_gone"))
    monkeypatch.setattr(joblib, name.partition(":")[2], None, raising=False)
    assert outcome(hill_search().fit(HILL_X)) == usual
    with parallel_config("threading"), pytest.warns(UserWarning, match="a crash ends") as said:
        assert outcome(hill_search(n_jobs=2).fit(HILL_X)) == usual
    assert len(said) == 1


def test_processes_still_serve_but_cannot_be_ended(monkeypatch):
    usual = gwo_minimize(bowl, [(-1, 1)] * 2, maxfev=40, polish=False, rng=0)
    monkeypatch.setitem(joblib._FOUND, joblib.NAMES[0], None)
    with pytest.warns(UserWarning, match="plain Parallel"):
        found = gwo_minimize(bowl, [(-1, 1)] * 2, maxfev=40, polish=False, rng=0, workers=2)
    assert found.fun == usual.fun
    with pytest.raises(ValueError, match=r"fit_timeout cannot be kept: this version of joblib"):
        hill_search(fit_timeout=5).fit(HILL_X)


@pytest.mark.parametrize("asked", [None, 3])
def test_the_thread_limits_reach_a_worker(asked, monkeypatch):
    """They travel in an attribute of loky's processes, and nothing says so if loky ignores it."""
    variables = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    for name in variables:
        monkeypatch.delenv(name, raising=False)
    with parallel_config("loky", inner_max_num_threads=asked), choose_workers(2, None) as workers:
        workers.submit(None, lambda _: {os.environ.get(name) for name in variables})
        assert workers.wait().value == {str(asked or max(1, cpu_count() // 2))}
