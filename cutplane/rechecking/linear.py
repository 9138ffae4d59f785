"""The caller's linear constraints, in the place of a proof's."""

from typing import Any

import numpy as np

from cutplane.rechecking.matching import Matcher, entries, matrix
from cutplane.rechecking.request import replaced
from cutplane.verification.minimum import MinimumProof
from cutplane.verification.proof import need
from cutplane.verification.tangents import ROUNDING, Linear, allowance
from oracles.cut import Array

# A row is tight, and a normal is a sum of rows, to this share of their terms.
_TIGHT = 1e-9

# A row that is missed by this share of its own numbers may be truly broken.
_SLIGHT = 1e-6

# A stencil's arms may be so short that rounding tilts them out of their plane by this angle.
_TILT = 1e-4


@np.errstate(all="ignore")
def all_hold(rows: Linear, points: Array) -> bool:
    """Whether the `points` meet the `rows` to rounding."""
    A = matrix(rows, rows.b.size, points.shape[1])
    magnitudes, widths = abs(A), abs(A).sum(axis=1)
    return all(
        (A @ x - rows.b <= allowance(magnitudes @ abs(x) + abs(rows.b), widths, x)).all()
        for x in points
    )


@np.errstate(all="ignore")
def plainly_hold(rows: Linear, x: Array) -> bool:
    """Whether `x` meets the `rows` nearly, even at their own scale. Far out, rounding is large."""
    A = matrix(rows, rows.b.size, x.size)
    most = A @ x - rows.b + ROUNDING * (abs(A) @ abs(x))
    return bool((most <= _SLIGHT * (abs(A).sum(axis=1) + abs(rows.b))).all())


def own_rows(proof: MinimumProof, own: Linear) -> dict[str, Any]:
    """The `linear` and `level_set` of a proof that has only rows of the caller's `own`.

    Where a row has another scale its weights are changed, since the row could not be exactly.
    """
    stored: Any = proof.linear
    if stored is None or not stored.b.size:
        return {}
    n, m, within = proof.origin.size, stored.b.size, proof.level_set
    A, b = matrix(own, own.b.size + 1, n), np.append(own.b, 0)  # the last row is 0 ≤ 0
    index, scale, _ = Matcher(n)((matrix(stored, m, n), stored.b), (A, b))
    weights, mixes = stored.weights.astype(float), stored.combinations
    mixed = 0 if mixes is None or not mixes.size else len(mixes)
    with np.errstate(all="ignore"):
        weights[:m] *= scale
        mixes = mixes * scale if mixed else None
        if within is not None and within.linear_rows is not None and within.linear_rows.size:
            factors = np.ones(within.weights.shape[1])
            end = factors.size - mixed - within.faces.size // n
            factors[end - within.linear_rows.size : end] = scale[within.linear_rows.astype(np.intp)]
            within = replaced(within, weights=within.weights * factors)
    rows = replaced(stored, **entries(A[index]), b=b[index], combinations=mixes, weights=weights)
    return {"linear": rows, "level_set": within}


def need_flat_set(proof: MinimumProof, own: Linear, blocks: list[Any]) -> None:
    """Raise `Flaw` unless the caller's rows and bounds keep to the plane of each stencil.

    They do if each of the `equalities`, and its opposite, is a sum of rows that are tight there.
    """
    from scipy.optimize import nnls

    n, region, normals = proof.origin.size, proof.region, _unit(proof.equalities)
    flaw = "its differences assume an equality that the constraints lack"
    stencils = np.concatenate([block.points[block.stencils.astype(np.intp)] for block in blocks])
    m, x = stencils.shape[1] // 2, stencils[0, 0]
    arms = np.linalg.qr((stencils[:, 1 : m + 1] - stencils[:, m + 1 :]).swapaxes(1, 2))[0]
    need(abs(normals @ arms) <= _TILT, flaw)
    need(abs((stencils - x) @ normals.T) <= _TIGHT * abs(stencils).max(), flaw)
    A, axes = matrix(own, own.b.size, n), np.eye(n)
    tight = abs(A @ x - own.b) <= _TIGHT * abs(A).sum(axis=1) * abs(x).max()
    on_lower, on_upper = (
        abs(x - end) <= _TIGHT * abs(x).max() for end in (region.lower, region.upper)
    )
    rows = _unit(np.vstack([A[tight].toarray(), -axes[on_lower], axes[on_upper], np.zeros(n)]))
    for normal in *normals, *-normals:
        need(nnls(rows.T, normal, maxiter=100 * len(rows))[1] <= _TIGHT, flaw)


def _unit(rows: Any) -> Array:
    lengths = np.hypot.reduce(abs(rows), axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)
