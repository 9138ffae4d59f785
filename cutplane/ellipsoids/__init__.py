"""Ellipsoids: the class, the largest inside a polytope, and the smallest around points."""
