"""A search in progress. A generator cannot be copied, so a copy is told the same answers anew."""

from collections.abc import Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from cutplane.engine.agreement import arrays
from cutplane.engine.search import Ended, Search, Task
from cutplane.status import Verdict
from oracles.cut import Array

R = TypeVar("R")

# The answers kept for copies may hold this many numbers (512 MB), as a record may.
MOST_NUMBERS = 2**26

_NOTHING: Iterator[Array] = iter(())


def _as_raised(error: BaseException) -> BaseException:
    """A generator turns a StopIteration from the caller's code into a RuntimeError."""
    turned = isinstance(error, RuntimeError) and error.args == ("generator raised StopIteration",)
    return error.__cause__ if turned and error.__cause__ else error


class Stepper(Generic[R]):
    """Resumes a task's search, and hands out the points that it yields.

    A copy that cannot be made by replay takes the task as it is, and starts a new search on its
    record. So does a stepper whose search was broken off by an exception.

    Attributes:
        asked: The points handed out since the search was last resumed.
        verdict: The end of the run, once it has come.
    """

    def __init__(self, task: Task[R], *, replayable: bool) -> None:
        self.task = task
        self.asked: list[Array] = []
        self.verdict: Verdict | None = None
        self._search: Search[Verdict] | None = None
        self._more = _NOTHING
        self._transcript: list[tuple[Any, ...]] | None = [] if replayable else None
        self._numbers = 0

    @property
    def interrupted(self) -> bool:
        """Whether a search must be started before there can be points."""
        return self._search is None and not self.asked

    def resume(self) -> None:
        """Run the search to its next request, or to its end."""
        if self._transcript is not None:
            self._transcript.append(("resume",))
        self.asked, self._more = [], _NOTHING
        try:
            if self._search is None:
                self._search = self.task.search()
            request = next(self._search)
        except StopIteration as end:
            self.verdict = end.value
        except Ended as end:
            self.verdict = end.verdict
        except BaseException as error:
            self.abandon()
            raise _as_raised(error)  # noqa: B904 (it keeps its own cause)
        else:
            if isinstance(request, np.ndarray):
                self.asked = [request]
            else:
                self._more = iter(request)

    def draw(self, count: int) -> None:
        """Bring `asked` up to `count` distinct points, as far as the request has them."""
        if self._more is _NOTHING or len(self.asked) >= count:
            return
        if self._transcript is not None:
            self._transcript.append(("draw", count))
        seen = {(x + 0.0).tobytes() for x in self.asked}
        try:
            for x in self._more:
                if (place := (x + 0.0).tobytes()) not in seen:
                    seen.add(place)
                    self.asked.append(x)
                    if len(self.asked) == count:
                        break
        except Ended as end:
            self.verdict = end.verdict
        except BaseException as error:
            self.abandon()
            raise _as_raised(error)  # noqa: B904 (it keeps its own cause)

    def abandon(self) -> None:
        """Give up the search in progress. The next one starts from the task's record."""
        self._search = self._transcript = None
        self.asked, self._more = [], _NOTHING

    def take(self, x: Array, answer: Any) -> None:
        try:
            self.task.take(x, answer)
        except Ended as end:
            self.verdict = end.verdict
        if self._transcript is not None:
            self._transcript.append(("take", x, answer))
            self._numbers += x.size + sum(array.size for array in arrays(answer))
            if self._numbers > MOST_NUMBERS:
                self._transcript = None

    def interrupt(self, verdict: Verdict) -> Verdict:
        self._transcript = None
        return self.task.interrupt(verdict)

    def __getstate__(self) -> dict[str, Any]:
        if self._transcript is None or self.verdict:
            return {"task": self.task, "asked": self.asked, "verdict": self.verdict}
        return {"task": self.task.afresh(), "transcript": self._transcript}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Stepper.__init__(self, state.pop("task"), replayable="transcript" in state)
        with np.errstate(all="ignore"):
            for name, *arguments in state.pop("transcript", ()):
                getattr(self, name)(*arguments)
        vars(self).update(state)
