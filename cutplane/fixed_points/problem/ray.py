"""How much noise a few evaluations along a ray show, and what in them is only a kink."""

import math
from collections.abc import Iterator

import numpy as np

from cutplane.fixed_points.problem.norms import length
from cutplane.fixed_points.problem.printed import has_all_digits, last_place
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.sample import Sample
from oracles.cut import Array

# Where the points lie, in spacings. The last is evaluated only if the others leave a doubt.
PLACES = tuple(map(math.sqrt, (1.1, 3, 10, 15, 27)))

# The quadratic absorbs all but about this share of an error at the end of the ray.
_END_SHARE = 0.25

# A bound on the noise, in standard deviations: from several independent entries, and from one.
_FACTOR, _LONE_FACTOR = 5.0, 30.0

# Noise leaves no few points smooth to this share of the whole misfit, but a kink does.
_KINK = 1e-5

# Kinks that entries have for themselves, as a Bellman operator's do, cross at most this share.
_RARE = 0.1

# With no more entries than this, four points leave too much to chance.
_FEW = 3

# The entries, and the earlier values, that are searched for a last decimal place.
_SHOWN = 30


class Ray:
    """Evaluations that start `offset` from `base`, which is within `bound` of a fixed point.

    Attributes:
        places: How far each is from `base`, in units of `spacing`.
        laziness: The error of a map that was seen to leave points near `base` as they are.
    """

    def __init__(
        self, record: Record, base: Sample, bound: float, offset: float, spacing: float
    ) -> None:
        self._record, self._norm, self._bound = record, record.statement.norm, bound
        self.base, self._offset, self.spacing, self.laziness = base, offset, spacing, 0.0
        self._values: list[Array] = []
        self.clear()

    def clear(self) -> None:
        self.places: list[float] = []
        self._changes: list[Array] = []

    def add(self, sample: Sample) -> None:
        self.places.append(self._norm(sample.x - self.base.x) / self.spacing)
        self._changes.append(sample.fx - self.base.fx)
        self._values.append(sample.fx[:_SHOWN].copy())

    def is_plainly_smooth(self) -> bool:
        """Whether the last point can be spared."""
        enough = len(self.places) == 4 and not self._offset and self.base.x.size > _FEW
        return enough and self._quiet(self._deviation(self._misfits(with_base=True)))

    def noise(self, *, smooth: bool = False) -> tuple[float, float]:
        """The noise's standard deviation in the problem's norm, and a factor that bounds it."""
        roughness = (0.0, _FACTOR) if smooth else self._roughness()
        return max(roughness, self._printed(self._values), (self.laziness, _FACTOR), key=math.prod)

    def noise_at(self, answer: Sample) -> tuple[float, float]:
        """The same at an answer that was found later, with no further evaluation.

        The noise is taken to grow with the values, and the latest ones show if they were printed.
        """
        (deviation, factor), latest = self.noise(), self._record.latest(_SHOWN)
        growth = max(answer.size / (self.base.size or math.inf), 1.0)
        probed = [s.fx[:_SHOWN] for s in latest if has_all_digits(s.x[:_SHOWN])]
        return max((deviation * growth, factor), self._printed(probed), key=math.prod)

    def _printed(self, probed: list[Array]) -> tuple[float, float]:
        """The deviation and factor for values that were rounded to some decimal place."""
        earlier = (s.fx[:_SHOWN] for s in self._record.latest(_SHOWN))
        place = last_place(earlier, probed)
        return place and self._norm.envelope(np.full(self.base.x.size, place / 2)), 2.0

    def _roughness(self) -> tuple[float, float]:
        misfits = self._misfits(with_base=not self._offset)
        if self._quiet(deviation := self._deviation(misfits)):
            return 0.0, _FACTOR
        factor = _factor(misfits, deviation)
        # A kink is worth telling from noise only if noise of this size would cost the success.
        room = self._record.accuracy.room(self.base) if self._record.statement.contracts else 0.0
        if len(self.places) < len(PLACES) or factor * deviation <= room or self._jumps():
            return deviation, factor
        beyond = self._deviation(rest := self._misfits(with_base=False))
        if beyond < _KINK * deviation or self._quiet(beyond):
            # Only the answer is out of line. A kink through the fixed point explains a little.
            if deviation > 2 * self._bound:
                return deviation / _END_SHARE, factor
            idle = 0.0 if self.base.residual else room / factor
            return max((beyond, _factor(rest, beyond)), (idle, factor))
        return self._without_kinks(misfits, deviation), factor

    def _without_kinks(self, misfits: Array, deviation: float) -> float:
        """One kink leaves three points in a row on a line, in the whole map or in one entry."""
        straightest, each = math.inf, np.full(self.base.x.size, math.inf)
        for bend, moves in self._bends():
            straightest = min(straightest, self._norm(bend) if moves.any() else math.inf)
            each = np.where(moves, np.minimum(each, np.abs(bend)), each)
        if straightest < _KINK * deviation:
            return straightest
        # Noise may be straight to rounding by chance, but it seldom spares most entries.
        sizes, rounding = np.abs(misfits).max(axis=0), self._record.accuracy.entry_error(self.base)
        if np.count_nonzero(3 * sizes > rounding) > _RARE * sizes.size:
            return deviation
        kinked = each <= np.maximum(rounding / 3, _KINK * sizes)
        return self._deviation(np.where(kinked, np.minimum(each, sizes), misfits))

    def _jumps(self) -> bool:
        """Whether the map expands between two points in a row and not between all. No kink does."""
        moved = np.diff(self.places) * self.spacing * (1 + _KINK)
        changed = self._norm.of_rows(np.diff(self._changes, axis=0))
        jitter = self._record.accuracy.jitter(self.base)
        expands = changed > self._record.statement.factor * moved + 2 * jitter
        return bool(expands.any() and not expands.all())

    def _bends(self) -> Iterator[tuple[Array, np.ndarray]]:
        """How far each three points in a row are from a line, and which entries change along it."""
        places, changes = [0.0, *self.places], [0 * self._changes[0], *self._changes]
        # A map that leaves the answer as it is may be idle there, and smooth only further out.
        idle = not self._offset and self.base.residual <= self._record.accuracy.jitter(self.base)
        for i in range(bool(self._offset), 1 if idle else len(places) - 2):
            (t0, t1, t2), (y0, y1, y2) = places[i : i + 3], changes[i : i + 3]
            yield y1 - y0 - (t1 - t0) / (t2 - t0) * (y2 - y0), y0 != y2

    def _quiet(self, deviation: float) -> bool:
        accuracy, reach = self._record.accuracy, self._offset + PLACES[-1] * self.spacing
        return 3 * deviation <= accuracy.jitter(self.base) + accuracy.unit * reach

    def _misfits(self, *, with_base: bool) -> Array:
        """Rows of orthonormal combinations of the values that vanish for every quadratic."""
        places = [0.0] * with_base + self.places
        if len(places) < 4:
            return np.zeros((1, self.base.x.size))
        middle = sum(places) / len(places)
        powers = [(1.0, t - middle, (t - middle) ** 2) for t in places]
        contrasts = np.linalg.svd(np.array(powers))[0][int(with_base) :, 3:]
        return contrasts.T.dot(np.array(self._changes))

    def _deviation(self, misfits: Array) -> float:
        deviation = length(self._norm.of_rows(misfits)) / math.sqrt(len(misfits))
        return deviation if deviation < math.inf else 0.0


def _factor(misfits: Array, deviation: float) -> float:
    """How many deviations bound the noise, given in how many directions it was seen."""
    if not deviation:
        return _FACTOR
    misfits = misfits / deviation
    spread = np.linalg.eigvalsh(misfits @ misfits.T)
    return _FACTOR if spread.size > 1 and spread[-2] > spread[-1] / 10 else _LONE_FACTOR
