"""Points behind the latest cuts, since cuts through the points tried never quite empty a set."""

import numpy as np

from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.table import CONSTRAINT
from oracles.cut import Array

# Each round is a thousand times shallower than the last.
_ROUNDS = 3


class Soundings:
    """A queue of such points, filled a round at a time."""

    def __init__(self) -> None:
        self._points: list[Array] = []
        self._rounds, self._unread = 0, False

    def next(self) -> Array | None:
        return self._points.pop() if self._points else None

    def finished(self) -> bool:
        """Whether a round has been made since this was last asked."""
        unread, self._unread = self._unread, False
        return unread

    def plan(self, known: Record) -> None:
        """Queue a round, if there are oracles to sound and rounds are left."""
        table, domain, space = known.table, known.domain, known.domain.coordinates
        if not domain.oracles or self._rounds == _ROUNDS:
            return
        self._rounds, self._unread = self._rounds + 1, True
        rows = np.flatnonzero(table.parts == CONSTRAINT)[-2 * len(domain.oracles) - space.size :]
        slopes = space.restrict(table.slopes[rows], np.zeros(rows.size))[0]
        depth = domain.unit * 10.0 ** (1 - 3 * self._rounds)
        self._points = [
            domain.lifted(space.project(point) - depth * slope / np.linalg.norm(slope))
            for point, slope in zip(table.points[rows], slopes, strict=True)
            if slope.any()
        ]
