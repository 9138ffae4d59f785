"""The master problem while the objective is linear: HiGHS keeps its basis as rows are added."""

import math

import numpy as np

from cutplane.minimization.problem.cuts import LENGTH
from cutplane.minimization.problem.record import Hint, Record
from cutplane.numerics.accurate import power_of_two
from oracles.cut import Array, csr

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}

# A solve may take this many pivots for each row and variable.
_PIVOTS = 50


class LinearProgram:
    """Minimizes the latest tangent over all rows, within `reach` of `center` in each entry.

    Attributes:
        confined: Whether `reach` held the last solution back.
    """

    def __init__(self, known: Record, center: Array, reach: float) -> None:
        import highspy

        domain, self._known, self._highs = known.domain, known, highspy.Highs()
        self._optimal, self._revision = highspy.HighsModelStatus.kOptimal, known.rows.revision
        for option in _OPTIONS.items():
            self._highs.setOptionValue(*option)
        self._ends = (
            np.maximum(domain.lower, center - reach),
            np.minimum(domain.upper, center + reach),
        )
        # Powers of two, and an origin on a bound where 0 is beyond it, keep vertices exact.
        widths = np.minimum(self._ends[1] - self._ends[0], reach / 8)
        self._origin, self._units = np.clip(0.0, *self._ends), power_of_two(widths)
        self._tangent, costs = known.table.ids[-1:].copy(), known.table.slopes[-1] * self._units
        self._unit, n = float(power_of_two(np.abs(costs).max(keepdims=True))[0]), domain.size
        self._highs.addVars(n, *((end - self._origin) / self._units for end in self._ends))
        self._highs.changeColsCost(n, np.arange(n, dtype=np.int32), costs / self._unit)
        self._open = self._ends[0] > domain.lower, self._ends[1] < domain.upper
        self._ids, self._scales, self._duals = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
        self._seen, self.confined = 0, False

    @property
    def is_stale(self) -> bool:
        return self._revision != self._known.rows.revision

    def _add_rows(self) -> None:
        rows = self._known.rows
        places = self._seen + np.flatnonzero(rows.usable[self._seen :])
        equal, second = rows.equalities()
        if not self._seen:
            places = np.setdiff1d(places, second)
        self._seen = rows.count
        if not places.size:
            return
        A = csr(rows.A[places])
        room = rows.b[places] - A @ self._origin
        scales = power_of_two(rows.info[places, LENGTH] * self._units.max())
        entries = A.data * self._units[A.indices] / np.repeat(scales, np.diff(A.indptr))
        upper = room / scales
        lower = (
            np.where(np.isin(places, equal), upper, -math.inf) if equal.size else upper - math.inf
        )
        self._highs.addRows(places.size, lower, upper, A.nnz, A.indptr[:-1], A.indices, entries)
        self._ids = np.append(self._ids, rows.ids[places])
        self._scales = np.append(self._scales, scales)

    def solve(self) -> Array | None:
        """The solution over all rows so far, or None if HiGHS finds none."""
        highs = self._highs
        self._add_rows()
        limit = _PIVOTS * (self._ids.size + self._origin.size)
        highs.setOptionValue("simplex_iteration_limit", limit)
        seconds = self._known.deadline.seconds_left + highs.getRunTime()
        highs.setOptionValue("time_limit", seconds)
        highs.run()
        if highs.getModelStatus() != self._optimal:
            return None
        found = highs.getSolution()
        self._duals = np.array(found.row_dual) * (-self._unit / self._scales)
        if self._open[0].any() or self._open[1].any():
            costs = np.array(found.col_dual)
            self.confined = bool(
                ((costs > 1e-12) & self._open[0] | (costs < -1e-12) & self._open[1]).any()
            )
        return np.clip(self._origin + self._units * np.array(found.col_value), *self._ends)

    def hint(self, gap: float, *, closing: bool = False) -> Hint:
        ids, (equal, second) = self._ids.copy(), self._known.rows.equalities()
        places = np.searchsorted(ids, equal)
        ids[places] = np.where(self._duals[places] < 0, second, equal)
        multipliers = self._duals.clip(0)
        multipliers[places] = np.abs(self._duals[places])
        return Hint(gap, closing, self._tangent, np.ones(1), ids, multipliers)
