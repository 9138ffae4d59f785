"""What evaluations of a contraction prove about its fixed point x*, rounding included.

Throughout, ``step`` is the computed f(x) − x, ``residual`` its norm, and ``error`` a bound on its
distance from the exact one. The geometry is Lemma 2.1 of Huang and Sikorski.
"""

import math
import sys

import numpy as np

from oracles.cut import Array, Cut

_EPS = sys.float_info.epsilon

# A star's cuts are made to hold this many arms out. If they close well within that, the fixed
# points, which form a convex set, have none further out.
_FAR = 1e5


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
    level = float(direction @ x)
    rounding = (x.size + 2) * _EPS / 2 * float(np.abs(direction) @ np.abs(x))
    cuts = [Cut(-direction, -level - near + (rounding + 2 * _EPS * abs(near)))]
    if far < reach:
        cuts.append(Cut(direction, level + far + (rounding + 2 * _EPS * far)))
    return cuts


def star_radius(offsets: Array, steps: Array, errors: Array, slack: float = 0.0) -> float:
    """A distance from a centre within which a non-expansive map has a fixed point, and all of them.

    The map was evaluated at the centre plus ``offsets[s, i]``, for s in (0, 1) and i < n, giving
    ``steps[s, i]`` to within ``errors[s, i]`` plus `slack` times the distance to a fixed point.
    The bound is finite when the two steps of each pair are nearly opposite and the n pairs are
    independent, so that their cuts close a box.
    """
    n = offsets.shape[-1]
    lengths = np.hypot.reduce(np.abs(steps), axis=-1)
    arms = np.hypot.reduce(np.abs(offsets), axis=-1)
    errors = errors + slack * _FAR * arms
    if not (lengths > errors).all():
        return math.inf
    units, blur = steps / lengths[..., None], errors / lengths + (n + 4) * _EPS
    # A fixed point at z has units·(z − offsets) ≥ −blur·‖z − offsets‖. With `axes` for units[0]
    # and −`axes` for units[1], a pair gives |axis·z| ≤ width + tilt·‖z‖.
    axes = (units[0] - units[1]) / 2
    tilts = np.linalg.norm(units[0] + units[1], axis=-1) / 2 + blur.max(axis=0)
    widths = blur * arms - (units * offsets).sum(axis=-1)
    grip = np.linalg.svd(axes, compute_uv=False)[-1] - 4 * n * _EPS - np.linalg.norm(tilts)
    if grip <= 0:
        return math.inf
    radius = float(np.hypot.reduce(np.abs(widths).max(axis=0)) / grip * (1 + (n + 4) * _EPS))
    return radius if 2 * radius < _FAR * arms.min() else math.inf
