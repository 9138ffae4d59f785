"""F1PD, ElliP and ElliP-PD: the methods that Zhang and Gao (2003) set beside F2PD.

Each takes a bounded, well-rounded polytope ``A @ x <= b`` with b > 0, and yields better and better
centres x with multipliers y. The ellipsoid of such a pair is x + t·(AᵀYA)^(−1/2)·ball, for the
largest t that fits.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cutplane.ellipsoids.inscribed.dilation import multiplier_frame
from cutplane.ellipsoids.inscribed.paraboloids import Paraboloid, barrier, primal_dual
from oracles.cut import Array

# A method ends after this many iterates, or this many in a row that prove nothing new.
_MOST_ITERATES, _PATIENCE = 300, 25
# F1PD goes this share of the way to the boundary, as in Zhang and Gao's section 6.1.
_STEP_SHARE = 0.75
# ElliP's error halves at each iteration, so a subproblem needs only this share of the last gap.
_SUBPROBLEM_SHARE = 0.1


class Iterate(NamedTuple):
    """A centre and multipliers, their log-volume gap, and the Newton steps taken so far."""

    x: Array
    y: Array
    gap: float
    steps: int


def solve(name: str, A: Array, b: Array, tol: float) -> tuple[Array, Array]:
    """A centre strictly inside and weights y > 0 with a gap of at most `tol`, or the best found."""
    best = run(name, A, b, tol)
    return best.x, best.y


def run(name: str, A: Array, b: Array, tol: float) -> Iterate:
    """The first iterate of the method `name` whose gap is at most `tol`, or else its best."""
    best, steps, idle = Iterate(np.zeros(A.shape[1]), 1 / b**2, math.inf, 0), 0, 0
    try:
        with np.errstate(all="ignore"):
            for count, iterate in enumerate(METHODS[name](A, b, tol)):
                steps, idle = iterate.steps, idle + (best.gap < math.inf)
                if iterate.gap < best.gap:
                    best, idle = iterate, 0
                if best.gap <= tol or idle > _PATIENCE or count == _MOST_ITERATES:
                    break
    except np.linalg.LinAlgError:  # rounding has made a system singular
        pass
    return best._replace(steps=steps)


def _whiten(A: Array, y: Array) -> tuple[Array, Array]:
    """The E with EᵀAᵀYAE = I, and AE."""
    E = multiplier_frame(A, y)
    return E, A @ E


def _gap(C: Array, s: Array, y: Array) -> float:
    """The gap of certificate.py without its rounding, for slacks s and rows with CᵀYC = I."""
    n = C.shape[1]
    h = np.sqrt(np.einsum("ij,ij->i", C, C))
    u = y * h
    t, rho = (s / h).min(), math.hypot(*(u @ C))
    if not (t > 0 and rho < 1):
        return math.inf
    weighted = u @ s
    dilation = (weighted + math.hypot(*((y * s) @ C))) / (1 - rho)
    return n * math.log((weighted + rho * dilation) / (n * t))


def _f1pd(A: Array, b: Array, tol: float) -> Iterator[Iterate]:
    """Zhang and Gao's Algorithm 1 on the system F₁, whose complementarity is y∘h∘z = μ."""
    m, n = A.shape
    A = A / b[:, None]
    x, y, z = np.zeros(n), np.ones(m), None
    for steps in range(_MOST_ITERATES):
        E, C = _whiten(A, y)
        s = 1 - A @ x
        yield Iterate(x, y / b**2, _gap(C, s, y), steps)
        Q = C @ C.T
        h = np.sqrt(Q.diagonal())
        z = np.maximum(0.1, s - h) if z is None else z
        u = y * h
        mean = u @ z / m
        mu = max(min(0.5, mean) * mean, 0.1 * tol / m)
        # Eqs. 3.14, 3.13, 3.18 and 3.21.
        fall = Q * Q / (2 * h[:, None])
        N = np.diag(h) - y[:, None] * fall
        solved = np.linalg.solve(fall + (z / u)[:, None] * N, np.column_stack([C, s - h - mu / u]))
        reduced = C.T @ N @ solved
        dx = np.linalg.solve(reduced[:, :n], reduced[:, n] - u @ C)
        dy = solved[:, :n] @ dx - solved[:, n]
        dz = (mu - z * (N @ dy)) / u - z
        worst = max((C @ dx / s).max(), (-dy / y).max(), (-dz / z).max())
        length = _STEP_SHARE / max(_STEP_SHARE, worst)
        x, y, z = x + length * (E @ dx), y + length * dy, z + length * dz


def _ellip(
    A: Array, b: Array, tol: float, inscribe: Callable[[Array, Paraboloid, float], Paraboloid]
) -> Iterator[Iterate]:
    """Khachiyan and Todd's (1993) section 4: look from x, inscribe a paraboloid, move halfway."""
    m, n = A.shape
    x, s, steps, accuracy = np.zeros(n), b, 0, 1.0
    y = np.ones(m)
    E, C = _whiten(A / s[:, None], y)
    widest = np.einsum("ij,ij->i", C, C).max()
    last = Paraboloid(np.zeros(n), E / math.sqrt(widest), y * widest, 0.5, 0)
    while True:
        found = inscribe(A / s[:, None], last, accuracy)
        y, steps = found.y / s**2, steps + found.steps
        x = x + found.a / 2
        before, s = s, b - A @ x
        gap = _gap(_whiten(A, y)[1], s, y)
        yield Iterate(x, y, gap, steps)
        accuracy = max(min(0.7 * accuracy, _SUBPROBLEM_SHARE * gap / math.sqrt(n)), 1e-3 * tol / n)
        moved = float(np.abs(s / before - 1).max())
        last = Paraboloid(np.zeros(n), found.root, y * s**2, min(0.5, max(moved, accuracy / n)), 0)


METHODS: dict[str, Callable[[Array, Array, float], Iterator[Iterate]]] = {
    "f1pd": _f1pd,
    "ellip": lambda A, b, tol: _ellip(A, b, tol, barrier),
    "ellip-pd": lambda A, b, tol: _ellip(A, b, tol, primal_dual),
}
