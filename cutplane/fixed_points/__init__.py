"""Fixed points of contractions, with a proved bound on the error."""

from cutplane.fixed_points.result import FixedPointResult
from cutplane.fixed_points.solver import FixedPointSolver, fixed_point

__all__ = ["FixedPointResult", "FixedPointSolver", "fixed_point"]
