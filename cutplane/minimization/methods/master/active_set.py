"""The proximal problem solved over the weights, on the rows' Gram matrix (after Kiwiel, 1994).

That each part's weights sum to 1 is imposed by an augmented Lagrangian. What is left is a problem
in weights ≥ 0 whose matrix does not depend on t, so its factor lasts from step to step. A variable
that is held at a bound is taken out of the matrix.
"""

import numpy as np

from cutplane.minimization.methods.master.bundle import Bundle
from cutplane.minimization.methods.master.kernels import (
    add_rank_two,
    fill_gram,
    solve_dual,
    typical_square,
)
from cutplane.minimization.methods.master.metric import Metric
from cutplane.numerics.deadline import Deadline
from oracles.cut import Array

# The penalty on a sum of weights, beside the cuts' squared lengths. It is renewed when it is off
# by the second factor.
_PENALTY, _DRIFT = 10.0, 8.0

# Pivots between looks at the clock, and the most such runs. LAPACK factors more rows than the last.
_PIVOTS, _RUNS, _FEW_ROWS = 200, 50, 60

# Forming the matrix anew costs one update for so many variables, and sheds the rounding.
_VARIABLES_PER_UPDATE = 16


class ActiveSet:
    """Follows a `bundle`, whose rows with a weight it starts from.

    Attributes:
        active: The number of rows with a weight.
        free: The variables that are not held at a bound.
        settled: Whether the last solve had passes enough to find those.
    """

    def __init__(self, bundle: Bundle, metric: Metric, deadline: Deadline) -> None:
        self._bundle, self._metric, self._deadline = bundle, metric, deadline
        self._used = np.flatnonzero(bundle.weights[: bundle.count])
        self._matrix, self._factor, self._work = *np.empty((2, 0, 0)), np.empty((3, 0))
        self._squares, self._pulls = np.empty(0), np.empty((2, bundle.values.size))
        self.active, self.free = self._used.size, np.ones(bundle.center.size, bool)
        self.settled, self._passes = True, 0
        self._filled = self._factored = 0
        self._penalty = self._wear = 0.0

    def _fill(self) -> None:
        """Enter the rows that the bundle has gained."""
        bundle, first, size = self._bundle, self._filled, self._bundle.heights.size
        if first == bundle.count:
            return
        if (old := len(self._matrix)) < size:
            matrix, factor = np.zeros((2, size, size))
            matrix[:old, :old], factor[:old, :old] = self._matrix, self._factor
            self._matrix, self._factor, self._work = matrix, factor, np.empty((3, size))
            self._squares, self._used = np.resize(self._squares, size), np.resize(self._used, size)
        slopes, self._filled = bundle.slopes[: bundle.count], bundle.count
        images = self._metric.times(slopes[first:])
        products = (images * self.free if bundle.limits else images).dot(slopes.T)
        fill_gram(
            self._matrix, products, images, slopes, bundle.parts, self._squares, self._penalty
        )

    def renew(self) -> None:
        self._filled = self._factored = 0
        self._wear = 0.0

    def follow_update(self, pair: Array | None) -> None:
        """The metric has gained uᵀv + vᵀu for this `pair` of rows, or with None has changed."""
        self._wear, self._factored = self._wear + _VARIABLES_PER_UPDATE, 0
        if pair is None or self._wear > self.free.size:
            self.renew()
        else:
            u, v = pair.dot(self._bundle.slopes[: self._filled].T)
            add_rank_two(self._matrix, u, v)
            self._squares[: u.size] += 2 * u * v

    def remove(self, rows: np.ndarray) -> None:
        """Remove `rows` from the bundle."""
        if self._filled:
            self._fill()
        m, used = self._bundle.count, self._used[: self.active]
        places = self._bundle.remove(rows)
        if self._filled:
            movers = np.flatnonzero((places >= 0) & (places != np.arange(m)))
            holes, self._filled = places[movers], self._bundle.count
            self._matrix[holes, :m] = self._matrix[movers, :m]
            self._matrix[:m, holes] = self._matrix[:m, movers]
            self._squares[holes] = self._squares[movers]
        if (used := places[used]).min(initial=0) < 0:
            used, self._factored = used[used >= 0], 0
        self.active, self._used[: used.size] = used.size, used

    def solve(
        self, heights: Array, t: float, shift: Array | None, passes: int
    ) -> tuple[Array, Array]:
        """Set the bundle's weights. Returns the step, and the weighted slope with the bounds'."""
        bundle, self._passes = self._bundle, passes
        self._fill()
        rows = self._squares, bundle.heights, bundle.weights, bundle.parts
        wanted = _PENALTY * float(typical_square(*rows, bundle.count, bundle.values.size)) + 1e-290
        if not wanted / _DRIFT < self._penalty < wanted * _DRIFT:
            self._penalty = wanted
            self.renew()
        if bundle.limits:
            return self._solve_within(*bundle.limits, heights, t, 0.0 if shift is None else shift)
        slopes = bundle.slopes[: bundle.count]
        slope = self._descend(heights if shift is None else heights + slopes @ shift, t).dot(slopes)
        move = self._metric.times(slope) * -t
        return move if shift is None else move + shift, slope

    def _descend(self, heights: Array, t: float) -> Array:
        bundle = self._bundle
        self._fill()
        self._pulls.fill(self._penalty)
        weights = bundle.weights[: bundle.count]
        if not self._factored and (k := self.active) > _FEW_ROWS:
            used = self._used[:k]
            try:
                self._factor[:k, :k] = np.linalg.cholesky(self._matrix[used].take(used, 1)).T
                self._factored = k
            except np.linalg.LinAlgError:  # the kernel's own factorization does not fail
                pass
        for _ in range(_RUNS):
            self.active, done = solve_dual(
                *(self._matrix, heights, t, self._penalty, weights, bundle.parts, self._factor),
                *(self._used, self._factored, self.active, self._work, self._pulls, _PIVOTS),
            )
            self._factored = self.active
            if done or self._deadline.passed:
                break
        return weights

    def _solve_within(
        self, low: Array, high: Array, heights: Array, t: float, offset: Array | float
    ) -> tuple[Array, Array]:
        """A variable that meets a bound leaves the metric's coupling, so that it can be clipped."""
        metric = self._metric
        while True:
            ends = np.where(metric.coupled, -np.inf, low), np.where(metric.coupled, np.inf, high)
            move, slope = self._newton(*ends, heights, t, offset)
            if not (outside := (move < low) | (move > high)).any():
                return move, slope
            metric.decouple(outside)
            self.renew()

    def _newton(
        self, low: Array, high: Array, heights: Array, t: float, offset: Array | float
    ) -> tuple[Array, Array]:
        """Newton's method on the dual, which is quadratic while the same bounds hold."""
        bundle, metric = self._bundle, self._metric
        slopes, parts = bundle.slopes[: bundle.count], bundle.parts[: bundle.count]
        kept = bundle.weights[: bundle.count].copy()
        slope = kept.dot(slopes)
        unheld = offset - t * metric.times(slope)
        move = np.minimum(np.maximum(unheld, low), high)
        free = move == unheld if self.active else low < high
        for _ in range(self._passes):
            self._set_free(free)
            held = np.where(free, offset, move)
            weights = self._descend(heights + slopes.dot(held) if held.any() else heights, t)
            turn = weights.dot(slopes) - slope
            shift, share = metric.times(turn) * -t, 1.0
            end = unheld + shift
            settled = (np.minimum(np.maximum(end, low), high) == np.where(free, end, move)).all()
            if not settled:
                change = weights - kept
                pulls = np.append(self._pulls[0], [0.0, 0.0])[parts]
                sums = [np.bincount(parts + 2, w)[2:] for w in (kept, change)]
                constant = t * self._penalty * sums[0] @ sums[1] - (heights + t * pulls) @ change
                curvature = float(t * self._penalty * sums[1] @ sums[1])
                share = _line_search(unheld, shift, low, high, -turn, constant, curvature)
                kept = kept + share * change
            slope, unheld = slope + share * turn, unheld + share * shift
            move = np.minimum(np.maximum(unheld, low), high)
            free = move == unheld
            self.settled = bool(settled) or self._deadline.passed
            if self.settled:
                break
        return move, slope + (unheld - move) / (t * metric.diagonal)

    def _set_free(self, free: np.ndarray) -> None:
        if not (changed := np.flatnonzero(free != self.free)).size:
            return
        self.free, self._factored, m = free, 0, self._filled
        self._wear += changed.size
        if self._wear > free.size:
            self.renew()
        elif m:
            columns, signs = self._bundle.slopes[:m, changed], np.where(free[changed], 1, -1)
            self._matrix[:m, :m] += columns * (signs * self._metric.diagonal[changed]) @ columns.T


def _line_search(
    start: Array,
    shift: Array,
    low: Array,
    high: Array,
    pull: Array,
    constant: float,
    curvature: float,
) -> float:
    """The share in (0, 1] at which the dual's derivative along a step, a rising function, is 0."""

    def derivative(share: float) -> float:
        return (
            float(np.clip(start + share * shift, low, high) @ pull) + constant + share * curvature
        )

    (left, below), (right, above) = (0.0, derivative(0.0)), (1.0, derivative(1.0))
    if not (below < 0 and above > -1e-3 * below):
        return 1.0
    first = below
    for _ in range(30):
        share = left + (right - left) * min(max(below / (below - above), 0.1), 0.9)
        value = derivative(share)
        if abs(value) < -0.05 * first:
            break
        left, below, right, above = (
            (share, value, right, above) if value < 0 else (left, below, share, value)
        )
    return share
