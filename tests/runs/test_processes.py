"""Local workers: joblib's options, shared data, and what becomes of the processes."""

import errno
import importlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from joblib.parallel import ParallelBackendBase
from numpy.testing import assert_array_equal

from skgwo import gwo_minimize
from skgwo.runs import choose_workers
from skgwo.runs.workers._shared_data import share

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
needs_backend_options = pytest.mark.skipif(
    not hasattr(ParallelBackendBase, "submit"), reason="joblib takes them from 1.5 on"
)
OPTIONS = {"temp_folder": None, "max_nbytes": 1000, "mmap_mode": "r"}


def outcome_of(workers, call, limit=None):
    workers.submit(None, call, limit)
    return workers.wait()


def in_worker(call, payload=None):
    with choose_workers(2, payload) as workers:
        return outcome_of(workers, call).value


def worker_pid():
    return in_worker(lambda _: os.getpid())


def wait_for_end(pid):
    while psutil.pid_exists(pid) and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
        time.sleep(0.01)


def test_an_idle_worker_is_reused_also_after_ctrl_c():
    pid = worker_pid()
    os.kill(pid, signal.SIGINT)
    assert worker_pid() == pid


def test_a_worker_that_died_while_idle_is_no_crash():
    pid = worker_pid()
    os.kill(pid, signal.SIGKILL)
    assert worker_pid() not in (pid, None)


def test_after_an_error_a_mended_module_is_seen(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def minimum(source):
        (tmp_path / "mended.py").write_text(f"def fun(x): return {source}")
        monkeypatch.delitem(sys.modules, "mended", raising=False)
        fun = importlib.import_module("mended").fun
        return gwo_minimize(fun, [(0, 1)], maxfev=6, polish=False, workers=2).fun

    with pytest.raises(KeyboardInterrupt), choose_workers(2, None):  # so the next know the path
        raise KeyboardInterrupt
    with pytest.raises(NameError, match="misspelt"):
        minimum("misspelt")
    assert minimum("7") == 7


def test_deaths_timeouts_and_odd_errors_are_told_apart():
    class Odd(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def fail(_):
        raise Odd("this", "that")

    def die_but_leave_a_child(_):
        if is_child := not os.fork():
            time.sleep(5)
        os._exit(0 if is_child else 3)

    with choose_workers(2, None) as workers:
        with pytest.raises(RuntimeError, match="Odd: this and that"):
            outcome_of(workers, fail)
        with pytest.raises(TypeError, match="pickle"):
            outcome_of(workers, lambda _: (n for n in ()))
        assert outcome_of(workers, die_but_leave_a_child).death == "exit code 3"
        assert outcome_of(workers, lambda _: os.kill(os.getpid(), 9)).death == "signal SIGKILL"
        pid = outcome_of(workers, lambda _: os.getpid()).value
        assert outcome_of(workers, lambda _: time.sleep(600), limit=0.01).timed_out
        assert not psutil.pid_exists(pid)


def test_loading_the_data_is_start_up_and_not_part_of_the_limit(tmp_path):
    def wait_for(path):
        while not path.exists():
            time.sleep(0.01)

    class SlowToLoad:
        def __reduce__(self):
            return wait_for, (tmp_path / "go",)

    with choose_workers(2, SlowToLoad()) as workers:
        workers.submit("key", lambda _: 1, limit=0)
        assert workers.wait(0.2) is None
        (tmp_path / "go").touch()
        assert workers.wait().key == "key"


@pytest.mark.skipif(sys.platform != "linux", reason="others count mapped files as memory")
def test_reading_shared_data_is_no_leak_but_a_leak_is(tmp_path):
    table = np.memmap(tmp_path / "sparse", mode="w+", shape=40_000_000)

    def be_strict(_):
        from skgwo.runs.workers import _processes

        _processes._LEAK_BYTES, _processes._LEAK_CHECK_SECONDS = 20_000_000, 0
        return os.getpid()

    with choose_workers(2, table) as workers:
        pid = outcome_of(workers, be_strict).value
        assert outcome_of(workers, lambda table: int(table.max())).value == 0
        assert outcome_of(workers, lambda _: os.getpid()).value == pid
        outcome_of(workers, lambda table: setattr(os, "leaked", table + 1))
        assert outcome_of(workers, lambda _: os.getpid()).value != pid
    wait_for_end(pid)


@needs_backend_options
def test_the_backends_own_options_take_effect():
    def prepare(name):
        os.environ[name] = os.environ.get(name, "") + "once"

    def look(_):
        return os.environ.get("PREPARED"), os.environ["MKL_NUM_THREADS"], os.getpid()

    options = {"initializer": prepare, "initargs": ["PREPARED"], "inner_max_num_threads": 3}
    with parallel_config("loky", idle_worker_timeout=0.3, **options):
        assert in_worker(look)[:2] == ("once", "3")
        *seen, pid = in_worker(look)
    assert seen == ["once", "3"]
    wait_for_end(pid)
    broken = parallel_config("loky", initializer=partial(divmod, 1, 0))
    with broken, pytest.raises(ZeroDivisionError):
        worker_pid()
    with parallel_config("loky", timeout=1), pytest.raises(ValueError, match="idle_worker_timeout"):
        worker_pid()


@pytest.mark.parametrize(
    ("options", "is_mapped", "is_writable"),
    [
        ({}, True, False),
        ({"max_nbytes": None}, False, True),
        ({"max_nbytes": "3M"}, False, True),
        ({"mmap_mode": "c"}, True, True),
        ({"mmap_mode": "w+"}, True, True),
        ({"mmap_mode": None}, False, True),
    ],
)
def test_large_arrays_are_mapped_as_configured(options, is_mapped, is_writable, tmp_path):
    def look(array):
        return isinstance(array.base, np.memmap), array.flags.writeable, array.sum()

    with parallel_config(temp_folder=str(tmp_path / "not" / "there"), **options):
        assert in_worker(look, np.ones(200_000)) == (is_mapped, is_writable, 200_000)
    assert not list(tmp_path.rglob("skgwo*"))


def test_verbose_reports_progress(capsys):
    with parallel_config(verbose=1):
        worker_pid()
    assert "Using 2 concurrent workers" in capsys.readouterr().err
    worker_pid()
    assert capsys.readouterr() == ("", "")


@given(st.data())
def test_any_view_of_a_memmap_is_read_from_the_users_file(data):
    shape, order = (5, 4, 3), data.draw(st.sampled_from("CF"))
    with tempfile.TemporaryDirectory() as folder:
        whole = np.memmap(Path(folder, "X"), "f4", "w+", offset=12, shape=shape, order=order)
        whole[:] = np.arange(60).reshape(shape)
        view = whole[tuple(data.draw(st.slices(n)) for n in shape)]
        view = view.transpose(data.draw(st.permutations(range(3))))
        view = data.draw(st.sampled_from([np.asarray, np.asanyarray]))(view)
        shared = share(view, OPTIONS)
        whole += 100  # which a copy would miss
        assert_array_equal(shared.load(), view, strict=True)
        assert shared.folder is None


def test_a_frame_over_a_memmap_is_not_copied(tmp_path):
    np.save(tmp_path / "X.npy", np.arange(400_000.0).reshape(-1, 4))
    frame = pd.DataFrame(np.load(tmp_path / "X.npy", mmap_mode="r"), copy=False)
    with parallel_config(temp_folder=str(tmp_path / "scratch")):
        assert in_worker(lambda frame: frame.iloc[1].tolist(), frame) == [4, 5, 6, 7]
    assert not (tmp_path / "scratch").exists()


def test_a_memmap_that_differs_from_its_file_is_copied(tmp_path):
    np.save(tmp_path / "X.npy", np.full(500, np.nan))
    edited, untouched = (np.load(tmp_path / "X.npy", mmap_mode="c") for _ in range(2))
    assert share(untouched, OPTIONS).folder is None
    edited[-1] = 1
    deleted = np.memmap(tmp_path / "gone", mode="w+", shape=5)
    (tmp_path / "gone").unlink()
    shared = share([edited, deleted], OPTIONS)
    for theirs, ours in zip(shared.load(), [edited, deleted], strict=True):
        assert_array_equal(theirs, ours)
    shared.discard()


def test_a_full_temporary_folder_is_named_with_the_fix(tmp_path, monkeypatch):
    def save(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "save", save)
    monkeypatch.setenv("JOBLIB_TEMP_FOLDER", str(tmp_path))
    with pytest.raises(OSError, match=f"{tmp_path.name}.*No space.*temp_folder=") as caught:
        in_worker(len, np.ones(200_000))
    assert caught.value.errno == errno.ENOSPC
    assert not list(tmp_path.iterdir())


def test_a_worker_takes_two_open_files_and_more_are_allowed_if_needed():
    import resource

    worker_pid()  # the resource trackers are started once
    before, limits = psutil.Process().num_fds(), resource.getrlimit(resource.RLIMIT_NOFILE)
    with choose_workers(None, None, isolate=True) as workers:
        outcome_of(workers, id)
        assert psutil.Process().num_fds() - before <= 2
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        with choose_workers(200, None):
            assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] >= min(limits[1], 256 + 400)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_a_killed_parent_leaves_neither_busy_workers_nor_files(tmp_path):
    program = (
        "import os, time, numpy; from skgwo.runs import choose_workers\n"
        "with choose_workers(2, numpy.ones(200_000)) as workers:\n"
        "    workers.submit(0, lambda _: os.kill(os.getppid(), 9) or time.sleep(600))\n"
        "    workers.wait()"
    )
    environment = os.environ | {"JOBLIB_TEMP_FOLDER": str(tmp_path)}
    # This returns once the worker and the resource tracker have closed the output, by ending.
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert done.returncode == -9
    assert not list(tmp_path.iterdir())


def test_a_record_array_with_many_fields_is_shared():
    records = np.zeros(300, [(f"column_{i}", "f8") for i in range(600)])
    shared = share(records, {"temp_folder": None, "max_nbytes": 1000, "mmap_mode": "r"})
    assert shared.load().dtype == records.dtype
    shared.discard()
