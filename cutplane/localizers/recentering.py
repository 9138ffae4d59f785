"""The polytope's next ellipsoid: from the last one if the cuts are shallow, or else afresh."""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from cutplane.ellipsoids.inscribed.analytic_center import CENTERED, EMPTY, analytic_center
from cutplane.ellipsoids.inscribed.ellip import start_after_cuts
from cutplane.ellipsoids.inscribed.f2pd import f2pd, first_multipliers
from cutplane.ellipsoids.inscribed.subsolvers import solve
from cutplane.localizers.rows import Rows, warm_start
from oracles.cut import Array

# Caps on Newton steps. A step toward the analytic centre can gain a digit of thinness.
_WARM_STEPS, _COLD_STEPS, _CENTERING_STEPS, _COLD_TRIES = 15, 80, 150, 3

# A centre and a factor, which make a frame.
Frame: TypeAlias = tuple[Array, Array]

# The new frame's centre and factor, the rows' multipliers, and their distances in that frame.
Centered: TypeAlias = tuple[Array, Array, Array, Array]


class Farkas(NamedTuple):
    """Weights under which the rows seem to contradict each other. Nothing has checked that."""

    weights: Array


def warm(rows: Rows, last: Frame, subsolver: str, gap: float) -> Centered | None:
    """An ellipsoid within `gap` of the largest log volume, if a few steps from `last` find one."""
    center, factor = last[0].copy(), last[1].copy()
    A, b, _, blur = rows.in_frame(center, factor)
    y = rows.y[: rows.count].copy()
    if blur > 1:
        return None
    if subsolver == "f2pd":
        z = np.empty(rows.count)
        if not warm_start(A, b, y, z, center, factor):
            return None
        left = f2pd(A, b, y, z, center, factor, gap, _WARM_STEPS)[1]
    else:
        start = start_after_cuts(A, b, y)
        if start is None:
            return None
        center += factor @ start[0]
        b -= A @ start[0]
        left = _by_another_method(A, b, y, (center, factor), subsolver, gap, start[1])
    return (center, factor, y, b) if left <= gap else None


def cold(rows: Rows, last: Frame, subsolver: str, gap: float) -> Iterator[Centered | Farkas]:
    """The same from the analytic centre, after any suggestions that there is none.

    Cuts can leave a part too small for the old frame to resolve. Each further try starts from
    the frame that the last one reached.
    """
    center, factor = last[0].copy(), last[1].copy()
    for _ in range(_COLD_TRIES):
        A, b, _, blur = rows.in_frame(center, factor)
        if blur == math.inf:
            return
        y, before = np.empty(rows.count), factor.copy()
        outcome = analytic_center(A, b, y, center, factor, 0.5, _CENTERING_STEPS)
        if outcome == EMPTY:
            yield Farkas(y / np.linalg.norm(rows.normals[: rows.count] @ before, axis=1))
            continue
        if (
            outcome != CENTERED
            or not _inscribe(A, b, y, (center, factor), subsolver, gap) < math.inf
        ):
            return
        _, b, errors, blur = rows.in_frame(center, factor)
        if blur == math.inf:
            return
        if 4 * center.size * b.min() > y @ b > y @ errors[:, 1]:
            yield center, factor, y, b


def _inscribe(A: Array, b: Array, y: Array, frame: Frame, subsolver: str, gap: float) -> float:
    """Move from Dikin's frame to that of the subsolver's ellipsoid. Returns its gap."""
    if subsolver != "f2pd":
        return _by_another_method(A, b, y, frame, subsolver, gap, None)
    z = b.copy()
    first_multipliers(A, b, y, z)
    return f2pd(A, b, y, z, *frame, gap, _COLD_STEPS)[1]


def _by_another_method(
    A: Array, b: Array, y: Array, frame: Frame, subsolver: str, gap: float, first: Array | None
) -> float:
    """The same by a method other than F2PD, whose kernel then only changes the frame."""
    (center, factor), (x, y[:]) = frame, solve(subsolver, A, b, gap, first)
    center += factor @ x
    b -= A @ x
    return f2pd(A, b, y, b.copy(), center, factor, gap, 0)[1]
