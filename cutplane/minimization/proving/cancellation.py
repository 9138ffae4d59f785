"""Turns weights whose slopes nearly cancel into weights whose slopes cancel to rounding."""

import math

import attrs
import numpy as np

from cutplane._checks import EPS, dense
from cutplane.minimization.problem.domain import Domain
from cutplane.minimization.problem.record import Record
from cutplane.minimization.proving.suggestion import Suggestion
from cutplane.numerics.least_norm import least_norm, scaled
from oracles.cut import Array

_ROUNDS, _DOUBTFUL = 8, 30.0


def normalized(known: Record, suggestion: Suggestion) -> Suggestion:
    """Without its rows of no weight, and with each part's weights summing to 1."""
    used = suggestion.weights > 0
    rows, weights = suggestion.rows[used], suggestion.weights[used]
    parts = known.table.parts[rows]
    totals = np.bincount(parts + 1, weights, known.parts + 1)
    totals[0] = (totals[1:].mean() if known.parts else 1.0) or 1.0
    multipliers = suggestion.multipliers / totals[0]
    return attrs.evolve(
        suggestion, rows=rows, weights=weights / totals[parts + 1], multipliers=multipliers
    )


def weighted_slope(known: Record, suggestion: Suggestion) -> tuple[Array, Array]:
    """The sum of the slopes under normalized weights, and the sum of their magnitudes."""
    slopes, linear = known.table.slopes[suggestion.rows], known.domain.linear
    slope, size = suggestion.weights @ slopes, suggestion.weights @ np.abs(slopes)
    if not linear.stated:
        return slope, size
    return (
        slope + suggestion.multipliers @ linear.A,
        size + suggestion.multipliers @ linear.magnitudes,
    )


def held_by_bounds(known: Record, slope: Array, x: Array) -> np.ndarray:
    """The variables whose `slope` pushes against a bound at less than the target's cost."""
    domain = known.domain
    if not domain.bounded:
        return np.zeros(x.size, bool)
    room = np.where(slope > 0, x - domain.lower, domain.upper - x)
    return (room < np.inf) & ((np.abs(slope) * room <= known.target) | (not known.parts))


def cancelled(known: Record, suggestion: Suggestion) -> Suggestion:
    """Least changes to the weights, each in proportion to its root, that cancel what is left."""
    table, linear, free = known.table, known.domain.linear, np.zeros(known.domain.size, bool)
    suggestion, before = normalized(known, suggestion), math.inf
    for _ in range(_ROUNDS):
        slope, size = weighted_slope(known, suggestion)
        shares = np.abs(slope) / (size + 1e-300)
        free |= ~held_by_bounds(known, slope, suggestion.origin)
        # A slope no larger than those to be cancelled may change its sign when they are.
        free |= shares < min(_DOUBTFUL * shares[free].max(initial=0.0), _DOUBTFUL**-2)
        left = shares[free].max(initial=0.0)
        if not left > 2 * EPS or known.deadline.passed or left == before:
            break
        rows, weights, before = suggestion.rows, suggestion.weights, left
        slopes, parts = table.slopes[rows][:, free], table.parts[rows]
        # Less its part's mean, a slope's weight can change without changing the part's sum.
        means = np.zeros((known.parts + 1, slopes.shape[1]))
        if known.parts == 1:
            means[0] = (weights * (parts == 0)) @ slopes
        elif known.parts:
            np.add.at(means, parts[parts >= 0], (weights[:, None] * slopes)[parts >= 0])
        # Either row of an equality may take up its multiplier.
        first, second = linear.equal & linear.usable, linear.paired & ~linear.equal & linear.usable
        multipliers = suggestion.multipliers.copy()
        multipliers[first], multipliers[second] = multipliers[first] - multipliers[second], 0.0
        used = np.flatnonzero((multipliers > 0) | first)
        typical = float(size.max()) / linear.widths[used].clip(1e-300)
        roots = (
            np.sqrt(weights),
            np.sqrt(np.where(first[used], typical, multipliers[used]) * typical),
        )
        if not known.parts or (parts < 0).any():
            lengths = np.abs(table.slopes[rows]).max(axis=1).clip(1e-300)
            roots[0][parts < 0] *= np.sqrt(size.max() / lengths[parts < 0])
        columns = _stacked(
            roots[0][:, None] * (slopes - means[parts]),
            scaled(linear.A[used][:, free], roots[1], np.ones(free.sum())),
        )
        if known.parts:
            change = least_norm(columns.T, -slope[free])
        else:  # the weights must not all shrink to 0
            keep = np.append(weights / roots[0], multipliers[used] / roots[1])
            change = least_norm(_stacked(keep[None], columns.T), np.append(0.0, -slope[free]))
        step = roots[0] * change[: rows.size]
        step -= weights * np.append(np.bincount(parts + 1, step, known.parts + 1)[1:], 0.0)[parts]
        multipliers[used] += roots[1] * change[rows.size :]
        multipliers[second] = -multipliers[first]
        moved = attrs.evolve(suggestion, weights=weights + step, multipliers=multipliers.clip(0))
        suggestion = normalized(known, moved)
    return suggestion


def _stacked(top: Array, bottom: Array) -> Array:
    if isinstance(bottom, np.ndarray) or bottom.shape[0] <= len(top):
        return np.vstack([top, dense(bottom)])
    from scipy.sparse import csr_array, vstack

    return vstack([csr_array(top), bottom], format="csr")


def ball_shares(domain: Domain, slope: Array, size: Array, radius: float) -> Array:
    """The part of each entry of `slope` to minimize over the ball, and not over the bounds."""
    if not domain.bounded:
        return np.ones(slope.size)
    low, high = domain.lower - domain.x0, domain.upper - domain.x0
    # The minimizer is clip(−length·slope), for the length at which that reaches the radius.
    short, long = math.log(radius) - math.log(np.linalg.norm(slope) + 1e-300), 690.0
    for _ in range(45):
        middle = (short + long) / 2
        inside = np.linalg.norm(np.clip(-math.exp(middle) * slope, low, high)) <= radius
        short, long = (middle, long) if inside else (short, middle)
    wanted = -math.exp(min(short, 690.0)) * slope
    shares = np.where(
        wanted != 0, np.clip(wanted, low, high) / np.where(wanted != 0, wanted, 1), 1.0
    )
    # Where the sign is in doubt, an open end of the box would make the bound infinite.
    doubtful = (np.abs(slope) <= 1e-12 * size) & ~(np.isfinite(low) & np.isfinite(high))
    return np.where(doubtful, 1.0, shares)
