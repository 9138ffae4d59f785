"""Rows that close around the points no worse than the best, so that a bound holds everywhere."""

from collections.abc import Iterator

import numpy as np

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.minimization.problem.cuts import LENGTH
from cutplane.minimization.problem.record import Record
from cutplane.minimization.proving.analytic_center import Center, analytic_center, sharpened
from cutplane.minimization.proving.cancellation import held_by_bounds
from cutplane.minimization.proving.suggestion import Confinement, Suggestion, origin
from cutplane.minimization.proving.system import System
from cutplane.numerics.nonnegative import least_distance_weights
from oracles.cut import Array

# Up to this many variables, rows from differences get the best weights for each direction.
_MOST_SHARPENED = 100

# The rows for each variable that are searched for an enclosure, and that its proof tries to keep.
_SEARCHED, _KEPT = 40, 3


class Enclosure:
    """The analytic centre of some rows, and their weights for each direction."""

    def __init__(
        self,
        known: Record,
        system: System,
        center: Center,
        used: np.ndarray,
        given: Suggestion | None,
    ) -> None:
        self._known, self.system, self._center, self._used, self._given = (
            known,
            system,
            center,
            used,
            given,
        )

    def _room(self, level: float) -> tuple[Array, Array]:
        """How far the level set reaches along each axis of the frame, and how that grows."""
        system, (shift, frame, _, closing), used = self.system, self._center, self._used
        (heights, slopes), (at_center, growth) = (
            system.whole(self._given),
            system.errors(shift, frame),
        )
        room = (at_center - heights - slopes @ shift + system.objective * level)[used]
        widths, blurs = closing @ room, closing @ np.linalg.norm(growth[used], axis=1)
        return widths.clip(0).reshape(2, -1).max(axis=0), blurs.reshape(2, -1).max(axis=0)

    @property
    def ellipsoid(self) -> Ellipsoid:
        radius = np.linalg.norm(self._room(_top(self._known))[0])
        return Ellipsoid(self.system.origin + self._center.shift, self._center.frame * radius)

    def suggestions(self, level: float) -> Iterator[Suggestion]:
        """For a bound at `level`: the weights given, and then the best within the enclosure."""
        known, system, (shift, frame, _, _) = self._known, self.system, self._center
        cap = level if system.differences else _top(known)
        if self._given and not system.differences:
            weights, count = system.weights(self._given), len(system.faces)
            if count:  # the bounds take up what they hold
                slope = weights @ system.slopes
                held = held_by_bounds(known, slope, system.origin)
                weights[-count:] = (system.faces @ (-slope * held)).clip(0) * ~system.on_ball
            yield self._suggestion(weights, cap)
        if known.parts > 1:
            return
        widths, η = self._room(cap)
        widths = 1.1 * (widths + η * np.linalg.norm(widths) / max(1 - np.linalg.norm(η), 1e-3))
        at_center, growth = system.errors(shift, frame)
        heights = system.heights + system.slopes @ shift - at_center - growth @ widths
        slopes = system.slopes @ frame * max(float(np.linalg.norm(widths)), 1.0)
        weights = least_distance_weights(slopes, heights - level * system.objective)
        if known.parts and not weights[system.objective].any():  # no tangent reaches that level
            weights[np.where(system.objective, heights, -np.inf).argmax()] = 1.0
        yield self._suggestion(weights / (weights[system.objective].sum() or 1.0), cap)

    def _suggestion(self, weights: Array, cap: float) -> Suggestion:
        system, (shift, frame, _, closing) = self.system, self._center
        columns = np.zeros((len(closing), weights.size))
        columns[:, self._used] = closing
        kept, k = columns.any(axis=0) | (weights > 0), system.tangents.size
        m, multipliers = k + system.rows.size, np.zeros(self._known.rows.count)
        multipliers[system.rows] = weights[k:m]
        faces = system.faces[kept[m:]], system.on_ball[kept[m:]], weights[m:][kept[m:]]
        within = Confinement(cap, frame, system.rows[kept[k:m]], *faces, columns[:, kept])
        tangents = system.tangents[kept[:k]]
        return Suggestion(
            tangents, weights[:k][kept[:k]], multipliers, system.origin + shift, within
        )

    def heaviest(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The tangents and rows that are among the `count` nearest to the centre, in its frame."""
        system, center = self.system, self._center
        slopes, k = system.whole(self._given)[1][self._used], system.tangents.size
        nearness = np.linalg.norm(slopes @ center.frame, axis=1) / center.slacks
        chosen = np.flatnonzero(self._used)[np.argsort(-nearness)[:count]]
        rows = chosen[(chosen >= k) & (chosen < k + system.rows.size)] - k
        return system.tangents[chosen[chosen < k]], system.rows[rows]


def enclosures(
    known: Record, given: Suggestion | None, radius: float, reach: float
) -> Iterator[Enclosure | Array | None]:
    """Enclosures by ever more rows, starting from those `given`.

    The last is by all the latest rows. It is a direction that they leave open if there is one.
    """
    n, none = known.domain.size, np.zeros(0, int)
    blurred = known.table.differences or known.rows.differences
    needed = known.parts + n * (not known.domain.bounded)
    if (
        given
        and not blurred
        and given.tangents.size + np.count_nonzero(given.multipliers) >= needed
    ):
        found = _enclose(known, given, none, none, radius, reach)
        if isinstance(found, Enclosure):
            yield found
    found = widest(known, given, radius, reach)
    if (
        isinstance(found, Enclosure)
        and not blurred
        and len(found.system.heights) > 2 * _KEPT * (n + 1)
    ):
        fewer = _enclose(known, given, *found.heaviest(_KEPT * (n + 1)), radius, reach)
        if isinstance(fewer, Enclosure):
            yield fewer
    yield found


def widest(
    known: Record, given: Suggestion | None, radius: float, reach: float
) -> Enclosure | Array | None:
    table, rows, most = known.table, known.rows, _SEARCHED * known.domain.size + 100
    recent = np.arange(max(table.count - max(most, 3 * known.parts), 0), table.count)
    cuts = np.arange(max(rows.count - most, rows.first), rows.count)
    if rows.first:
        linear = known.domain.linear
        depths = (linear.A @ origin(known) - linear.b) / rows.info[: rows.first, LENGTH].clip(
            1e-300
        )
        nearest = np.argsort(-depths)[:most]
        cuts = np.append(nearest[linear.usable[nearest]], cuts)
    return _enclose(known, given, recent, cuts, radius, reach)


def _top(known: Record) -> float:
    return known.best.value + known.error if known.parts else 0.0


def _enclose(
    known: Record,
    given: Suggestion | None,
    tangents: np.ndarray,
    rows: np.ndarray,
    radius: float,
    reach: float,
) -> Enclosure | Array | None:
    """By these rows, those `given` and the equalities."""
    alone = not (tangents.size or rows.size)
    if given:
        tangents = np.union1d(tangents, given.tangents)
        rows = np.append(rows, given.multipliers.nonzero()[0])
    if known.rows.count:
        rows = np.unique(np.concatenate([rows, *known.rows.equalities()]))
    system, n = System(known, tangents, rows, radius, reach), known.domain.size
    (heights, slopes), x = system.whole(given), system.origin
    slacks = _top(known) * system.objective - heights
    # Any slacks will do, so equalities and tight rows get a little room.
    if alone and given and known.parts == 1 and (weights := system.weights(given)).all():
        slacks = known.target / weights / weights.size  # where the weights cancel, this is central
    elif known.parts:
        steepest = np.where(known.steepest > 0, known.steepest, known.steepest.max() or 1.0)
        near = np.minimum(known.target / steepest, known.domain.unit) / n
        least = np.abs(slopes) @ (near / 100 + 1e-14 * np.abs(x))
        slacks = np.maximum(slacks, np.where(system.objective, known.target, least))
    else:
        slacks = np.maximum(np.abs(slacks), np.abs(slopes) @ (np.abs(x) + known.domain.unit) * 1e-3)
    used, slacks = np.isfinite(slacks) & slopes.any(axis=1), slacks.clip(1e-290)
    found = analytic_center(slopes[used], slacks[used], known.deadline)
    if not isinstance(found, Center):
        return found
    if system.differences and n <= _MOST_SHARPENED:
        at_center, growth = system.errors(found.shift, found.frame)
        blurs, room = np.linalg.norm(growth[used], axis=1), found.slacks + at_center[used]
        found = sharpened(found, slopes[used], room, blurs, known.deadline)
    return Enclosure(known, system, found, used, given)
