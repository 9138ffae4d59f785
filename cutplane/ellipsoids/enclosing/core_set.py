"""Carathéodory's reduction of a design to few points with the same moments."""

import numpy as np

from oracles.cut import Array


def reduce_weights(Q: Array, p: Array) -> Array:
    """Weights with the same Σ p q qᵀ over the rows q of `Q`, at most n(n + 1)/2 of them positive.

    Their sum does not grow, so the design gets no worse. Points are merged into twice that many
    groups, and each pass removes half of the groups.
    """
    upper = np.triu_indices(Q.shape[1])
    bound = upper[0].size
    p = p.copy()
    while (held := p.nonzero()[0]).size > bound:
        groups = np.array_split(held, min(held.size, 2 * bound))
        moments = np.array([((Q[group].T * p[group]) @ Q[group])[upper] for group in groups])
        masses = np.array([p[group].sum() for group in groups])
        for group, factor in zip(groups, _vertex(moments, masses), strict=True):
            p[group] *= factor
    return p


def _vertex(moments: Array, masses: Array) -> Array:
    """A basic w ≥ 0 with ``w @ moments = moments.sum(0)`` and ``w @ masses <= masses.sum()``."""
    size, bound = moments.shape
    norms = np.linalg.norm(moments, axis=1) + np.finfo(float).tiny
    null = np.linalg.qr(moments / norms[:, None], mode="complete")[0][:, bound:].T.copy()
    w = norms.copy()
    for left in range(size - bound, 0, -1):
        move = null[left - 1]
        move *= np.copysign(1.0, move @ (masses / norms))
        rising = np.flatnonzero(move > 0)
        j = rising[(w[rising] / move[rising]).argmin()]
        w = np.maximum(w - w[j] / move[j] * move, 0.0)
        w[j] = 0.0
        # The remaining directions must leave entry j at 0. Pivoting keeps their errors small.
        pivot = np.abs(null[:left, j]).argmax()
        null[[pivot, left - 1]] = null[[left - 1, pivot]]
        null[: left - 1] -= np.outer(null[: left - 1, j] / null[left - 1, j], null[left - 1])
        null[: left - 1, j] = 0.0
    return w / norms
