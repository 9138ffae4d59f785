"""Closed convex cones, each known by its separation."""

from oracles.cones.nonnegative import Nonnegative
from oracles.cones.product import Product
from oracles.cones.protocol import Cone, as_oracle
from oracles.cones.second_order import SecondOrder
from oracles.cones.semidefinite import PositiveSemidefinite
from oracles.cones.zero import Zero

__all__ = [
    "Cone",
    "Nonnegative",
    "PositiveSemidefinite",
    "Product",
    "SecondOrder",
    "Zero",
    "as_oracle",
]
