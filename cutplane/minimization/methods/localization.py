"""What is left of a search ball: a localizer kept in step with the record."""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.localizers.epigraph import Epigraph, Rows, lowest, lowest_together
from cutplane.localizers.protocol import Method
from cutplane.minimization.methods.search_ball import SearchBall
from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.table import OFFSET, ROUNDING, SIZE, SOURCE, TILT
from oracles.cut import Array


class Localization:
    """One localizer, from its start around `body` until it is replaced.

    Attributes:
        body, floor: An ellipsoid around what is left, and a value that the objective exceeds there.
        guessed_floor: The same even if guessed cuts have been made, which `guessed` says.
        spent: Whether it has stopped shrinking.
        idle: The cuts in a row that should have moved the centre, and did not.
    """

    def __init__(
        self,
        known: Record,
        method: Method,
        ball: SearchBall,
        body: Ellipsoid,
        floor: float,
        lift: bool,
    ) -> None:
        self._space = space = known.domain.coordinates
        self.ball, self.body, self.rows = ball, body, Rows(space.size)
        self.linear = np.column_stack([np.zeros(space.b.size), space.A, -space.b])
        first = max(known.table.count - (40 * space.size + 100) * max(known.parts, 1), 0)
        rows = self.take(known, slice(first, known.table.count))
        self.floor = max(floor, lowest(rows[-10 * space.size - 30 :], body))
        top = self.top(known)
        lifted = lift and self.floor > -math.inf and top < math.inf
        self.epigraph = Epigraph(method, body, min(self.floor, top) if lifted else None, top)
        self.epigraph.start(self.linear, rows, body)
        self.guessed, self.guessed_floor, self.spent = False, -math.inf, False
        self.idle = self._steps = 0
        self._volume = math.inf

    @staticmethod
    def top(known: Record) -> float:
        if not known.parts:
            return math.inf
        error = known.best_error if known.table.differences else known.best.rounding
        return math.nextafter(known.lowest + error, math.inf)

    def take(self, known: Record, rows: slice) -> Array:
        """Rows of the record in w, loosened by their errors over what is left. Parts are summed."""
        table, space = known.table, self._space
        info, parts, slopes = table.info[rows], table.parts[rows], table.slopes[rows]
        blur = info[:, ROUNDING] + (info[:, TILT] + EPS) * self._extent(slopes, table.points[rows])
        if table.differences:
            for i, key in enumerate(table.ids[rows].tolist()):
                if found := table.differences.get(key):
                    error = float(known.errors(rows.start + i))
                    widths, levers = found.bends + 2 * error, found.levers
                    middle = widths @ np.abs(
                        levers @ (space.lift(self.body.center) - found.points[0])
                    )
                    spread = widths[:, None] * (
                        levers @ space.lift_directions(self.body.factor.T).T
                    )
                    # The error grows from the row's own point, and cuts matter most near there.
                    blur[i] += error + middle + np.linalg.norm(spread) / (space.size + 1)
        offsets, objective = info[:, OFFSET] - blur - EPS * info[:, SIZE], parts >= 0
        if known.parts > 1 and len(info):
            starts = np.flatnonzero(~objective | (np.diff(info[:, SOURCE], prepend=-1) != 0))
            whole = ~objective[starts] | (np.diff(starts, append=len(info)) == known.parts)
            slopes, offsets = (np.add.reduceat(a, starts)[whole] for a in (slopes, offsets))
            objective = objective[starts][whole]
        return self.rows.add(*space.restrict(slopes, offsets), objective)

    def _extent(self, slopes: Array, points: Array) -> Array:
        """About the most that the terms of each row can be over what is left."""
        if self._extents is None:
            factor = self._space.lift_directions(self.body.factor.T)
            self._extents = self._space.lift(self.body.center), np.linalg.norm(factor, axis=0)
        center, halves = self._extents
        return np.einsum("ij,ij->i", np.abs(slopes), np.abs(points - center) + halves)

    _extents: tuple[Array, Array] | None = None

    def broken(self, w: Array, room: float) -> Array:
        """The linear rows that `w` breaks most, and a tangent to a ball of radius `room`."""
        excess = self.linear[:, 1:-1] @ w + self.linear[:, -1]
        rows = np.flatnonzero(excess > 0)
        if rows.size > 2 * w.size + 2:
            depths = excess[rows] / (np.abs(self.linear[rows, 1:-1]).sum(axis=1) + 1e-300)
            rows = rows[np.argsort(-depths)[: 2 * w.size + 2]]
        if not (distance := self.ball.distance(w)) > room * (1 - 16 * EPS):
            return self.linear[rows]
        normal = (w - self.ball.center) / distance
        return np.vstack([self.linear[rows], np.r_[0.0, normal, -normal @ self.ball.center - room]])

    def forgotten(self) -> Array | None:
        """The objective's row that most clearly cuts off the centre. A localizer may drop rows."""
        epigraph, rows = self.epigraph, self.rows.table
        if not epigraph.lifted or epigraph.target is None or self.idle:
            return None
        excess = (rows[:, 1:-1] @ epigraph.target + rows[:, -1] - epigraph.height) * -rows[:, 0]
        worst = int(excess.argmax())
        rounding = 16 * EPS * (abs(rows[worst, -1]) + abs(epigraph.height))
        return rows[worst : worst + 1] if excess[worst] > rounding else None

    def advance(self, expected: bool, period: int) -> bool:
        """Read the centre after cuts that were `expected` to move it. True if a survey is due."""
        moved = self.epigraph.read_center()
        self.idle = 0 if moved else self.idle + expected
        self._steps += expected
        return (
            self.epigraph.target is None
            or not expected
            or self.idle > 0
            or not self._steps % period
        )

    def survey(self, period: int) -> None:
        """Take in the localizer's outer ellipsoid, and give up if it has stopped shrinking."""
        body, self.guessed_floor, volume = self.epigraph.outer()
        if body is None or self._steps >= 10 * self._space.size + 30:
            if not volume < self._volume - 0.5:
                self.spent = True
            self._steps, self._volume = 0, volume
        if body is not None and not self.epigraph.lifted:
            self.guessed_floor = lowest(self.rows.table[-period:], body)
        if body is not None and not self.guessed:
            self.body, self.floor, self._extents = body, max(self.floor, self.guessed_floor), None

    def lowest(self, body: Ellipsoid, level: float) -> float:
        """What the rows together show of the objective over `body`; `level` or more if they can."""
        slopes = self.linear[:, 1:-1]
        reaches = (
            self.linear[:, -1] + slopes @ body.center + np.linalg.norm(slopes @ body.factor, axis=1)
        )
        return lowest_together(np.vstack([self.linear[reaches > 0], self.rows.table]), body, level)
