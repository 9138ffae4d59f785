"""Tests tangents against values. A small contradiction is noise, and a gross one ends the run."""

import numpy as np

from cutplane._checks import EPS
from cutplane.engine.search import Ended
from cutplane.minimization.problem.record import Record, short
from cutplane.minimization.problem.table import (
    CEILING,
    OFFSET,
    ROUNDING,
    SIZE,
    TILT,
    VALUE,
    worst_excess,
)
from cutplane.status import Status, Verdict
from oracles.cut import Array

# A contradiction is noise up to this share of the values at hand, or the second of the first value.
_SMALL, _SMALL_BESIDE_FIRST = 1e-2, 1e-3

# An evaluation is compared at once with so many of the latest rows, or as fit in so many numbers.
_COMPARED, _COMPARED_NUMBERS = 64, 40_000

# Noise that grows with the terms is taken to be the same at points that agree to this share.
_NEAR = 1e-4


class PartNotConvex(Exception):
    """One part of a sum contradicts convexity. The whole may be convex all the same."""


def compare(known: Record, first: int) -> None:
    """Test the table's rows from `first` on against the latest others, both ways."""
    points, slopes, info, parts, _ = known.table.buffers
    window = max(min(_COMPARED, _COMPARED_NUMBERS // known.domain.size), 8, 2 * known.parts)
    row, at = worst_excess(points, slopes, info, parts, max(first - window, 0), first)
    if row >= 0:
        _weigh(known, row, points[at], *info[at, [CEILING, ROUNDING, SIZE]])


def review(known: Record) -> None:
    """Before a proof: test every row against the best value."""
    best, table, accuracy = known.best, known.table, known.accuracy
    limits = np.array([best.value]) if best.parts is None else best.parts[:, CEILING]
    if limits.size == known.parts:
        heights = table.slopes @ best.x + table.info[:, OFFSET] - table.info[:, ROUNDING]
        excess = heights - limits[table.parts]
        above = np.flatnonzero(excess > 0)
        for row in above[np.argsort(-excess[above])[: 3 * known.parts]].tolist():
            part = table.parts[row]
            terms = best[2:4] if best.parts is None else best.parts[part, [ROUNDING, SIZE]]
            _weigh(known, row, best.x, limits[part], *terms)
    if known.parts == 1 and accuracy.relative[0]:
        near = np.linalg.norm(table.points - best.x, axis=1) <= _NEAR * np.linalg.norm(best.x)
        if (size := table.info[near, SIZE].max(initial=0.0)) > 2 * best.size:
            known.allow(min(accuracy.relative[0] * size, accuracy.largest))
    # Errors in the parts that would cost the success may be curvature that the others make up for.
    if known.parts > 1 and known.error - best.rounding - accuracy.stated > known.goal / 3:
        raise PartNotConvex


def _weigh(known: Record, row: int, x: Array, ceiling: float, rounding: float, size: float) -> None:
    """Compare a tangent with the value at `x`, with care."""
    table = known.table
    info, part, error = table.info[row], int(table.parts[row]), float(known.errors(row))
    move, slope = x - table.points[row], table.slopes[row]
    tilted = 8 * (info[TILT] + EPS) * np.abs(slope) @ np.abs(move)
    if found := table.differences.get(table.ids[row]):
        tilted += (found.bends + 2 * error) @ np.abs(found.levers @ move)
    excess = info[VALUE] - ceiling + slope @ move - tilted - error - rounding
    if excess > known.accuracy.errors(part, size):
        where = x, table.points[row]
        contradict(known, excess + error, max(size, info[SIZE]), ceiling, where, part)


def contradict(
    known: Record, excess: float, size: float, value: float, where: tuple[Array, ...], part: int = 0
) -> None:
    """Take an `excess` over convexity as noise if it is small, and otherwise end the run."""
    accuracy, first = known.accuracy, abs(known.first.value)
    small = max(_SMALL * max(abs(value), abs(known.best.value)), _SMALL_BESIDE_FIRST * first)
    assumed = 4 * float(accuracy.errors(part, size)) + 4 * accuracy.stated
    if excess > max(small, 1e-5 * size, known.tol / 10, known.hidden, assumed):
        if known.parts > 1:
            raise PartNotConvex
        points = " and ".join(f"x = {short(x)}" for x in where)
        message = (
            f"fun is not {'convex' if known.sense > 0 else 'concave'}, or its subgradient is "
            f"wrong: at {points}, a tangent passes a value by {excess:.3g}. Check the subgradient; "
            "if the values are inexact, pass noise=."
        )
        raise Ended(Verdict(Status.ASSUMPTION_VIOLATED, message))
    if excess > 2 * accuracy.stated or known.parts == 1:
        known.allow(3 * excess, size, part)
