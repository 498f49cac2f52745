"""A checkpoint after something has changed."""

import datetime
import errno
import multiprocessing
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from long_runs import X, make, y
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import cross_val_score
from sklearn.tree import ExtraTreeClassifier
from support import FITS, HILL_SPACE, HILL_X, HOOKS, Hill, bowl, hill_search, outcome

from skgwo import GWOSearchCV, gwo_minimize
from skgwo.runs import differing, fingerprints

SETTINGS = {"cost": 1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.skgwo"


@pytest.mark.parametrize("kind", ["search", "select", "minimize"])
def test_an_edited_global_is_refused(kind, path, monkeypatch):
    def run():
        if kind == "minimize":
            return gwo_minimize(
                lambda x: SETTINGS["cost"] * x[0], [(1, 2)], maxfev=9, checkpoint=path
            )
        options = {"n_iter": 6, "scoring": lambda m, X, y: SETTINGS["cost"] * m.score(X, y)}
        return make(kind, checkpoint=path, **options).fit(X, y)

    run()
    content = path.read_bytes()
    monkeypatch.setitem(SETTINGS, "cost", 1.01)
    with pytest.raises(ValueError, match=r"is stale: .* gave .* and now gives"):
        run()
    assert path.read_bytes() == content


def test_a_change_in_any_metric_is_seen(path, monkeypatch):
    scoring = {"steers": lambda m, X: m.a, "other": lambda m, X: SETTINGS["cost"]}
    search = hill_search(scoring=scoring, checkpoint=path).fit(HILL_X)
    monkeypatch.setitem(SETTINGS, "cost", 2)
    with pytest.raises(ValueError, match="is stale"):
        search.fit(HILL_X)


@pytest.mark.parametrize("seed", range(10))
def test_noise_resumes_but_a_change_beyond_it_does_not(seed, path, monkeypatch):
    rng = np.random.default_rng(seed)

    def noisy(x):
        return x[0] + SETTINGS["cost"] + 0.01 * rng.standard_normal()

    results = [gwo_minimize(noisy, [(0, 1)], maxfev=300, checkpoint=path) for _ in range(2)]
    assert results[0].fun == results[1].fun
    monkeypatch.setitem(SETTINGS, "cost", 1.3)
    with pytest.raises(ValueError, match="is stale"):
        gwo_minimize(noisy, [(0, 1)], maxfev=300, checkpoint=path)


@pytest.mark.filterwarnings("ignore:checkpoint .* may be stale")
def test_an_unseeded_estimator_resumes(data, path):
    search = GWOSearchCV(ExtraTreeClassifier(), {"max_depth": range(3, 30)}, checkpoint=path)
    assert outcome(search.fit(*data)) == outcome(search.fit(*data))


class Remembering(Hill):
    def __init__(self, memory=0):
        self.memory = memory


DAYS = np.arange(2)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (pd.DataFrame({"a": [1, 2]}), pd.DataFrame({"a": [1, 2]}).astype("category")),
        (pd.Series(["a"], dtype="category"), pd.Series(["a"], dtype=pd.CategoricalDtype([*"ab"]))),
        (pd.Categorical([1, 2]), pd.Categorical([1, 2], ordered=True)),
        (DAYS.astype("M8[D]"), DAYS.astype("M8[s]")),
        (pd.Timestamp("2024-01-01"), pd.Timestamp("2024-01-03")),
        (datetime.timedelta(1), datetime.timedelta(2)),
        (np.ma.array([1, 2]), np.ma.array([1, 2], mask=[0, 1])),
        (Remembering(1), Remembering(3)),
    ],
)
def test_digests_cover_details(old, new):
    assert len(differing(fingerprints({"data": old}), fingerprints({"data": new}))) == 1


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_frames_have_digests(library):
    module = pytest.importorskip(library)
    make_frame = getattr(module, "DataFrame", None) or module.table
    first, same, other = (fingerprints({"X": make_frame({"a": [1.0, v]})}) for v in (None, None, 2))
    assert first == same != other


def test_a_function_is_the_same_in_a_notebook_and_in_a_script():
    lines, cells, script = ["import numpy as np", "def f(x): return np.sum(x) if x else 0"], {}, {}
    for line in lines:
        exec(line, cells)
    exec("\n".join(lines), script)
    assert fingerprints({"f": cells["f"]}) == fingerprints({"f": script["f"]})


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
def test_a_file_system_without_locks_only_warns(path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(UserWarning, match="cannot be locked"):
        assert gwo_minimize(bowl, [(0, 1)], maxfev=5, checkpoint=path).nfev == 5


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_workers_do_not_keep_the_lock(path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        for n in (10, 20):
            assert (
                gwo_minimize(bowl, [(0, 1)], maxfev=n, workers=pool.map, checkpoint=path).nfev == n
            )


@pytest.mark.filterwarnings("ignore:One or more")
@pytest.mark.parametrize(
    ("error", "retried"),
    [(MemoryError(), True), (RuntimeError("CUDA out of memory"), True), (ValueError("bad"), False)],
)
def test_passing_failures_are_tried_again(error, retried, path):
    def fail_once():
        if len(FITS) == 4:
            HOOKS.clear()
            raise error

    HOOKS.append(fail_once)
    with pytest.warns(FitFailedWarning):
        hill_search(checkpoint=path).fit(HILL_X)
    search = hill_search(checkpoint=path, error_score=-7)
    if retried:
        assert search.fit(HILL_X).cv_results_["split1_test_score"][1] > -7
    else:
        with pytest.warns(FitFailedWarning):
            assert search.fit(HILL_X).cv_results_["split1_test_score"][1] == -7
        assert (
            search.set_params(error_score="raise").fit(HILL_X).cv_results_["split1_test_score"][1]
            > -7
        )


def test_a_search_in_which_all_failed_starts_over(path):
    HOOKS.append(lambda: int("x"))
    with pytest.raises(ValueError, match="All the 36 fits failed"):
        hill_search(checkpoint=path).fit(HILL_X)
    HOOKS.clear()
    assert np.isfinite(
        hill_search(checkpoint=path).fit(HILL_X).cv_results_["mean_test_score"]
    ).all()


def test_a_changed_space_keeps_the_rows_that_lie_in_it(path):
    def rows(a, c, n_iter):
        search = hill_search({"a": a, "c": c}, n_iter=n_iter, checkpoint=path).fit(HILL_X)
        return [(p["a"], repr(p["c"])) for p in search.cv_results_["params"]]

    first = rows(stats.uniform(0, 0.5), [(1, 2), Ridge(), "x"], 12)
    wider = rows(stats.uniform(0, 1), [Lasso(), "x", Ridge(), (1, 2)], 16)
    assert wider[:12] == first
    assert len(set(FITS)) == 16 * 3
    inside = [row for row in wider if row[0] <= 0.4 and row[1] != "Ridge()"]
    with pytest.warns(UserWarning, match=f"{16 - len(inside)} rows .* lie outside"):
        assert rows(stats.uniform(0, 0.4), [(1, 2), "x", Lasso()], 1) == inside
    assert rows(stats.uniform(0, 1), [Lasso(), "x", Ridge(), (1, 2)], 16) == wider


def test_the_selector_keeps_the_subsets_that_new_limits_allow(path):
    options = {"checkpoint": path, "size_penalty": 0.15}
    tried = make("select", **options).fit(X, y).history_["features"]
    inside = [subset for subset in tried if len(subset) <= 3 and 2 in subset]
    with pytest.warns(UserWarning, match="lie outside"):
        narrower = make("select", max_features=3, keep=[2], **options).fit(X, y)
    assert narrower.history_["features"][: len(inside)] == inside


def test_a_version_1_file_can_change_its_space_after_one_run(path):
    shutil.copy(Path(__file__).parent / "samples" / "v1-search.skgwo", path)
    search = make("search", n_iter=10, checkpoint=path)
    wider = [HILL_SPACE | {"c": ["y", "x", (1, 2), None]}, {"a": [0.3, 0.1], "c": [Ridge()]}]
    with pytest.raises(ValueError, match="run it once with the space that it was made for"):
        clone(search).set_params(param_distributions=wider).fit(HILL_X)
    before = repr(search.fit(HILL_X).cv_results_["params"])
    assert path.read_text().startswith("skgwo checkpoint 4\n")
    after = search.set_params(param_distributions=wider, n_iter=12).fit(HILL_X)
    assert repr(after.cv_results_["params"][:10]) == before


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_one_checkpoint_serves_nested_cross_validation(n_jobs, path):
    def nested(**options):
        with joblib.parallel_config("threading"):
            search = hill_search(refit=True, **options)
            return cross_val_score(
                search, HILL_X, cv=3, n_jobs=n_jobs, error_score="raise"
            ).tolist()

    assert nested(checkpoint=path) == nested()
    assert len(list(path.parent.iterdir())) == 3
    FITS.clear()
    nested(checkpoint=path)
    assert len(FITS) == 3 * 2  # for each outer fold, the check and the refit
    with pytest.raises(ValueError, match=r"different estimator.*nested search"):
        nested(checkpoint=path, estimator=Hill(c=1))


@pytest.mark.filterwarnings("ignore:One or more")
@pytest.mark.parametrize("scoring", [lambda m, X: 0, lambda m, X: {"a": m.a, "none": np.nan}])
def test_a_score_that_only_looks_like_a_failure_is_kept(scoring, path):
    for _ in range(2):
        hill_search(scoring=scoring, error_score=0, checkpoint=path).fit(HILL_X)
    assert len(FITS) == 12 * 3 + 1


def test_a_failure_in_scoring_is_tried_again(path, monkeypatch):
    def scoring(model, X):
        return model.a if model.a < 0.5 else 1 / SETTINGS["cost"]

    search = hill_search(scoring=scoring, error_score=-1, checkpoint=path)
    monkeypatch.setitem(SETTINGS, "cost", 0)
    with pytest.warns(UserWarning, match="Scoring failed"):
        assert search.fit(HILL_X).best_score_ < 0.5
    monkeypatch.setitem(SETTINGS, "cost", 1)
    assert search.fit(HILL_X).best_score_ == 1
