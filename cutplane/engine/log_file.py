"""A file of checksummed JSON lines, which no kill, move or second writer can spoil.

No run owns the file, so none can block another for longer than one write. Each line is appended
whole, under a lock, and no run removes a whole line that another wrote.
"""

import codecs
import json
import os
import shutil
import sys
import time
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

if sys.platform == "win32":
    import msvcrt

    def _set_lock(descriptor: int, locked: bool) -> None:
        # A lock on Windows also stops readers, so it covers a byte far past the end.
        os.lseek(descriptor, 2**40, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_LOCK if locked else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set_lock(descriptor: int, locked: bool) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX if locked else fcntl.LOCK_UN)


# Waiting for the disk takes longer than a cheap oracle. A kill loses nothing that was written,
# and a power cut loses at most the answers of this long.
_SECONDS_UNSYNCED = 1.0


@contextmanager
def _locked(file: BinaryIO) -> Iterator[None]:
    with suppress(OSError):  # some network file systems have no locks
        _set_lock(file.fileno(), True)
    try:
        yield
    finally:
        with suppress(OSError):
            _set_lock(file.fileno(), False)


def as_line(record: Any) -> bytes:
    text = json.dumps(record, separators=(",", ":")).encode()
    return b"%s %08x\n" % (text, zlib.crc32(text))


def _text(line: bytes) -> bytes:
    """The JSON on `line`, which is empty if the line is torn or damaged."""
    text, _, checksum = line.removeprefix(codecs.BOM_UTF8).rpartition(b" ")
    return text if checksum.replace(b"\r", b"") == b"%08x\n" % zlib.crc32(text) else b""


class LogFile:
    """The file stays open, so that its records follow it when it is renamed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: BinaryIO | None = None
        self._header = b""  # as it stands in the file
        self._size = 0  # when this run last read or wrote it
        self._joined, self._synced = False, 0.0
        self._own = 0  # the bytes at the end that this run alone wrote

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_file": None}

    def refusal(self, reason: str) -> ValueError:
        return ValueError(f"checkpoint {self.path} {reason}. Use another path.")

    def open(self, header: Any, name: str) -> Any:
        """The file's header, or None if it has none. A new file is given `header` first."""
        file, line = self._open(), as_line(header)
        with _locked(file):
            file.seek(0)
            start = file.read(len(line))
            # A kill can tear the header too, but then its start still spells the format's name.
            if not start or (name.encode() in start and line[:-1].startswith(start)):
                file.truncate(0)
                self._write(file, line)
            self._size = file.seek(0, os.SEEK_END)
        text = _text(next(self._lines(file)))
        self._header = b"%s %08x\n" % (text, zlib.crc32(text))
        return json.loads(text) if text else None

    def records(self) -> Iterator[tuple[int, bytes]]:
        """The number and the JSON text of each line after the header."""
        lines = self._lines(self._current())
        next(lines, None)
        for number, line in enumerate(lines, start=2):
            if not (text := _text(line)):
                if any(map(_text, lines)):
                    raise self.refusal(f"is damaged at line {number}")
                return
            yield number, text

    def append(self, line: bytes, *, urgent: bool = True) -> None:
        """Add whole lines, and if they are `urgent` wait until they are on disk."""
        file = self._current()
        with _locked(file):
            size = file.seek(0, os.SEEK_END)
            if size != self._size and not self._joined:
                # Nothing shows that the other run has the same function.
                raise self.refusal("is in use by another run")
            if size != self._size or not self._joined:
                self._repair(file, size)
                self._joined, self._own = True, 0
            self._write(file, line, urgent=urgent)
            self._own += len(line)

    def retract(self) -> None:
        """Remove this run's lines, as far back as they are the last in the file."""
        if self._own:
            file = self._current()
            with _locked(file):
                if file.seek(0, os.SEEK_END) == self._size:
                    self._size = file.truncate(self._size - self._own)
                self._own = 0

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def _open(self) -> BinaryIO:
        try:
            self._file = file = self.path.open("a+b", buffering=0)
        except OSError as error:
            raise self.refusal(f"cannot be opened ({error.strerror})") from error
        weakref.finalize(self, file.close)
        return file

    def _current(self) -> BinaryIO:
        """The open file. After pickling, or if it was deleted or replaced, the one at `path`."""
        old = self._file
        if old is not None and os.fstat(old.fileno()).st_nlink:
            return old
        file = self._open()
        with _locked(file):
            if not file.seek(0, os.SEEK_END):
                if old is not None:
                    old.seek(0)
                    shutil.copyfileobj(old, file)
                else:
                    self._write(file, self._header)
                self._size, self._own = file.seek(0, os.SEEK_END), 0
        if _text(next(self._lines(file))) != _text(self._header):
            self.close()
            self._file = old
            raise self.refusal("was replaced by another file during the run")
        if old is not None:
            old.close()
        return file

    def _repair(self, file: BinaryIO, size: int) -> None:
        """Remove what follows the last whole line."""
        tail, start = b"", size
        while start:
            end, start = start, max(0, start - max(len(tail), 2**16))
            file.seek(start)
            tail = file.read(end - start) + tail
            whole = size
            for line in reversed(tail.splitlines(keepends=True)):
                if _text(line):
                    if whole < size:
                        file.truncate(whole)
                    return
                whole -= len(line)
        raise self.refusal("was overwritten during the run")

    def _write(self, file: BinaryIO, line: bytes, *, urgent: bool = True) -> None:
        rest = memoryview(line)
        while rest:
            rest = rest[file.write(rest) :]
        if urgent or abs(time.monotonic() - self._synced) > _SECONDS_UNSYNCED:
            os.fsync(file.fileno())
            self._synced = time.monotonic()
        self._size = file.seek(0, os.SEEK_END)

    @staticmethod
    def _lines(file: BinaryIO) -> Iterator[bytes]:
        """Other reads and writes may move the file's position between two lines."""
        position = 0
        while True:
            with open(file.fileno(), "rb", buffering=2**16, closefd=False) as reader:
                reader.seek(position)
                lines, position = reader.readlines(2**16), reader.tell()
            if not lines:
                return
            yield from lines
