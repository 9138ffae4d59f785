"""Dual points, as weighted sums of the members."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from cutplane._checks import EPS, dense
from cutplane.conic.problem.members import Indices
from cutplane.conic.problem.program import Program
from cutplane.conic.problem.record import Record
from cutplane.conic.proving.fitting import NOISE_LEVELS, fit, polish, without_noise
from cutplane.verification.conic.data import largest
from oracles.cut import Array

# Each halves the digits that are unknown of the least gap that the members can prove.
_BISECTIONS = 4

# A fit that leaves no more than this share of its terms is worth polishing.
_NEAR = 1e-10


@attrs.frozen(eq=False)
class Multipliers:
    """A candidate `y`. On the rows of the user's cones it is the `chosen` members, weighted."""

    y: Array
    chosen: Indices
    weights: Array


def multipliers(
    known: Record, weights: Array, c: Array, start: Array | float = 0.0, *, thorough: bool
) -> Iterator[Multipliers]:
    """The y with ``c + y @ A = 0`` that `weights` give: polished, then as it is, then `cleaned`."""
    program, members = known.program, known.members
    chosen = np.flatnonzero(weights)
    matrix = np.vstack([members.gradients(chosen), program.E]).T
    vector = np.append(weights[chosen], np.zeros(program.equalities.size) + start)
    for _ in range(2):
        vector[chosen.size :] -= (c + matrix @ vector) @ program.inverse
    for candidate in (polish(matrix, vector, -c), vector):
        y = members.combine(chosen, candidate[: chosen.size])
        y[program.equalities] = candidate[chosen.size :]
        yield Multipliers(y, chosen, candidate[: chosen.size])
    if thorough:
        for other in cleaned(program, y, c):
            yield Multipliers(other, chosen, vector[: chosen.size])


def cleaned(program: Program, y: Array, c: Array) -> Iterator[Array]:
    """`y` rid of small entries and polished. It finds a y that the members only approach."""
    size = -1
    for level in NOISE_LEVELS:
        rows = np.flatnonzero(np.where(program.own, 0.0, without_noise(y, level)))
        if rows.size != size:
            size, other = rows.size, np.where(program.own, y, 0.0)
            other[rows] = polish(dense(program.A[rows]).T, y[rows], -c - other @ program.A)
            yield other


def probes(known: Record) -> list[Array]:
    """Queries that may draw from the user's cones the limits which their members only approach.

    Such a member cannot be `cleaned`, since only its cone can vouch for it. But a cone that is
    asked about the opposite of a member of its dual tends to answer with that member. The members
    that only approach are forgotten, or the fit would go on choosing them.
    """
    members, queries, kept = known.members, {}, []
    for k, member in enumerate(members.entries):
        values = without_noise(member.values, NOISE_LEVELS[-1])
        if member.answer is None or values.all():
            kept.append(k)
        elif k in members.used:
            query = np.zeros(known.program.b.size)
            query[member.places] = -values / largest(values)
            queries[query.tobytes()] = query
    if queries:
        members.keep(kept)
    return list(queries.values())


def dual_points(
    known: Record, x: Array, hidden: Array, goal: float, *, thorough: bool
) -> Iterator[Multipliers]:
    """Candidates for y, the best first, whose value comes near that of the point `x`.

    The two values differ by the weighted sum of the members' slacks at `x`, and the gap adds
    ``|y| @ hidden``. That is held to `goal` if it can be, and otherwise lowered by bisection.
    """
    program = known.program
    rows, target = known.members.rows(), -program.reduce(program.c, 0.0)[:-1]
    z = np.append(program.subspace.project(x), 1.0)
    # Violation and rounding cost too, or an implied equality could be given any weight.
    slacks = np.abs(rows @ z) + 4 * EPS * (np.abs(rows) @ np.abs(z))
    slacks += 4 * EPS * largest(program.subspace.origin)
    if hidden[~program.data.equal].any():
        slacks += known.members.products(0 * hidden, hidden)
    used: set[int] = set()

    def weights_within(allowed: float) -> Array | None:
        system = np.zeros((len(rows) + 1, rows.shape[1]))
        system[:-1, :-1], system[:-1, -1], system[-1, -1] = rows[:, :-1], slacks / allowed, 1.0
        # The last row takes up what is not spent, before any member is weighted just to spend it.
        weights, left_over = fit(system, np.append(target, 1.0), last_first=True)
        weights = weights[:-1]
        used.update(np.flatnonzero(weights).tolist())
        terms = 1 + largest(weights @ np.abs(rows[:, :-1]))
        close = largest(left_over[:-1]) <= _NEAR * terms and weights @ slacks <= 1.1 * allowed
        return weights if close else None

    found = []
    goal = max(goal, EPS * float(np.abs(target) @ np.abs(z[:-1])), EPS**4)
    if (weights := weights_within(goal)) is not None:
        found.append(weights)
        low, high = goal / 1e3, goal
    elif (weights := weights_within(math.inf)) is not None:
        found.append(weights)
        low, high = goal, max(goal, float(weights @ slacks))
    for _ in range(_BISECTIONS if found else 0):
        middle = math.sqrt(low * high)
        if (weights := weights_within(middle)) is None:
            low = middle
        else:
            found.append(weights)
            high = middle
    known.members.used = used
    for weights in reversed(found):
        yield from multipliers(known, weights, program.c, thorough=thorough)
