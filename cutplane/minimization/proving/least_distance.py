"""The one search for weights: a least-distance problem (Lawson and Hanson, 1974).

A bound at some level is proved exactly when the rows "tangent ≤ level", the cuts, the constraints
and the bounds have no common point. The multipliers of their nearest point then cancel, and are the
proof's weights. It is asked over all recorded rows, starting from a few and bringing in those that
pull. Each part of a sum but the last has a further variable, its share of the level.
"""

import math
from typing import NamedTuple

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.minimization.problem.cuts import LENGTH
from cutplane.minimization.problem.reach import natural_units
from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.table import OFFSET, VALUE
from cutplane.minimization.proving.suggestion import Suggestion, normalized, origin
from cutplane.numerics.nonnegative import nonnegative_weights
from oracles.cut import Array

# The unit of distance is that over which the steepest slopes fall by so many gaps.
_GAPS = 1e3

# Rows that cancel to this share leave no point, and a row pulls if it is broken by the second.
_NO_POINT, _PULLS = 1e-10, 1e-7

# The rows brought in at a time, and the usual and the greatest number of such rounds.
_BROUGHT_IN, _USUAL_ROUNDS, _ROUNDS = 150, 4, 40

# The factorizations may take so many multiplications, or so many times those that made the rows'
# Gram matrix. So a proof costs a fixed share of the search.
_ALWAYS_AFFORDED, _AFFORDED = 5e8, 60


class Outcome(NamedTuple):
    """The weights that keep the rows farthest away, and their nearest point if they have one."""

    suggestion: Suggestion | None
    point: Array | None


class _Rows:
    """Tangents, the record's rows, and upper and lower bounds: ``height + slope @ u <= 0``."""

    def __init__(self, known: Record, level: float, center: Array, units: Array) -> None:
        table, rows, domain, best = known.table, known.rows, known.domain, known.best
        self._known, self._units, self.ends = known, units, (table.count, table.count + rows.count)
        heights = table.slopes @ center + table.info[:, OFFSET] - known.errors(slice(None))
        levels = np.full(known.parts, level / max(known.parts, 1))
        if best.parts is not None:
            levels += best.parts[:, VALUE] - best.parts[:, VALUE].mean()
        self._share = float(units.dot(known.steepest)) / math.sqrt(units.size) or 1.0
        self.heights = np.concatenate([
            heights - levels[table.parts],
            _excess(known, center) if rows.count else [],
            *((center - domain.upper, domain.lower - center) if domain.bounded else ()),
        ])  # fmt: skip
        self.size = units.size + max(known.parts - 1, 0) + 1

    def columns(self, which: np.ndarray) -> tuple[Array, Array]:
        """Some rows, each with its height last and at length 1, and the lengths that they had."""
        known, n, (tangents, rows) = self._known, self._units.size, self.ends
        columns, own = np.zeros((which.size, self.size)), which < tangents
        columns[own, :n] = known.table.slopes[which[own]]
        if not own.all():
            faces, others = np.flatnonzero(which >= rows), ~own & (which < rows)
            columns[others, :n] = dense(known.rows.A[which[others] - tangents])
            sides, axes = np.divmod(which[faces] - rows, n)
            columns[faces, axes] = 1 - 2 * sides
        if known.parts > 1:
            parts = known.table.parts[which[own], None]
            shares = (parts == known.parts - 1) * 1.0 - (parts == np.arange(known.parts - 1))
            columns[own, n:-1] = self._share * shares
        columns[:, :n] *= self._units
        columns[:, -1] = self.heights[which]
        lengths = np.sqrt(np.einsum("ij,ij->i", columns, columns)).clip(1e-300)
        return columns / lengths[:, None], lengths

    def pulls(self, residual: Array) -> Array:
        """Each row's product with `residual`, before it is brought to length 1."""
        known, n = self._known, self._units.size
        way, table = residual[:n] * self._units, known.table
        rises = table.slopes @ way
        if known.parts > 1:
            rises += self._share * np.append(-residual[n:-1], residual[n:-1].sum())[table.parts]
        others = (known.rows.A @ way, *((way, -way) if known.domain.bounded else ()))
        return np.concatenate([rises, *others]) + self.heights * max(residual[-1], 1e-300)


def _excess(known: Record, x: Array) -> Array:
    """That of each usable row at `x`, less its rounding, so that no equality excludes itself."""
    rows = known.rows
    rounding = 4 * EPS * (abs(rows.A) @ np.abs(x) + np.abs(rows.b))
    return np.where(rows.usable, rows.A @ x - rows.b - rounding, -np.inf)


def near_best(known: Record, level: float) -> tuple[Array, Array]:
    """A centre and units that suit the end of a search."""
    return known.best.x, natural_units(known) * (_GAPS * (known.best.value - level))


def least_distance(
    known: Record, level: float, center: Array, units: Array, starts: list[Suggestion]
) -> Outcome | None:
    """The nearest point to `center` in these `units`. None if it would cost too much.

    The first of `starts` is a warm start, and the others' rows are the first to be brought in.
    """
    rows, n = _Rows(known, level, center, units), center.size
    tangents, last = rows.ends
    supports = [_support(known, rows, start) for start in starts]
    used, weights = supports[0] if supports else (np.zeros(0, int), np.zeros(0))
    recent = np.arange(max(tangents - max(min(2 * n, _BROUGHT_IN), known.parts), 0), tangents)
    new = np.concatenate([recent, *(support for support, _ in supports[1:])])
    count = (used.size or min(n, last)) + _BROUGHT_IN
    made = tangents / max(known.parts, 1) + len(known.rows.origins)
    work = _ALWAYS_AFFORDED + _AFFORDED * n * made**2
    if rows.size * min(count, rows.heights.size) ** 2 > work / _USUAL_ROUNDS:
        return None

    target, idle = np.eye(1, rows.size, rows.size - 1)[0], np.ones(rows.heights.size, bool)
    for turn in range(_ROUNDS):
        idle[used] = False
        used = np.concatenate([used, np.unique(new[idle[new]])])
        if (work := work - rows.size * used.size**2) < 0:
            return None
        columns, lengths = rows.columns(used)
        if not turn and weights.size:
            weights = weights * lengths[: weights.size]
            weights /= np.linalg.norm(weights @ columns[: weights.size]) + 1e-300
        weights = nonnegative_weights(columns, target, weights)
        residual, kept = target - weights @ columns, weights > 0
        tried, used, weights, lengths = used, used[kept], weights[kept], lengths[kept]
        if (miss := math.sqrt(residual.dot(residual))) < _NO_POINT:
            break
        residual[-1] = miss * miss  # as it is at a solution, without the cancellation
        pulls, idle[tried] = rows.pulls(residual), True
        pulls[tried] = 0.0
        new = np.flatnonzero(pulls > 0)
        if new.size > (most := 4 * _BROUGHT_IN):
            new = new[np.argpartition(-pulls[new] / _lengths(known, new), most)[:most]]
        scores = pulls[new] / rows.columns(new)[1] if new.size else pulls[:0]
        order = np.argsort(-scores)[:_BROUGHT_IN]
        if not (new := new[order[scores[order] > _PULLS * miss * miss + 1e-15]]).size:
            break

    weights, multipliers = weights / lengths, np.zeros(known.rows.count)
    own, others = used < tangents, (tangents <= used) & (used < last)
    multipliers[used[others] - tangents] = weights[others]
    found = normalized(known, Suggestion(used[own], weights[own], multipliers, origin(known)))
    return Outcome(found, center + units * residual[:n] / miss**2 if miss >= _NO_POINT else None)


def _lengths(known: Record, which: np.ndarray) -> Array:
    """Rough ones, by which to choose among very many rows."""
    typical = np.full(known.table.count, np.linalg.norm(known.steepest))
    lengths = np.concatenate([typical, known.rows.info[:, LENGTH], np.ones(2 * known.domain.size)])
    return lengths[which].clip(1e-300)


def _support(known: Record, rows: _Rows, start: Suggestion) -> tuple[np.ndarray, Array]:
    """The rows of `start` with their weights, and the bounds that take up its slope."""
    (tangents, last), held = rows.ends, start.multipliers.nonzero()[0]
    used, weights = [start.tangents, tangents + held], [start.weights, start.multipliers[held]]
    if known.domain.bounded:
        slope = start.weights @ known.table.slopes[start.tangents] + weights[1] @ known.rows.A[held]
        pushes = np.concatenate([-slope, slope])
        faces = np.flatnonzero((pushes > 0) & (pushes * -rows.heights[last:] <= known.target))
        faces = faces[pushes[faces] > 1e-6 * pushes.max()]
        used, weights = [*used, last + faces], [*weights, pushes[faces]]
    return np.concatenate(used), np.concatenate(weights)
