"""Measuring a map's noise, by the misfit of a quadratic along a short ray.

Compare Moré and Wild (2011). The points are unevenly spaced, so that a staircase cannot pass for
a line, and lie on one side of the answer, so that a kink at the answer does not disturb them.

The ray spans about 1e-5 of the problem's scale. It misses an error that is smooth over that
distance, and takes finer wiggles of f for noise.
"""

import math

import numpy as np

from cutplane.engine.search import Search
from cutplane.fixed_points.problem.norms import length
from cutplane.fixed_points.problem.ray import PLACES, Ray
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.sample import Sample
from oracles.cut import Array

# The spacing, as a share of the problem's scale: well above the resolution of float32, while the
# cubic term of a smooth map stays below that of float64.
_SPACING = 3e-6

# An answer this much smaller than 1, and than the way to it, may be 0 and all rounding of terms.
_ORIGIN = 1e-5

# Where the map leaves its argument as it is, the spacing grows by this factor, up to that share.
_WIDENING, _WIDEST = 30.0, 1e-3


def measure_noise(record: Record, base: Sample, bound: float) -> Search[Ray]:
    """Up to five evaluations near `base`, which is within `bound` of a fixed point."""
    statement, jitter = record.statement, record.accuracy.jitter(base)
    bound = min(bound, (base.residual + jitter) / ((1 - statement.factor) or _SPACING))
    extent, size = statement.norm(statement.region.start - base.x), base.size
    scale, terms = max(extent, size) or 1.0, min(extent, 1.0)
    spacing = max(
        _SPACING * min(extent, size),
        min(statement.goal(base.x), _SPACING * (extent or scale)),
        _SPACING / 30 * terms if size < _ORIGIN * terms else 0.0,
        10 * jitter if size else _SPACING * scale,
    )
    # Kinks through the fixed point cross the ray at about `bound`. Stay clear of them.
    clearance = 30 * math.sqrt(statement.size * bound) * math.sqrt(spacing)
    offset = min(clearance, extent / 4) if 3 * spacing < clearance < math.inf else 0.0
    ray = Ray(record, base, bound, offset, spacing)
    direction = _way_inside(record, base.x, offset + 2 * PLACES[-1] * spacing)
    for _ in PLACES if np.count_nonzero(direction) else ():
        point = base.x + (offset + PLACES[len(ray.places)] * ray.spacing) * direction
        if statement.region.pull_in(point) is not point:
            break
        sample = yield from record.insist(point, ray.spacing / 4)
        if not sample.finite:
            direction = -direction
            ray.clear()
        elif not ray.places and (wider := _wider(record, ray, sample, scale)):
            ray.spacing = wider
        else:
            ray.add(sample)
            if ray.is_plainly_smooth():
                record.accuracy.note_measurement(base, *ray.noise(smooth=True))
                return ray
    record.accuracy.note_measurement(base, *ray.noise())
    return ray


def _way_inside(record: Record, x: Array, reach: float) -> Array:
    """Back toward the start if possible, since the map was finite there."""
    norm, region = record.statement.norm, record.statement.region
    slanted = np.cos(np.arange(x.size))
    for way in (region.start - x, -x, slanted):
        for unit in (way / size, way / -size) if (size := norm(way)) else ():
            if region.pull_in(end := x + reach * unit) is end:
                return unit
    # A corner, or a region smaller than the ray.
    inward = max((region.pull_in(x + reach * sign * slanted) - x for sign in (1, -1)), key=length)
    return inward / reach


def _wider(record: Record, ray: Ray, sample: Sample, scale: float) -> float:
    """A wider spacing if the map did not notice the first step, and otherwise 0."""
    base, spacing = ray.base, ray.spacing
    statement, jitter = record.statement, record.accuracy.jitter(base)
    if not np.count_nonzero(sample.fx != base.fx):
        return _SPACING * scale if 10 * spacing < _SPACING * scale else 0.0
    # An inner solver that starts from x does nothing where x is good enough for it.
    contraction = (1 - statement.factor) * spacing
    if (
        contraction <= 4 * jitter
        or statement.norm(sample.fx - sample.x - (base.fx - base.x)) > jitter
    ):
        return 0.0
    if spacing <= _WIDEST * record.extent:  # any further, and q is to blame
        ray.laziness = _WIDENING * contraction
    return _WIDENING * spacing if _WIDENING * spacing <= _WIDEST * scale else 0.0
