"""The append-only log of one problem's answers. docs/long-runs.md gives the format."""

import json
import os
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from cutplane.engine.encoding import decode, decode_vector, encode, encode_vector, fingerprint
from cutplane.engine.log_file import LogFile, as_line
from oracles.cut import Array, Cut

if TYPE_CHECKING:
    from cutplane.engine.logged_answers import LoggedAnswers

FORMAT, VERSION = "cutplane-checkpoint", 3

# How a separation oracle's line begins, so that a reader of the other kind need not parse it.
_CONSULTATION = b'{"oracle":'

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


class Consultation(NamedTuple):
    """The logged `cuts` that the separation oracle with the number `oracle` gave at `x`.

    Attributes:
        series: Answers of different series may be of different oracles.
        resumed: Whether it is the first that a resumed call did not find in the log.
    """

    line: int
    oracle: int
    x: Array
    cuts: list[Cut]
    series: int
    resumed: bool


class Checkpoint:
    """The log of one problem, known by its solver, start, bounds, radius, noise and `args`.

    An answer is None, a number, an array, a `Cut`, an `Evaluation` of these, or a list or tuple
    of answers (read back as a list). `args` is a tuple, or None where the solver sees none.

    Attributes:
        remedy: What a message suggests when a proof takes some of the log on trust.
        answers: The separation oracles' side of the log, if a `Journal` keeps one.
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
        remedy: str = "cutplane.verify can check it against your functions",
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
        self.solver, self._pack, self._resumed = solver, True, False
        self.remedy = remedy
        self.answers: LoggedAnswers | None = None
        self._held: list[bytes] | None = None

    def open(self) -> None:
        """Create the log, or make sure that its header is this problem's."""
        header = self._file.open(self._header, FORMAT)
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise self.refusal("is not a cutplane checkpoint")
        if header.get("version") not in range(1, VERSION + 1):
            raise self.refusal(f"has format version {header.get('version')}; upgrade cutplane")
        self._pack = header["version"] > 1
        for key in ("solver", "x0", "bounds", "radius"):
            if header.get(key) != self._header[key]:
                raise self.refusal(f"belongs to another problem: its {key} differs")
        if header.get("noise", self.noise) != self.noise:
            raise self.refusal(f"belongs to another problem: its noise is {header['noise']!r}")
        if _known_to_differ(header.get("args"), self._header["args"]):
            raise self.refusal("belongs to another problem: its args differ")
        if self.answers:
            self.answers.load()

    def records(self, lines: Collection[int] | None = None) -> Iterator[Record]:
        """The logged evaluations, or those on the given `lines`."""
        count = None if lines is None else max(lines) - 1  # another run may be adding more
        for line, text in islice(self._file.records(), count):
            if (lines is None or line in lines) and not text.startswith(_CONSULTATION):
                data = json.loads(text)
                x, answer = decode_vector(data["x"]), decode(data["answer"])
                yield Record(line, x, answer, data.get("asked", 1), data.get("resumed", False))

    def append(self, x: Array, answer: Any, asked: int = 1) -> None:
        """Log one evaluation, and wait until it is on disk."""
        data = {"x": encode_vector(x, self._pack), "answer": encode(answer, self._pack)}
        if asked != 1:
            data["asked"] = asked
        if self._resumed:
            data["resumed"] = True
        self._file.append(as_line(data))
        self._resumed = False

    def consultations(self) -> Iterator[Consultation]:
        """The logged answers of separation oracles."""
        for line, text in self._file.records():
            if text.startswith(_CONSULTATION):
                data = json.loads(text)
                x, cuts = decode_vector(data["at"]), decode(data["cuts"])
                series, resumed = data.get("series", 0), data.get("resumed", False)
                yield Consultation(line, data["oracle"], x, cuts, series, resumed)

    def append_consultation(
        self, oracle: int, x: Array, cuts: list[Cut], series: int, *, resumed: bool
    ) -> None:
        """Log a separation oracle's answer, in keys that no reader could take for an evaluation."""
        data = {"oracle": oracle, "at": encode_vector(x, True), "cuts": encode(cuts, True)}
        marks = {"series": series, "resumed": resumed}
        line = as_line(data | {name: mark for name, mark in marks.items() if mark})
        if self._held is None:
            self._file.append(line, urgent=False)
        else:
            self._held.append(line)

    def resume(self, *, hold: bool) -> None:
        """Mark the next evaluation as a resumed call's first.

        With `hold`, oracles' answers stay out of the file until it is known to be this problem's.
        """
        self._resumed, self._held = True, [] if hold else None

    def release(self) -> None:
        """Write the answers that were held back."""
        if self._held:
            self._file.append(b"".join(self._held))
        self._held = None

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
