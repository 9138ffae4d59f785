"""The append-only log of one problem's evaluations. docs/long-runs.md gives the format."""

import json
import os
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cutplane.engine.encoding import decode, decode_vector, encode, encode_vector, fingerprint
from cutplane.engine.log_file import LogFile
from oracles.cut import Array

FORMAT, VERSION = "cutplane-checkpoint", 2

PathLike: TypeAlias = str | os.PathLike[str]


class Record(NamedTuple):
    """One logged evaluation.

    Attributes:
        line: Its number in the file.
        asked: The points that were asked for since the record before. It is 0 within a batch.
        resumed: Whether it is the first that a resumed call made.
    """

    line: int
    x: Array
    answer: Any
    asked: int
    resumed: bool


class Checkpoint:
    """The log of one problem, known by its solver, start, bounds, radius, noise and `args`.

    An answer is None, a number, an array, a `Cut`, an `Evaluation` of these, or a list or tuple
    of answers (read back as a list). `args` is a tuple, or None where the solver sees none.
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
        args: tuple[Any, ...] | None = None,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, got {type(path).__name__}")
        self._file, self.noise = LogFile(Path(path).absolute()), noise or 0.0
        bounded = bounds is not None and np.isfinite(bounds).any()
        self._header: dict[str, Any] = {
            "format": FORMAT,
            "version": VERSION,
            "solver": solver,
            "x0": x0.tolist(),
            "bounds": np.array(bounds).tolist() if bounded else None,
            "radius": radius,
            "noise": self.noise,
            "args": None if args is None else list(map(fingerprint, args)),
        }
        self._pack, self._resumed = True, False

    def open(self) -> None:
        """Create the log, or make sure that its header is this problem's."""
        header = self._file.open(self._header, FORMAT)
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise self.refusal("is not a cutplane checkpoint")
        if header.get("version") not in (1, VERSION):
            raise self.refusal(f"has format version {header.get('version')}; upgrade cutplane")
        self._pack = header["version"] > 1
        for key in ("solver", "x0", "bounds", "radius"):
            if header.get(key) != self._header[key]:
                raise self.refusal(f"belongs to another problem: its {key} differs")
        if header.get("noise", self.noise) != self.noise:
            raise self.refusal(f"belongs to another problem: its noise is {header['noise']!r}")
        if _known_to_differ(header.get("args"), self._header["args"]):
            raise self.refusal("belongs to another problem: its args differ")

    def records(self, lines: Collection[int] | None = None) -> Iterator[Record]:
        """The logged evaluations, or those on the given `lines`."""
        count = None if lines is None else max(lines) - 1  # another run may be adding more
        for line, text in islice(self._file.records(), count):
            if lines is None or line in lines:
                data = json.loads(text)
                x, answer = decode_vector(data["x"]), decode(data["answer"])
                self._resumed |= lines is None
                yield Record(line, x, answer, data.get("asked", 1), data.get("resumed", False))

    def append(self, x: Array, answer: Any, asked: int = 1) -> None:
        """Log one evaluation, and wait until it is on disk."""
        data = {"x": encode_vector(x, self._pack), "answer": encode(answer, self._pack)}
        if asked != 1:
            data["asked"] = asked
        if self._resumed:
            data["resumed"] = True
        self._file.append(data)
        self._resumed = False

    def retract(self) -> None:
        """Take back what this call logged, since its function proved to be another."""
        self._file.retract()

    def close(self) -> None:
        self._file.close()

    def refusal(self, reason: str) -> ValueError:
        return self._file.refusal(reason)


def _known_to_differ(logged: list[str | None] | None, given: list[str | None] | None) -> bool:
    """None stands for unknown, both for the whole of the arguments and for one of them."""
    if logged is None or given is None:
        return False
    if len(logged) != len(given):
        return True
    return any(a and b and a != b for a, b in zip(logged, given, strict=True))
