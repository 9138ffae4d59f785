"""Directions along which the objective may fall without end."""

from collections.abc import Iterator

import numpy as np

from cutplane.conic.problem.record import Record
from cutplane.conic.proving.fitting import NOISE_LEVELS, fit, polish, without_noise
from cutplane.verification.conic.data import largest
from cutplane.verification.conic.points import EXACT
from oracles.cut import Array


def rays(known: Record, x: Array, *, thorough: bool) -> Iterator[Array]:
    """The directions that every member allows, nearest to steepest descent and to that of `x`."""
    program, members = known.program, known.members
    rows = members.rows()[:, :-1]
    norms = np.linalg.norm(rows, axis=1)
    for direction in (program.reduce(program.c, 0.0)[:-1], program.subspace.project(x)):
        direction = direction / (largest(direction) or 1.0)
        # Two opposite members, as rounded, leave a thin wedge that may shut the ray out.
        ray = fit(-rows - EXACT / 10 * np.outer(norms, direction), direction)[1]
        if largest(ray) > EXACT:
            ray = ray / largest(ray)
            touching = np.flatnonzero(rows @ ray <= EXACT * norms)
            matrix = np.vstack([members.gradients(touching), program.E])
            ray = program.subspace.basis @ ray
            polished = polish(matrix, ray, np.zeros(len(matrix)))
            # Around a curved cone too many members touch the ray for all to hold as equalities.
            yield polished if largest(polished) > largest(ray) / 2 else ray
            for level in NOISE_LEVELS if thorough else ():
                if not np.array_equal(clean := without_noise(ray, level), ray):
                    ray = clean
                    yield polish(program.E, ray, np.zeros(len(program.E)))
