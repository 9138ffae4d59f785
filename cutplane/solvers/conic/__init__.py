"""Conic programs by Freund and Vera's method."""

from cutplane.solvers.conic.complexity import conic_iteration_bound
from cutplane.solvers.conic.result import ConicResult
from cutplane.solvers.conic.solve import solve_conic

__all__ = ["ConicResult", "conic_iteration_bound", "solve_conic"]
