"""Row generation with in-out steps (Ben-Ameur and Neto, 2007), while the objective looks linear.

The oracle is asked about a point between an inner one, which it has accepted, and the outer one
that solves the linear program. An acceptance moves the inner point, and a rejection the outer.
"""

import numpy as np

from cutplane.engine.search import NO_EVALUATION
from cutplane.minimization.methods.master.simplex import LinearProgram
from cutplane.minimization.methods.steps import Steps, patience
from cutplane.minimization.problem.evaluator import Evaluator
from cutplane.minimization.problem.reach import FIRST_BALL
from cutplane.minimization.problem.record import Kind, Record
from cutplane.numerics.pace import Pace

# Steps go the whole way for so many rejections, which is all that many polyhedra need. Then each
# rejection shortens the way by the first factor, down to the share; each acceptance lengthens it.
_BOLD, _SHORTER, _LEAST_WAY, _LONGER = 6, 0.8, 0.1, 1.5

# A point stops short of the outer one by this share of the target, so that rounding cannot matter.
_SHORT = 0.3

# The function is called when the inner point has closed the gap by this factor. The box that stands
# in for missing bounds grows at the same moment if it binds, by the second factor.
_GAIN, _WIDER = 8.0, 30.0


def is_linear(known: Record) -> bool:
    return known.parts == 1 and bool((known.table.slopes == known.table.slopes[-1]).all())


def in_out(f: Evaluator) -> Steps[None]:
    known, domain = f.known, f.known.domain
    slope, inner = known.table.slopes[-1].copy(), known.best.x
    reach = min(FIRST_BALL * (domain.unit + domain.distance(inner)), 2 * domain.radius)
    program = LinearProgram(known, inner, reach)
    outer, way, rejections, pace = program.solve(), 1.0, 0, Pace()
    while outer is not None and pace.idle <= patience(domain.size):
        gap, left = float(slope.dot(known.best.x - outer)), float(slope.dot(inner - outer))
        if gap <= known.target:
            yield program.hint(gap, closing=True)
            if not program.confined:
                return
        elif pace.note(left):
            yield program.hint(gap)

        share = min(way, 1 - _SHORT * known.target / left) if left > known.target else 0.0
        x = domain.mended(inner + share * (outer - inner), inner) if share else inner
        count, moved = known.count, False
        if f.screen.rejects(x):
            yield NO_EVALUATION
        elif (1 - share) * left <= max(gap / _GAIN, known.target) or known.table.count == 1:
            yield from f.evaluate(x)
            moved = True
        else:
            yield NO_EVALUATION
        kinds = {event.kind for event in known.since(count)}
        if kinds - {Kind.VALUE, Kind.CUT} or not is_linear(known):
            return
        if Kind.CUT in kinds:
            rejections += 1
            if rejections > _BOLD:  # until a second value, linearity is only a guess
                way = way / 2 if known.table.count == 1 else max(_SHORTER * way, _LEAST_WAY)
            inner = known.best.x if moved else inner  # the function has its own say
        elif domain.distance(x) > domain.radius * (1 - 1e-9):
            return
        else:
            inner, way = x, min(max(_LONGER * way, _LEAST_WAY), 1.0)

        if moved and program.confined and not slope.dot(inner - outer) > gap / _GAIN:
            reach, pace = _WIDER * reach, Pace()
            program = LinearProgram(known, inner, reach)
        elif program.is_stale:
            program = LinearProgram(known, inner, reach)
        elif Kind.CUT not in kinds:
            if not share and slope.dot(known.best.x - outer) > known.target:
                return  # the values do not bear the slope out
            continue
        outer, before = program.solve(), outer
        if Kind.CUT in kinds and np.array_equal(outer, before):  # type: ignore[arg-type]
            return  # the cut is within HiGHS's tolerance, so steps must keep a margin
