"""The append-only log of evaluations. docs/long-runs.md gives the format."""

import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cutplane._checks import EPS
from oracles.cut import Array, Cut

FORMAT, VERSION = "cutplane-checkpoint", 1

# A repeated evaluation may differ by this many roundings: parallel sums change their order.
_REPEAT_ROUNDINGS = 256

PathLike: TypeAlias = str | os.PathLike[str]


def _encode(answer: Any) -> Any:
    if answer is None or isinstance(answer, float):
        return answer
    if isinstance(answer, Cut):
        return {"normal": answer.normal.tolist(), "offset": answer.offset}
    if isinstance(answer, np.ndarray | np.floating):
        return {"dtype": answer.dtype.name, "data": answer.tolist()}
    return [_encode(part) for part in answer]


def _decode(data: Any) -> Any:
    if isinstance(data, list):
        return [_decode(part) for part in data]
    if not isinstance(data, dict):
        return data
    if "normal" in data:
        return Cut(data["normal"], data["offset"])
    return np.array(data["data"], dtype=data["dtype"])[()]


def _numbers(answer: Any) -> list[np.ndarray]:
    if answer is None:
        return []
    if isinstance(answer, Cut):
        return [np.append(answer.normal, answer.offset)]
    if isinstance(answer, list | tuple):
        return [array for part in answer for array in _numbers(part)]
    return [np.atleast_1d(answer)]


def _has_values(answer: Any) -> bool:
    """Whether a logged `answer` holds more than cuts."""
    return not isinstance(answer, list) or not all(isinstance(part, Cut) for part in answer)


def _line(record: Any) -> bytes:
    text = json.dumps(record, separators=(",", ":")).encode()
    return b"%s %08x\n" % (text, zlib.crc32(text))


def _parse(line: bytes) -> Any:
    """The record on `line`, or None if the line is torn or damaged."""
    text = line[:-10]
    return json.loads(text) if line[-10:] == b" %08x\n" % zlib.crc32(text) and text else None


class Checkpoint:
    """The log of one problem, which is known by its solver, start, bounds and radius.

    An answer is None, a float, a real array, a `Cut`, or a list or tuple of these (read back as
    a list). Nothing is written to an existing log until an evaluation made again confirms it.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        solver: str,
        x0: Array,
        bounds: tuple[Array, Array] | None,
        radius: float | None,
        noise: float | None = None,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, got {type(path).__name__}")
        self._path, self._noise = Path(path).absolute(), noise or 0.0
        bounded = bounds is not None and np.isfinite(bounds).any()
        self._header = {
            "format": FORMAT,
            "version": VERSION,
            "solver": solver,
            "x0": x0.tolist(),
            "bounds": np.array(bounds).tolist() if bounded else None,
            "radius": radius,
        }
        self._whole_bytes = 0
        self._witness: tuple[Array, Any] | None = None

    @property
    def unconfirmed(self) -> bool:
        """Whether the log holds evaluations that `confirm` has yet to accept."""
        return self._witness is not None

    def open(self) -> Array | None:
        """Read or create the log. Returns the logged point to evaluate again, if there is one."""
        header = _line(self._header)
        try:
            with self._path.open("a+b") as file:
                file.seek(0)
                start = file.read(len(header))
        except OSError as error:
            raise self._refusal(f"cannot be opened ({error.strerror})") from error
        # A kill can tear the header too, but then its start still spells the format's name.
        if not start or (FORMAT.encode() in start and header[:-1].startswith(start)):
            self._write(header)
            return None
        for x, answer in self._records():
            # A cut tells only of the domain, which another objective may share.
            weaker = self._witness and _has_values(self._witness[1]) and not _has_values(answer)
            if not weaker and all(np.isfinite(part).all() for part in _numbers(answer)):
                self._witness = x, answer
        return None if self._witness is None else self._witness[0]

    def confirm(self, x: Array, answer: Any) -> Iterator[tuple[Array, Any]]:
        """The logged evaluations, if `answer` repeats the one that `open` chose."""
        if self._witness is None or not np.array_equal(x, self._witness[0]):
            raise ValueError("To resume from the checkpoint, first tell the point that ask() gives")
        logged, repeated = _numbers(self._witness[1]), _numbers(answer)
        if len(logged) != len(repeated) or not all(map(self._agree, logged, repeated)):
            raise self._refusal(
                "belongs to another problem: the function no longer gives a logged answer "
                "(if it is noisy, pass noise=)"
            )
        self._witness = None
        return self._replay()

    def append(self, x: Array, answer: Any) -> None:
        """Log one evaluation, and wait until it is on disk."""
        self._write(_line({"x": x.tolist(), "answer": _encode(answer)}))

    def _replay(self) -> Iterator[tuple[Array, Any]]:
        """The records, less each NaN that ended a run: that failure may not happen again."""
        failed = None
        for x, answer in self._records():
            if failed is not None and not np.array_equal(failed[0], x):
                yield failed
            failed = (x, answer) if any(np.isnan(part).any() for part in _numbers(answer)) else None
            if failed is None:
                yield x, answer

    def _agree(self, logged: np.ndarray, repeated: np.ndarray) -> bool:
        if logged.shape != repeated.shape:
            return False
        rounding = max(float(np.finfo(logged.dtype).eps), EPS) * np.abs(logged).max(initial=0)
        allowed = _REPEAT_ROUNDINGS * rounding + 2 * self._noise
        return bool((np.abs(logged - repeated) <= allowed).all())

    def _records(self) -> Iterator[tuple[Array, Any]]:
        with self._path.open("rb") as file:
            self._check_header(_parse(file.readline()))
            self._whole_bytes = max(self._whole_bytes, file.tell())
            for number, line in enumerate(iter(file.readline, b""), start=2):
                record = _parse(line)
                if record is None:
                    if any(_parse(later) for later in file):
                        raise self._refusal(f"is damaged at line {number}")
                    return
                self._whole_bytes = max(self._whole_bytes, file.tell())
                yield np.array(record["x"]), _decode(record["answer"])

    def _check_header(self, header: Any) -> None:
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise self._refusal("is not a cutplane checkpoint")
        if header.get("version") != VERSION:
            raise self._refusal(f"has format version {header.get('version')}; upgrade cutplane")
        for key, value in self._header.items():
            if header.get(key) != value:
                raise self._refusal(f"belongs to another problem: its {key} differs")

    def _write(self, line: bytes) -> None:
        with self._path.open("ab") as file:
            file.truncate(self._whole_bytes)  # drops a torn last line
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
        self._whole_bytes += len(line)

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"checkpoint {self._path} {reason}. It is untouched; use another path.")
