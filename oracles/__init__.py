"""Cuts, and all that makes them: contractions, convex functions, sets and cones."""

from oracles.cones import Cone, Nonnegative, PositiveSemidefinite, Product, SecondOrder, Zero
from oracles.cut import Cut

__all__ = ["Cone", "Cut", "Nonnegative", "PositiveSemidefinite", "Product", "SecondOrder", "Zero"]
