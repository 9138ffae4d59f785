"""From the caller's rows to their affine hull, and a round frame within it.

The equalities are eliminated. If what is left is not plainly wide, some inequalities may be
equalities in disguise, such as the bounds of a blocked reaction. They are sought, eliminated with
the others, and the search starts again. Whatever is found here is only a suggestion to
cutplane/verification.
"""

from typing import NamedTuple

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.arguments import MAX_DIMENSIONS
from cutplane.ellipsoids.inscribed.centering import Empty
from cutplane.ellipsoids.inscribed.dikin import STEPS, Dikin, quick_start
from cutplane.ellipsoids.inscribed.elimination import (
    Reduced,
    along,
    broken_row,
    farkas,
    given_hull,
    joined,
    reduce,
    weighted_hull,
    with_constant_rows,
)
from cutplane.ellipsoids.inscribed.hull import classify
from cutplane.ellipsoids.inscribed.linear_programs import Programs
from cutplane.ellipsoids.watch import Watch
from cutplane.numerics.accurate import row_norms
from cutplane.numerics.blocks import largest_entries, residual
from cutplane.numerics.echelon import NOISE
from cutplane.verification.polyhedron import (
    Hull,
    Polyhedron,
    check_empty,
    is_forced,
    off_hull,
    row_blur,
)
from oracles.cut import Array

# Above this many multiplications a step, trying the quick start costs more than linear programs.
_QUICK_WORK = 1e8
# A vertex is on a face if its slack is within this share of its terms.
_ON_FACE = 32 * EPS


class Frame(NamedTuple):
    """The `hull` (None for the whole space), and a `start` in it (None if there is a ray)."""

    hull: Hull | None
    start: Dikin | None


def presolve(polyhedron: Polyhedron, watch: Watch) -> Frame | Empty:
    """Raises LinAlgError if the search breaks down, and ValueError if the hull is too large."""
    (m, n), b = polyhedron.A.shape, polyhedron.b
    suspects = np.flatnonzero((b < 0) | polyhedron.equal)
    for row in suspects[(largest_entries(polyhedron.A[suspects]) == 0) | (b[suspects] == -np.inf)]:
        return Empty(-np.sign(b[row]) * np.eye(1, m, row)[0], np.zeros(n))
    hull = given_hull(polyhedron, watch)
    untried = hull is not None or n > MAX_DIMENSIONS
    while True:
        k = n if hull is None else hull.basis.nullity
        reduced = None
        if not (untried and (k > MAX_DIMENSIONS or m * k * k > _QUICK_WORK)):
            reduced = reduce(polyhedron, hull, watch)
            # Once linear programs have had their say, what is left is likely thin and not flat.
            steps = STEPS if untried or hull is None else 3 * STEPS
            start = quick_start(*reduced[:3], watch, steps)
            if start is not None:
                return _settled(polyhedron, hull, reduced, start)
        if untried:
            untried, found = False, _by_linear_programs(polyhedron, hull, watch)
            if isinstance(found, Empty):
                return found
            if found is not None or reduced is None:
                hull = found or hull
                continue
        assert reduced is not None
        shape = classify(*reduced[:3], watch)
        weights = np.zeros(m)
        weights[reduced.faces] = shape.weights / reduced.scale
        if isinstance(shape, Empty):
            weights = joined(polyhedron, hull, weights)
            return farkas(polyhedron, weights, reduced.lift(shape.near), watch)
        if weights.any():
            hull = weighted_hull(polyhedron, joined(polyhedron, hull, weights), watch)
            if hull.basis.nullity >= k:
                raise np.linalg.LinAlgError("the equalities found remove no dimension")
        elif shape.center is None:
            return _settled(polyhedron, hull, reduced, None)
        else:
            return _settled(polyhedron, hull, reduced, Dikin(shape.center.x, shape.center.frame))


def presolve_around(polyhedron: Polyhedron, center: Array, watch: Watch) -> Frame | Empty:
    """The frame of the polyhedron's intersection with its mirror image in `center`."""
    A, b, equal = polyhedron
    s, nowhere = residual(A, center[:, None], b[:, None])[:, 0], np.empty((center.size, 0))
    hull, reach = given_hull(polyhedron, watch), nowhere
    clear = equal | (s > _ON_FACE * (abs(A) @ np.abs(center) + np.abs(b)))
    if not clear.all() or (hull is not None and off_hull(polyhedron, hull, center, nowhere).any()):
        found = presolve(polyhedron, watch)
        if isinstance(found, Empty):
            return found
        hull, reach = found.hull, nowhere if found.start is None else found.start.frame
    wrong = ~(s > 0)
    if hull is not None:
        # Only the centre is in question, but the frame tells how large the variables get.
        blur = row_blur(polyhedron, hull.basis, np.abs(center) + row_norms(reach))
        wrong = np.where(hull.level, np.abs(s) > NOISE / EPS * blur, wrong)
    if wrong.any():
        raise ValueError(
            "center must lie strictly inside the polytope (within its affine hull, if it is "
            f"flat), but it fails {np.count_nonzero(wrong)} of the constraints"
        )
    reduced = reduce(polyhedron, hull, watch)
    C, d = np.vstack([reduced.A, -reduced.A]), np.tile(s[reduced.faces] / reduced.scale, 2)
    start = quick_start(C, d, None, watch)
    if start is None:
        shape = classify(C, d, None, watch)
        if isinstance(shape, Empty) or shape.weights.any():
            raise np.linalg.LinAlgError("the centre is within rounding of a face")
        if shape.center is None:
            return Frame(hull, None)
        start = Dikin(shape.center.x, shape.center.frame)
    if hull is not None and reduced.solutions is not None:
        start = along(polyhedron, hull, reduced.solutions, start)
    return Frame(hull, Dikin(center, start.frame))


def _settled(
    polyhedron: Polyhedron, hull: Hull | None, reduced: Reduced, start: Dikin | None
) -> Frame | Empty:
    """`start` in the caller's variables, unless a row that is constant on the hull fails there."""
    if hull is None or reduced.solutions is None:
        return Frame(None, start)
    if start is None:
        x, frame = reduced.solutions[:, 0], reduced.solutions[:, :0]
    else:
        rows = reduced.faces if start.rows is None else reduced.faces[start.rows]
        start = along(polyhedron, hull, reduced.solutions, start)._replace(rows=rows)
        x, frame = start.x, start.frame
    hull = with_constant_rows(polyhedron, hull, reduced, x, np.abs(x) + row_norms(frame))
    return broken_row(polyhedron, hull, x, frame) or Frame(hull, start)


def _by_linear_programs(
    polyhedron: Polyhedron, hull: Hull | None, watch: Watch
) -> Hull | Empty | None:
    """A smaller hull, or a contradiction. None if they find neither, or what they find is wrong."""
    A, b, _ = polyhedron
    programs = Programs(polyhedron, np.arange(0) if hull is None else hull.basis.rows, watch)
    x = programs.vertex()
    if x is None:
        found = programs.contradiction()
        empty = None if found is None else farkas(polyhedron, *found, watch)
        return empty if empty is not None and check_empty(polyhedron, *empty) else None
    nowhere = np.empty((x.size, 0))
    if hull is not None:
        empty = broken_row(polyhedron, hull, hull.basis.project(x, b[hull.basis.rows]), nowhere)
        if empty is not None and check_empty(polyhedron, *empty):
            return empty
    # The vertex's small entries may be rounding left by its large ones, or may be real.
    for extent in (np.full(x.size, np.abs(x).max()), np.abs(x)):
        weights = programs.forcing(b - A @ x <= _ON_FACE * (abs(A) @ extent + np.abs(b)))
        if weights is None:
            break
        smaller = weighted_hull(polyhedron, weights, watch)
        point = smaller.basis.project(x, b[smaller.basis.rows])
        missed = off_hull(polyhedron, smaller, point, nowhere)
        if not missed.any() and is_forced(polyhedron, smaller):
            return smaller
    return None
