"""What kind of fixed point was found, from the Jacobian's extreme eigenvalues (Arnoldi, 1951)."""

import numpy as np

from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.rule import Reason, Rule
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.norms import length
from cutplane.fixed_points.problem.record import Sample
from oracles.cut import Array

# The probes and their images take at most this many numbers.
_MOST_NUMBERS, _MOST_PROBES = 4_000_000, 100

# Slopes are taken to be this many times less accurate than rounding and curvature would suggest.
_DOUBT = 100.0


class Arnoldi(Rule):
    """Forward differences at `base` along a Krylov basis, at most as many as the run has taken."""

    def __init__(self, known: Knowledge, base: Sample) -> None:
        super().__init__(known)
        n, jitter = base.x.size, known.accuracy.jitter(base)
        self._base, scale = base, max(base.size, min(known.extent, 1.0)) or 1.0
        self._spacing = (max(jitter, base.move) * scale) ** 0.5
        self._blur = _DOUBT * self._spacing / scale
        self._most = min(n, known.record.count + 10, _MOST_PROBES, _MOST_NUMBERS // (2 * n))
        self._probes, self._images = np.empty((2, 0, n))
        self._point = self._along(np.cos(np.arange(n)) + 0.5) if self._most else Spent(Reason.DONE)

    def suggest(self) -> Array | Spent:
        return self._point

    def learn(self, sample: Sample) -> None:
        base, probe = self._base, (sample.x - self._base.x) / self._spacing
        if not (sample.finite and 0.5 < length(probe) < 2):
            self._point = Spent(Reason.DONE)
            return
        self._probes = V = np.vstack([self._probes, probe])
        self._images = np.vstack([self._images, (sample.fx - base.fx) / self._spacing])
        rest = self._images[-1]
        for _ in range(2):
            rest = rest - (V @ rest) @ V
        if len(V) < self._most and length(rest) > self._blur:
            self._point = self._along(rest)
        else:
            self._point = Spent(self._finding(length(rest)))

    def _along(self, direction: Array) -> Array | Spent:
        offset = self._spacing / length(direction) * direction
        for point in (self._base.x + offset, self._base.x - offset):
            if self._statement.region.pull_in(point) is point:
                return point
        return Spent(Reason.DONE)

    def _finding(self, rest: float) -> Reason:
        V, W = self._probes, self._images
        values, vectors = np.linalg.eig(V @ W.T)
        # A Ritz value is uncertain by its residual, which the last entry of its vector gives.
        if (np.abs(values) - rest * np.abs(vectors[-1]) > 1 + self._blur).any():
            return Reason.REPELS
        flat = np.linalg.svd(W - V, compute_uv=False)[-1] <= self._blur
        return Reason.CONTINUUM if flat else Reason.DONE
