"""Dual points, proofs of infeasibility and rays, from linear programs over the members.

Those are solved by nonnegative least squares, which ends at rounding where an LP solver ends at
its tolerance. Nothing here is trusted: certificates.py checks every candidate.
"""

import math
from collections.abc import Iterator

import numpy as np

from cutplane._checks import EPS
from cutplane.solvers.conic.certificates import EXACT, NEAR
from cutplane.solvers.conic.members import Members
from cutplane.solvers.conic.program import Program, largest
from oracles.cut import Array

# Each halves the digits that are unknown of the least gap that the members can prove.
_BISECTIONS = 4

# The fit takes rows in the order of their pull, which grows with their length.
_PREFERENCE = 1e6

# A polish that shrinks an entry below this share of itself has found it to be noise.
_VANISHED = 1e-6


def _fit(rows: Array, target: Array, *, last_first: bool = False) -> tuple[Array, Array]:
    """The weights ≥ 0 that bring ``weights @ rows`` nearest to `target`, and what is left over."""
    from scipy.optimize import nnls

    norms = np.linalg.norm(rows, axis=1)
    norms[norms == 0] = 1.0
    if last_first:
        norms[-1] /= _PREFERENCE
    weights = np.zeros(len(rows))
    if rows.size and target.any():
        try:
            weights = nnls((rows / norms[:, None]).T, target, maxiter=10 * len(rows))[0] / norms
        except RuntimeError:  # it cycled, which leaves no candidate this time
            return weights, target
    return weights, target - weights @ rows


def _polish(matrix: Array, vector: Array, target: Array) -> Array:
    """Rescale the entries of `vector`, keeping their signs, until ``matrix @ vector = target``.

    Each equation is weighed by its own terms, so that small ones come out as exact as large ones.
    """
    for _ in range(4):
        terms = np.abs(matrix) @ np.abs(vector) + np.abs(target)
        terms[terms == 0] = 1.0
        residual = (target - matrix @ vector) / terms
        if largest(residual) <= 4 * EPS:
            break
        factors = 1 + np.linalg.lstsq(matrix * vector / terms[:, None], residual, rcond=EXACT)[0]
        vector = vector * np.where(factors > _VANISHED, factors, 0.0)
    return vector


def _multipliers(
    program: Program, members: Members, weights: Array, c: Array, start: Array | float = 0.0
) -> Iterator[tuple[Array, Array]]:
    """The y with ``c + y @ A = 0`` that `weights` give, and its terms: polished, then as it is."""
    chosen = np.flatnonzero(weights)
    matrix = np.vstack([members.gradients(chosen), program.E]).T
    vector = np.append(weights[chosen], np.zeros(program.equalities.size) + start)
    for _ in range(2):
        vector[chosen.size :] -= (c + matrix @ vector) @ program.inverse
    for candidate in (_polish(matrix, vector, -c), vector):
        y, sizes = members.combine(chosen, candidate[: chosen.size])
        y[program.equalities] = candidate[chosen.size :]
        sizes[program.equalities] = np.abs(candidate[chosen.size :])
        yield y, sizes


def contradictions(program: Program, members: Members) -> Iterator[tuple[Array, Array]]:
    """Candidates for Freund and Vera's alternative system: ``y @ A = 0`` and ``b @ y < 0``."""
    rows, zero = members.rows(), np.zeros(program.c.size)
    if not rows.size:
        excess = program.E @ program.subspace.origin - program.b[program.equalities]
        if excess.any():
            yield from _multipliers(program, members, np.empty(0), zero, excess)
        return
    size = rows.shape[1]
    # An implied equality contradicts itself by a rounding, which would hide the real contradiction.
    rows[:, -1] += 4 * EXACT * (np.abs(rows[:, -1]) + largest(program.subspace.origin))
    weights, left_over = _fit(rows, -np.eye(1, size, size - 1)[0])
    members.used = set(np.flatnonzero(weights).tolist())
    # What is left over is 1 / ‖(w, 1)‖ at the nearest point that the members allow.
    if largest(left_over) < 1e-3:
        yield from _multipliers(program, members, weights, zero)


def dual_points(
    program: Program, members: Members, w: Array, goal: float
) -> Iterator[tuple[Array, Array]]:
    """Candidates for y, the best first, whose value comes near that of the point `w`.

    The two values differ by the weighted sum of the members' slacks at `w`. That sum is held to
    `goal` if it can be, and otherwise lowered by bisection.
    """
    rows, target = members.rows(), -program.reduce(program.c, 0.0)[:-1]
    z = np.append(w, 1.0)
    # Violation and rounding cost too, or an implied equality could be given any weight.
    slacks = np.abs(rows @ z) + 4 * EPS * (np.abs(rows) @ np.abs(z))
    slacks += 4 * EPS * largest(program.subspace.origin)
    used: set[int] = set()

    def weights_within(allowed: float) -> Array | None:
        system = np.zeros((len(rows) + 1, rows.shape[1]))
        system[:-1, :-1], system[:-1, -1], system[-1, -1] = rows[:, :-1], slacks / allowed, 1.0
        # The last row takes up what is not spent, before any member is weighted just to spend it.
        weights, left_over = _fit(system, np.append(target, 1.0), last_first=True)
        weights = weights[:-1]
        used.update(np.flatnonzero(weights).tolist())
        terms = 1 + largest(weights @ np.abs(rows[:, :-1]))
        close = largest(left_over[:-1]) <= NEAR * terms and weights @ slacks <= 1.1 * allowed
        return weights if close else None

    found = []
    goal = max(goal, EPS * float(np.abs(target) @ np.abs(w)), EPS**4)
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
    members.used = used
    for weights in reversed(found):
        yield from _multipliers(program, members, weights, program.c)


def rays(program: Program, members: Members, heading: Array) -> Iterator[Array]:
    """The directions that every member allows, nearest to steepest descent and to `heading`."""
    rows = members.rows()[:, :-1]
    for direction in (program.reduce(program.c, 0.0)[:-1], heading):
        ray = _fit(-rows, direction)[1]
        if largest(ray) > EXACT * largest(direction):
            ray = ray / largest(ray)
            touching = np.flatnonzero(rows @ ray <= EXACT * np.linalg.norm(rows, axis=1))
            matrix = np.vstack([members.gradients(touching), program.E])
            ray = program.subspace.basis @ ray
            polished = _polish(matrix, ray, np.zeros(len(matrix)))
            # Around a curved cone too many members touch the ray for all to hold as equalities.
            yield polished if largest(polished) > largest(ray) / 2 else ray
