"""The one test for noise, made before a bound is believed.

On the way from a recorded point to the best one, it asks for a change the size of the proof's
margin, and then for ten times that, until the function shows the change that convexity demands.
"""

import math

import numpy as np

from cutplane.engine.search import Search
from cutplane.minimization.problem.differences import Values
from cutplane.minimization.problem.evaluator import Evaluator
from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.table import CEILING, OFFSET, ROUNDING, VALUE
from oracles.cut import Array

# The share of the goal that a bound gives away at the least, and of that the error that passes.
_MARGIN, _PASSES = 0.01, 0.1

# The test starts where the function is about this many goals above its best value: near enough to
# have the same noise, and far enough to have a slope.
_HEIGHT = 1e4

# So many of the latest evaluations are searched for a sign that the values are accurate, which
# counts if noise would give it less often than this.
_LATEST, _BY_CHANCE = 32, 1e-5

# For values alone: places on the way, unevenly spaced so that no grid of the function's fits them.
_PLACES = np.array([0.0, 0.83, 2.07, 3.21, 4.0])


def measure_noise(f: Evaluator) -> Search[None]:
    known, table = f.known, f.known.table
    rows = table.whole(known.parts) if known.parts > 1 else _highest(known)
    inexact = known.best.value > known.lowest  # the function states its own errors
    known.accuracy.measured = True
    if inexact or not rows.size or (not known.accuracy.revision and _is_exact(known, rows)):
        return
    best, values = known.best.x, table.info[rows, VALUE].sum(axis=1)
    heights = values - known.lowest
    chosen = np.abs(np.log(heights.clip(1e-300) / (_HEIGHT * known.goal))).argmin()
    x, value, height = table.points[rows[chosen, 0]].copy(), values[chosen], heights[chosen]
    slope, way = table.slopes[rows[chosen]].sum(axis=0), best - x
    error, fall = float(known.errors(rows[chosen]).sum()), max(-slope.dot(way), height)
    change, found = max(_MARGIN * known.goal, error / _PASSES), 0.0
    while change < fall / _PLACES[-1]:
        step = way * (change / fall)
        if isinstance(f.answers, Values):
            miss = yield from _misfit(f, x, step, height * change / fall)
            found = max(found, min(miss, change) if miss > error else 0.0)
        else:
            miss = yield from _off_secant(f, x, value, slope, step)
        if not miss > _PASSES * change + 2 * error:
            break
        found, change = 2 * change, 10 * change
    for part in range(known.parts):
        known.allow(found / known.parts, 0.0, part)


def _highest(known: Record) -> np.ndarray:
    """The rows that touch the function, which for a maximum are not all, one to a line."""
    info = known.table.info
    return np.flatnonzero(info[:, VALUE] == info[:, CEILING])[:, None]


def _is_exact(known: Record, rows: np.ndarray) -> bool:
    """Whether the trapezoid rule joins some values of most parts, which noise would prevent."""
    table, rows = known.table, rows[-max(_LATEST * 8 // (known.parts + 7), 3) :].T
    info = table.info[rows]
    values, rounding = info[..., VALUE], info[:, None, :, ROUNDING] + info[:, :, None, ROUNDING]
    below = values[:, None] - table.slopes[rows] @ table.points[rows[0]].T - info[..., OFFSET, None]
    goal = known.goal / known.parts
    telling = values[:, None] - values[:, :, None] > goal
    joined = telling & (np.abs(below - below.transpose(0, 2, 1)) < rounding)
    # Noise the size of the goal would join some pair this closely with about this chance.
    chances = np.where(joined, rounding / goal * rows.shape[1] ** 2, 1.0).clip(max=1.0)
    return not table.differences and (chances.prod(axis=(1, 2)) < _BY_CHANCE).mean() >= 0.5


def _off_secant(f: Evaluator, x: Array, value: float, slope: Array, step: Array) -> Search[float]:
    """How far the change over `step` is from lying between those of the tangents at its ends."""
    known, end = f.known, f.known.domain.mended(x + step, x)
    for event in (yield from f.evaluate(end)):
        if event.has_tangent and np.array_equal(event.x, end):
            after = known.table.slopes[known.table.span(event.rows)][: known.parts].sum(axis=0)
            least, most = sorted((slope.dot(end - x), after.dot(end - x)))
            return float(max(least - (event.value - value), event.value - value - most))
    return 0.0


def _misfit(f: Evaluator, x: Array, step: Array, least_fall: float) -> Search[float]:
    """The noise in values alone along a few steps (after Moré and Wild, 2011).

    By convexity they fall by `least_fall` a step. A quadratic fits them but for noise, unless they
    cross a kink. A kink leaves them convex, which noise seldom does, and bends them in one place.
    """
    points = np.array([f.known.domain.mended(x + place * step, x) for place in _PLACES])
    if (
        not all(map(f.screen.admits, points))
        or (values := (yield from f.values_at(points))) is None
    ):
        return 0.0
    rises = values - values[0]
    if rises[-1] > -least_fall * _PLACES[-1] / 2:
        return math.inf
    powers = np.vander(_PLACES - _PLACES.mean(), 3)
    worst = float(np.abs(rises - powers @ np.linalg.lstsq(powers, rises)[0]).max())
    bends = np.diff(np.diff(rises) / np.diff(_PLACES))
    return 4 * (max(-bends.min(), 0.0) if -worst / 20 < bends.min() < 5 * worst else worst)
