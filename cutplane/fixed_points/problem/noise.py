"""Measuring a map's noise, by the misfit of a quadratic along a short ray.

Compare Moré and Wild (2011). The points are unevenly spaced, so that a staircase cannot pass for
a line, and lie on one side of the answer, so that a kink at the answer does not disturb them.
"""

import math
from collections.abc import Iterator

import numpy as np

from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.norms import length
from cutplane.fixed_points.problem.printed import has_all_digits, last_place
from cutplane.fixed_points.problem.record import Sample
from oracles.cut import Array

# Where the points lie, in spacings. The last is evaluated only if the others leave a doubt.
_PLACES = tuple(map(math.sqrt, (1.1, 3, 10, 15, 27)))

# The spacing, as a share of the problem's scale: well above the resolution of float32, while the
# cubic term of a smooth map stays below that of float64.
_SPACING = 3e-6

# An answer this much smaller than 1, and than the way to it, may be 0 and all rounding of terms.
_ORIGIN = 1e-5

# The quadratic absorbs all but about this share of an error at the end of the ray.
_END_SHARE = 0.25

# Where the map leaves its argument as it is, the spacing grows by this factor, up to that share.
_WIDENING, _WIDEST = 30.0, 1e-3

# A bound on the noise, in standard deviations: from several independent entries, and from one.
_FACTOR, _LONE_FACTOR = 5.0, 30.0

# Noise leaves no few points smooth to this share of the whole misfit, but a kink does.
_KINK = 1e-5

# With no more entries than this, four points leave too much to chance.
_FEW = 3

# The entries, and the earlier values, that are searched for a last decimal place.
_SHOWN = 30


def _printed(known: Knowledge, probed: list[Array]) -> tuple[float, float]:
    """The deviation and factor for values that were rounded to some decimal place."""
    earlier = [s.fx[:_SHOWN] for s in known.record.latest(_SHOWN)]
    error = np.full(known.statement.size, last_place(earlier, probed) / 2)
    return known.statement.norm.envelope(error), 2.0


class Ray:
    """Up to five evaluations near `base`, which is within `bound` of a fixed point.

    Attributes:
        point: What to evaluate next; None once the measurement is complete.
    """

    def __init__(self, known: Knowledge, base: Sample, bound: float) -> None:
        statement = known.statement
        margin, jitter = (1 - statement.factor) or _SPACING, known.accuracy.jitter(base)
        bound = min(bound, (base.residual + jitter) / margin)
        self._known, self.base, self._bound = known, base, bound
        extent, size = statement.norm(statement.region.start - base.x), base.size
        self._scale, terms = max(extent, size) or 1.0, min(extent, 1.0)
        self._spacing = max(
            _SPACING * min(extent, size),
            min(statement.goal(base.x), _SPACING * (extent or self._scale)),
            _SPACING / 30 * terms * (size < _ORIGIN * terms),
            10 * jitter if size else _SPACING * self._scale,
        )
        # Kinks through the fixed point cross the ray at about `bound`. Stay clear of them.
        clearance = 30 * math.sqrt(statement.size * bound) * math.sqrt(self._spacing)
        self._offset = min(clearance, extent / 4) if 3 * self._spacing < clearance < math.inf else 0
        self._direction = self._way_inside()
        self._places: list[float] = []
        self._changes: list[Array] = []
        self._values: list[Array] = []
        self._left, self._laziness = len(_PLACES), 0.0
        self.point = self._next()

    def expects(self, x: Array) -> bool:
        """Whether `x` is the point asked for, perhaps as the caller rounded it."""
        norm = self._known.statement.norm
        return self.point is not None and norm(x - self.point) <= self._spacing / 4

    def take(self, sample: Sample) -> None:
        norm, base = self._known.statement.norm, self.base
        self._left -= 1
        if not sample.finite:
            self._direction, self._places, self._changes = -self._direction, [], []
        elif wider := self._wider(sample):
            self._spacing, self._places, self._changes = wider, [], []
        else:
            moved = norm(sample.x - base.x)
            self._places.append(moved / self._spacing)
            self._changes.append(sample.fx - base.fx)
            self._values.append(sample.fx[:_SHOWN].copy())
        enough = len(self._places) == 4 and not self._offset and base.x.size > _FEW
        enough = enough and self._quiet(self._misfit()[0])
        self.point = None if enough else self._next()

    def noise(self) -> tuple[float, float]:
        """The noise's standard deviation in the problem's norm, and a factor that bounds it."""
        printed = _printed(self._known, self._values)
        return max(self._roughness(), printed, (self._laziness, _FACTOR), key=math.prod)

    def noise_at(self, answer: Sample) -> tuple[float, float]:
        """The same at an answer that was found later, with no further evaluation.

        The noise is taken to grow with the values, and the latest ones show if they were printed.
        """
        (deviation, factor), latest = self.noise(), self._known.record.latest(_SHOWN)
        growth = max(answer.size / (self.base.size or math.inf), 1.0)
        probed = [s.fx[:_SHOWN] for s in latest if has_all_digits(s.x[:_SHOWN])]
        return max((deviation * growth, factor), _printed(self._known, probed), key=math.prod)

    def _roughness(self) -> tuple[float, float]:
        deviation, factor = self._misfit(with_base=not self._offset)
        if self._quiet(deviation):
            return 0.0, factor
        # A kink is worth telling from noise only if noise of this size would cost the success.
        room = self._known.accuracy.room(self.base) * self._known.statement.contracts
        if len(self._places) < len(_PLACES) or factor * deviation <= room or self._jumps():
            return deviation, factor
        beyond = self._misfit(with_base=False)
        if beyond[0] < _KINK * deviation or self._quiet(beyond[0]):
            # Only the answer is out of line. A kink through the fixed point explains a little.
            if deviation > 2 * self._bound:
                return deviation / _END_SHARE, factor
            return max(beyond, (room / factor * (self.base.residual == 0), factor))
        straightest = min(self._bends(), default=math.inf)
        return (straightest if straightest < _KINK * deviation else deviation), factor

    def _jumps(self) -> bool:
        """Whether the map expands between two points in a row and not between all. No kink does."""
        statement, spacing = self._known.statement, self._spacing
        moved = np.diff(self._places) * spacing * (1 + _KINK)
        changed = statement.norm.of_rows(np.diff(self._changes, axis=0))
        expands = changed > statement.factor * moved + 2 * self._known.accuracy.jitter(self.base)
        return bool(expands.any() and not expands.all())

    def _bends(self) -> Iterator[float]:
        """How far each three points in a row are from a line along which the map changes."""
        places, changes = [0.0, *self._places], [0 * self._changes[0], *self._changes]
        # A map that leaves the answer as it is may be idle there, and smooth only further out.
        idle = not self._offset and self.base.residual <= self._known.accuracy.jitter(self.base)
        for i in range(bool(self._offset), 1 if idle else len(places) - 2):
            (t0, t1, t2), (y0, y1, y2) = places[i : i + 3], changes[i : i + 3]
            if (y0 != y2).any():
                yield self._known.statement.norm(y1 - y0 - (t1 - t0) / (t2 - t0) * (y2 - y0))

    def _way_inside(self) -> Array:
        """Back toward the start if possible, since the map was finite there."""
        statement, x = self._known.statement, self.base.x
        region, reach = statement.region, self._offset + 2 * _PLACES[-1] * self._spacing
        slanted = np.cos(np.arange(x.size))
        ways = [way / statement.norm(way) for way in (region.start - x, -x, slanted) if way.any()]
        for way in (sign * way for way in ways for sign in (1, -1)):
            if region.pull_in(end := x + reach * way) is end:
                return way
        # A corner, or a region smaller than the ray.
        inward = max(
            (region.pull_in(x + reach * sign * slanted) - x for sign in (1, -1)), key=length
        )
        return inward / reach

    def _next(self) -> Array | None:
        if not self._left or not self._direction.any():
            return None
        distance = self._offset + _PLACES[len(self._places)] * self._spacing
        point = self.base.x + distance * self._direction
        return point if self._known.statement.region.pull_in(point) is point else None

    def _wider(self, sample: Sample) -> float:
        """A wider spacing if the map did not notice the first step, and otherwise 0."""
        known, base, spacing = self._known, self.base, self._spacing
        statement, jitter = known.statement, known.accuracy.jitter(base)
        if self._places:
            return 0.0
        if np.array_equal(sample.fx, base.fx):
            return _SPACING * self._scale if 10 * spacing < _SPACING * self._scale else 0.0
        # An inner solver that starts from x does nothing where x is good enough for it.
        idle = statement.norm((sample.fx - sample.x) - (base.fx - base.x)) <= jitter
        if idle and (1 - statement.factor) * spacing > 4 * jitter:
            if spacing <= _WIDEST * known.extent:  # any further, and q is to blame
                self._laziness = (1 - statement.factor) * _WIDENING * spacing
            return _WIDENING * spacing if _WIDENING * spacing <= _WIDEST * self._scale else 0.0
        return 0.0

    def _quiet(self, deviation: float) -> bool:
        accuracy, reach = self._known.accuracy, self._offset + _PLACES[-1] * self._spacing
        return 3 * deviation <= accuracy.jitter(self.base) + accuracy.unit * reach

    def _misfit(self, *, with_base: bool = True) -> tuple[float, float]:
        """The deviation and factor that the points give."""
        places = np.array([0.0] * with_base + self._places)
        if places.size < 4:
            return 0.0, _FACTOR
        # These combinations of the values vanish for every quadratic.
        contrasts = np.linalg.svd(np.vander(places - places.mean(), 3))[0][int(with_base) :, 3:]
        misfits = np.zeros((contrasts.shape[1], self.base.x.size))
        for weights, change in zip(contrasts, self._changes, strict=False):
            for misfit, weight in zip(misfits, weights, strict=True):
                misfit += weight * change
        deviation = length(self._known.statement.norm.of_rows(misfits)) / math.sqrt(len(misfits))
        if not 0 < deviation < math.inf:
            return 0.0, _FACTOR
        misfits /= deviation
        spread = np.linalg.eigvalsh(misfits @ misfits.T)
        independent = spread.size > 1 and spread[-2] > spread[-1] / 10
        return deviation, _FACTOR if independent else _LONE_FACTOR
