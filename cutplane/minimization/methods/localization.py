"""What is left of a search ball: a localizer that is kept in step with the record."""

import math
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from functools import partial

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.localizers.epigraph import Epigraph, lowest, lowest_together
from cutplane.localizers.protocol import Method
from cutplane.minimization.methods.domain_edge import DomainEdge
from cutplane.minimization.methods.localizer_rows import cut_rows, latest_rows, tangent_rows
from cutplane.minimization.methods.search_ball import SearchBall
from cutplane.minimization.methods.steps import Steps
from cutplane.minimization.problem.evaluator import Evaluator
from cutplane.minimization.problem.record import Event, Hint, Kind
from cutplane.minimization.problem.table import OFFSET, ROUNDING
from cutplane.numerics.pace import Pace
from oracles.cut import Array, Cut, trusted_cut

# Cuts that leave the centre where it was this many times in a row have stopped helping.
_IDLE_STEPS = 3

# Weights are sought once the localizer's own gap is within this factor of the target.
_NEAR = 4.0

# A gap this far below the target that still proves nothing calls for a wider ball.
_FAR_BELOW = 1e-4


class Stop(Enum):
    """Why a localizer is given up, if it has not stalled."""

    FOUND = auto()  # the first value, or the first point outside the function's domain
    OUTGROWN = auto()  # the best point nears the ball's edge because the minimum is far
    OPEN = auto()  # the gap is closed in the ball, but what is left reaches beyond it
    SPENT = auto()  # it has stopped shrinking


class Jitter:
    """Moves points at random, which keeps them off kinks and lines of symmetry.

    Attributes:
        share: Of the inner ellipsoid.
    """

    def __init__(self, share: float) -> None:
        self.share, self._random = share, np.random.default_rng(0)

    def __call__(self, w: Array, body: Ellipsoid, share: float) -> Array:
        direction = self._random.normal(size=w.size)
        return w + body.factor @ direction * (share / (w.size + 1) / math.hypot(*direction))


class Localization:
    """One localizer, from its start around `body` until it is replaced.

    Attributes:
        body, floor: An ellipsoid around what is left, and a value that the objective exceeds there.
        top: The best value, or inf.
    """

    def __init__(
        self,
        f: Evaluator,
        method: Method,
        ball: SearchBall,
        body: Ellipsoid,
        floor: float,
        jitter: Jitter,
        *,
        lift: bool,
    ) -> None:
        known = self._known = f.known
        space = self._space = known.domain.coordinates
        self._f, self.ball, self.body, self._jitter, self._edge = (
            f,
            ball,
            body,
            jitter,
            DomainEdge(),
        )
        known.progress.ellipsoid, known.progress.radius = body, ball.radius
        known.progress.guessed, self._restarts = False, known.progress.restarts
        self._linear = np.column_stack([np.zeros(space.b.size), space.A, -space.b])
        rows, self.top = latest_rows(known, 10 * space.size + 30, body), self._top()
        self.floor = max(floor, lowest(rows, body))
        lifted = lift and self.floor > -math.inf and self.top < math.inf
        self.localizer = Epigraph(
            method, body, min(self.floor, self.top) if lifted else None, self.top
        )
        self.localizer.start(self._linear, rows, body, self.top)
        # Finding the outer ellipsoid costs part of an inscribed step, or many circumscribed ones.
        self._period = min(3 + space.size // 4, 8) if lift else 8 * space.size
        self._period = 1 if jitter.share else self._period
        self.patience = _IDLE_STEPS * (4 if jitter.share else 1)
        self._plain = (
            space.is_whole and known.parts == 1 and not (lifted or known.table.differences)
        )
        self._seen, self._steps, self._volume = known.count, 0, math.inf
        self._tried, self._noted, self._tested = (
            Pace(1 / 1.5),
            Pace(f.share ** (2 if jitter.share else 4)),
            Pace(0.1),
        )
        self._standing, self._wait = (self.top, known.count), 20 * space.size + 30
        self._hint: Hint | None = None
        self._has_value = bool(known.parts)

    @property
    def best(self) -> Array:
        return self._space.project(self._known.best.x)

    @property
    def gap(self) -> float:
        return self.top - self.floor

    def _top(self) -> float:
        known = self._known
        error = known.error if known.table.differences else known.best.rounding
        return math.nextafter(known.lowest + error, math.inf) if known.parts else math.inf

    def separate(self, center: Array) -> Sequence[Cut]:
        """The linear rows that the centre breaks most, and a tangent to the caller's ball."""
        w, room, rows = (
            center[1:] if self.localizer.lifted else center,
            self._space.room,
            self._linear,
        )
        if len(rows):
            excess = rows[:, 1:-1] @ w + rows[:, -1]
            rows = rows[broken := excess > 0]
            if len(rows) > 2 * w.size + 2:
                depths = excess[broken] / (np.abs(rows[:, 1:-1]).sum(axis=1) + 1e-300)
                rows = rows[np.argsort(-depths)[: 2 * w.size + 2]]
        if room < math.inf and (distance := self.ball.distance(w)) > room * (1 - 16 * EPS):
            normal = (w - self.ball.center) / distance
            rows = np.vstack([rows, np.r_[0.0, normal, -normal @ self.ball.center - room]])
        return self.localizer.cuts(rows, self.top, lowered=False) if len(rows) else ()

    def evaluate(self, center: Array, w: Array) -> Steps[float]:
        """Evaluate near `w`, for this centre. Returns the value, or NaN if there is none."""
        if hint := self._hint:
            self._hint = None
            yield hint
        if misses := self._edge.misses:
            w = self.best + self._edge.caution * (w - self.best)
        if share := self._jitter.share:
            w = self._jitter(w, self.body, share * self._edge.caution if misses else share)
        events = yield from self._f.evaluate(self._known.domain.lifted(w), partial(self._around, w))
        return events[0].value if events and events[0].kind is Kind.VALUE else math.nan

    def _around(self, w: Array) -> Iterator[Array]:
        for _ in range(20 * w.size + 100):
            yield self._known.domain.lifted(self._jitter(w, self.body, 0.7))

    def cuts(self, center: Array) -> Sequence[Cut]:
        """Those that follow from all that has happened since the last call."""
        known, table, before = self._known, self._known.table, self.top
        events, self._seen, self.top = known.since(self._seen), known.count, self._top()
        if self._plain and len(events) == 1 and not self._edge.misses:
            event = events[0]
            if event.kind is Kind.VALUE and len(event.rows) == 1:  # where Python's own work shows
                (_, slopes, info, _, _), row = table.buffers, table.count - 1
                offset = self.top - info.item(row, OFFSET) + 2 * info.item(row, ROUNDING)
                return (trusted_cut(slopes[row].copy(), offset),)
        rows = [self._rows(event) for event in events]
        found = rows[0] if len(rows) == 1 else np.vstack([self._linear[:0], *rows])
        if known.parts and events and events[-1].kind in (Kind.VALUE, Kind.MISS):
            found = self._at_edge(events[-1], center, found)
        cuts = self.localizer.cuts(found, self.top, lowered=self.top < before)
        for event in events:
            if event.kind is Kind.KNOWN:
                cuts += self.separate(
                    np.append(center[: self.localizer.lifted], self._space.project(event.x))
                )
        return cuts

    def _rows(self, event: Event) -> Array:
        known = self._known
        if event.kind is Kind.CUT:
            return cut_rows(known, known.rows.span(event.rows), self.body)
        return tangent_rows(known, known.table.span(event.rows), self.body)

    def _at_edge(self, event: Event, center: Array, rows: Array) -> Array:
        """`rows`, with a guess if the centre seems to be outside the function's domain."""
        edge, lifted = self._edge, self.localizer.lifted
        if event.kind is Kind.MISS:
            guess = edge.jammed()
        elif edge.misses:
            place = np.concatenate([center[:1] if lifted else [self.top], center[lifted:], [1.0]])
            guess, edge.misses = bool((rows @ place < 0).all()), 0
        else:
            return rows
        if not guess:
            return rows
        inside = self._space.project(self._known.table.points[-40 * self._space.size - 100 :])
        self._known.progress.guessed = True
        return np.vstack([rows, edge.guess(center[lifted:], inside)])

    def review(self) -> Stop | None:
        """After each step: now and then take stock, and leave a hint for the next evaluation."""
        known, self._steps = self._known, self._steps + 1
        if not self._has_value and (known.parts or known.missed):
            return Stop.FOUND
        if self._steps % self._period:
            center = self.localizer.center() if self.localizer.lifted else None
            if center is None or self.top - center[0] >= _NEAR * known.target:
                return None
        if known.deadline.passed:
            return None
        if not self.survey():
            return Stop.SPENT
        return self._take_stock() if known.parts else None

    def survey(self) -> bool:
        """Take in the localizer's outer ellipsoid. False if that has stopped shrinking."""
        known, progress, shrinks = self._known, self._known.progress, True
        body, floor, volume = self.localizer.shadow()
        progress.restarts = self._restarts + getattr(self.localizer.inner, "restarts", 0)
        if self._steps >= 10 * self._space.size + 30:
            shrinks = body is None or volume < self._volume - 0.5
            self._steps, self._volume = 0, volume
        if body is None:
            return shrinks
        if not self.localizer.lifted and known.parts:
            latest = slice(max(known.table.count - self._period, 0), None)
            floor = lowest(tangent_rows(known, latest, body), body)
        if progress.guessed:
            return shrinks and floor <= self.top - 4 * known.target
        progress.ellipsoid, self.body, self.floor = body, body, max(self.floor, floor)
        return shrinks

    def _take_stock(self) -> Stop | None:
        known, ball = self._known, self.ball
        if self.is_open and self._tested.note(self.gap) and self.is_outgrown():
            return Stop.OUTGROWN
        target = min(
            known.target + self.top - known.lowest, self._tried.share * self._tried.milestone
        )
        if target < self.gap <= _NEAR * target:
            self.floor = max(self.floor, min(self.lowest(self.body, self.top - target), self.top))
        if self.gap <= target:
            if self._tried.milestone < math.inf and self._jitter.share:
                # Slopes from differences are sharp only at some distance from the minimizer.
                self._jitter.share = 1.0
            self._tried.milestone, self._hint = max(self.gap, 0.0), Hint(self.gap, closing=True)
        elif self._has_stood_long():
            self._hint = Hint(self.gap, closing=True)
        elif self._noted.note(self.gap):
            self._hint = self._hint or Hint(self.gap)
        far_below = ball.can_grow and self.gap <= _FAR_BELOW * known.target
        return Stop.OPEN if far_below and self.is_open else None

    def _has_stood_long(self) -> bool:
        """A best point that stands for ever longer may have come with its proof, as from a log."""
        top, since = self._standing
        count = self._known.count
        if self.top < top:
            self._standing = self.top, count
        elif count > since + self._wait:
            self._wait *= 4
            return True
        return False

    @property
    def is_open(self) -> bool:
        """Whether points beyond the ball may matter, and what is left reaches out to them."""
        ball = self.ball
        return (
            ball.can_grow
            and not self._known.progress.guessed
            and ball.reach(self.body) > ball.radius
        )

    def is_outgrown(self) -> bool:
        """A best point near the edge may only have drifted along a flat direction.

        So the rows must show that the inner half of the way holds no point as good.
        """
        ball = self.ball
        if (distance := ball.distance(self.best)) < ball.radius / 2:
            return False
        inner = Ellipsoid.ball(ball.center, min(distance, ball.radius) / 2)
        return self.lowest(inner, self.top) >= self.top

    def lowest(self, body: Ellipsoid, level: float) -> float:
        """What the rows together show of the objective over `body`; `level` or more if they can."""
        slopes, offsets = self._linear[:, 1:-1], self._linear[:, -1]
        reaches = offsets + slopes @ body.center + np.linalg.norm(slopes @ body.factor, axis=1)
        rows = latest_rows(self._known, 40 * self._space.size + 100, self.body)
        return lowest_together(np.vstack([self._linear[reaches > 0], rows]), body, level)
