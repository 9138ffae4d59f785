"""What a program's cones have answered: all that a step or a prover knows."""

import math

import attrs

from cutplane.conic.problem.blocks import Answer
from cutplane.conic.problem.members import Members
from cutplane.conic.problem.program import MOST_MEMBERS, Program
from oracles.cut import Array


@attrs.frozen(eq=False)
class Accepted:
    """The cones hold `query`, which was meant to be the slacks at `x`, perhaps relaxed."""

    x: Array
    query: Array


@attrs.frozen(eq=False)
class Separation:
    """A `member` of the dual of the cone on `rows`, and its `row` in `Members`."""

    rows: slice
    member: Array
    row: Array


class Record:
    """The `members`, and the points at which they were found, in the program's units.

    Attributes:
        accepted: The latest point that every cone accepted.
        closest: The rejected point whose deepest cut was the least deep.
        latest: The row of the deepest member in the latest answer that had one.
    """

    def __init__(self, program: Program) -> None:
        self.program, self.members = program, Members(program)
        self.accepted: Accepted | None = None
        self.closest, self._least_depth = program.subspace.origin, math.inf
        self.latest: Array | None = None

    def add(self, x: Array | None, query: Array, answer: Answer) -> list[Separation]:
        """Take the `answer` to `query`, asked for `x` if for a point. Returns its deepest cuts."""
        if not answer:
            if x is not None:
                self.accepted = Accepted(x, query)
            return []
        pieces = [(self.program.blocks[int(number)].rows, member) for number, member in answer]
        depths = [-float(member @ query[rows]) for rows, member in pieces]
        if x is not None and max(depths) < self._least_depth:
            self.closest, self._least_depth = x, max(depths)
        order = sorted(range(len(pieces)), key=depths.__getitem__, reverse=True)[:MOST_MEMBERS]
        found = [
            Separation(rows, member, self.members.add(rows.start, member, query))
            for rows, member in map(pieces.__getitem__, order)
        ]
        self.latest = found[0].row
        return found
