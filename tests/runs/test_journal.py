import codecs
import io
import os
import tempfile
import tracemalloc
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skgwo.runs import _journal
from skgwo.runs._journal import Journal

RECORDS = [{"n": n, "text": "é\r\n" * n, "f": 0.1 * n} for n in range(5)]


@pytest.fixture(autouse=True, scope="module")
def without_waiting_for_the_disk():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        yield


def reopen(content, append=()):
    """Return the records in a file with this content, and its content afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run")
        path.write_bytes(content)
        try:
            with Journal(path, {"data": "a"}, {}) as journal:
                records = list(journal.records())
                for record in append:
                    journal.append(record)
        except ValueError:
            assert path.read_bytes() == content
            raise
        return records, path.read_bytes()


@cache
def whole():
    return reopen(b"", RECORDS)[1]


FORMS = {
    "plain": lambda content: content,
    "crlf": lambda content: content.replace(b"\n", b"\r\n"),
    "bom": lambda content: codecs.BOM_UTF8 + content,
    "blank lines": lambda content: content.replace(b"}\n", b"} \n\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_truncation_gives_whole_rows_and_can_be_continued(form):
    content = FORMS[form](whole())
    for end in range(3 * (form == "bom"), len(content) + 1):
        records, continued = reopen(content[:end], [{"new": 1}])
        closed = sum(line.rstrip().endswith(b"}") for line in content[:end].splitlines()[2:])
        assert records == RECORDS[:closed]
        assert reopen(continued)[0] == [*records, {"new": 1}]


@settings(max_examples=200)
@given(st.data())
def test_an_altered_file_gives_whole_rows_or_a_clear_error(data):
    start = data.draw(st.integers(0, len(whole())))
    altered = whole()[:start] + data.draw(st.binary(max_size=4))
    altered += whole()[start + data.draw(st.integers(0, 80)) :]
    try:
        records = reopen(altered)[0]
    except ValueError as error:
        assert "The file was not changed." in str(error)  # noqa: PT017
    else:
        assert records == RECORDS[: len(records)]


@given(st.permutations(range(2, 7)))
def test_moved_lines_are_noticed(order):
    lines = whole().splitlines(keepends=True)
    if order != sorted(order):
        with pytest.raises(ValueError, match="damaged at line"):
            reopen(b"".join(lines[:2] + [lines[i] for i in order]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a,b\n1,2\n", "not a skgwo checkpoint"),
        (b"my notes", "not a skgwo checkpoint"),
        (b"\x80\x04cos\nsystem\n.", "not a skgwo checkpoint"),
        ("skgwo checkpoint 1\n".encode("utf-16"), "save it as UTF-8"),
        (b"skgwo checkpoint 99\n", "version 99.*Upgrade"),
    ],
)
def test_other_files_are_refused(content, message):
    with pytest.raises(ValueError, match=message):
        reopen(content)


def test_a_file_in_use_is_refused(tmp_path):
    with Journal(tmp_path / "run", {}, {}), pytest.raises(RuntimeError, match="in use by another"):
        Journal(tmp_path / "run", {}, {})


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder that exists"):
        Journal(tmp_path / "nowhere" / "run", {}, {})


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("most", [1, 7, 50])
def test_short_reads_and_writes_lose_nothing(form, most, monkeypatch):
    """Linux reads and writes at most 2 GiB in one call."""

    class Short(io.FileIO):
        def read(self, size):
            return super().read(min(size, most))

        def write(self, content):
            return super().write(content[:most])

    content = FORMS[form](whole())
    monkeypatch.setattr(_journal, "FileIO", Short)
    records, continued = reopen(content, [{"new": 1}])
    assert records == RECORDS
    assert continued.startswith(content.rstrip())
    assert reopen(continued)[0] == [*RECORDS, {"new": 1}]


def test_records_are_streamed_while_others_are_appended(tmp_path, monkeypatch):
    monkeypatch.setattr(_journal, "_BLOCK_BYTES", 1000)
    with Journal(tmp_path / "run", {}, {}) as journal:
        for n in range(100):
            journal.append({"n": n, "text": "x" * 10_000})
    tracemalloc.start()
    try:
        with Journal(tmp_path / "run", {}, {}) as journal:
            for record in journal.records():
                journal.append({"n": record["n"]})
        assert tracemalloc.get_traced_memory()[1] < 300_000
    finally:
        tracemalloc.stop()
    assert [record["n"] for record in reopen_file(tmp_path / "run")] == [*range(100)] * 2


def reopen_file(path):
    with Journal(path, {}, {}) as journal:
        return list(journal.records())


def test_a_write_that_was_cut_short_leaves_no_damage(tmp_path, monkeypatch):
    class Interrupted(io.FileIO):
        def write(self, content):
            if b"cut" in content:
                super().write(content[:-5])
                raise KeyboardInterrupt
            return super().write(content)

    monkeypatch.setattr(_journal, "FileIO", Interrupted)
    with Journal(tmp_path / "run", {}, {}) as journal:
        with pytest.raises(KeyboardInterrupt):
            journal.append({"cut": "x" * 99})
        journal.append({"n": 1})
    assert reopen_file(tmp_path / "run") == [{"n": 1}]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("version", range(1, _journal.VERSION))
def test_an_older_version_is_raised_by_the_first_write_only(form, version):
    today = FORMS[form](whole())
    old = today.replace(b"checkpoint %d" % _journal.VERSION, b"checkpoint %d" % version)
    assert reopen(old) == (RECORDS, old)
    assert reopen(old, [{"new": 1}]) == reopen(today, [{"new": 1}])
