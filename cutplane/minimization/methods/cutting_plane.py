"""The general cutting-plane method: evaluate at a localizer's centre, and cut."""

import math

import numpy as np

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.spent import Spent
from cutplane.localizers.protocol import Method
from cutplane.minimization.methods.domain_edge import DomainEdge
from cutplane.minimization.methods.localization import Localization
from cutplane.minimization.methods.outgrowing import Outgrowing
from cutplane.minimization.methods.rule import CLOSED, STALLED, Rule
from cutplane.minimization.methods.search_ball import SearchBall
from cutplane.minimization.methods.soundings import Soundings
from cutplane.minimization.problem.outlook import Outlook
from cutplane.minimization.problem.record import Event, Kind, Record
from cutplane.numerics.pace import Growth, Pace
from oracles.cut import Array

# Cuts that leave the centre where it was this many times in a row have stopped helping.
_IDLE_STEPS = 3

# Weights are sought once the localizer's own gap is within this factor of the target.
_NEAR = 4.0

# A gap this far below the target that still proves nothing calls for a wider ball.
_FAR_BELOW = 1e-4

# A jitter's share of the inner ellipsoid. Once a proof has been refused it is the whole, since
# slopes from differences are sharp only at some distance from the minimizer.
_JITTER = 0.02


class CuttingPlane(Rule):
    """Searches ever wider balls, first for a feasible point and then for the minimum.

    Subclasses say whether the localizer works in the epigraph, and where in it to evaluate.

    Args:
        blurred: Some slopes come from differences. Points are then jittered, which keeps them off
            kinks and lines of symmetry.
    """

    _lift: bool
    _period: int

    def __init__(self, known: Record, method: Method, *, blurred: bool) -> None:
        self._method, self._space, self._jitters = method, known.domain.coordinates, blurred
        self._ball = SearchBall(known.domain)
        self._left: Localization | None = None
        if known.parts and self._ball.can_grow:
            wanted = 4 * known.domain.distance(known.best.x)
            self._ball = SearchBall(known.domain, max(self._ball.radius, wanted))
        self._edge, self._random = DomainEdge(), np.random.default_rng(0)
        self._growth, self._renewals = Growth(), Pace()
        self._last: Array | None = None
        self._soundings, self._outgrowing, self._restarts = Soundings(), Outgrowing(), 0
        self._tried_at, self._closed_at, self._renewed_at = math.inf, -1, math.inf

    def shape(self) -> Array:
        return (self._left.body if self._left else self._ball.cover).factor

    def outlook(self) -> Outlook:
        return Outlook(
            ellipsoid=self._left.body if self._left else self._ball.cover, radius=self._ball.radius
        )

    @property
    def restarts(self) -> int:
        localizer = self._left and self._left.epigraph.localizer
        return self._restarts + getattr(localizer, "restarts", 0)

    @property
    def guessed(self) -> bool:
        """Whether the localizer holds guesses at the edge of the function's domain."""
        return bool(self._left and self._left.guessed)

    def propose(self, known: Record) -> Array | Spent:
        events, space = self._news(known), self._space
        if self._left is None:
            tried = known.parts or any(np.array_equal(event.x, space.start) for event in events)
            if not tried and self._closed_at < 0:
                return space.start
            if not (space.size and space.consistent):
                return self._close(known) or STALLED
            self._restart(known, self._ball.cover)
            events = []
        if (sounding := self._soundings.next()) is not None:
            return sounding
        expected = self._learn(known, events)
        while isinstance(found := self._next(known, expected), bool):
            expected = found
        return found

    def _next(self, known: Record, expected: bool) -> Array | Spent | bool:
        """A point or a reason; or else whether the cuts just made should move the centre."""
        left = self._left
        assert left is not None
        epigraph = left.epigraph
        pressing = epigraph.lifted and epigraph.top - epigraph.height < _NEAR * known.target
        if (
            left.advance(expected, 1 if self._jitters else self._period)
            or pressing
            or self._near_edge(known)
        ):
            left.survey(self._period)
            spent = left.spent or (
                left.guessed and left.guessed_floor > epigraph.top - 4 * known.target
            )
            stalled = (
                epigraph.target is None
                or spent
                or left.idle >= _IDLE_STEPS * (4 if self._jitters else 1)
            )
            if known.deadline.passed:
                return known.best.x if stalled else self._point(known, left)
            ending = (
                self._review(known, left, stalled)
                if known.parts
                else self._explore(known, left, stalled)
            )
            if ending is not None:
                return ending
        if (row := left.forgotten()) is not None and not known.deadline.passed:
            epigraph.cut(row)
            return True
        self._last = self._point(known, left)
        return self._last

    def _point(self, known: Record, left: Localization, spread: float = 0.0) -> Array:
        assert left.epigraph.target is not None
        w = target = left.epigraph.target
        share = self._share(left) * self._edge.caution if known.parts else 1.0
        if share < 1:
            best = self._space.project(known.best.x)
            w = best + share * (target - best)
        if not spread and self._jitters:
            spread = (1.0 if self._tried_at < math.inf else _JITTER) * self._edge.caution
        if spread:
            direction = self._random.normal(size=w.size)
            w = w + left.body.factor @ direction * (
                spread / (w.size + 1) / np.linalg.norm(direction)
            )
        return known.domain.lifted(w)

    def more(self, known: Record, count: int) -> list[Array]:
        """Points around the centre, within what is left."""
        left = self._left
        if left is None or left.epigraph.target is None:
            return []
        return [self._point(known, left, 0.7) for _ in range(count)]

    def _share(self, left: Localization) -> float:
        """How far to go from the best point toward the centre."""
        return 1.0

    def _observe(self, left: Localization, value: float) -> None:
        """Take note of the value at the point proposed."""

    def _learn(self, known: Record, events: list[Event]) -> bool:
        """Cut by what has happened. True if that should move the centre."""
        left, expected = self._left, False
        assert left is not None
        fresh = known.parts and (
            left.epigraph.top == math.inf or (self._lift and not left.epigraph.lifted)
        )
        if events and (self._soundings.finished() or fresh):
            self._restart(known, left.body)
            return False
        for event in events:
            mine = self._last is not None and (
                event.x is self._last or (event.x == self._last).all()
            )
            rows = left.take(known, known.table.span(event.rows))
            if event.kind is Kind.KNOWN:
                rows = left.broken(self._space.project(event.x), self._space.room)
            elif event.kind is not Kind.CUT and mine and known.parts:
                rows = self._at_edge(known, left, event, rows)
            top = left.top(known)
            left.epigraph.cut(rows, top if top < left.epigraph.top else None)
            expected |= mine and (event.kind is not Kind.MISS or bool(len(rows)))
        return expected

    def _at_edge(self, known: Record, left: Localization, event: Event, rows: Array) -> Array:
        """`rows`, with a guess if the centre seems to be outside the function's domain."""
        epigraph, edge = left.epigraph, self._edge
        if epigraph.target is None:
            return rows
        if event.kind is Kind.MISS:
            guess = edge.jammed()
        else:
            self._observe(left, event.value)
            center = np.concatenate([[epigraph.height], epigraph.target, [1.0]])
            guess, edge.misses = bool(edge.misses and (rows @ center < 0).all()), 0
        if not guess:
            return rows
        inside = known.table.points[known.table.parts == 0][-40 * self._space.size - 100 :]
        left.guessed = True
        return np.vstack([rows, edge.guess(epigraph.target, self._space.project(inside))])

    def _restart(self, known: Record, body: Ellipsoid, floor: float = -math.inf) -> None:
        self._restarts = self.restarts
        self._left = Localization(known, self._method, self._ball, body, floor, self._lift)
        self._edge.misses = 0

    def _grow(self, known: Record, radius: float) -> bool:
        self._ball, self._tried_at = SearchBall(known.domain, radius), math.inf
        self._restart(known, self._ball.cover)
        return False

    def _close(self, known: Record) -> Spent | None:
        """`CLOSED`, unless that has been said since the last event."""
        said, self._closed_at = self._closed_at == known.count, known.count
        return None if said else CLOSED

    def _near_edge(self, known: Record) -> bool:
        ball = self._ball
        if not (known.parts and ball.can_grow and self._lift) or self._outgrowing.failures:
            return False
        return ball.distance(self._space.project(known.best.x)) > ball.radius / 2

    def _review(self, known: Record, left: Localization, stalled: bool) -> Spent | bool | None:
        ball, top = self._ball, left.epigraph.top
        best = self._space.project(known.best.x)
        if distance := self._outgrowing.distance(left, best, now=stalled):
            return self._grow(known, 8 * distance)
        target = min(known.target + top - known.lowest, self._tried_at)
        if target < top - left.floor <= _NEAR * target:
            left.floor = max(left.floor, min(left.lowest(left.body, top - target), top))
        self.gap = top - left.floor
        if (self.gap <= target or stalled) and (closed := self._close(known)):
            self._tried_at = max(self.gap, 0.0) / 1.5
            return closed
        open_ended = ball.can_grow and not left.guessed and ball.reach(left.body) > ball.radius
        if open_ended and self.gap <= known.target * (1 if stalled else _FAR_BELOW):
            return self._grow(known, self._growth(ball.radius))
        if not stalled:
            return None
        # A stalled localizer gets a new start while such starts still bring progress.
        fell = known.lowest < self._renewed_at - max(
            known.goal, 4 * known.best_error, self.gap / 100
        )
        self._renewed_at, self._jitters = known.lowest, True
        self._renewals.note(self.gap if self.gap > 0 else math.inf)
        self._renewals.idle *= not fell
        if self._renewals.idle >= (2 if left.guessed else 1):
            return STALLED
        if known.table.differences:  # their cuts may have cut too much
            self._restart(known, Ellipsoid(left.body.center, 4 * left.body.factor))
        else:
            self._restart(known, left.body, left.floor)
        return False

    def _explore(
        self, known: Record, left: Localization, stalled: bool
    ) -> Array | Spent | bool | None:
        """What to do when the localizer has stalled with no feasible point."""
        if not stalled:
            return None
        if closed := self._close(known):
            return closed
        ball = self._ball
        empty = left.epigraph.localizer.empty or any(
            left.lowest(body, 0.0) > 0 for body in (left.body, ball.ball)
        )
        if not empty:
            self._soundings.plan(known)
            if (sounding := self._soundings.next()) is not None:
                return sounding
        if not ball.can_grow or (not empty and ball.reach(left.body) < ball.radius / 2):
            return STALLED
        return self._grow(known, 32 * ball.radius)
