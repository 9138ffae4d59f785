"""Cuts, and all that makes them: contractions, convex functions, sets and cones."""

from oracles.checker import check_oracle
from oracles.cones import Cone, Nonnegative, PositiveSemidefinite, Product, SecondOrder, Zero
from oracles.cut import Cut
from oracles.sets import Ball, Box, Intersection, Polyhedron, SublevelSet
from oracles.sums import Maximum, Sum

__all__ = [
    "Ball",
    "Box",
    "Cone",
    "Cut",
    "Intersection",
    "Maximum",
    "Nonnegative",
    "Polyhedron",
    "PositiveSemidefinite",
    "Product",
    "SecondOrder",
    "SublevelSet",
    "Sum",
    "Zero",
    "check_oracle",
]
