"""The subgradients that values alone allow."""

import numpy as np

from cutplane.verification.arithmetic import Interval
from cutplane.verification.proof import need


def differences(
    points: np.ndarray, values: Interval, normals: np.ndarray, origin: np.ndarray, axes: np.ndarray
) -> Interval:
    """For each stencil, g·(origin − p) and then `axes` @ g, for a subgradient g at its point p.

    By convexity g·(ahead − p) is at most the rise ahead, and g·(p − behind) at least the rise from
    behind. So along some direction between those two, g rises by an amount between them. Along
    the `normals` of the equalities, g is taken to be 0. That is y = D @ g, for a square D.
    """
    ar, m, p = values.arithmetic, points.shape[1] // 2, points[:, :1]
    front, back = np.s_[:, 1 : m + 1], np.s_[:, m + 1 :]

    def for_each(matrix: np.ndarray) -> np.ndarray:
        return np.broadcast_to(matrix, (len(points), *matrix.shape))

    ahead, behind = ar(points[front]) - p, ar(p) - points[back]
    between = ar.hull(np.minimum(ahead.low, behind.low), np.maximum(ahead.high, behind.high))
    rises = ar.hull((values[:, :1] - values[back]).low, (values[front] - values[:, :1]).high)
    D = ar.stack([between, ar(for_each(normals))], 1)
    y = ar.stack([rises, ar(for_each(np.zeros(len(normals))))], 1)[..., None]
    # Any matrix would be sound here, and an inverse is tight: g = C @ y + (I − C @ D) @ g.
    arms = (points[front] - points[back]) / 2
    inverse = np.linalg.inv(np.concatenate([arms, for_each(normals)], 1))
    guess = np.asarray((ar(inverse) @ y).size, dtype=float)
    limit = ar(guess * 0).widened(4 * guess + 1e-9 * guess.max(axis=1, keepdims=True) + 1e-300)

    def times(T: Interval) -> Interval:
        C = ar(np.asarray(T.mid, dtype=float) @ inverse)
        return C @ y + (T - C @ D) @ limit

    # The map above takes the box `limit` into its own interior, so its fixed point g lies there.
    need(times(ar(np.eye(origin.size))).size < limit.high / 2, "a stencil is too flat")
    return times(ar.stack([ar(origin) - p, ar(for_each(axes))], 1))[..., 0]
