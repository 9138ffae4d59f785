"""A search is a generator that yields points, and a task is what the engine runs.

A search keeps its state in local variables and its stage in its place in the code. Stages are
joined by ``yield from``. It is sent nothing: every answer goes into the task's record, asked for or
not, and the search reads the record when it is resumed.
"""

from collections.abc import Generator, Iterable
from typing import Any, Protocol, Self, TypeAlias, TypeVar

from cutplane.results import Run
from cutplane.status import Verdict
from oracles.cut import Array

T = TypeVar("T")
R_co = TypeVar("R_co", covariant=True)

Request: TypeAlias = Array | Iterable[Array]
"""A point, or a lazy iterable of points of which the engine takes as many as were asked for."""

Search: TypeAlias = Generator[Request, None, T]
"""It is resumed when there is news, which need not be of the points that it yielded."""

NO_EVALUATION: Request = ()
"""Yielded after a step that needed no evaluation, so that budgets and callbacks see that step."""


class Ended(Exception):
    """Raised from anywhere in a task, to end the run with `verdict`."""

    def __init__(self, verdict: Verdict) -> None:
        super().__init__(verdict)
        self.verdict = verdict


class Task(Protocol[R_co]):
    """A problem with its record and its best proof. Results are read from those, not a search."""

    def search(self) -> Search[Verdict]:
        """The whole run, from what the record holds now.

        The same answers must give the same points, so no step may go by the clock.
        """

    def take(self, x: Array, answer: Any) -> None:
        """Enter an answer in the record."""

    def standing(self) -> tuple[float, float, float]:
        """The best value, the bound proved so far, and the bound that would meet `tol`."""

    def report(self, run: Run) -> R_co:
        """The result as it stands. It must not change the course of the search."""

    def interrupt(self, verdict: Verdict) -> Verdict:
        """The end of a run that a budget or the callback stops. A last proof may meet `tol`."""
        return verdict

    def afresh(self) -> Self:
        """The same problem with an empty record. Only tasks for ask and tell need this."""
        raise TypeError(f"{type(self).__name__} cannot be copied by replay")

    def evidence(self) -> Array | None:
        """The points on which the proof rests, as they were told: the best, then the weightiest.

        They include those at which oracles gave its cuts. A resumed run repeats the first few
        evaluations that it only read from its checkpoint, and counts the rest.
        """
        return None

    def tolerance(self) -> float:
        """The error that has been found in a value, or 0 if none has."""
        return 0.0
