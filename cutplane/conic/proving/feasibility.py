"""A point that the members allow, or their contradiction. One least-distance problem gives both.

The contradiction solves Freund and Vera's (1999) alternative system AP(d), of their section 6.
"""

from collections.abc import Iterator

import numpy as np

from cutplane._checks import EPS
from cutplane.conic.problem.blocks import UserCone
from cutplane.conic.problem.record import Record
from cutplane.conic.proving.duals import Multipliers, multipliers
from cutplane.conic.proving.fitting import fit, polish
from cutplane.numerics.pace import Pace
from cutplane.verification.conic.data import largest
from cutplane.verification.conic.points import EXACT, ROUNDING
from oracles.cut import Array

# If the nearest point that the members allow is this many violations away, there may be none.
_DISTANT = 1e3

# A projection is given up after this many rounds that do not halve the violation.
_PATIENCE = 3


def contradictions(known: Record, x: Array | None, *, thorough: bool) -> Iterator[Multipliers]:
    """Candidates for ``y @ A = 0`` and ``b @ y < 0``. A faint one shows only from an `x` nearby."""
    program, members = known.program, known.members
    rows, zero, origin = members.rows(), np.zeros(program.c.size), program.subspace.origin
    excess = -program.slacks(origin)[program.equalities]
    if largest(excess) > ROUNDING * largest(origin):
        yield from multipliers(known, np.zeros(len(rows)), zero, excess, thorough=thorough)
    # An implied equality contradicts itself by a rounding, which would hide the real contradiction.
    # The margin also keeps huge weights off opposite members whose constants are zero.
    size = np.linalg.norm(rows[:, :-1], axis=1) + largest(origin)
    if x is None:
        rows[:, -1] += 4 * EXACT * (np.abs(rows[:, -1]) + size)
    else:
        rows[:, -1] = members.products(program.slacks(x), ROUNDING / 2 * program.terms(x))
        rows[:, -1] += 4 * EPS * (size + largest(x))
    weights, step = _least_distance(rows, 1.0 if x is None else -rows[:, -1].min(initial=0.0))
    members.used |= set(np.flatnonzero(weights).tolist())
    if step is None:
        yield from multipliers(known, weights, zero, thorough=thorough)


def restored(known: Record, x: Array) -> Iterator[Array]:
    """Points near `x` that violate less, by projections on what the members allow.

    The first are inside by more than rounding, and the last, for a program with no interior, are
    outside by no more. The standard cones are asked for further members as they are needed.
    """
    program, members = known.program, known.members
    equal = program.equalities
    for margin in (-2 * EPS, EPS, ROUNDING / 2):
        point, pace = x, Pace()
        while pace.idle < _PATIENCE:
            point = point + program.inverse @ program.slacks(point)[equal]
            yield polish(program.E, point, program.b[equal])
            slack, terms = program.slacks(point), program.terms(point)
            for _, block in program.cut_blocks:
                if not isinstance(block.cone, UserCone):
                    for member in block.cone.members(slack[block.rows], point.size):
                        members.add(block.rows.start, member, slack)
            rows = members.rows()
            rows[:, -1] = members.products(slack, margin * terms)
            violation = -rows[:, -1].min(initial=0.0)
            step = _least_distance(rows, violation)[1]
            if step is None or not violation:
                break
            pace.note(violation)
            point = point + program.subspace.basis @ step


def _least_distance(rows: Array, unit: float) -> tuple[Array, Array | None]:
    """Weights on the `rows`, and the shortest d with ``rows @ (d, 1) >= 0`` if it is near `unit`.

    As in Lawson and Hanson (1974), what the fit leaves over points along (d, 1).
    """
    if not unit:
        return np.zeros(len(rows)), np.zeros(rows.shape[1] - 1)
    size = rows.shape[1]
    weights, left_over = fit(rows / np.append(np.ones(size - 1), unit), -np.eye(size)[-1])
    if largest(left_over) < 1 / _DISTANT or left_over[-1] >= 0:
        return weights, None
    return weights, unit * left_over[:-1] / left_over[-1]
