"""Sparse linear programs that suggest which rows are forced to be equalities, or contradict.

HiGHS solves them to its own tolerances, in the caller's variables. They take a tenth of a second
on a genome-scale network, where the dense search of hull.py would take minutes.
"""

from typing import Any

import numpy as np

from cutplane.ellipsoids.watch import Watch
from cutplane.numerics.blocks import Indices, Mask
from cutplane.verification.polyhedron import Polyhedron
from oracles.cut import Array

_OPTIMAL = 0
# Far data can keep HiGHS going for ever. It gets this many pivots for each row and column, or this
# many interior-point steps, which is tens of times what it needs.
_PIVOTS, _STEPS = 50, 1_000


class Programs:
    """The programs over a polyhedron, whose independent equalities are the rows `equal`."""

    def __init__(self, polyhedron: Polyhedron, equal: Indices, watch: Watch) -> None:
        from scipy.sparse import csr_array

        self._A, self._b, self._watch = csr_array(polyhedron.A), polyhedron.b, watch
        self._equal, self._unequal = equal, ~polyhedron.equal

    def vertex(self) -> Array | None:
        """A point of the polyhedron, or None if none was found."""
        A, b = self._A, self._b
        single = self._unequal & (np.diff(A.indptr) == 1)
        first, rest = A.indptr[:-1][single], self._unequal & ~single
        columns, entries = A.indices[first], A.data[first]
        limits, above = b[single] / entries, entries > 0
        bounds = np.tile([-np.inf, np.inf], (A.shape[1], 1))
        np.maximum.at(bounds[:, 0], columns[~above], limits[~above])
        np.minimum.at(bounds[:, 1], columns[above], limits[above])
        cost = np.zeros(A.shape[1])
        found = self._solve(cost, A[rest], b[rest], A[self._equal], b[self._equal], bounds)
        return None if found is None else found.x

    def contradiction(self) -> tuple[Array, Array] | None:
        """Farkas weights, and the point that breaks the inequalities least."""
        from scipy.sparse import hstack

        lifted = hstack([self._A, -1.0 * self._unequal[:, None]], format="csr")
        b, n, rows, equal = self._b, self._A.shape[1], self._unequal, self._equal
        bounds = [(None, None)] * n + [(0, None)]
        cost = np.eye(1, n + 1, n)[0]
        found = self._solve(cost, lifted[rows], b[rows], lifted[equal], b[equal], bounds)
        if found is None or not found.fun > 0:
            return None
        weights = np.zeros(b.size)
        weights[rows] = np.maximum(-found.ineqlin.marginals, 0.0)
        weights[equal] = -found.eqlin.marginals
        return weights, found.x[:n]

    def forcing(self, active: Mask) -> Array | None:
        """Weights under which rows cancel, positive on as many of the `active` ones as possible.

        An inequality is an equality in disguise just if it has such a weight, among the rows that
        have no slack at some one point. Each weight is t + s, and the sum of t ≤ 1 is maximized.
        """
        from scipy.sparse import vstack

        rows = np.flatnonzero(active & self._unequal)
        m, p = rows.size, self._equal.size
        if not m:
            return None
        columns = vstack([self._A[rows], self._A[rows], self._A[self._equal]]).T
        bounds = np.repeat([[0, 1], [0, np.inf], [-np.inf, np.inf]], [m, m, p], axis=0)
        cost = np.repeat([-1.0, 0.0], [m, m + p])
        found = self._solve(cost, None, None, columns, np.zeros(columns.shape[0]), bounds)
        if found is None or found.fun > -0.5:
            return None
        t, s, free = np.split(found.x, [m, 2 * m])
        weights = np.zeros(self._b.size)
        weights[rows], weights[self._equal] = np.where(t > 0.5, t + s, 0.0), free
        return weights

    def _solve(self, *program: Any) -> Any:
        from scipy.optimize import linprog

        # On badly scaled rows one of HiGHS's methods can break down where the other does not.
        for method, most in (("highs-ds", _PIVOTS * sum(self._A.shape)), ("highs-ipm", _STEPS)):
            self._watch.pause()
            options = {"time_limit": self._watch.deadline.seconds_left, "maxiter": most}
            found = linprog(*program, method=method, options=options)
            if found.status == _OPTIMAL:
                return found
        self._watch.pause()
        return None
