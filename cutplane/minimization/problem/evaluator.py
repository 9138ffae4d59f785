"""The function as a search sees it: screened points go out, and answers come into the record."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from cutplane.engine.journal import Journal
from cutplane.engine.search import NO_EVALUATION, Ended, Search
from cutplane.minimization.problem.answers import Answers
from cutplane.minimization.problem.convexity import PartNotConvex, review
from cutplane.minimization.problem.cuts import FUN
from cutplane.minimization.problem.differences import Values
from cutplane.minimization.problem.record import Event, Kind, Record
from cutplane.minimization.problem.screen import Screen
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut
from oracles.objective import Answer

# After this many NaNs in a row an earlier point is evaluated again, to tell an edge from a failure.
_MANY_NANS = 20

_FAILING = Verdict(
    Status.NON_FINITE, "fun now returns NaN, even at a point where it gave numbers before."
)

More = Callable[[], Iterable[Array]]
"""Gives further points for a batch, lazily."""


class Evaluator:
    """Joins the `known` record, the `screen` of the feasible set, and the function's answers.

    Args:
        groups: The most parts of a sum to keep apart, or 0 for a function without subgradients.
        batched: Whether several points may be asked for at a time.
        watched: Whether a callback or a progress bar shows the bound after every step.

    Attributes:
        share: A method gives a hint each time that its estimate of the gap falls to this share.
    """

    def __init__(
        self, known: Record, journal: Journal, groups: int, *, batched: bool, watched: bool
    ) -> None:
        self.known, self.screen, self._batched = known, Screen(known, journal), batched
        self.answers = Answers(known, groups) if groups else Values(known)
        self._admitted: set[bytes] = set()
        self._last: Array | None = None
        self._nans, self.share = 0, 0.5 if watched else 0.1

    def evaluate(self, x: Array, more: More | None = None) -> Search[list[Event]]:
        """Get a tangent at `x`, or a cut. Returns the news, which may be of other points."""
        known = self.known
        if self._nans >= _MANY_NANS and known.parts:
            self._nans, self._last = 0, known.table.points[-1].copy()
            yield self._last
        count = known.count
        if not math.isfinite(x.dot(x)):
            known.note(Event(Kind.MISS, x))
            yield NO_EVALUATION
        elif self.screen.rejects(x):
            yield NO_EVALUATION
        elif isinstance(self.answers, Values):
            yield from self._differentiate(x, self.answers)
        else:
            self._last = x
            if self._batched:
                self._admitted = {x.tobytes()}
            yield self._batch(x, more) if more and self._batched else x
        return known.since(count)

    def _batch(self, x: Array, more: More) -> Iterator[Array]:
        yield x
        for point in more():
            if np.isfinite(point).all() and self.screen.admits(point):
                self._admitted.add(point.tobytes())
                yield point

    def _differentiate(self, x: Array, values: Values) -> Search[None]:
        stencil, points = self.screen.stencil(x, values.step, asking=True) or (None, x[None])
        count = self.known.count
        found = yield from self.values_at(points)
        if found is None:
            values.step = stencil.step / 10 if stencil else values.step
            if self.known.count == count:  # no cut has come
                self.known.note(Event(Kind.MISS, x))
        elif stencil:
            values.add_tangent(stencil, points, found)
        else:
            self.known.note(Event(Kind.VALUE, x, float(found[0])))

    def values_at(self, points: Array) -> Search[Array | None]:
        """The values alone at feasible `points`. None if one is outside the function's domain."""
        assert isinstance(self.answers, Values)
        keys = [x.tobytes() for x in points]
        self._admitted, awaited = set(keys), dict.fromkeys(keys, math.nan)
        self.answers.awaited, missing = awaited, dict(zip(keys, points, strict=True))
        while missing:
            yield list(missing.values()) if self._batched else next(iter(missing.values()))
            for key in [key for key in missing if not math.isnan(awaited[key])]:
                if awaited[key] == math.inf:
                    return None
                del missing[key]
        return np.array([awaited[key] for key in keys])

    def take(self, x: Array, answer: Answer) -> None:
        """Enter an answer, which need not have been asked for."""
        known, answers = self.known, self.answers
        if isinstance(answer, list) and not isinstance(answer[0], float | np.floating):
            if isinstance(answers, Values) and x.tobytes() in answers.awaited:
                answers.awaited[x.tobytes()] = math.inf
            self.screen.rejects_by_cuts(x, answer, FUN)
            return
        # fun need be neither convex nor finite outside the feasible set.
        if not (x is self._last or x.tobytes() in self._admitted or self.screen.admits(x)):
            return
        rows = known.table.next_id
        try:
            answers.take(x, answer)  # type: ignore[arg-type]
        except PartNotConvex:
            self._merge()
        if known.table.next_id == rows:
            self._count_nans(x, answer)
            return
        self._nans = 0
        if self.screen.cut_by_fun:
            self.screen.accept(x, by_fun=True)

    def _count_nans(self, x: Array, answer: Answer) -> None:
        value, slope = answer if isinstance(answer, tuple | list) else (0.0, None)
        is_nan = math.isnan(value) or (slope is not None and math.isnan(slope.max()))  # type: ignore[arg-type, union-attr]
        self._nans = self._nans + 1 if is_nan else 0
        if is_nan and self.known.parts and np.array_equal(x, self.known.table.points[-1]):
            raise Ended(_FAILING)

    def review(self) -> None:
        """Before a proof: test every tangent against the best value."""
        try:
            review(self.known)
        except PartNotConvex:
            self._merge()
            review(self.known)

    def _merge(self) -> None:
        assert isinstance(self.answers, Answers)
        self.answers.merge()


class PointEvaluator(Evaluator):
    """For `find_point`, where the engine puts each point to the oracles.

    Attributes:
        tried: The last point.
    """

    def __init__(self, known: Record) -> None:
        super().__init__(known, Journal(keep=False), 1, batched=False, watched=False)
        self.tried = known.domain.start

    def evaluate(self, x: Array, more: More | None = None) -> Search[list[Event]]:
        count, self.tried = self.known.count, x
        yield NO_EVALUATION if self.screen.rejects_unasked(x) else x
        return self.known.since(count)

    def accepts(self, x: Array, cuts: Sequence[Cut]) -> bool:
        """Whether `x` is feasible, if the oracles have answered with `cuts`."""
        screen, self.tried = self.screen, x
        if (
            screen.rejects_by_cuts(x, cuts, 0)
            or screen.rejects_unasked(x)
            or screen.rejects_by_functions(x)
        ):
            return False
        screen.accept(x)
        return True
