"""Cuts, and all that makes them: contractions, convex functions, sets and cones."""

from oracles.cut import Cut

__all__ = ["Cut"]
