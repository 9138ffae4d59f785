"""The proximal problem solved over the weights, on the cuts' Gram matrix (after Kiwiel, 1994).

That each part's weights sum to 1 is imposed by an augmented Lagrangian. What is left is a problem
in weights ≥ 0 whose matrix does not depend on t, so its factor lasts from step to step.
"""

import numpy as np

from cutplane.minimization.methods.bundle import Bundle
from cutplane.minimization.methods.kernels import fill_gram, right_side, shortfalls, typical_square
from cutplane.minimization.methods.metric import image
from cutplane.minimization.problem.record import Record
from cutplane.numerics.active_set import descend
from oracles.cut import Array

# The penalty on a sum of weights, beside the cuts' squared lengths. It is renewed when it is off
# by the second factor.
_PENALTY, _DRIFT = 10.0, 8.0

# Pivots between looks at the clock, and the most such runs. LAPACK factors more rows than the last.
_PIVOTS, _RUNS, _FEW_ROWS = 200, 50, 60

# Passes over the multipliers of the sums, and over the set of variables that are at a bound.
_PASSES = 12


class DualActiveSet(Bundle):
    """Under a dense metric bounds are rows. Otherwise they take variables out of the matrix."""

    def __init__(self, known: Record, center: Array, values: Array, metric: Array) -> None:
        super().__init__(known, center, values, metric)
        self._matrix, self._factor, self._work = *np.empty((2, 0, 0)), np.empty((2, 0))
        self._squares, self._used = np.empty(0), np.empty(0, np.int64)
        self._active = self._factored = self._updates = 0
        self._penalty = 0.0
        self._free = np.ones(center.size, bool)
        self._clips = metric.ndim == 1 and known.domain.bounded

    def _grow(self, size: int) -> None:
        super()._grow(size)
        old, matrix, factor = len(self._matrix), *np.zeros((2, size, size))
        matrix[:old, :old], factor[:old, :old] = self._matrix, self._factor
        self._matrix, self._factor, self._work = matrix, factor, np.empty((2, size))
        self._squares, self._used = np.resize(self._squares, size), np.resize(self._used, size)

    def _added(self, first: int) -> None:
        slopes = self.slopes[: self.count]
        images = image(self.metric, slopes[first:])
        products = (images * self._free if self._clips else images).dot(slopes.T)
        fill_gram(self._matrix, products, images, slopes, self.parts, self._squares, self._penalty)

    def _moving(self, holes: np.ndarray, movers: np.ndarray, kept: np.ndarray) -> None:
        m, used = self.count, self._used[: self._active]
        self._matrix[holes, :m] = self._matrix[movers, :m]
        self._matrix[:m, holes] = self._matrix[:m, movers]
        self._squares[holes] = self._squares[movers]
        places = np.arange(m)
        places[movers] = holes
        if not kept[used].all():
            used, self._factored = used[kept[used]], 0
        self._active = used.size
        self._used[: used.size] = places[used]

    def set_metric(self, metric: Array) -> None:
        self.metric, self._factored, self._updates = metric, 0, 0
        self._added(0)

    def _add_broken(self, move: Array) -> bool:
        domain, x = self._domain, self.center + move
        if not (domain.linear.stated or (domain.bounded and not self._clips)):
            return super()._add_broken(move)
        excess, rounding = domain.linear.excess(x)
        excess = (excess - rounding) * domain.linear.usable / domain.linear.widths.clip(1e-300)
        if not self._clips:
            excess = np.concatenate([excess, x - domain.upper, domain.lower - x])
        return self._add_linear(excess) or super()._add_broken(move)

    def _solve(self, t: float, shift: Array | None) -> tuple[Array, Array]:
        m = self.count
        slopes, heights, weights = self.slopes[:m], self.heights[:m], self.weights[:m]
        self._choose_penalty()
        if self._clips:
            offset = 0.0 if shift is None else shift
            move = self._solve_clipped(t, offset)
            return move, (offset - move) / (t * self.metric)
        self._descend(heights if shift is None else heights + slopes @ shift, t)
        slope = weights.dot(slopes)
        move = image(self.metric, slope) * -t
        return move if shift is None else move + shift, slope

    def _choose_penalty(self) -> None:
        rows = self._squares, self.heights, self.weights, self.parts
        wanted = _PENALTY * float(typical_square(*rows, self.count, self.values.size)) + 1e-290
        if not wanted / _DRIFT < self._penalty < wanted * _DRIFT:
            self._penalty = wanted
            self.set_metric(self.metric)

    def _descend(self, heights: Array, t: float) -> Array:
        """Solve for these heights. Returns the multiplier of each part's sum."""
        count, weights, right = self.values.size, self.weights[: self.count], np.empty(self.count)
        pulls, missing = np.empty((2, count))
        pulls.fill(self._penalty)
        for turn in range(_PASSES):
            if turn:
                pulls += self._penalty * missing
            right_side(self._matrix, heights, t, weights, self.parts, pulls, right)
            for _ in range(_RUNS):
                self._refactor()
                state = self._factor, self._used, self._factored, self._active, self._work
                self._active, done = descend(self._matrix, right, weights, *state, _PIVOTS)
                self._factored = self._active
                if done or self._deadline.passed:
                    break
            # With one part, a sum that is a little off only changes t by as much.
            if shortfalls(weights, self.parts, missing) < (0.2 if count == 1 else 1e-10):
                break
        return pulls

    def _refactor(self) -> None:
        if self._factored == 0 and (k := self._active) > _FEW_ROWS:
            used = self._used[:k]
            try:
                self._factor[:k, :k] = np.linalg.cholesky(self._matrix[used][:, used]).T
                self._factored = k
            except np.linalg.LinAlgError:  # the kernel's own factorization does not fail
                pass

    def _solve_clipped(self, t: float, offset: Array | float) -> Array:
        """Newton's method on the dual, which is quadratic while the same bounds hold."""
        m, domain = self.count, self._domain
        slopes, heights, weights = self.slopes[:m], self.heights[:m], self.weights[:m]
        low, high, scale = domain.lower - self.center, domain.upper - self.center, t * self.metric
        share = 0.0
        kept, free_move = weights.copy(), offset - scale * (weights @ slopes)
        for turn in range(_PASSES):
            move = np.clip(free_move, low, high)
            free = move == free_move if kept.any() or turn else (low < high)
            if turn and (
                (np.array_equal(free, self._free) and share == 1) or self._deadline.passed
            ):
                break
            self._set_free(free)
            pulls = self._descend(heights + slopes @ np.where(free, offset, move), t)
            pull = np.append(pulls, 0.0)[self.parts[:m]]
            change, shift = weights - kept, offset - scale * (weights @ slopes) - free_move
            sums = [np.bincount(self.parts[:m] + 1, w)[1:] for w in (kept, change)]
            constant = float(t * self._penalty * sums[0] @ sums[1] - (heights + t * pull) @ change)
            curvature = float(t * self._penalty * sums[1] @ sums[1])
            share = _line_search(free_move, shift, low, high, shift / scale, constant, curvature)
            kept, free_move = kept + share * change, free_move + share * shift
        return np.clip(free_move, low, high)

    def _set_free(self, free: np.ndarray) -> None:
        changed, m = np.flatnonzero(free != self._free), self.count
        if not changed.size:
            return
        self._free, self._factored = free, 0
        self._updates += changed.size
        if self._updates > free.size:  # anew, which now costs no more and sheds the rounding
            self.set_metric(self.metric)
            return
        columns = self.slopes[:m, changed]
        self._matrix[:m, :m] += (
            columns * np.where(free[changed], 1, -1) * self.metric[changed] @ columns.T
        )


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
