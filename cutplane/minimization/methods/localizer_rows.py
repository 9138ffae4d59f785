"""The record's tangents and cuts as a localizer takes them: in w, and loosened by their errors."""

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.minimization.problem import cuts
from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.table import OFFSET, ROUNDING, SIZE, SOURCE, Differences, blurs
from oracles.cut import Array


def tangent_rows(known: Record, rows: slice, body: Ellipsoid) -> Array:
    """The parts of a sum are added up."""
    table = known.table
    info, slopes = table.info[rows], table.slopes[rows]
    offsets = info[:, OFFSET] - info[:, ROUNDING] - EPS * info[:, SIZE]
    if table.differences and len(info):
        found, errors = (
            [table.differences[key] for key in table.ids[rows].tolist()],
            known.errors(rows),
        )
        offsets -= errors + _blur(known, found, errors, body)
    if known.parts > 1 and len(info):
        starts = np.flatnonzero(np.diff(info[:, SOURCE], prepend=-1))
        whole = np.diff(starts, append=len(info)) == known.parts
        slopes, offsets = (np.add.reduceat(a, starts)[whole] for a in (slopes, offsets))
    return _joined(known, -1.0, slopes, offsets)


def cut_rows(known: Record, rows: slice, body: Ellipsoid) -> Array:
    store = known.rows
    offsets = -store.b[rows]
    if store.differences:
        found = [store.differences.get(key) for key in store.ids[rows].tolist()]
        if which := [i for i, each in enumerate(found) if each]:
            errors = store.info[rows, cuts.ERROR][which]
            offsets[which] -= errors + _blur(known, list(filter(None, found)), errors, body)
    return _joined(known, 0.0, dense(store.A[rows]), offsets)


def latest_rows(known: Record, most: int, body: Ellipsoid) -> Array:
    """Up to `most` cuts, and then the tangents of up to `most` evaluations."""
    store, table = known.rows, known.table
    tangents = tangent_rows(known, slice(max(table.count - most * known.parts, 0), None), body)
    if not store.origins:
        return tangents
    return np.vstack(
        [cut_rows(known, slice(max(store.count - most, store.first), None), body), tangents]
    )


def _blur(known: Record, found: list[Differences], errors: Array, body: Ellipsoid) -> Array:
    """The error grows from a row's own point, and cuts matter most near the middle of `body`."""
    space = known.domain.coordinates
    factor = space.lift_directions(body.factor.T).T
    at_center, growth = blurs(found, errors, space.lift(body.center), factor)
    return at_center + np.linalg.norm(growth, axis=1) / (space.size + 1) ** 1.5


def _joined(known: Record, height: float, slopes: Array, offsets: Array) -> Array:
    space = known.domain.coordinates
    rows = np.empty((len(offsets), space.size + 2))
    rows[:, 0], (rows[:, 1:-1], rows[:, -1]) = height, space.restrict(slopes, offsets)
    return rows
