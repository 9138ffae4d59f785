"""Fills in a proof from the record and the caller's statement. A suggestion only picks the rows."""

import math
from typing import Any

import numpy as np

from cutplane.minimization.problem import cuts
from cutplane.minimization.problem.reach import lowest_in_ball
from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.table import TILT, VALUE, Differences
from cutplane.minimization.proving.suggestion import Confinement, Minorant, Suggestion, normalized
from cutplane.verification.minimum import LevelSet, MinimumProof, PointProof
from cutplane.verification.region import Region
from cutplane.verification.rulings import Claim
from cutplane.verification.tangents import Cuts, Linear, Tangents
from oracles.cut import Array


def _region(known: Record, radius: float, reach: float = math.inf) -> Region:
    domain = known.domain
    return Region(
        center=domain.x0, lower=domain.lower, upper=domain.upper, radius=radius, reach=reach
    )


def _linear(known: Record, multipliers: Array | None = None) -> Linear | None:
    rows = known.domain.linear
    if not rows.stated:
        return None
    (row, column, entry), weights = rows.entries, None
    if multipliers is not None:  # what both rows of an equality carry would only blur their slope
        first, second = rows.equal, rows.paired & ~rows.equal
        weights = multipliers[: rows.b.size].copy()
        common = np.minimum(weights[first], weights[second]).clip(0)
        weights[first], weights[second] = weights[first] - common, weights[second] - common
    combinations = rows.combinations if len(rows.combinations) else None
    b = rows.b[: rows.stated]
    return Linear(
        row=row, column=column, entry=entry, b=b, combinations=combinations, weights=weights
    )


def point_draft(known: Record, x: Array) -> PointProof:
    region, shape = _region(known, known.domain.radius), known.domain.shape
    return PointProof(
        x=x, points=x[None], errors=np.zeros(1), shape=shape, region=region, linear=_linear(known)
    )


def claim(known: Record) -> Claim:
    best = known.best
    return Claim(point_draft(known, best.x), best.value, known.error, known.goal, known.steepest)


def _stencils(
    found: list[Differences], errors: Array, weights: Array, sense: int
) -> dict[str, Any]:
    values = np.array([each.values for each in found])
    return {
        "points": np.concatenate([each.points for each in found]),
        "values": sense * values.ravel(),
        "errors": np.repeat(errors, values.shape[1]),
        "stencils": np.arange(values.size).reshape(values.shape),
        "weights": weights,
    }


def _tangents(known: Record, rows: np.ndarray, weights: Array) -> dict[str, Any]:
    """The objective's fields of `Tangents`."""
    table, errors, sense = known.table, known.errors(rows), known.sense
    if rows.size and table.differences:
        found = [table.differences[key] for key in table.ids[rows].tolist()]
        return _stencils(found, errors, weights, sense)
    return {
        "points": table.points[rows],
        "values": sense * table.info[rows, VALUE],
        "errors": errors,
        "subgradients": sense * table.slopes[rows],
        "slope_errors": table.info[rows, TILT],
        "weights": weights,
    }


def _cuts(known: Record, rows: np.ndarray, multipliers: Array) -> Cuts | Tangents:
    """Dense or sparse, as the record holds them."""
    store = known.rows
    A, info = store.A[rows], store.info[rows]
    asked = [store.origins[i].point for i in (rows - store.first).tolist()]
    fields = {
        "values": info[:, cuts.VALUE],
        "errors": info[:, cuts.ERROR],
        "slope_errors": info[:, cuts.TILT],
        "weights": multipliers[rows],
    }
    if isinstance(A, np.ndarray):
        return Tangents(points=np.array(asked), subgradients=A, **fields)
    points = {id(point): point for point in asked}
    places = {key: place for place, key in enumerate(points)}
    return Cuts(
        points=np.array(list(points.values())),
        at=np.array([places[id(point)] for point in asked]),
        row=np.repeat(np.arange(rows.size), np.diff(A.indptr)),
        column=A.indices,
        entry=A.data,
        **fields,
    )


def _level_set(known: Record, within: Confinement, count: int, cut_rows: np.ndarray) -> LevelSet:
    """The checker has `count` tangents, the cuts, the linear rows' sum, those rows, their
    combinations and the faces, in that order."""
    linear, rows = known.domain.linear, within.rows
    tangents, others, faces = np.split(within.weights, [count, count + rows.size], axis=1)
    stated, combined = rows < linear.stated, (rows >= linear.stated) & (rows < linear.b.size)
    mixed = np.zeros((len(others), len(linear.combinations)))
    mixed[:, rows[combined] - linear.stated] = others[:, combined]
    total = np.zeros((len(others), int(linear.stated > 0)))
    columns = tangents, others[:, np.searchsorted(rows, cut_rows)], total, others[:, stated], mixed
    return LevelSet(
        level=known.sense * float(within.level),
        frame=within.frame,
        linear_rows=rows[stated],
        faces=within.faces,
        on_ball=within.on_ball,
        face_weights=within.face_weights,
        weights=np.hstack([*columns, faces]),
    )


def _shares(known: Record, suggestion: Suggestion, radius: float) -> Array | None:
    """The part of each entry of the slope to minimize over the ball, and not over the bounds."""
    domain = known.domain
    if radius == math.inf or suggestion.confinement:
        return None
    if not (domain.bounded and (scaled := normalized(known, suggestion))):
        return np.ones(domain.size)
    total = Minorant(known, scaled)
    step = lowest_in_ball(domain, total.slope, radius)
    free = (step > domain.lower - domain.x0) & (step < domain.upper - domain.x0) & (step != 0)
    wanted = (
        total.slope * (step[free] / total.slope[free]).mean() if free.any() else step * math.inf
    )
    shares = np.nan_to_num(np.where(free, 1.0, step / wanted), posinf=0.0, neginf=0.0)
    # Where the sign is in doubt, an open end of the box would make the bound infinite.
    doubtful = np.abs(total.slope) <= 1e-12 * total.size
    return np.where(doubtful & (domain.upper - domain.lower == np.inf), 1.0, shares)


def minimum_draft(
    known: Record, suggestion: Suggestion, radius: float, reach: float
) -> MinimumProof:
    """Its claim is over the caller's bounds, cut off by `radius` and `reach`."""
    store, domain, within = known.rows, known.domain, suggestion.confinement
    tangents, multipliers = suggestion.tangents, suggestion.multipliers
    rows = within.rows if within else multipliers.nonzero()[0]
    rows = rows[rows >= store.first]
    found = [store.differences.get(key) for key in store.ids[rows].tolist()]
    differenced = np.array([each is not None for each in found], bool)
    plain, blurred = rows[~differenced], rows[differenced]
    rows = np.append(plain, blurred)
    blocks: list[Cuts | Tangents] = [_cuts(known, plain, multipliers)] if plain.size else []
    if blurred.size:
        errors, found = store.info[blurred, cuts.ERROR], list(filter(None, found))
        blocks.append(Tangents(**_stencils(found, errors, multipliers[blurred], 1)))  # type: ignore[arg-type]
    return MinimumProof(
        x=known.best.x,
        sense=known.sense,
        shape=domain.shape,
        region=_region(known, radius, reach),
        origin=suggestion.origin,
        parts=known.table.parts[tangents],
        part_count=known.parts,
        cuts=tuple(blocks),
        linear=_linear(known, multipliers),
        equalities=domain.coordinates.normals if blurred.size or known.table.differences else None,
        shares=_shares(known, suggestion, radius),
        level_set=_level_set(known, within, tangents.size, rows) if within else None,
        **_tangents(known, tangents, suggestion.weights),
    )
