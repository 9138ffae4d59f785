"""Fills in a proof from the record and the caller's statement. A prover only picks the rows."""

import math
from typing import Any

import numpy as np

from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.table import TILT, VALUE
from cutplane.minimization.proving.suggestion import Suggestion
from cutplane.verification.minimum import LevelSet, MinimumProof, PointProof
from cutplane.verification.region import Region
from cutplane.verification.rulings import Claim
from cutplane.verification.tangents import Linear, Tangents
from oracles.cut import Array


def _region(known: Record, radius: float, reach: float = math.inf) -> Region:
    domain = known.domain
    return Region(
        center=domain.x0, lower=domain.lower, upper=domain.upper, radius=radius, reach=reach
    )


def _linear(known: Record, weights: Array | None = None) -> Linear | None:
    rows = known.domain.linear
    if not rows.stated:
        return None
    row, column, entry = rows.entries
    if weights is not None:  # what both rows of an equality carry would only blur their slope
        first, second, weights = rows.equal, rows.paired & ~rows.equal, weights.copy()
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
    return Claim(
        point_draft(known, best.x), best.value, known.best_error, known.goal, known.steepest
    )


def _tangents(known: Record, rows: np.ndarray, weights: Array, sense: int) -> dict[str, Any]:
    """The fields of `Tangents`, for rows that all have subgradients or all have stencils."""
    table, errors = known.table, known.errors(rows)
    if not (rows.size and table.ids[rows[0]] in table.differences):
        return {
            "points": table.points[rows],
            "values": sense * table.info[rows, VALUE],
            "errors": errors,
            "subgradients": sense * table.slopes[rows],
            "slope_errors": table.info[rows, TILT],
            "weights": weights,
        }
    found = [table.differences[key] for key in table.ids[rows].tolist()]
    values = np.array([each.values for each in found])
    return {
        "points": np.concatenate([each.points for each in found]),
        "values": sense * values.ravel(),
        "errors": np.repeat(errors, values.shape[1]),
        "stencils": np.arange(values.size).reshape(values.shape),
        "weights": weights,
    }


def minimum_draft(
    known: Record, suggestion: Suggestion, sense: int, radius: float, reach: float
) -> MinimumProof:
    """Its claim is over the caller's bounds, cut off by `radius` and `reach`."""
    table, domain, rows, weights = known.table, known.domain, suggestion.rows, suggestion.weights
    differenced = (
        np.isin(table.ids[rows], list(table.differences)) if table.differences else rows < 0
    )
    objective = table.parts[rows] >= 0
    kinds = [
        np.flatnonzero(kind)
        for kind in (objective, ~objective & ~differenced, ~objective & differenced)
    ]
    level_set = None
    if (within := suggestion.confinement) is not None:
        # The checker has the linear rows' sum first, and every combination after the stated rows.
        k, stated = rows.size, within.linear < domain.linear.stated
        mixed = np.zeros((len(within.weights), len(domain.linear.combinations)))
        linear = within.weights[:, k : k + stated.size]
        mixed[:, within.linear[~stated] - domain.linear.stated] = linear[:, ~stated]
        total = np.zeros((len(mixed), int(domain.linear.stated > 0)))
        columns = [within.weights[:, np.concatenate(kinds)], total, linear[:, stated], mixed]
        level_set = LevelSet(
            level=sense * float(within.level),
            frame=within.frame,
            linear_rows=within.linear[stated],
            faces=within.faces,
            on_ball=within.on_ball,
            face_weights=within.face_weights,
            weights=np.hstack([*columns, within.weights[:, k + stated.size :]]),
        )
    return MinimumProof(
        x=known.best.x,
        sense=sense,
        shape=domain.shape,
        region=_region(known, radius, reach),
        origin=suggestion.origin,
        parts=table.parts[rows[objective]],
        part_count=known.parts,
        cuts=tuple(
            Tangents(**_tangents(known, rows[i], weights[i], 1)) for i in kinds[1:] if i.size
        ),
        linear=_linear(known, suggestion.multipliers),
        equalities=domain.coordinates.normals if differenced.any() else None,
        shares=suggestion.shares,
        level_set=level_set,
        **_tangents(known, rows[objective], weights[objective], sense),
    )
