import codecs
import tempfile
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skgwo.runs._journal import Journal

RECORDS = [{"n": n, "text": "é\r\n" * n, "f": 0.1 * n} for n in range(5)]


def reopen(content, append=()):
    """Return the records in a file with this content, and its content afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run")
        path.write_bytes(content)
        try:
            with Journal(path, {"data": "a"}, {}) as journal:
                for record in append:
                    journal.append(record)
        except ValueError:
            assert path.read_bytes() == content
            raise
        return journal.records, path.read_bytes()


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


@settings(max_examples=400)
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
