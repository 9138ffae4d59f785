"""The proximal problem solved by PIQP, for many parts or many sparse constraints.

Each part has a variable that lies above its tangents. The metric is diagonal.
"""

import math
from typing import Any

import numpy as np

from cutplane.minimization.methods.master.bundle import CONSTRAINT, Bundle
from cutplane.minimization.problem.cuts import LENGTH
from cutplane.minimization.problem.record import Record
from oracles.cut import Array, csr

# What any solve costs, and the usual and the greatest number of its iterations.
LEAST_SECONDS, _ITERATIONS, _MOST_ITERATIONS = 4e-3, 20, 80

# A weight this far below 1 is one that the interior-point method left over.
_NEGLIGIBLE = 1e-8

# A limit this many steps away cannot bind, and would defeat the solver's scaling.
_FAR = 1e8

# A solve that fails is made again in a unit that is larger by this factor, so many times.
_COARSER, _TRIES = 1e3, 3


def seconds(bundle: Bundle, constraints: Any) -> float:
    """About what `solve` needs. Fill in the factor is taken to be slight, but never nil."""
    n, pattern = bundle.center.size, csr(constraints) != 0
    count = np.count_nonzero(bundle.parts[: bundle.count] != CONSTRAINT)
    rows = np.append(np.diff(pattern.indptr), np.full(count, n)).astype(float)
    columns = np.bincount(pattern.indices, minlength=n) + float(count)
    factor = min(rows @ rows, columns @ columns) + min(rows.size, n) ** 3 / 40
    return LEAST_SECONDS + _ITERATIONS * (3e-8 * (rows.sum() + 10 * n) + 5e-10 * factor)


def solve(
    known: Record,
    bundle: Bundle,
    heights: Array,
    places: np.ndarray,
    margin: float,
    metric: Array,
    offset: Array,
    fall: float,
) -> tuple[Array, Array]:
    """Set the bundle's weights. Returns the step, and the multipliers of the rows at `places`.

    `metric` includes t, and `fall` is about what the step will promise, or 0 if unknown. The step
    is NaN if PIQP fails.
    """
    from scipy import sparse

    rows, m, count = known.rows, bundle.count, bundle.values.size
    slopes, parts, A = bundle.slopes[:m], bundle.parts[:m], csr(rows.A[places])
    room = rows.b[places] - A @ bundle.center
    first, second = (np.searchsorted(places, side) for side in rows.equalities())
    if count:  # the centre is feasible, whatever rounding says
        room = np.maximum(room, 0.0)
        room[first] = 0.0
    room -= margin * rows.info[places, LENGTH] * (places >= rows.first)
    own = np.flatnonzero(parts >= 0)
    if count:
        unit = max(fall, known.target) if fall else float((np.square(slopes) @ metric).max())
    else:
        unit = float((-room / rows.info[places, LENGTH].clip(1e-300)).max(initial=0.0)) ** 2
    plain = np.ones(m + places.size, bool)
    plain[m + first] = plain[m + second] = False
    levels = csr((np.full(own.size, -1.0), (own, parts[own])), (plain.size, count))
    normals, room = sparse.vstack([csr(slopes), A], format="csr"), np.append(-heights, room)

    for unit in (unit or 1.0) * _COARSER ** np.arange(_TRIES):  # noqa: B020
        # In these units the proximal term is ½‖u‖², and the promise is about 1.
        lengths = np.sqrt(unit * metric)
        G = sparse.hstack([normals.multiply(lengths), levels * unit], format="csr")
        sizes = np.sqrt((G * G).sum(axis=1)).clip(1e-300)
        sizes[own] = unit
        G, h = G.multiply(1 / sizes[:, None]).tocsr(), room / sizes
        near = np.flatnonzero(plain & (h < np.where(levels.sum(axis=1), _FAR**2, _FAR)))
        ends = np.full((2, lengths.size + count), math.inf) * [[-1], [1]]
        if bundle.limits:
            limits = np.array(bundle.limits) / lengths
            ends[:, : lengths.size] = np.where(np.abs(limits) < _FAR, limits, ends[:, :1])
        cost = np.append(-offset / lengths, np.ones(count))
        found = _piqp(lengths.size, cost, G[m + first], h[m + first], G[near], h[near], ends)
        if found is not None:
            weights = np.zeros(plain.size)
            weights[near] = np.where(found.z_u > _NEGLIGIBLE, found.z_u, 0.0)
            weights[m + first], weights[m + second] = found.y.clip(0), (-found.y).clip(0)
            weights *= unit / sizes
            bundle.weights[:m] = weights[:m]
            return found.x[: lengths.size] * lengths, weights[m:]
        if known.deadline.passed:
            break
    return np.full(metric.size, math.nan), np.zeros(places.size)


def _piqp(n: int, cost: Array, E: Any, e: Array, G: Any, h: Array, ends: Array) -> Any:
    """PIQP's result, with a square for each of the first `n` variables. None if it has failed."""
    import piqp
    from scipy.sparse import csc_matrix, diags

    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-11
    solver.settings.max_iter = _MOST_ITERATIONS
    squares = csc_matrix(diags(1.0 * (np.arange(cost.size) < n)))
    solver.setup(squares, cost, csc_matrix(E), e, csc_matrix(G), h - math.inf, h, *ends)
    status, found = solver.solve(), solver.result
    # At the limit on iterations it has often missed only the last digits asked for.
    close = max(found.info.primal_res, found.info.dual_res, found.info.duality_gap) < 1e-4
    good = status == piqp.PIQP_SOLVED or (status == piqp.PIQP_MAX_ITER_REACHED and close)
    return found if good and np.isfinite(found.x).all() else None
