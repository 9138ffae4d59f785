"""The proximal problem solved by PIQP, for many parts or many linear constraints."""

import math

import attrs
import numpy as np

from cutplane.minimization.methods.bundle import Bundle
from cutplane.minimization.problem.outlook import Outlook
from cutplane.minimization.problem.record import Record
from oracles.cut import Array

# A weight this far below its part's largest is one that the interior-point method left over.
_NEGLIGIBLE = 1e-8


class InteriorPoint(Bundle):
    """Each part has a variable that lies above its cuts. The metric is diagonal."""

    def __init__(self, known: Record, center: Array, values: Array, metric: Array) -> None:
        super().__init__(known, center, values, metric)
        self.capacity = max(self.capacity, known.table.capacity // 2)
        self.patience = max(10, Bundle.patience // max(values.size, 1))
        self._known, self._unit = known, 0.0
        self._multipliers = np.zeros(known.domain.linear.b.size)

    def outlook(self) -> Outlook:
        return attrs.evolve(super().outlook(), multipliers=self._multipliers)

    def _solve(self, t: float, shift: Array | None) -> tuple[Array, Array]:
        import piqp
        from scipy import sparse

        m, n, count, domain = self.count, self.center.size, self.values.size, self._domain
        slopes, parts, linear = self.slopes[:m], self.parts[:m], domain.linear
        # In these units the proximal term is ½‖u‖², and the promise is about 1.
        unit = self._unit or (t * float((np.square(slopes) @ self.metric).max(initial=0.0)) or 1.0)
        lengths = np.sqrt(t * unit * self.metric)
        own = np.flatnonzero(parts >= 0)
        levels = sparse.csr_array((np.full(own.size, -unit), (own, parts[own])), (m, count))
        rows = sparse.vstack(
            [
                sparse.hstack([sparse.csr_array(slopes * lengths), levels]),
                sparse.hstack(
                    [
                        sparse.csr_array(linear.A).multiply(lengths),
                        sparse.csr_array((linear.b.size, count)),
                    ]
                ),
            ],
            format="csr",
        )
        room = linear.b - linear.A @ self.center
        if count:  # the centre is feasible, whatever rounding says
            room = np.where(linear.paired, 0.0, np.maximum(room, 0.0))
        sizes = np.sqrt((rows * rows).sum(axis=1)).clip(1e-300)
        sizes[own] = unit
        rows, room = (
            rows.multiply(1 / sizes[:, None]).tocsr(),
            np.append(-self.heights[:m], room) / sizes,
        )
        equal = m + np.flatnonzero(linear.usable & linear.equal)
        plain = np.append(np.arange(m), m + np.flatnonzero(linear.usable & ~linear.paired))
        offset, open_ends = np.zeros(n) if shift is None else shift, np.full(count, math.inf)

        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-11
        solver.settings.max_iter = 80
        solver.setup(
            sparse.csc_matrix(sparse.diags(np.append(np.ones(n), np.zeros(count)))),
            np.append(-offset / lengths, np.ones(count)),
            sparse.csc_matrix(rows[equal]),
            room[equal],
            sparse.csc_matrix(rows[plain]),
            np.full(plain.size, -math.inf),
            room[plain],
            np.append((domain.lower - self.center) / lengths, -open_ends),
            np.append((domain.upper - self.center) / lengths, open_ends),
        )
        solver.solve()
        found, weights = solver.result, np.zeros(sizes.size)
        weights[plain], weights[equal] = np.where(found.z_u > _NEGLIGIBLE, found.z_u, 0.0), found.y
        weights = np.nan_to_num(weights * unit / sizes)
        self.weights[:m], self._multipliers = weights[:m], weights[m:].clip(0)
        self._multipliers[linear.paired & ~linear.equal] = (-weights[m:][linear.equal]).clip(0)
        move = np.nan_to_num(found.x[:n]) * lengths
        if count:
            self._unit = max(self.promise(move), self._known.target, unit / 1e3)
        return move, (offset - move) / (t * self.metric)
