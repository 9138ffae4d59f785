"""A polyhedron within an affine hull: its rows there, and the way back for points and weights."""

from typing import NamedTuple

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.ellipsoids.arguments import MAX_DIMENSIONS
from cutplane.ellipsoids.inscribed.centering import Empty
from cutplane.ellipsoids.inscribed.constraints import ALTERNATIVE
from cutplane.ellipsoids.inscribed.dikin import Dikin
from cutplane.ellipsoids.watch import Watch
from cutplane.numerics.accurate import matmul, power_of_two
from cutplane.numerics.basis import Basis
from cutplane.numerics.blocks import Indices, largest_entries, residual
from cutplane.numerics.echelon import NOISE, independent
from cutplane.verification.polyhedron import (
    FLAT,
    Hull,
    Polyhedron,
    off_hull,
    row_blur,
)
from oracles.cut import Array


class Reduced(NamedTuple):
    """The rows `faces` over `scale`, as ``A @ w <= b`` for ``x = solutions @ (1, w)``.

    `blur` is the rounding that the elimination left in each entry of ``[b | A]``.
    """

    A: Array
    b: Array
    blur: Array | None
    faces: Indices
    solutions: Array | None
    scale: Array | float = 1.0

    def lift(self, w: Array) -> Array:
        return w if self.solutions is None else self.solutions @ np.append(1.0, w)


def given_hull(polyhedron: Polyhedron, watch: Watch) -> Hull | None:
    """The solutions of the equalities that were written as such, or as opposite rows."""
    equal = polyhedron.equal
    return weighted_hull(polyhedron, np.zeros(equal.size), watch) if equal.any() else None


def weighted_hull(polyhedron: Polyhedron, weights: Array, watch: Watch) -> Hull:
    """The solutions of the equalities and of the inequalities that have weight."""
    level = polyhedron.equal | (weights > 0)
    rows = np.flatnonzero(level)
    chosen, columns = independent(polyhedron.A[rows], watch.pause)
    return Hull(level, weights, Basis(polyhedron.A, rows[chosen], columns))


def reduce(polyhedron: Polyhedron, hull: Hull | None, watch: Watch) -> Reduced:
    """The rows that vary over the hull, in its free variables."""
    A, b, _ = polyhedron
    k = A.shape[1] if hull is None else hull.basis.nullity
    if k > MAX_DIMENSIONS:
        raise ValueError(
            f"A polytope may have at most {MAX_DIMENSIONS:,} dimensions, but the equalities of "
            f"this one leave {k:,}. {ALTERNATIVE}"
        )
    if hull is None:
        return Reduced(dense(A), b, None, np.arange(b.size), None)
    X, rounding = hull.basis.solutions(b[hull.basis.rows], watch.pause)
    faces = np.flatnonzero(~hull.level)
    A, b = A[faces], b[faces]
    C, blur = A @ X[:, 1:], abs(A) @ rounding
    C[np.abs(C) <= NOISE / EPS * blur[:, 1:]] = 0.0
    d = residual(A, X[:, :1], b[:, None])[:, 0]
    blur[:, 0] += EPS * np.abs(b)
    blur[:, 1:][C == 0] = 0.0
    largest = largest_entries(C)
    varies = largest > 0
    scale = power_of_two(largest[varies])
    C, d, blur = C[varies] / scale[:, None], d[varies] / scale, blur[varies] / scale[:, None]
    return Reduced(C, d, blur, faces[varies], X, scale)


def along(polyhedron: Polyhedron, hull: Hull, solutions: Array, start: Dikin) -> Dikin:
    """`start` in the caller's variables, each to its own last digit however small its range."""
    X = matmul(solutions[:, 1:], np.column_stack([start.x, start.frame]))
    X[:, 0] += solutions[:, 0]
    right = np.zeros((hull.basis.rows.size, X.shape[1]))
    right[:, 0] = polyhedron.b[hull.basis.rows]
    hull.basis.refine(X, right)
    constant = ~solutions[:, 1:].any(axis=1)
    X[constant, 0], X[constant, 1:] = solutions[constant, 0], 0.0
    return Dikin(X[:, 0].copy(), X[:, 1:].copy())


def with_constant_rows(
    polyhedron: Polyhedron, hull: Hull, reduced: Reduced, x: Array, extent: Array
) -> Hull:
    """The hull, with the rows that are constant on it and have no slack marked as level."""
    tight = polyhedron.b - polyhedron.A @ x <= FLAT / EPS * row_blur(polyhedron, hull.basis, extent)
    tight[reduced.faces] = False
    return hull._replace(level=hull.level | tight)


def broken_row(polyhedron: Polyhedron, hull: Hull, x: Array, frame: Array) -> Empty | None:
    """A level row that the others contradict, if there is one."""
    missed = off_hull(polyhedron, hull, x, frame)
    if not missed.any():
        return None
    excess = polyhedron.A @ x - polyhedron.b
    row = np.where(missed, np.abs(excess), -1.0).argmax()
    weights = np.zeros(excess.size)
    weights[row] = np.sign(excess[row])
    return Empty(joined(polyhedron, hull, weights), x)


def joined(polyhedron: Polyhedron, hull: Hull | None, weights: Array) -> Array:
    """Weights that cancel on the hull, completed to weights that cancel everywhere.

    The hull's own inequalities may need negative weights for that. A multiple of the weights that
    forced them, which sum to 0 ≤ 0, makes them positive again.
    """
    if hull is None:
        return weights
    weights = hull.basis.cancel(weights)
    if not hull.weights.any():
        return weights
    earlier = hull.basis.cancel(hull.weights)
    forced = ~polyhedron.equal & (earlier > 0)
    ratios = weights[forced] / earlier[forced]
    return weights + (2 * np.abs(ratios).max(initial=0.0) or 1.0) * earlier


def farkas(polyhedron: Polyhedron, weights: Array, near: Array, watch: Watch) -> Empty:
    """Rough Farkas weights, corrected on a basis of their rows so that they cancel to rounding."""
    rows = np.flatnonzero((weights != 0) | polyhedron.equal)
    chosen, columns = independent(polyhedron.A[rows], watch.pause, np.abs(weights[rows]))
    return Empty(Basis(polyhedron.A, rows[chosen], columns).cancel(weights), near)
