"""Convex minimization and feasibility."""

from cutplane.minimization.api import find_point, maximize, minimize
from cutplane.minimization.for_scipy import scipy_method
from cutplane.minimization.minimizer import Minimizer
from cutplane.minimization.results import MaximizeResult, MinimizeResult, PointResult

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
