"""Run an earlier release's tests against the present code, to see that its programs still work.

    python tools/check_release.py 981bcab [more arguments for pytest]

It exits with 1 if a test fails that tools/excused.txt does not excuse.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from fnmatch import fnmatch
from pathlib import Path
from xml.etree import ElementTree

TOOLS = Path(__file__).resolve().parent
# These check the release's own docs and layout, and not what its programs can do.
NOT_BEHAVIOUR = ("tests/test_examples.py", "tests/test_architecture.py")


def unpack_tests(release, folder):
    command = ["git", "archive", release, "tests", "pyproject.toml"]
    archive = subprocess.run(command, cwd=TOOLS.parent, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def spare_private_imports(folder):
    """Let a module load without a private name, so that only the tests which use it fail."""
    for path in folder.glob("tests/**/test_*.py"):
        lines = path.read_text("utf-8").splitlines()
        for number, line in enumerate(lines):
            if line.startswith("from skgwo.") and not line.endswith("("):
                module, names = line.removeprefix("from ").split(" import ")
                statements = (f"from {module} import {name}" for name in names.split(", "))
                lines[number] = "\n".join(f"try: {s}\nexcept ImportError: pass" for s in statements)
        path.write_text("\n".join(lines), "utf-8")


def failed_tests(folder, arguments):
    report = folder / "report.xml"
    command = [sys.executable, "-m", "pytest", "tests", "-q", "--tb=no", f"--junitxml={report}"]
    command.append("--continue-on-collection-errors")  # a module that cannot load is one failure
    ignored = [f"--ignore={path}" for path in NOT_BEHAVIOUR]
    environment = os.environ | {"PYTHONPATH": str(TOOLS.parent)}
    done = subprocess.run([*command, *ignored, *arguments], cwd=folder, env=environment)
    if done.returncode > 1:
        sys.exit(f"pytest could not run the tests, and ended with {done.returncode}.")
    for case in ElementTree.parse(report).iter("testcase"):
        for failure in (*case.iter("failure"), *case.iter("error")):
            module = case.get("classname").rpartition(".")[2]
            yield f"{module}::{case.get('name')}", failure.get("message", "").partition("\n")[0]


def read_excuses(release):
    """Return the patterns of the tests that are excused in a release."""
    patterns, applies = [], False
    for line in (TOOLS / "excused.txt").read_text("utf-8").splitlines():
        if line.startswith("["):
            command = ["git", "merge-base", "--is-ancestor", release, line.strip("[]")]
            applies = subprocess.run(command, cwd=TOOLS.parent).returncode == 0
        elif applies and line and not line.startswith("#"):
            patterns.append(line.split()[0])
    return patterns


def main(release, *arguments):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        unpack_tests(release, folder)
        spare_private_imports(folder)
        failures = dict(failed_tests(folder, arguments))
    excuses = read_excuses(release)
    breaks = [test for test in failures if not any(fnmatch(test, e) for e in excuses)]
    for test in breaks:
        print(f"{test}: {failures[test][:150]}")
    print(f"{len(breaks)} breaks, and {len(failures) - len(breaks)} failures that are excused")
    return int(bool(breaks))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
