"""Weights that combine the evaluations' cuts into a box around a point.

A linear program for each of the box's 2n faces would give the best weights. Here one
factorization serves them all, at a centre where the rows balance.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from cutplane._checks import EPS
from cutplane.fixed_points.problem.norms import InnerProductNorm
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.sample import Sample
from oracles.cut import Array

# The ellipsoid method's useful cuts are spread over its last few n² evaluations. No more rows are
# considered than one factorization can handle in this many operations.
_MOST_WORK = 2e9

# A row this many radii away cannot matter, and one that close is moved out to there.
_FAR, _NEAR = 1e3, 1e-3

_CENTERING_STEPS, _REWEIGHINGS, _PROJECTIONS = 50, 8, 20

# A point is central if a Newton step would change no slack by more than this share.
_CENTERED = 0.4

# Weights will do once no row's leverage is more than this many times its share of them.
_BALANCED = 1.3

# Rows with less than this share of the mean weight are left out of the proof.
_LIGHT = 0.1

# Projections end when they miss by this share. What is left is then corrected in one step.
_MISSED = 1e-3

_STEP_SHARES = np.array([0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7])


@attrs.frozen(eq=False)
class Enclosure:
    """Evaluations whose cuts close around a point. The other fields are an `EnclosureProof`'s."""

    samples: list[Sample]
    weights: Array
    tangents: Array | None = None
    tangent_of: np.ndarray | None = None
    faces: Array | None = None
    on_ball: Array | None = None


def enclosure(
    record: Record, center: Sample, radius: float, *, faces: bool = False
) -> Enclosure | None:
    """Rows that close around `center`, within about `radius`. They may be the region's `faces`."""
    n, norm = record.statement.size, record.statement.norm
    most = int(min(6 * n * n + 12 * n + 50, max(_MOST_WORK / n**2, 3 * n)))
    samples = record.latest(most)
    if not (samples and isinstance(norm, InnerProductNorm) and 0 < radius < np.inf):
        return None
    cuts = _Cuts.of(record, samples, center)
    A = [-cuts.direction * cuts.share[:, None], cuts.direction]
    b = [cuts.near + cuts.tilt * radius, cuts.far]
    normals, offsets, on_ball = _faces(record, center.x) if faces else (np.empty((0, n)),) * 3
    if len(normals):
        A.append(normals if norm.metric is None else normals @ norm.unit_ball(n))
        b.append(offsets + _NEAR * radius * np.linalg.norm(A[-1], axis=1))
    rows, slack = np.concatenate(A), np.abs(np.concatenate(b)) / radius
    (used,) = np.nonzero((slack > 0) & (slack < _FAR * np.linalg.norm(rows, axis=1)))
    if used.size <= n or (found := box_weights(rows[used], slack[used])) is None:
        return None
    weights = np.zeros((2 * n, len(rows)))
    weights[:, used] = found
    near, far, sides = np.split(weights, [len(samples), 2 * len(samples)], axis=1)
    touched, limits = far.sum(axis=0) > 0, sides.sum(axis=0) > 0
    kept = np.asarray(near.any(axis=0) | touched)
    suggestion = Enclosure(
        [samples[i] for i in np.flatnonzero(kept)],
        np.hstack([near[:, kept], far[:, touched], sides[:, limits]]),
    )
    if touched.any():
        tangents = cuts.direction[touched] @ norm.unit_ball(n).T
        suggestion = attrs.evolve(
            suggestion, tangents=tangents, tangent_of=np.flatnonzero(touched[kept])
        )
    if limits.any():
        suggestion = attrs.evolve(suggestion, faces=normals[limits], on_ball=on_ball[limits])
    return suggestion


def from_opposites(record: Record, samples: Sequence[Sample]) -> Enclosure | None:
    """Weights for n pairs of cuts that face each other, as those of a smooth map's stencil do.

    One inverse gives signed weights, and each goes to the row of its pair that makes it positive.
    """
    norm, n = record.statement.norm, record.statement.size
    steps = np.array([sample.x - sample.fx for sample in samples])
    errors = np.array([record.accuracy.error(sample) for sample in samples])
    scales = norm.of_rows(steps) + errors
    rows = norm.whiten(steps) / scales[:, None]
    try:
        inverse = np.linalg.inv((rows[:n] - rows[n:]) / 2)
    except np.linalg.LinAlgError:
        return None
    up, down = np.maximum(inverse, 0), np.maximum(-inverse, 0)
    weights = np.block([[up, down], [down, up]])
    # The checker needs less than 1 here, and takes far longer to find out.
    missed = np.linalg.norm((up + down) @ (rows[:n] + rows[n:]) / 2, axis=1)
    slack = np.linalg.norm(missed + weights[:n] @ (errors / scales))
    return Enclosure(list(samples), weights) if slack < 1 else None


@attrs.frozen(eq=False)
class _Cuts:
    """Each evaluation's two cuts in whitened steps v from the centre, scaled as the checker's.

    They are ``-share * direction @ v <= near + tilt·‖v‖`` and ``direction @ v <= far``.
    """

    direction: Array
    share: Array
    near: Array
    tilt: Array
    far: Array

    @classmethod
    def of(cls, record: Record, samples: list[Sample], center: Sample) -> "_Cuts":
        norm, q = record.statement.norm, record.statement.factor
        points = np.array([s.x for s in samples])
        steps, distances = (
            np.array([s.fx for s in samples]) - points,
            norm.of_rows(points - center.x),
        )
        r = norm.of_rows(steps)
        δ = np.array([record.accuracy.error(s, d) for s, d in zip(samples, distances, strict=True)])
        direction = norm.whiten(steps) / np.where(r > δ, r, np.inf)[:, None]
        along = np.einsum("ij,ij->i", direction, norm.whiten(points - center.x))
        share, tilt, sure = r / (r + δ), δ / (r + δ), np.maximum(r - δ, 0)
        near = tilt * distances - share * along - sure * (sure / (r + δ)) / (1 + q)
        return cls(direction, share, near, tilt, along + (r + δ) / np.float64(1 - q))


def _faces(record: Record, x: Array) -> tuple[Array, Array, Array]:
    """The region's normals, their offsets from `x`, and a 1 for the one that is the ball's."""
    region = record.statement.region
    rows = [(cut.normal, -cut.violation(x), 0.0) for cut in region.faces(pinned=True)]
    if region.radius < np.inf and (distance := float(np.linalg.norm(x - region.center))):
        rows.append(((x - region.center) / distance, region.radius - distance, 1.0))
    normals, offsets, on_ball = (np.array([row[i] for row in rows]) for i in range(3))
    return normals.reshape(-1, x.size), offsets, on_ball


def box_weights(A: Array, b: Array) -> Array | None:
    """Weights λ ≥ 0 with ``λ @ A = [I; −I]`` and small ``λ @ b``, for b > 0. None if none exist."""
    count, kept, w = len(A), np.arange(len(A)), np.ones(len(A))
    slack = _center(A, b, w)
    if slack is None:
        return None
    for _ in range(_REWEIGHINGS):
        Q = np.linalg.qr(A * (np.sqrt(w) / slack)[:, None])[0]
        leverage = np.einsum("ij,ij->i", Q, Q)
        if (leverage / w).max() < _BALANCED * A.shape[1] / w.sum():
            break
        # Toward John's weights, which equal their leverages. Rows that stay light are dropped.
        lighter = np.sqrt(leverage * w * A.shape[1] / w.sum())
        rows = np.maximum(lighter, leverage / w / _BALANCED - 1) > _LIGHT * A.shape[1] / len(A)
        if (moved := _center(A[rows], slack[rows], lighter[rows])) is None:
            break
        A, w, slack, kept = A[rows], lighter[rows], moved, kept[rows]
    scales = np.sqrt(w) / slack
    Q, R = np.linalg.qr(A * scales[:, None])
    # These weights sum the rows to zero, so any multiple of them can be added.
    null = np.sqrt(w) - Q @ (np.sqrt(w) @ Q)
    if not (null.min() > 0 and R.diagonal().all()):
        return None
    targets = np.vstack([inverse := np.linalg.inv(R), -inverse])
    # The least μ ≥ 0 with μ @ Q = targets is the positive part of some y @ Q.T. About half of the
    # rows are positive, so twice what is missed is about Newton's step for y.
    signed, largest = 2 * targets @ Q.T, np.abs(inverse).max()
    for _ in range(_PROJECTIONS):
        μ = np.maximum(signed, 0)
        correction = (missed := targets - μ @ Q) @ Q.T
        if np.abs(missed).max() < _MISSED * largest:
            break
        signed += 1.9 * correction
    μ += correction
    μ += (-μ / null).max(axis=1, keepdims=True) * null
    weights = np.zeros((len(μ), count))
    weights[:, kept] = np.maximum(μ, 0) * scales
    return weights


def _center(A: Array, b: Array, w: Array) -> Array | None:
    """The slacks near the point of ``A @ v <= b`` with the largest ``w @ log(slacks)``."""
    slack, root = b.copy(), np.sqrt(w)
    for _ in range(_CENTERING_STEPS if len(A) > A.shape[1] else 0):
        Q = np.linalg.qr(A * (root / slack)[:, None])[0]
        growth = Q @ (root @ Q) / root  # of each slack, in a full Newton step
        if np.abs(growth).max() < _CENTERED:
            return slack
        if not growth.min() < 0 or (slack / b).max() > 1 / EPS:
            break
        steps = np.append(_STEP_SHARES, min(-growth.min(), 0.7)) / -growth.min()
        slack *= 1 + growth * steps[(np.log1p(steps[:, None] * growth) @ w).argmax()]
    return None
