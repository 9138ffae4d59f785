"""A small proof cannot cost much to check, and a large honest one is within the limits."""

import time

import attrs
import numpy as np
import pytest

from cutplane import verify
from cutplane.numerics.layout import Layout
from cutplane.verification.fixed_point import EnclosureProof
from cutplane.verification.minimum import LevelSet, MinimumProof
from cutplane.verification.region import Region
from cutplane.verification.tangents import Linear
from tests.verification.test_version_two import covering


def constant(n, count=1, **fields):
    """That a function is nowhere below −1 in a box, from `count` points where it is 0."""
    zeros, each = np.zeros(n), np.zeros(count)
    rows = {"points": np.zeros((count, n)), "subgradients": np.zeros((count, n))}
    rows |= {"values": each, "errors": each, "slope_errors": each, "weights": [1], "parts": [0]}
    region = Region(center=zeros, lower=zeros - 1, upper=zeros + 1)
    return MinimumProof(x=zeros, origin=zeros, shape=(n,), region=region, bound=-1, **rows | fields)


def with_stencils(n, m, count, stencils):
    weights = np.ones(len(stencils))
    fields = {"stencils": stencils, "weights": weights, "parts": 0 * weights}
    return constant(n, count, **fields, equalities=np.eye(n)[m:])


def with_combinations(n, m, count):
    row, mixes = np.arange(m), np.ones((count, m))
    rows = {"row": row, "column": row, "entry": row + 1, "b": row}
    return constant(n, linear=Linear(**rows, combinations=mixes, weights=np.zeros(m + count)))


def with_level_set(proof, **fields):
    unused = {name: [] for name in ("linear_rows", "faces", "on_ball", "face_weights", "weights")}
    within = LevelSet(level=0, frame=np.eye(proof.x.size), **unused | fields)
    return attrs.evolve(proof, level_set=within)


def with_no_rows(n):
    fields = {"x": np.zeros(n), "points": [], "images": [], "errors": [], "weights": []}
    return EnclosureProof(**fields, q=1, bound=1, layout=Layout((n,), False))


COSTLY = {
    "too many stencils": lambda: with_stencils(60, 60, 1, np.zeros((200, 121))),
    "stencils for its points": lambda: with_stencils(200, 0, 300, np.arange(300)[:, None]),
    "many stencils for": lambda: constant(700, stencils=[]),
    "more combinations": lambda: with_combinations(3000, 1, 3000),
    "weights are too few": lambda: with_level_set(
        with_combinations(200, 1, 0), linear_rows=np.zeros(100_000)
    ),
    "too few to close": lambda: with_no_rows(20_000),
}


def timed(proof, exact):
    start = time.process_time()
    return verify(proof, exact=exact), time.process_time() - start


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("reason", COSTLY)
def test_it_is_refused_at_once(reason, exact):
    outcome, seconds = timed(COSTLY[reason](), exact)
    assert reason in outcome.message
    assert seconds < 0.5


def test_many_combinations_of_long_rows_are_quick():
    outcome, seconds = timed(with_combinations(500, 50, 50), exact=False)
    assert outcome.holds
    assert seconds < 0.5


def test_fractions_do_not_grow_with_every_row():
    """Each row of an enclosure is divided by its own length, which here has 2,000 bits."""
    n, rng = 12, np.random.default_rng(0)
    points, steps, weights = (rng.random(shape) for shape in [(n + 1, n)] * 2 + [(2 * n, n + 1)])
    rows = {"points": points * 1e-300, "images": steps * 1e300, "errors": np.ones(n + 1)}
    outcome, seconds = timed(attrs.evolve(with_no_rows(n), **rows, weights=weights), exact=True)
    assert "do not close" in outcome.message
    assert seconds < 1


def test_a_sparse_proof_in_100_000_variables_holds():
    assert verify(attrs.evolve(covering(100_000), bound=99_999.99))
