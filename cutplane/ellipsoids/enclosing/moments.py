"""Weighted points in the frame of their own second moment."""

import math
from typing import NamedTuple

import numpy as np

from cutplane.numerics.accurate import gram
from cutplane.numerics.blocks import row_slices
from cutplane.numerics.dense import blank, cholesky, multiply, padded
from cutplane.numerics.jit import allocating
from oracles.cut import Array

# Beyond this many entries the kernel's padded copies leave the cache, and BLAS is faster.
_KERNEL_SIZE = 100_000


class Whitened(NamedTuple):
    """Columns q = root @ Q[:, i], with Σ p q qᵀ = root @ root.T, and the squared norms of Q's."""

    Q: Array
    kappa: Array
    root: Array


def whitened(Q: Array, p: Array, overwrite: bool = False) -> Whitened:
    """The columns of Q under the weights p. Raises LinAlgError if their moment is singular."""
    n, m = Q.shape
    if Q.size > _KERNEL_SIZE:
        held = (p > 0).nonzero()[0]
        parts = row_slices(held.size, n)
        chosen = parts if held.size == m else (held[part] for part in parts)
        root = np.asarray(np.linalg.cholesky(sum(gram(Q[:, i].T, p[i]) for i in chosen)))
        out = Whitened(Q if overwrite else np.empty((n, m)), np.empty(m), root)
        inverse = np.linalg.inv(root)
        for part in row_slices(m, n):
            out.Q[:, part] = block = inverse @ Q[:, part]
            out.kappa[part] = np.einsum("ij,ij->j", block, block)
        return out
    out = Whitened(np.empty((n, m)), np.zeros(m), np.zeros((n, n)))
    if not _whiten(np.ascontiguousarray(Q), p, p.nonzero()[0].copy(), *out):
        raise np.linalg.LinAlgError("the weighted points do not span the space")
    return out


@allocating
def _whiten(Q: Array, p: Array, held: np.ndarray, out: Array, kappa: Array, root: Array) -> bool:
    n, m = Q.shape
    zero, first = n - n, padded(n)
    rows, W = blank(held.size, n), blank(n, first + m)
    for k in range(held.size):
        i = held[k]
        weight = math.sqrt(p[i])
        for a in range(n):
            rows[k, a] = weight * Q[a, i]
    multiply(W, rows, rows, (zero, n), (zero, n), (zero, held.size), (zero, zero), 1.0, n > 0)
    for a in range(n):
        row = W[a, first:]
        for i in range(m):
            row[i] = Q[a, i]
    if not cholesky(W, n, first + m):
        return False
    for a in range(n):
        row = W[a, first:]
        for i in range(m):
            out[a, i] = row[i]
            kappa[i] += row[i] * row[i]
        for b in range(a, n):
            root[b, a] = W[a, b]
    return True
