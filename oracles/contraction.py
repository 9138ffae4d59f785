"""What evaluations of a contraction prove about its fixed point x*, rounding included.

Throughout, ``step`` is the computed f(x) − x, ``residual`` its norm, and ``error`` a bound on its
distance from the exact one. The geometry is Lemma 2.1 of Huang and Sikorski.
"""

import math
import sys

import numpy as np

from oracles.cut import Array, Cut, trusted_cut

_EPS = sys.float_info.epsilon


def distance_bound(residual: float, q: float, error: float) -> float:
    """A bound on ‖x* − x‖, in any norm in which the map contracts by `q`."""
    return (residual + error) / (1 - q) * (1 + 4 * _EPS) if q < 1 else math.inf


def residual_ball(
    residual: float, q: float, error: float, *, euclidean: bool = True
) -> tuple[float, float]:
    """A t and a radius with ‖x + t·step − x*‖ ≤ radius, for q < 1.

    A norm that comes from an inner product counts as `euclidean`, and about halves the radius.
    """
    t = 1 / ((1 - q) * (1 + q)) if euclidean else 1.0
    radius = t * (q * residual + (1 + q) * error) if euclidean else (q * residual + error) / (1 - q)
    return t, radius + 4 * _EPS * (radius + t * residual)


def contraction_cuts(
    x: Array, direction: Array, residual: float, q: float, error: float, reach: float
) -> list[Cut]:
    """Cuts that keep every fixed point within `reach` of `x`: the near one, then the far one.

    `direction` is ``step / residual``, or ``M @ step / residual`` in the norm √(vᵀMv). The near
    cut holds for q = 1 too. A cut that could remove nothing within `reach` is left out.
    """
    if residual <= error:
        return []
    far = distance_bound(residual, q, error)
    blur = error / residual + 4 * _EPS
    near = max(1 - blur, 0.0) ** 2 * residual / (1 + q) - blur * min(reach, far)
    level = float(direction.dot(x))
    rounding = (x.size + 2) * _EPS / 2 * float(np.abs(direction).dot(np.abs(x)))
    cuts = [trusted_cut(-direction, -level - near + (rounding + 2 * _EPS * abs(near)))]
    if far < reach:
        cuts.append(trusted_cut(direction, level + far + (rounding + 2 * _EPS * far)))
    return cuts
