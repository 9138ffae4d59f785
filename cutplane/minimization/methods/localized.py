"""What we add to the two ellipsoid methods: a ball that grows, and a new start after a stall."""

import math
from collections.abc import Iterator

import numpy as np

from cutplane._checks import dense
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.localizers.methods import Circumscribed
from cutplane.localizers.protocol import Method
from cutplane.minimization.methods.ellipsoid_method import ellipsoid_method
from cutplane.minimization.methods.inscribed import inscribed_ellipsoids
from cutplane.minimization.methods.localization import Jitter, Localization, Stop
from cutplane.minimization.methods.search_ball import SearchBall
from cutplane.minimization.methods.steps import Steps
from cutplane.minimization.problem.differences import Values
from cutplane.minimization.problem.evaluator import Evaluator
from cutplane.minimization.problem.reach import farthest
from cutplane.minimization.problem.record import Hint, Record
from cutplane.numerics.pace import Growth, Pace
from oracles.cut import Array

# A jitter's share of the inner ellipsoid, where slopes come from differences or a search stalled.
_JITTER = 0.02

# The depths, in the domain's unit, at which points behind the cuts are tried.
_DEPTHS = (1e-2, 1e-5, 1e-8)


def _jitter(f: Evaluator) -> Jitter:
    return Jitter(_JITTER if isinstance(f.answers, Values) or f.known.domain.differenced else 0.0)


def localized_point(f: Evaluator, method: Method) -> Steps[None]:
    """Search ever wider balls for a feasible point."""
    known, domain, space = f.known, f.known.domain, f.known.domain.coordinates
    ball, jitter, depths = SearchBall(domain), _jitter(f), iter(_DEPTHS if domain.oracles else ())
    known.progress.ellipsoid = body = ball.cover
    while not any(np.array_equal(event.x, space.start) for event in known.since(0)):
        yield from f.evaluate(space.start)
        if known.parts or known.missed:
            return
    while space.size and space.consistent:
        left = Localization(f, method, ball, body, -math.inf, jitter, lift=False)
        if (yield from ellipsoid_method(left)) is Stop.FOUND:
            return
        left.survey()
        yield Hint(closing=True)
        empty = left.localizer.empty or any(left.lowest(b, 0.0) > 0 for b in (left.body, ball.ball))
        if not empty and (depth := next(depths, 0.0)):
            for x in _behind_cuts(known, depth * domain.unit):
                yield from f.evaluate(x)
            if known.parts or known.missed:
                return
            body = left.body
        elif ball.can_grow and (empty or ball.reach(left.body) >= ball.radius / 2):
            limit = farthest(known) if domain.extent == math.inf else math.inf
            if ball.radius >= limit:
                return
            ball = SearchBall(domain, min(32 * ball.radius, limit))
            body = ball.cover
        else:
            return


def _behind_cuts(known: Record, depth: float) -> Iterator[Array]:
    """Cuts through the points tried never quite empty a set, but cuts from behind them can."""
    rows, domain, space = known.rows, known.domain, known.domain.coordinates
    latest = slice(max(rows.count - 2 * len(domain.oracles) - space.size, rows.first), None)
    normals = dense(rows.A[latest])
    origins = rows.origins[len(rows.origins) - len(normals) :]
    for origin, normal in zip(
        origins, space.restrict(normals, np.zeros(len(normals)))[0], strict=True
    ):
        if normal.any() and not (known.parts or known.missed):
            yield domain.lifted(
                space.project(origin.point) - depth * normal / np.linalg.norm(normal)
            )


def localized_minimum(f: Evaluator, method: Method) -> Steps[None]:
    """Search ever wider balls for the minimum, once there is a value."""
    known, domain, space = f.known, f.known.domain, f.known.domain.coordinates
    if not (space.size and space.consistent):
        return
    lift, jitter, ball = not isinstance(method, Circumscribed), _jitter(f), SearchBall(domain)
    if ball.can_grow:
        ball = SearchBall(domain, max(ball.radius, 4 * domain.distance(known.best.x)))
    body, floor, growth, renewals, renewed_at = ball.cover, -math.inf, Growth(), Pace(), math.inf
    while True:
        left = Localization(f, method, ball, body, floor, jitter, lift=lift)
        stop = yield from (inscribed_ellipsoids if left.localizer.lifted else ellipsoid_method)(
            left
        )
        if stop is not Stop.OUTGROWN:
            left.survey()
            yield Hint(left.gap, closing=True)

        if stop is Stop.OUTGROWN or (left.is_open and left.is_outgrown()):
            ball = SearchBall(domain, 8 * ball.distance(left.best))
            body, floor = ball.cover, -math.inf
        elif left.is_open and left.gap <= known.target:
            ball = SearchBall(domain, growth(ball.radius))
            body, floor = ball.cover, -math.inf
        else:  # a stalled localizer gets a new start while such starts still bring progress
            fell = known.lowest < renewed_at - max(known.goal, 4 * known.error, left.gap / 100)
            renewals.note(left.gap if left.gap > 0 else math.inf)
            renewals.idle, renewed_at = 0 if fell else renewals.idle, known.lowest
            if renewals.idle > known.progress.guessed:
                return
            body, floor, jitter.share = left.body, left.floor, 1.0
            if known.table.differences or known.rows.differences:  # they may have cut too much
                body, floor = Ellipsoid(body.center, 4 * body.factor), -math.inf
