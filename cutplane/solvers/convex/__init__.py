"""Convex minimization and feasibility."""

from cutplane.solvers.convex.api import find_point, maximize, minimize
from cutplane.solvers.convex.for_scipy import scipy_method
from cutplane.solvers.convex.minimizer import Minimizer
from cutplane.solvers.convex.results import MaximizeResult, MinimizeResult, PointResult

__all__ = [
    "MaximizeResult",
    "MinimizeResult",
    "Minimizer",
    "PointResult",
    "find_point",
    "maximize",
    "minimize",
    "scipy_method",
]
