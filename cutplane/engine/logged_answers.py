"""The separation oracles' answers in a checkpoint, and the questions repeated to check them."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from cutplane.engine.agreement import arrays, key, most_repeats, same_cuts, value_of
from cutplane.engine.checkpoint import Checkpoint, Consultation
from cutplane.engine.encoding import fingerprint
from oracles.cut import Array, Cut, stacked

Question: TypeAlias = tuple[int, bytes]
"""An oracle's number, and the `key` of a point."""


class LoggedAnswers:
    """An oracle's logged answers are used only once it has given some of them again.

    If it does not, all that are still unread are dropped. Later answers then begin a new series
    in the file, and only the latest series is ever read.
    """

    def __init__(self, log: Checkpoint) -> None:
        self._log, log.answers = log, self
        self._logged: dict[Question, Consultation] = {}
        self._repeated: set[Question] = set()
        self._checked: set[int] = set()
        self._series = self._last_line = 0
        # The questions at which a call first left the log, each with the line where that ended.
        self._departures: dict[Question, int] = {}
        self._departed = False
        self._rewind()

    def _rewind(self) -> None:
        self._unread, self._consulted = dict(self._logged), set[int]()
        self._passed_line, self._due = 0, False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._rewind()  # a copy's search starts again, and must be handed the same at each step

    def load(self) -> None:
        """Read the log, which has been opened."""
        for entry in self._log.consultations():
            if entry.series != self._series:
                self._series, self._logged, self._departures = entry.series, {}, {}
            question, self._last_line = (entry.oracle, key(entry.x)), entry.line
            self._logged.setdefault(question, entry)
            if entry.resumed:
                self._departures[question] = entry.line
        self._rewind()

    @property
    def trusts(self) -> bool:
        return not self._repeated.issuperset(self._logged)

    @property
    def retracing(self) -> bool:
        """Whether the log has answered every question so far, and has more answers."""
        return bool(self._unread) and not self._departed

    def recall(self, question: Question, ask: Callable[[Array], list[Cut]]) -> list[Cut] | None:
        """The logged answer, if there is one. `ask` is the oracle, in case it needs checking."""
        if (number := question[0]) not in self._consulted:
            if number not in self._checked:
                self._check(number, ask)
            self._consulted.add(number)
            self._due = True
        entry = self._logged.get(question)
        if entry is None and not self._departed:
            self._departures[question], self._departed = self._last_line + 1, True
        if (line := self._departures.get(question, 0)) > self._passed_line:
            self._passed_line, self._due = line, True
        self._unread.pop(question, None)
        return None if entry is None else entry.cuts

    def add(self, question: Question, x: Array, cuts: list[Cut]) -> None:
        """Log a new answer, unless it holds a NaN: that failure may pass."""
        if all(np.isfinite(part).all() for part in arrays(cuts)):
            resumed = bool(self._logged) and question in self._departures
            self._log.append_consultation(question[0], x, cuts, self._series, resumed=resumed)

    def unread(self) -> list[tuple[Array, list[Cut]]]:
        """The rejections that were logged before the search left the log, and never asked for."""
        if not self._due:
            return []
        self._due = False
        passed = [
            self._unread.pop(question)
            for question, entry in list(self._unread.items())
            if entry.line < self._passed_line and entry.oracle in self._consulted
        ]
        return [(entry.x, list(entry.cuts)) for entry in passed if entry.cuts]

    def on_trust(self, points: list[bytes]) -> int:
        """The unrepeated answers that a proof takes: rejections of `points`, and the first's."""
        return sum(
            1
            for point in set(points)
            for question in ((number, point) for number in self._consulted)
            if question in self._logged
            and not (question in self._repeated or question in self._unread)
            and (self._logged[question].cuts or point == points[0])
        )

    def _check(self, number: int, ask: Callable[[Array], list[Cut]]) -> None:
        for entry in self._sample([e for e in self._logged.values() if e.oracle == number]):
            cuts = ask(entry.x)
            if not (same_cuts(entry.cuts, cuts) and _labels(entry.cuts) == _labels(cuts)):
                self._logged = {q: e for q, e in self._logged.items() if q not in self._unread}
                self._series, self._unread = self._last_line + 1, {}
                break
            self._repeated.add((number, key(entry.x)))
        self._checked.add(number)

    def _sample(self, entries: list[Consultation]) -> list[Consultation]:
        """Those of one oracle's answers in which a change would most likely alter the result.

        A smaller set shows at the best point and the latest accepted ones. A larger set shows in
        the cuts that pass nearest to the best point.
        """
        if not entries:
            return []
        accepted = [entry for entry in reversed(entries) if not entry.cuts]
        if accepted:
            costs = self._costs()
            best = min(accepted, key=lambda entry: costs.get(key(entry.x), math.inf))
            accepted.sort(key=lambda entry: entry is not best)
        near = (accepted or entries[-1:])[0].x
        # Rejections by one and the same cut would test one thing.
        distinct = {_nearest(entry.cuts, near): entry for entry in entries if entry.cuts}
        count = most_repeats(len(entries))
        room = count - min(len(accepted), count // 3)
        rejected = [distinct[nearest] for nearest in sorted(distinct)[:room]]
        return accepted[: count - len(rejected)] + rejected

    def _costs(self) -> dict[bytes, float]:
        """The logged values by the `key` of their points, signed so that less is better."""
        sign = -1.0 if self._log.solver == "maximize" else 1.0
        costs = ((record.x, sign * value_of(record.answer)) for record in self._log.records())
        return {key(x): cost for x, cost in costs if math.isfinite(cost)}


def _nearest(cuts: list[Cut], x: Array) -> tuple[float, float]:
    """How far `x` lies inside the nearest of `cuts`, and that one's offset."""
    A, b = stacked(cuts, x.size)
    with np.errstate(all="ignore"):
        distances = np.nan_to_num((b - A @ x) / np.sqrt((A * A).sum(axis=1)))
    return float(distances.min()), float(b[distances.argmin()])


def _labels(cuts: list[Cut]) -> list[str | None]:
    return [fingerprint(row.label) for cut in cuts for row in cut.rows()]
