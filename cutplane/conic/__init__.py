"""Conic programs by Freund and Vera's method."""

from cutplane.conic.complexity import conic_iteration_bound
from cutplane.conic.result import ConicResult
from cutplane.conic.solve import solve_conic

__all__ = ["ConicResult", "conic_iteration_bound", "solve_conic"]
