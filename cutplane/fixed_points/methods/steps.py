"""What a method yields, how it ends, and how it is paused from outside."""

from collections.abc import Callable, Generator, Sequence
from enum import Enum, auto
from typing import Generic, TypeAlias, TypeVar

import attrs

from cutplane.engine.search import Request, Search
from cutplane.fixed_points.problem.sample import Sample
from oracles.cut import Array

T = TypeVar("T")


class Reason(Enum):
    """Why a method has no more points."""

    DONE = auto()  # it has played its part, and another should go on
    STALLED = auto()
    DIVERGED = auto()
    MISLED = auto()  # the steps have left the way of plain iteration
    ROUNDING = auto()  # the residual is down to the error of an evaluation
    REGION = auto()  # the steps lead out of the region
    NON_FINITE = auto()
    JUMP = auto()  # f(x) − x changes sign without passing through zero


@attrs.frozen(eq=False)
class Enclosed:
    """A proof is likely: the cuts seem to hold a fixed point within `radius` of `center`.

    `opposite` may hold 2n evaluations, of which the last n mirror the first n in `center`.
    """

    center: Sample
    radius: float
    opposite: Sequence[Sample] = ()


@attrs.frozen(eq=False)
class Bracketed:
    """A proof is likely: f(x) − x points up at `rising` and down at `falling`."""

    center: Sample
    rising: Sample
    falling: Sample


class Doubt:
    """The method needs to know now whether the evaluations so far show that the map expands."""


Steps: TypeAlias = Generator[Request | Enclosed | Bracketed | Doubt, None, T]
"""A search that may also call for a proof or a test. It goes on unless that ends the run."""

Map: TypeAlias = Callable[[Array], Search[Sample]]
"""Evaluates f, as `Record.evaluate` does, or a map that is derived from f."""


class Pausable(Generic[T]):
    """Steps that can be set aside before any request, and taken up again."""

    def __init__(self, steps: Steps[T]) -> None:
        self._steps, self._ended = steps, False
        self._request: Request | Enclosed | Bracketed | Doubt | None = None

    def until(self, due: Callable[[], object]) -> Steps[T | None]:
        """Go on until `due`, and return None, or to the end, and return what the steps do."""
        while not self._ended:
            if self._request is None:
                try:
                    self._request = next(self._steps)
                except StopIteration as end:
                    self._ended, self._value = True, end.value
                    break
            if due():
                return None
            request, self._request = self._request, None
            yield request
        return self._value

    def finish(self) -> Steps[T]:
        if not self._ended:
            if self._request is not None:
                yield self._request
            self._value = yield from self._steps
            self._ended = True
        return self._value


def until(steps: Steps[T], due: Callable[[], object]) -> Steps[T | None]:
    """`steps`, which are abandoned as soon as `due`."""
    return Pausable(steps).until(due)
