import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import long_runs
import numpy as np
import pytest
from long_runs import KINDS, make, run
from scipy.stats import loguniform
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.model_selection import KFold
from support import FITS, HILL_X, HOOKS, Hill, Recorded, bowl, hill_search, outcome

from skgwo import GWOMinimizer, gwo_method, gwo_minimize, gwo_pareto

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.skgwo"


def interrupt_after(count):
    def hook():
        if len(FITS) == count:
            HOOKS.remove(hook)
            raise KeyboardInterrupt

    HOOKS.append(hook)


def stored_fits(path):
    lines = path.read_text().splitlines() if path.exists() else []
    return [line[9:].split(',"fit"')[0] for line in lines if '"fit":' in line or '"f":' in line]


@pytest.mark.parametrize("kind", KINDS)
def test_resuming_repeats_nothing_and_gives_the_unbroken_result(kind, path):
    unbroken, needed = run(kind), FITS.copy()
    FITS.clear()
    for count in (0, 1, 20, 21, 35):
        interrupt_after(count)
        with pytest.raises(KeyboardInterrupt):
            run(kind, checkpoint=path)
    assert run(kind, checkpoint=path) == unbroken
    finished = path.read_bytes()
    assert run(kind, checkpoint=str(path)) == unbroken
    # Each resume repeats one stored fit as a check: five of them had any to repeat.
    assert list(dict.fromkeys(FITS)) == list(dict.fromkeys(needed))
    assert len(FITS) == len(needed) + 5
    assert path.read_bytes() == finished


@pytest.mark.parametrize("kind", KINDS)
def test_an_unseeded_run_resumes_to_its_own_unbroken_result(kind, path):
    def options():
        shuffled = {"random_state": None, "cv": KFold(3, shuffle=True)}
        return {"rng": None} if kind == "minimize" else shuffled

    unbroken = run(kind, checkpoint=path, **options())
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert run(kind, checkpoint=path, **options()) == unbroken


@posix
@pytest.mark.parametrize(("kind", "n_jobs"), [("search", 2), ("select", 1), ("minimize", 1)])
def test_a_killed_process_resumes(kind, n_jobs, path):
    unbroken, needed = run(kind), len(FITS)
    kills = int(os.environ.get("SKGWO_KILLS", "1"))
    moments = np.random.default_rng(n_jobs).choice(range(1, needed - 15), kills, replace=False)
    for moment in moments:
        path.unlink(missing_ok=True)
        command = [sys.executable, long_runs.__file__, kind, str(n_jobs), path]
        with subprocess.Popen(command, start_new_session=True) as process:
            while len(stored_fits(path)) < moment and process.poll() is None:
                time.sleep(0.002)
            os.killpg(process.pid, signal.SIGKILL)
        assert run(kind, n_jobs, checkpoint=path) == unbroken
        assert len(set(stored_fits(path))) == len(stored_fits(path)) == needed


@posix
def test_a_killed_timed_search_keeps_every_fit_and_repeats_none(path):
    program = (
        "import sys, long_runs\n"
        "search = long_runs.make('search', n_iter=None, max_time=600, checkpoint=sys.argv[1])\n"
        "search.set_params(racing=True).fit(long_runs.HILL_X)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, path], cwd=Path(long_runs.__file__).parent
    ) as process:
        while len(stored_fits(path)) < 40 and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    before = stored_fits(path)
    options = {"n_iter": None, "max_time": 600, "callback": lambda now: len(FITS) > 20}
    results = (
        make("search", checkpoint=path, **options).set_params(racing=True).fit(HILL_X).cv_results_
    )
    after = stored_fits(path)
    assert after[: len(before)] == before
    assert len(set(after)) == len(after) == len(before) + len(FITS) - 1  # one is the stale check
    assert np.isfinite([results[f"split{k}_test_score"] for k in range(3)]).sum() == len(after)


@pytest.mark.parametrize("change", [{"n_iter": 40}, {"n_iter": 40, "strategy": "gwo"}])
def test_extending_keeps_the_rows_and_the_folds(change, path):
    options = {"random_state": None, "cv": KFold(3, shuffle=True), "checkpoint": path}
    first = hill_search(n_iter=20, **options).fit(HILL_X).cv_results_
    longer = hill_search(**options | change).fit(HILL_X)
    assert longer.cv_results_["params"][:20] == first["params"]
    assert len(longer.cv_results_["params"]) == 40
    assert len(FITS) - 1 == len(set(FITS)) == 40 * 3
    assert len({training_sum for *_, training_sum in FITS}) == 3
    # An extension resumes like any other run, and a smaller budget loses nothing.
    path.write_bytes(path.read_bytes()[:-3000])
    assert outcome(hill_search(**options | change).fit(HILL_X)) == outcome(longer)
    assert outcome(hill_search(n_iter=5, **options).fit(HILL_X)) == outcome(longer)


def test_extending_a_minimization(path):
    fun = Recorded()
    results = [
        gwo_minimize(fun, [(-5, 5)] * 3, strategy="gwo", maxfev=n, checkpoint=path)
        for n in (100, 300, 300, 50)
    ]
    assert [result.nfev for result in results] == [100, 300, 300, 300]
    assert len(fun.values) == 300 + 3
    assert results[-1].fun == min(fun.values) < results[0].fun


def test_without_racing_the_dropped_rows_are_completed(path):
    raced = hill_search(n_iter=20, racing=True, checkpoint=path).fit(HILL_X).cv_results_
    whole = hill_search(n_iter=20, checkpoint=path).fit(HILL_X).cv_results_
    assert raced["dropped"].any()
    assert whole["params"] == raced["params"]
    assert len(set(FITS)) == 60


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"X": HILL_X[::-1]}, "data"),
        ({"estimator": Hill(c=1)}, "estimator"),
        ({"scoring": lambda model, X: 0}, "scoring"),
        ({"cv": KFold(3, shuffle=True)}, "cv"),
    ],
)
def test_another_search_is_refused_with_the_file_untouched(change, cause, path):
    hill_search(n_iter=5, checkpoint=path).fit(HILL_X)
    path.write_bytes(content := path.read_bytes()[:-7])
    options = {"X": HILL_X} | change
    X = options.pop("X")
    with pytest.raises(ValueError, match=f"with different {cause}\\."):
        hill_search(checkpoint=path, **options).fit(X)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fun": lambda x, c: bowl(x) - c}, "objective code"),
        ({"args": (2,)}, "objective"),
        ({"bounds": [(0, 2)]}, "bounds"),
    ],
)
def test_another_minimization_is_refused(change, cause, path):
    call = {"fun": lambda x, c: bowl(x) + c, "bounds": [(0, 1)], "args": (1,)}
    gwo_minimize(**call, maxfev=9, checkpoint=path)
    with pytest.raises(ValueError, match=f"with different {cause}"):
        gwo_minimize(**call | change, maxfev=9, checkpoint=path)


def test_other_training_rows_are_refused(path):
    hill_search(cv=[([0, 1], [5])], checkpoint=path).fit(HILL_X)
    with pytest.raises(ValueError, match="with different cv"):
        hill_search(cv=[([0, 2], [5])], checkpoint=path).fit(HILL_X)


def test_another_dict_constraint_is_refused(path):
    def solve(limit):
        constraint = {"type": "ineq", "fun": lambda x, c: x[0] - c, "args": (limit,)}
        gwo_method(bowl, [0], bounds=[(0, 5)], constraints=constraint, maxfev=9, checkpoint=path)

    solve(1)
    with pytest.raises(ValueError, match="with different constraints"):
        solve(3)


def test_an_interrupted_minimizer_object_resumes(path):
    minimizer = GWOMinimizer([(-5, 5)] * 2, maxfev=320, rng=0)
    interrupt_after(50)
    with pytest.raises(KeyboardInterrupt):
        minimizer.minimize(long_runs.paced_bowl, checkpoint=path)
    result = minimizer.minimize(long_runs.paced_bowl, checkpoint=path)
    assert len(FITS) == 320 + 1
    assert result.history.tolist() == run("minimize")[2]


@pytest.mark.parametrize("kind", ["search", "select"])
def test_ctrl_c_leaves_the_results_so_far(kind):
    unbroken = make(kind).fit(long_runs.X, long_runs.y)
    candidates = outcome(unbroken)[0]
    FITS.clear()
    interrupt_after(3 * 9 + 1)
    with pytest.raises(KeyboardInterrupt) as caught:
        unbroken.fit(long_runs.X, long_runs.y)
    assert outcome(unbroken)[0] == candidates[:9]
    assert unbroken.stop_reason_ == "interrupted"
    assert "results of 9 finished candidates" in caught.value.__notes__[0]


def test_an_interrupted_search_keeps_no_model_from_an_earlier_fit():
    search = hill_search(refit=True).fit(HILL_X)
    interrupt_after(len(FITS) + 7)
    with pytest.raises(KeyboardInterrupt):
        search.fit(HILL_X)
    assert not hasattr(search, "best_estimator_")
    with pytest.raises(NotFittedError):
        search.score(HILL_X)


@posix
def test_a_full_disk_says_what_was_kept_and_can_be_resumed(path):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    search = hill_search(checkpoint=path)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large") as caught:
            search.fit(HILL_X)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "Could not write to checkpoint" in caught.value.__notes__[0]
    assert f"{len(search.cv_results_['params'])} finished" in caught.value.__notes__[1]
    assert outcome(search.fit(HILL_X)) == outcome(hill_search().fit(HILL_X))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("strategy", ["auto", "gwo"])
@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_the_samples_open_whole(version, kind, strategy, path):
    """The samples never change. Another strategy stands in for a later release's."""
    shutil.copy(Path(__file__).parent / "samples" / f"v{version}-{kind}.skgwo", path)
    stored = stored_fits(path)
    if kind == "minimize":
        nfev, _, history, _ = run(kind, checkpoint=path, strategy=strategy, maxfev=40)
        assert nfev == len(stored) == 40
        assert f'"f":{history[-1][1]!r}' in path.read_text()
    else:
        data = (long_runs.X, long_runs.y) if kind == "select" else (HILL_X,)
        fitted = make(kind, n_iter=10, checkpoint=path, strategy=strategy).fit(*data)
        assert len(outcome(fitted)[0]) == 10
    assert len(FITS) == 1  # the check for stale results


def test_the_sample_with_costs_keeps_them(path):
    shutil.copy(Path(__file__).parent / "samples" / "v4-front.skgwo", path)
    sizes = re.findall(r'"model_size":(\d+)', path.read_text())
    results = long_runs.front_search(checkpoint=path, refit=False).fit(long_runs.X, long_runs.y)
    assert 2 * results.cv_results_["mean_model_size"].sum() == sum(map(int, sizes))


def test_the_sample_of_several_objectives_gives_its_front(path):
    shutil.copy(Path(__file__).parent / "samples" / "v4-pareto.skgwo", path)
    result = gwo_pareto(long_runs.two_bowls, [(-5, 5)] * 2, maxfev=30, checkpoint=path)
    assert (result.nfev, len(FITS)) == (30, 1)  # the check for stale results
    assert json.dumps(result.fun[0].tolist(), separators=",:") in path.read_text()


@pytest.mark.parametrize("version", [3, 4])
def test_the_sample_of_a_timed_booster_keeps_its_rows_and_their_sizes(version, path, clock):
    shutil.copy(Path(__file__).parent / "samples" / f"v{version}-booster.skgwo", path)
    stored = [json.loads(line[9:]) for line in path.read_text().splitlines()[1:]]
    sizes = [record.get("size", 1280) for record in stored if "candidates" in record]
    search = long_runs.booster_search(checkpoint=path, callback=lambda _: True)
    results = search.fit(long_runs.MANY_X, long_runs.MANY_Y).cv_results_
    assert results["n_resources"][: len(sizes)].tolist() == sizes
    assert (min(sizes) < 1280) == (version == 3)  # since then, the slow step is shared
    for record in (record for record in stored if "fit" in record):
        score = results[f"split{record['fold']}_test_score"][record["row"]]
        assert score == record["fit"]["test_scores"]


@pytest.mark.parametrize("version", [2, 3, 4])
def test_the_sample_with_an_ensemble_needs_only_its_refits(version, path):
    shutil.copy(Path(__file__).parent / "samples" / f"v{version}-ensemble.skgwo", path)
    search = long_runs.ensemble_search(checkpoint=path).fit(long_runs.X, long_runs.y)
    assert search.best_params_ == {"n_neighbors": 2, "p": 1}
    assert search.cv_results_["ensemble_weight"][0] > 0
    assert sum(n_rows < len(long_runs.y) for n_rows in FITS) == 1  # the check for stale results


@pytest.mark.filterwarnings("ignore:One or more of the test scores are non-finite")
def test_the_sample_with_failures_retries_only_those_that_may_pass(path):
    """Row 0 ran out of memory, and rows 3 and 5 were refused with a ValueError."""
    shutil.copy(Path(__file__).parent / "samples" / "v2-failures.skgwo", path)
    with pytest.warns(FitFailedWarning, match="a is too large"):
        results = long_runs.failing_search(checkpoint=path).fit(HILL_X).cv_results_
    assert np.flatnonzero(np.isnan(results["mean_test_score"])).tolist() == [0, 3, 5]
    refitted = [a for a, *_ in FITS]
    assert refitted.count(results["params"][0]["a"]) == 3
    assert len(refitted) == 4  # and the check for stale results


def test_a_longer_search_does_not_repeat_a_stored_candidate_at_the_end_of_a_range(path):
    search = hill_search({"a": loguniform(0.4, 10)}, n_iter=12, pack_size=4, checkpoint=path)
    search.fit(HILL_X).set_params(n_iter=16).fit(HILL_X)
    assert (len(search.cv_results_["params"]), search.stop_reason_) == (16, "n_iter")
