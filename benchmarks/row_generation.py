"""The peer for separation oracles: solve, add the violated rows, and solve again.

A linear program keeps its basis in HiGHS. A quadratic one is solved afresh by PIQP.
"""

from typing import Any

import highspy
import numpy as np
import piqp
from scipy import sparse

from tests.problems.separation import Problem

# The solvers' tolerance, and the violation at which the loop stops, which must be well above it.
_ACCURACY, _VIOLATION = 1e-9, 1e-7

# This stands in for a missing bound, so that the first linear programs have solutions.
_BOX = 1e3

# PIQP's dense solver is used when more than this share of the cuts' entries is not 0.
_DENSE = 0.2


class _Linear:
    def __init__(self, p: Problem) -> None:
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("primal_feasibility_tolerance", _ACCURACY)
        highs.setOptionValue("dual_feasibility_tolerance", _ACCURACY)
        highs.addVars(p.n, p.lower.clip(-_BOX), p.upper.clip(None, _BOX))
        highs.changeColsCost(p.n, np.arange(p.n, dtype=np.int32), p.c)
        if p.A is not None:
            self.add(p.A, p.row_upper, p.row_lower)

    def add(self, normals: Any, upper: np.ndarray, lower: np.ndarray | None = None) -> None:
        A, k = sparse.csr_array(normals), len(upper)
        lower = np.full(k, -np.inf) if lower is None else lower
        self._highs.addRows(k, lower, upper, A.nnz, A.indptr[:-1], A.indices, A.data)

    def solve(self) -> np.ndarray:
        self._highs.run()
        return np.array(self._highs.getSolution().col_value)


class _Quadratic:
    """For a problem with no linear rows of its own."""

    def __init__(self, p: Problem) -> None:
        self._problem, self._normals, self._offsets = p, np.zeros((0, p.n)), np.zeros(0)

    def add(self, normals: np.ndarray, offsets: np.ndarray) -> None:
        self._normals = np.vstack([self._normals, normals])
        self._offsets = np.append(self._offsets, offsets)

    def solve(self) -> np.ndarray:
        p, G = self._problem, self._normals
        if np.count_nonzero(G) > _DENSE * G.size:
            solver, P, G = piqp.DenseSolver(), np.diag(p.q).T, np.asfortranarray(G)
        else:
            solver, P, G = piqp.SparseSolver(), sparse.diags(p.q).tocsc(), sparse.csc_matrix(G)
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(solver.settings, name, _ACCURACY)
        cuts = {"G": G, "h_u": self._offsets} if self._offsets.size else {}
        solver.setup(P=P, c=p.c, x_l=p.lower, x_u=p.upper, **cuts)
        solver.solve()
        return solver.result.x.copy()


def row_generation(problem: Problem, most: int = 10_000) -> tuple[float, int]:
    """The last value and the oracle's calls. The last point may still violate a cut slightly."""
    master = _Linear(problem) if problem.q is None else _Quadratic(problem)
    for calls in range(1, most + 1):
        x = master.solve()
        found = problem.separate(x)
        if found is None or (found[0] @ x - found[1]).max() <= _VIOLATION:
            return problem.objective(x)[0], calls
        master.add(*found)
    raise RuntimeError(f"row generation has not solved {problem.name} in {most:,} rounds")
