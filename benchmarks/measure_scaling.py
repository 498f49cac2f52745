"""Measure time and memory with two workers, beside RandomizedSearchCV. Run it on an idle machine.

Each search runs in a new process, so its time includes starting the workers. Memory is the peak
sum over that process and its children. On Linux it is PSS, which counts shared pages once.
"""

import argparse
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import psutil
from scipy.stats import loguniform
from sklearn.linear_model import Ridge
from sklearn.model_selection import RandomizedSearchCV

from skgwo import GWOSearchCV

SEARCHES = {search.__name__: search for search in (GWOSearchCV, RandomizedSearchCV)}


def time_one_search(name, n_rows, n_iter):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n_rows, 20))
    y = X[:, 0] + rng.standard_normal(n_rows)
    space = {"alpha": loguniform(1e-3, 1e3)}
    search = SEARCHES[name](Ridge(), space, n_iter=n_iter, cv=3, n_jobs=2, random_state=0)
    start = time.perf_counter()
    search.fit(X, y)
    return time.perf_counter() - start


def summed_memory(process):
    total = 0
    for member in [process, *process.children(recursive=True)]:
        with suppress(psutil.Error):
            memory = member.memory_full_info()
            total += getattr(memory, "pss", memory.rss)
    return total


def measure(*case):
    """Return the seconds and the peak megabytes of one search."""
    command, peak = [sys.executable, __file__, "--one", *map(str, case)], 0
    with psutil.Popen(command, stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, summed_memory(process))
            time.sleep(0.1)
        return np.array([float(process.stdout.read()), peak / 1e6])


def compare(n_rows, n_iter, repeats):
    cases = [(name, n_rows, n_iter) for name in SEARCHES]
    cases += [("GWOSearchCV", n_rows // 10, n) for n in (n_iter, 10 * n_iter)]
    least = np.min([[measure(*case) for case in cases] for _ in range(repeats)], axis=0)
    print("| Search | Rows | Candidates | Seconds | MB |\n" + "| --- " * 5 + "|")
    for (name, rows, candidates), (seconds, megabytes) in zip(cases, least, strict=True):
        print(f"| {name} | {rows:,} | {candidates} | {seconds:.1f} | {megabytes:.0f} |")
    ours, theirs, small, longer = least
    for title, (seconds, memory) in {
        "Against RandomizedSearchCV": ours / theirs,
        "Ten times the rows": ours / small,
        "Ten times the candidates": longer / small,
    }.items():
        print(f"{title}: {seconds:.2f} times the time, {memory:.2f} times the memory")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=2, help="the least of these counts")
    parser.add_argument("--small", action="store_true", help="only check that the script runs")
    parser.add_argument("--one", nargs=3, metavar=("SEARCH", "ROWS", "CANDIDATES"), help="time one")
    options = parser.parse_args()
    if options.one:
        print(time_one_search(options.one[0], *map(int, options.one[1:])))
    elif options.small:
        print(measure("GWOSearchCV", 100, 1))
    else:
        compare(1_000_000, 10, options.repeats)
