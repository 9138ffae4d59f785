"""What a program's cones have answered: all that a step or a prover knows."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from cutplane.conic.problem.blocks import Answer
from cutplane.conic.problem.members import Members
from cutplane.conic.problem.program import MOST_MEMBERS, Program
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.localizers.protocol import Localizer
from oracles.cut import Array


@attrs.frozen(eq=False)
class Accepted:
    """The cones hold `query`, which was meant to be the slacks at `x`, perhaps relaxed."""

    x: Array
    query: Array


class Separation(NamedTuple):
    """A `member` of the dual of the cone on `rows`, and its `row` in `Members`."""

    rows: slice
    member: Array
    row: Array


class Reply(NamedTuple):
    """The deepest separations of a `query`, which are none if every cone accepted it."""

    query: Array
    found: list[Separation]
    depth: float


class Record:
    """The `members`, and the points at which they were found, in the program's units.

    Attributes:
        number: 0 for the caller's program, and 1 for its dual.
        accepted: The latest point that every cone accepted in the latest search.
        closest: The rejected point whose deepest cut was the least deep.
        latest: The row of the deepest member in the latest answer that had one.
        relaxation: How far outside the cones the latest search let the slacks lie.
        localizer: That of the latest search.
        outer: A recent ellipsoid around what it has left.
    """

    localizer: Localizer
    outer: Ellipsoid

    def __init__(self, program: Program, number: int) -> None:
        self.program, self.number, self.members = program, number, Members(program)
        self.accepted: Accepted | None = None
        self.closest, self._least_depth = program.subspace.origin, math.inf
        self.latest: Array | None = None
        self.relaxation = 0.0
        self._unread: dict[bytes, Reply] = {}

    def request(self, query: Array) -> Array:
        """The engine's point for `query`: the program's number, and then the slacks."""
        return np.concatenate(((self.number,), query))

    def add(self, query: Array, answer: Answer) -> None:
        """Take the cones' `answer` to `query`, and keep its deepest members."""
        pieces = [(self.program.blocks[int(number)].rows, member) for number, member in answer]
        depths = [-float(member @ query[rows]) for rows, member in pieces]
        order = sorted(range(len(pieces)), key=depths.__getitem__, reverse=True)[:MOST_MEMBERS]
        found = [
            Separation(rows, member, self.members.add(rows.start, member, query))
            for rows, member in map(pieces.__getitem__, order)
        ]
        if found:
            self.latest = found[0].row
        self._unread[query.tobytes()] = Reply(query, found, max(depths, default=0.0))

    @property
    def has_news(self) -> bool:
        return bool(self._unread)

    def reply(self, query: Array) -> Reply | None:
        """The reply to `query`, if one has come since the search last read the `news`."""
        return self._unread.get(query.tobytes())

    def news(self, x: Array, query: Array) -> tuple[Reply | None, list[Reply]]:
        """The reply to `query`, which was asked for `x`, and all others since the last call.

        The first is None while a log is being read whose run took other steps.
        """
        own = self._unread.pop(query.tobytes(), None)
        others, self._unread = list(self._unread.values()), {}
        if own and own.found and own.depth < self._least_depth:
            self.closest, self._least_depth = x, own.depth
        return own, others

    def start_search(self, localizer: Localizer, ball: Ellipsoid, relaxation: float) -> None:
        """The members are kept, for the certificates."""
        self.localizer, self.outer, self.relaxation = localizer, ball, relaxation
        self.accepted = self.latest = None
        self._unread = {}

    def narrow(self, outer: Ellipsoid) -> None:
        self.outer = outer
        self.members.prune(outer)
