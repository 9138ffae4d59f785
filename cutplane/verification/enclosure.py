"""Rows that close around the origin confine every point that satisfies them."""

from typing import Any

import numpy as np

from cutplane.verification.arithmetic import Interval
from cutplane.verification.proof import need, table


def enclose(
    a: Interval, b: Interval, e: Interval | None, weights: Any
) -> tuple[Interval, Interval]:
    """Bounds on each |vⱼ| and on ‖v‖, for every v with ``a @ v <= b + e·‖v‖`` in all rows.

    The first n rows of `weights` combine the rows into about vⱼ ≤ βⱼ, and the last n into about
    −vⱼ ≤ βⱼ. What they miss, and the terms in ‖v‖, add at most ηⱼ‖v‖. So |vⱼ| ≤ βⱼ + ηⱼ‖v‖, and
    ‖v‖ ≤ ‖β‖/(1 − ‖η‖).
    """
    count, n = a.mid.shape
    need(count > n, "its rows are too few to close")
    λ = a.arithmetic(table("the enclosure's weights", weights, 2 * n, count, least=0))
    missed = (λ @ a - (np.eye(2 * n, n) - np.eye(2 * n, n, -n))).norm()
    terms = (λ @ b).high, (missed if e is None else λ @ e + missed).size
    both = a.at(np.maximum.reduce(np.concatenate(terms).reshape(2, 2, n), 1, initial=0))
    β, η, lengths = both[0], both[1], both.norm()
    margin = -lengths[1] + 1
    need(margin.low > 0, "its rows do not close")
    radius = lengths[0] / margin
    return β + η * radius, radius
