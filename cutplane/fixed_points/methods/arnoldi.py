"""What kind of fixed point was found, from the Jacobian's extreme eigenvalues (Arnoldi, 1951)."""

import numpy as np

from cutplane.engine.search import Search
from cutplane.fixed_points.problem.norms import length
from cutplane.fixed_points.problem.record import Record, Stability
from cutplane.fixed_points.problem.sample import Sample

# The probes and their images take at most this many numbers.
_MOST_NUMBERS, _MOST_PROBES = 4_000_000, 100

# Slopes are taken to be this many times less accurate than rounding and curvature would suggest.
_DOUBT = 100.0


def arnoldi(record: Record, base: Sample) -> Search[Stability]:
    """Forward differences at `base` along a Krylov basis, at most as many as the run has taken."""
    n, region = base.x.size, record.statement.region
    scale = max(base.size, min(record.extent, 1.0)) or 1.0
    spacing = (max(record.accuracy.jitter(base), base.move) * scale) ** 0.5
    blur = _DOUBT * spacing / scale
    most = min(n, record.count + 10, _MOST_PROBES, _MOST_NUMBERS // (2 * n))
    V, W = np.empty((2, most, n))
    rest = np.cos(np.arange(n)) + 0.5
    for k in range(most):
        offset = spacing / length(rest) * rest
        inside = [x for x in (base.x + offset, base.x - offset) if region.pull_in(x) is x]
        if not inside:
            break
        sample = yield from record.evaluate(inside[0])
        V[k], W[k] = (sample.x - base.x) / spacing, (sample.fx - base.fx) / spacing
        if not (sample.finite and 0.5 < length(V[k]) < 2):
            break
        rest, basis = W[k], V[: k + 1]
        for _ in range(2):
            rest = rest - basis.dot(rest).dot(basis)
        if k + 1 == most or not length(rest) > blur:
            return _stability(basis, W[: k + 1], length(rest), blur)
    return Stability.ORDINARY


def _stability(V: np.ndarray, W: np.ndarray, rest: float, blur: float) -> Stability:
    values, vectors = np.linalg.eig(V @ W.T)
    # A Ritz value is uncertain by its residual, which the last entry of its vector gives.
    if (np.abs(values) - rest * np.abs(vectors[-1]) > 1 + blur).any():
        return Stability.REPELS
    flat = np.linalg.svd(W - V, compute_uv=False)[-1] <= blur
    return Stability.CONTINUUM if flat else Stability.ORDINARY
