"""Tests a separation oracle before a proof comes to rest on it."""

import math
import sys
from collections.abc import Generator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oracles import _arguments
from oracles.cut import Array, Cut, as_cuts, dense_rows

# A cut may be off by this many roundings of its terms, on top of one for each variable.
_ROUNDINGS = 16

# Oracles often accept points just outside their set, so those get at least this `tol`.
_ACCEPTED_TOL = 1e-6

# A ray grows by this factor until it leaves the set, up to this multiple of the points' spread.
_GROWTH, _FARTHEST = 8.0, 1e12

# Halvings that bring an accepted point close to the boundary, where a wrong cut shows.
_BISECTIONS = 12


def check_oracle(
    oracle: Any, points: ArrayLike, *, tol: float = 1e-9, max_evals: int = 2000, seed: int = 0
) -> int:
    """Look for a wrong answer from a separation oracle, and raise ValueError with the evidence.

    The oracle is asked about `points`, mixtures of them, and random rays out to its boundary.
    Every cut must be finite, must not leave the point asked about strictly inside, and must keep
    `points` and every point that the oracle accepted. Passing is evidence, not proof.

    Args:
        oracle: A separation oracle or a cone.
        points: Shape (m, n), or (n,) for one: points known to be in the set. Extreme points
            make the sharpest test.
        tol: How far a cut may pass beyond a point, as a share of the spread of the points.
        max_evals: The calls to make, after one for each of `points`.
        seed: Seeds the random rays.

    Returns:
        The number of cuts tested. Zero means that the oracle rejected nothing.
    """
    oracle = _arguments.separation("oracle", oracle)
    known = _arguments.real_array("points", points, 2, pad=True)
    if not known.size:
        raise ValueError(f"points must hold at least one point, got shape {known.shape}")
    tol = _arguments.number("tol", tol, 0.0)
    budget = int(_arguments.number("max_evals", max_evals, 1))
    middle = known.mean(axis=0)
    spread = float(np.abs(known - known[0]).max()) or float(np.abs(middle).max()) or 1.0

    accepted: list[Array] = []
    found: list[tuple[Array, Cut]] = []

    def accepts(x: Array) -> bool:
        cuts = as_cuts(oracle(x.copy()), x.size, "oracle")
        for cut in dense_rows(cuts, x.size):
            _test_alone(x, cut, tol * spread)
            found.append((x, cut))
        if not cuts:
            accepted.append(x)
        return not cuts

    for x in known:
        accepts(x)
    probes = _probes(known, spread, np.random.default_rng(seed))
    x = next(probes)
    for _ in range(budget):
        x = probes.send(accepts(x))

    _test_kept(found, known, np.full(len(known), tol * spread), "the feasible point")
    if accepted:
        inside = np.array(accepted)
        reach = spread + np.abs(inside - middle).max(axis=1)
        _test_kept(found, inside, max(tol, _ACCEPTED_TOL) * reach, "a point that it accepted,")
    return len(found)


def _probes(
    known: Array, spread: float, random: np.random.Generator
) -> Generator[Array, bool, None]:
    """Points to ask about, without end. Each is sent back whether the oracle accepted it."""
    count, size = len(known), len(known[0])
    while True:
        first, second = known[random.integers(count, size=2)]
        start = first + random.random() * (second - first)
        yield start
        # Rays in few coordinates reach faces that a dense direction would rarely meet first.
        direction = random.normal(size=size)
        if random.random() < 0.5:
            direction[random.permutation(size)[random.integers(size) + 1 :]] = 0.0
        direction *= spread / np.abs(direction).max()
        inside, outside = 0.0, random.uniform(0.5, 1.0)
        while outside < _FARTHEST and (yield start + outside * direction):
            inside, outside = outside, outside * _GROWTH
        if outside < _FARTHEST:
            yield start + outside * random.uniform(1.0, _GROWTH) * direction
            for _ in range(_BISECTIONS):
                between = (inside + outside) / 2
                if (yield start + between * direction):
                    inside = between
                else:
                    outside = between


def _allowance(cut: Cut, sizes: Array, distance: Array | float) -> Array:
    """The violation that rounding and a `distance` explain, at points of these `sizes`."""
    terms = sizes @ np.abs(cut.normal) + abs(cut.offset)
    rounding = (cut.normal.size + _ROUNDINGS) * sys.float_info.epsilon * terms
    return rounding + distance * math.hypot(*cut.normal.tolist())


def _test_alone(x: Array, cut: Cut, distance: float) -> None:
    if not (np.isfinite(cut.normal).all() and math.isfinite(cut.offset)):
        raise ValueError(f"{_answer(x, cut)}, which holds NaN or inf.")
    if not cut.normal.any() and cut.offset >= 0:
        raise ValueError(f"{_answer(x, cut)}, which removes nothing. Return None inside the set.")
    if -cut.violation(x) > _allowance(cut, np.abs(x), distance):
        raise ValueError(
            f"{_answer(x, cut)}, which keeps x with {-cut.violation(x):.3g} to spare. A Cut keeps "
            "normal @ z <= offset, so its normal must point from the set toward x."
        )


def _test_kept(found: list[tuple[Array, Cut]], points: Array, distances: Array, what: str) -> None:
    sizes = np.abs(points)
    for x, cut in found:
        violations = points @ cut.normal - cut.offset
        if violations.max() <= 0:
            continue
        excess = violations - _allowance(cut, sizes + np.abs(x), distances)
        if excess[worst := np.argmax(excess)] > 0:
            raise ValueError(
                f"{_answer(x, cut)}, which removes {what} {_short(points[worst])} by "
                f"{violations[worst]:.3g}. Either the cut is wrong, or the set is not convex."
            )


def _answer(x: Array, cut: Cut) -> str:
    return f"At x = {_short(x)} the oracle returned Cut({_short(cut.normal)}, {cut.offset:.9g})"


def _short(vector: Array) -> str:
    return np.array2string(vector, precision=9, separator=", ", threshold=12, max_line_width=10**6)
