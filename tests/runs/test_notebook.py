"""A notebook's stop button signals the kernel and all its workers."""

import sys

import pytest

manager = pytest.importorskip("jupyter_client.manager")
pytest.importorskip("ipykernel")
pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="needs a local socket"),
    pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning"),
]

FIRST_CELL = """
import os, time
from sklearn.dummy import DummyRegressor
from skgwo import GWOSearchCV

def search(seconds=(0, 0, 0), **options):
    def score(model, X, y):
        time.sleep(seconds[model.constant])
        return model.constant

    search = GWOSearchCV(DummyRegressor(), {"constant": [0, 1, 2]}, n_iter=3, cv=2, scoring=score)
    return search.set_params(n_jobs=2, **options).fit([[0]] * 4, [1] * 4).best_score_
"""


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    kernel = manager.KernelManager(transport="ipc", connection_file=str(tmp_path / "k.json"))
    kernel.start_kernel()
    client = kernel.client()
    client.start_channels()
    client.wait_for_ready(120)
    yield kernel, client
    client.stop_channels()
    kernel.shutdown_kernel(now=True)


def test_searches_work_after_an_interrupt_when_idle_and_in_mid_search(kernel):
    kernel, client = kernel

    def run(cell):
        """Return the name of the cell's error, if any. Press stop when it prints so."""

        def watch(message):
            if message["content"].get("text", "").startswith("stop"):
                kernel.interrupt_kernel()

        reply = client.execute_interactive(
            cell, output_hook=watch, timeout=120, stop_on_error=False
        )
        return reply["content"].get("ename")

    assert run(FIRST_CELL + "assert search() == 2") is None
    assert run("print('stop'); time.sleep(600)") == "KeyboardInterrupt"
    assert run("assert search() == 2") is None
    hanging = "search((0, 600, 600), pack_size=-1, initial_params={'constant': 0}, callback=%s)"
    assert run(hanging % "lambda _: print('stop')") == "KeyboardInterrupt"
    assert run("assert search() == 2") is None
