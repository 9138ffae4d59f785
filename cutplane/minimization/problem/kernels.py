"""The work that the record does on its table at every evaluation."""

import numpy as np

from cutplane._checks import EPS
from cutplane.minimization.problem.table import CEILING, OFFSET, ROUNDING, SIZE, TILT, VALUE
from cutplane.numerics.active_set import dot
from cutplane.numerics.jit import tiered
from oracles.cut import Array


@tiered
def describe(
    x: Array,
    slopes: Array,
    values: Array,
    errors: Array,
    terms: Array,
    unit: float,
    info: Array,
    steepest: Array,
) -> None:
    """Fill in the `info` of tangents whose rounding is `unit`, and raise `steepest` to theirs."""
    for i in range(values.size):
        size = abs(values[i]) + terms[i]
        for j in range(x.size):
            size += abs(slopes[i, j] * x[j])
            steepest[j] = max(steepest[j], abs(slopes[i, j]))
        info[i, VALUE], info[i, OFFSET] = values[i], values[i] - dot(slopes[i], x)
        info[i, SIZE], info[i, ROUNDING], info[i, TILT] = size, unit * size, unit
        info[i, CEILING] = values[i] + errors[i]


@tiered
def excesses(
    points: Array,
    slopes: Array,
    info: Array,
    parts: np.ndarray,
    first: int,
    leading: int,
    out: Array,
) -> float:
    """How far tangents pass above values, beyond rounding, for the rows from `first` on.

    Each is paired with the row ``leading + part``. The first row of `out` is for its own tangent at
    that row's point, and the second the other way round. Returns the largest.
    """
    worst = 0.0
    for i in range(out.shape[1]):
        old = first + i
        out[0, i] = out[1, i] = 0.0
        if parts[old] >= 0:
            new = leading + parts[old]
            rounding = info[old, ROUNDING] + info[new, ROUNDING]
            rounding += EPS * (abs(info[old, OFFSET]) + abs(info[new, OFFSET]))
            out[0, i] = (
                dot(slopes[old], points[new]) + info[old, OFFSET] - info[new, CEILING] - rounding
            )
            out[1, i] = (
                dot(slopes[new], points[old]) + info[new, OFFSET] - info[old, CEILING] - rounding
            )
            worst = max(worst, max(out[0, i], out[1, i]))
    return worst
