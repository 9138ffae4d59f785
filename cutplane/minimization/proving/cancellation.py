"""Turns weights whose slopes nearly cancel into weights whose slopes cancel to rounding."""

import math
from typing import Any

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.minimization.problem.cuts import WIDTH
from cutplane.minimization.problem.record import Record
from cutplane.minimization.proving.suggestion import Minorant, Suggestion, normalized
from cutplane.numerics.least_norm import least_norm, scaled
from oracles.cut import Array, csr

_ROUNDS = 8

# A slope within this factor of those to be cancelled may change its sign when they are.
_DOUBTFUL = 30.0


def held_by_bounds(known: Record, slope: Array, x: Array) -> np.ndarray:
    """The variables whose `slope` pushes against a bound at less than the target's cost."""
    domain = known.domain
    if not domain.bounded:
        return np.zeros(x.size, bool)
    room = np.where(slope > 0, x - domain.lower, domain.upper - x)
    return (room < np.inf) & ((np.abs(slope) * room <= known.target) | (not known.parts))


def cancelled(known: Record, suggestion: Suggestion) -> Suggestion:
    """Least changes to the weights, each in proportion to its root, that cancel what is left."""
    table, rows, free = known.table, known.rows, np.zeros(known.domain.size, bool)
    (first, second), before = rows.equalities(), math.inf
    for _ in range(_ROUNDS):
        total = Minorant(known, suggestion)
        shares = np.abs(total.slope) / (total.size + 1e-300)
        free |= ~held_by_bounds(known, total.slope, suggestion.origin)
        free |= shares < min(_DOUBTFUL * shares[free].max(initial=0.0), _DOUBTFUL**-2)
        left, count = shares[free].max(initial=0.0), suggestion.weights.size
        if not left > 2 * EPS or 0.5 * before < left < 1.01 * before:
            break
        tangents, weights, before = suggestion.tangents, suggestion.weights, left
        slopes, parts = table.slopes[tangents][:, free], table.parts[tangents]
        # Less its part's mean, a slope's weight can change without changing the part's sum.
        means = np.zeros((known.parts, slopes.shape[1]))
        if known.parts == 1:
            means[0] = weights @ slopes
        else:
            np.add.at(means, parts, weights[:, None] * slopes)
        # Either row of an equality may take up its multiplier.
        multipliers, signed = suggestion.multipliers.copy(), np.zeros(rows.count, bool)
        multipliers[first], signed[first] = multipliers[first] - multipliers[second], True
        multipliers[second] = 0.0
        used = np.flatnonzero((multipliers > 0) | signed)
        typical = float(total.size.max()) / rows.info[used, WIDTH].clip(1e-300)
        own, others = (
            np.sqrt(weights),
            np.sqrt(np.where(signed[used], typical, multipliers[used]) * typical),
        )
        columns = _stacked(
            own[:, None] * (slopes - means[parts]),
            scaled(rows.A[used][:, free], others, np.ones(free.sum())),
        ).T
        if known.parts:
            change = least_norm(columns, -total.slope[free])
        else:  # the multipliers must not all shrink to 0
            keep = (multipliers[used] / others)[None]
            change = least_norm(_stacked(keep, columns), np.append(0.0, -total.slope[free]))
        step = own * change[:count]
        step -= weights * np.bincount(parts, step, known.parts)[parts]
        multipliers[used] += others * change[count:]
        multipliers[second] = -multipliers[first]
        moved = Suggestion(tangents, weights + step, multipliers.clip(0), suggestion.origin)
        if (found := normalized(known, moved)) is None:
            break
        suggestion = found
    return suggestion


def _stacked(top: Array, bottom: Any) -> Any:
    if isinstance(bottom, np.ndarray) or bottom.shape[0] <= len(top):
        return np.vstack([top, dense(bottom)])
    from scipy.sparse import vstack

    return vstack([csr(top), bottom], format="csr")
