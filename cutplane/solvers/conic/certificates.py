"""The checks behind every status. They read the data, and rest on no localizer or subsolver.

An *exact* certificate holds once each entry of A and c is changed by at most 1e-12 of itself,
whatever the units. Some programs have none, since theirs are only limits. So once a search has
nothing left to try, residuals that are small beside the whole vector are taken as well.
"""

import math

import attrs
import numpy as np

from cutplane._checks import EPS
from cutplane.solvers.conic.program import Program, largest, length
from oracles.cut import Array

# What the caller is promised: the slacks' distance from the cone over max(1, ‖b‖∞), the dual
# residual over max(1, ‖c‖∞), and the residual of a certificate scaled to a value of -1.
PRIMAL_LIMIT, _DUAL_LIMIT, _CERTIFICATE_LIMIT = 1e-7, 1e-6, 1e-7

# A residual entry over the size of its own terms, and over the size of the largest terms.
EXACT, NEAR = 1e-12, 1e-10

# The roundings of a residual that no arithmetic in the caller's units could avoid.
_ROUNDINGS = 32

# Far enough out rounding would excuse any violation, so the excuse stops growing at this norm.
_FARTHEST_EXCUSED = 1e4

# A curved cone lets a violation v stand in for a constraint at the distance 1 / v: no x makes
# [[x, 1], [1, 0]] semidefinite, but x = 1 / v misses by v. So v·‖x‖ must stay well below 1.
_MOST_LEVERAGE = 1e-3

# To first order a violation v is worth ‖y‖·v. Where the dual optimum is not attained the y at
# hand is too short: by a factor of 4 when the value moves like √v, and more for higher roots.
_SAFETY = 10.0

# In badly chosen units ‖y‖·v multiplies rows that have nothing to do with each other. It is
# capped at this many times its value in the program's own units.
_UNITS_CAP = 100.0


@attrs.frozen(eq=False)
class Iterate:
    """A primal or dual point that passed its checks, in the program's units.

    `value` and `violation` are in the caller's units. `norms` and `misses` give the length of the
    point and of its residual in the caller's units, then in the program's.
    """

    vector: Array
    value: float
    norms: tuple[float, float]
    misses: tuple[float, float]
    terms: Array
    exact: bool = True

    @property
    def violation(self) -> float:
        return self.misses[0]


def _within(miss: Array, rounding: Array | float, to_caller: Array, limit: float) -> bool:
    """Whether the entries of `miss` that are more than rounding meet `limit` for the caller."""
    return (
        length(np.where(np.abs(miss) > _ROUNDINGS * EPS * rounding, miss, 0.0) * to_caller) <= limit
    )


def primal_point(program: Program, x: Array, inside: Array) -> Iterate | None:
    """`x`, if its slacks are near enough to the point `inside` of the cones."""
    miss = program.b - program.A @ x - inside
    rounding = min(max(1.0, largest(x)), _FARTHEST_EXCUSED)
    if not _within(miss, rounding, 1 / program.rows, PRIMAL_LIMIT * program.b_size):
        return None
    if length(miss[program.curved]) * largest(x) > _MOST_LEVERAGE:
        return None
    norms = length(x * program.columns), length(x)
    misses = length(miss / program.rows), length(miss)
    return Iterate(x, program.unit * float(program.c @ x), norms, misses, program.terms(x))


def dual_point(program: Program, y: Array, sizes: Array) -> Iterate | None:
    """`y`, a point of the dual cones summed from terms of `sizes`, if its residual is small."""
    residual = program.c + y @ program.A
    terms = np.abs(program.c) + sizes @ program.magnitudes
    to_caller, limit = program.unit / program.columns, _DUAL_LIMIT * program.c_size
    if not (
        largest(residual) <= 10 * NEAR * largest(terms)
        and EXACT * largest(terms) <= (largest(program.c) or 1.0)  # or c is lost among them
        and _within(residual, terms, to_caller, limit)
    ):
        return None
    norms = program.unit * length(y * program.rows), length(y)
    misses = length(residual * to_caller), length(residual)
    exact = (np.abs(residual) <= EXACT * terms).all() and misses[0] <= limit
    return Iterate(y, -program.unit * float(program.b @ y), norms, misses, sizes, bool(exact))


def worth(program: Program, point: Iterate, other: Iterate) -> float:
    """How far the violation at `point` may move the value, with `other` as its price."""
    theirs, ours = (miss * norm for miss, norm in zip(point.misses, other.norms, strict=True))
    return _SAFETY * min(theirs, _UNITS_CAP * ours * program.unit)


def rounding(program: Program, primal: Iterate, dual: Iterate) -> float:
    """The rounding of the two values, and of the two residuals at each other's prices."""
    terms = primal.terms @ dual.terms + np.abs(program.c) @ np.abs(primal.vector)
    return 2 * math.sqrt(program.c.size + 3) * EPS * program.unit * float(terms)


def gap(program: Program, primal: Iterate | None, dual: Iterate | None) -> float:
    """The distance between the two values, plus what the violations and rounding may hide."""
    if primal is None or dual is None:
        return math.inf
    hidden = worth(program, primal, dual) + worth(program, dual, primal)
    return abs(primal.value - dual.value) + hidden + rounding(program, primal, dual)


def infeasibility(program: Program, y: Array, sizes: Array, *, exact: bool) -> Array | None:
    """The caller's y with ``b @ y = -1``, if this point of the dual cones proves infeasibility."""
    value, value_terms = -float(program.b @ y), float(np.abs(program.b) @ sizes)
    if not value > EXACT * value_terms:
        return None
    residual, terms = np.abs(y @ program.A) / value, sizes @ program.magnitudes / value
    # A feasible x has residual @ x ≥ 1. That must take far more than the x which b suggests.
    share = min(EXACT, value / value_terms / 1e3)
    small = (residual <= share * terms).all()
    if not (small or exact):
        small = largest(residual) <= NEAR * min(1.0, program.magnitudes.max() * largest(y) / value)
    excused = 0.0 if exact else terms
    if not (small and _within(residual, excused, 1 / program.columns, _CERTIFICATE_LIMIT)):
        return None
    return (y * program.rows / value)[: program.m]


def ray_allowance(program: Program, ray: Array, *, exact: bool) -> Array:
    """By how much each of a ray's slacks may be changed to bring them into the cones."""
    if exact:
        return EXACT / 10 * program.terms(ray, 0.0)
    return np.full(program.b.size, NEAR / 10 * largest(ray))


def improving_ray(program: Program, ray: Array, inside: Array, *, exact: bool) -> Array | None:
    """The caller's ray with ``c @ ray = -1``, if its slacks are near the cones' point `inside`."""
    fall = -float(program.c @ ray)
    if not fall > NEAR * float(np.abs(program.c) @ np.abs(ray)):
        return None
    miss, rows = -(program.A @ ray) - inside, program.equalities
    if (np.abs(miss[rows]) > ray_allowance(program, ray, exact=exact)[rows]).any():
        return None
    excused = 0.0 if exact else program.terms(ray, 0.0)
    if not _within(miss, excused, 1 / program.rows, _CERTIFICATE_LIMIT * fall * program.unit):
        return None
    return ray * program.columns / (fall * program.unit)
