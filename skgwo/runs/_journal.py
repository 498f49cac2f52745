"""The checkpoint file: an append-only journal of checksummed JSON lines, and its lock."""

import codecs
import json
import os
import sys
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from io import FileIO
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self

from skgwo.runs._fingerprint import differing

#: One digit, since an older file's version is raised in place. Its records must all stay valid.
VERSION = 4
_MAGIC = b"skgwo checkpoint "
_BLOCK_BYTES = 2**20


class Journal:
    """A locked checkpoint, opened for one run.

    ``identity`` says what the run works on, and a file made for anything else is refused;
    ``also`` has other digests that are as good. ``setup`` holds what a resumed run must take
    over, such as its seed. After opening, the attributes ``identity`` and ``setup`` are the
    stored ones.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        identity: Mapping[str, str],
        setup: dict[str, Any],
        also: Mapping[str, str] | None = None,
    ) -> None:
        self.path, self.identity, self.setup = Path(path), identity, setup
        self.is_new = True
        #: Where the last whole line ends, now and when the file was opened.
        self._end = self._earlier_end = 0
        self._checksum = 0
        # The file is mended only with the first new line, so a refused run leaves it as it was.
        self._may_be_torn = True
        self._old_version_at: int | None = None
        self._pending = b"%s%d\n" % (_MAGIC, VERSION)
        try:
            # All goes through this one handle: on Windows and SMB, a lock shuts out any other.
            self._file = FileIO(path, "r+", opener=lambda p, f: os.open(p, f | os.O_CREAT, 0o666))
        except OSError as error:
            raise type(error)(
                f"Cannot open checkpoint {str(path)!r}: {error.strerror}. Give the path of a "
                "writable file in a folder that exists."
            ) from error
        with ExitStack() as stack:
            stack.enter_context(self._file)
            stack.enter_context(_locked(self._file, self.path))
            self._load()
            self.require(identity, also or {}, "Restore that, or give this run a new path.")
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        with self._resources, suppress(OSError):
            os.fsync(self._file.fileno())

    def records(self) -> Iterator[dict[str, Any]]:
        """Yield what earlier runs appended, read afresh from the file. None of it is kept."""
        for line in islice(_checked_lines(self._file, self._earlier_end, self.path), 1, None):
            yield json.loads(line.text)

    def append(self, record: Mapping[str, Any]) -> None:
        """Hand one line to the operating system, where it outlives this process."""
        text = json.dumps(record, separators=(",", ":")).encode()
        checksum = zlib.crc32(text, self._checksum)
        line = self._pending + b"%08x %s\n" % (checksum, text)
        try:
            if self._may_be_torn:
                self._file.truncate(self._end)
            if self._old_version_at is not None:
                self._write(b"%d" % VERSION, self._old_version_at)
                self._old_version_at = None
            self._may_be_torn = True
            self._write(line, self._end)
        except OSError as error:
            error.add_note(f"Could not write to checkpoint {str(self.path)!r}.")
            raise
        self._end, self._checksum, self._pending = self._end + len(line), checksum, b""
        self._may_be_torn = False

    def require(self, identity: Mapping[str, str], also: Mapping[str, str], fix: str) -> None:
        """Refuse the file if it was made for something else."""
        wanted = dict(identity) | {k: v for k, v in also.items() if self.identity.get(k) == v}
        if changed := differing(self.identity, wanted):
            raise ValueError(
                f"checkpoint {str(self.path)!r} belongs to a run with different "
                f"{' and '.join(changed)}. {fix} The file was not changed."
            )

    def _write(self, content: bytes, offset: int) -> None:
        self._file.seek(offset)
        while content:
            content = content[self._file.write(content) :]

    def _load(self) -> None:
        """Check every line, so that a damaged file is refused before any work is done."""
        size = _size_of(self._file)
        lines = _checked_lines(self._file, size, self.path)
        if (first := next(lines, None)) is None:
            self.append({"identity": self.identity, "setup": self.setup})
            return
        last = first
        for last in lines:  # noqa: B007
            pass
        self._end = self._earlier_end = last.end
        self._checksum, self._pending = last.checksum, b"" if last.is_closed else b"\n"
        title = next(_lines(self._file, size)).rstrip()
        if _version_in(title, self.path) < VERSION:
            self._old_version_at = len(title) - 1
        header = json.loads(first.text)
        self.identity, self.setup, self.is_new = header["identity"], header["setup"], False


def stored_identity(path: Path) -> dict[str, str] | None:
    """Return what a checkpoint was made for, without waiting for its lock."""
    with suppress(OSError, ValueError, StopIteration), FileIO(path) as file:
        return json.loads(next(_checked_lines(file, _size_of(file), path)).text)["identity"]
    return None


class _Line(NamedTuple):
    text: bytes
    checksum: int
    #: The offset in the file just after it.
    end: int
    is_closed: bool


def _checked_lines(file: FileIO, size: int, path: Path) -> Iterator[_Line]:
    """Yield the whole lines after the title.

    Each checksum continues the one before, so a lost or moved line shows as well.
    """
    lines = _lines(file, size)
    title = next(lines, b"")
    if _MAGIC.startswith(title.removeprefix(codecs.BOM_UTF8)):  # empty, or torn at birth
        return
    _version_in(title, path)
    end, checksum = len(title), 0
    for number, line in enumerate(lines, 2):
        end += len(line)
        stated, _, text = line.strip().partition(b" ")
        if text and stated == b"%08x" % zlib.crc32(text, checksum):
            checksum = int(stated, 16)
            yield _Line(text, checksum, end, line.endswith(b"\n"))
        elif stated and (end < size or line.endswith(b"\n")):  # else it was torn by a crash
            raise ValueError(
                f"checkpoint {str(path)!r} is damaged at line {number}. To keep the work before "
                "it, delete that line and all after it. The file was not changed."
            )


def _lines(file: FileIO, size: int) -> Iterator[bytes]:
    """Yield the lines in the first ``size`` bytes. The file may be used in between."""
    offset, unfinished = 0, b""
    while offset < size:
        file.seek(offset)
        # A read can return less than was asked for, and on Linux never more than 2 GiB.
        block = file.read(min(max(_BLOCK_BYTES, len(unfinished)), size - offset))
        if not block:
            raise OSError(f"checkpoint {str(file.name)!r} got shorter while it was being read.")
        offset += len(block)
        *whole, unfinished = (unfinished + block).splitlines(keepends=True)
        yield from whole
    if unfinished:
        yield unfinished


def _size_of(file: FileIO) -> int:
    return os.fstat(file.fileno()).st_size


def _version_in(title: bytes, path: Path) -> int:
    title = title.removeprefix(codecs.BOM_UTF8)
    version = title.removeprefix(_MAGIC).strip()
    if not title.startswith(_MAGIC) or not version.isdigit():
        wide = title.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        fix = "If it is one, save it as UTF-8, not UTF-16" if wide else "Choose another path"
        raise ValueError(
            f"checkpoint {str(path)!r} is not a skgwo checkpoint. {fix}. The file was not changed."
        )
    if not 1 <= int(version) <= VERSION:
        raise ValueError(
            f"checkpoint {str(path)!r} has format version {int(version)}, and this release reads "
            f"versions up to {VERSION}. Upgrade skgwo. The file was not changed."
        )
    return int(version)


_held: set[FileIO] = set()


@contextmanager
def _locked(file: FileIO, path: Path) -> Iterator[None]:
    """Hold a lock that ends with the process. Raise RuntimeError if another run has it."""
    try:
        _set_lock(file, on=True)
    except (BlockingIOError, PermissionError):
        raise RuntimeError(
            f"checkpoint {str(path)!r} is in use by another run. Wait for that run, or give each "
            "its own path."
        ) from None
    except OSError as error:  # some network file systems have no locks
        warnings.warn(
            f"checkpoint {str(path)!r} cannot be locked ({error.strerror}). Make sure that no "
            "other run uses it at the same time.",
            stacklevel=2,
        )
    _held.add(file)
    try:
        yield
    finally:
        _held.discard(file)
        # Closing is not enough while a child has a copy, and Windows unlocks only some time later.
        with suppress(OSError, ValueError):
            _set_lock(file, on=False)


if sys.platform == "win32":
    import msvcrt

    def _set_lock(file: FileIO, on: bool) -> None:
        file.seek(2**40)  # others cannot read a locked byte, so it lies beyond any content
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if on else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set_lock(file: FileIO, on: bool) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if on else fcntl.LOCK_UN)

    def _let_go_in_child() -> None:
        """Keep a forked worker from holding the lock after its parent is killed."""
        while _held:
            _held.pop().close()

    os.register_at_fork(after_in_child=_let_go_in_child)
