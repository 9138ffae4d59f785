"""Rows that close around the origin confine every point that satisfies them."""

from typing import Any

import numpy as np

from cutplane.verification.arithmetic import Interval
from cutplane.verification.proof import need, table


def enclose(a: Interval, b: Interval, e: Interval, weights: Any) -> tuple[Interval, Interval]:
    """Bounds on each |vⱼ| and on ‖v‖, for every v with ``a @ v <= b + e·‖v‖`` in all rows.

    The first n rows of `weights` combine the rows into about vⱼ ≤ βⱼ, and the last n into about
    −vⱼ ≤ βⱼ. What they miss, and the terms in ‖v‖, add at most ηⱼ‖v‖. So |vⱼ| ≤ βⱼ + ηⱼ‖v‖, and
    ‖v‖ ≤ ‖β‖/(1 − ‖η‖).
    """
    count, n = a.mid.shape
    λ = a.arithmetic(table("the enclosure's weights", weights, 2 * n, count, least=0))
    missed = (λ @ a - np.vstack([np.eye(n), -np.eye(n)])).norm()
    β = a.at(np.maximum((λ @ b).high.reshape(2, n).max(axis=0), 0))
    η = a.at((λ @ e + missed).size.reshape(2, n).max(axis=0))
    margin = -η.norm() + 1
    need(margin.low > 0, "its rows do not close")
    radius = β.norm() / margin
    return β + η * radius, radius
