"""A forger edits a proof so that it agrees with itself, and claims the best bound that follows.

Given the whole problem, `verify` must still accept nothing false.
"""

import math

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cutplane import verify
from cutplane.verification.proof import certify
from cutplane.verification.region import Region
from cutplane.verification.tangents import Cuts, Linear
from tests.verification import test_fixed_point as maps
from tests.verification.problems import PROBLEMS, solved

seeds = st.integers(0, 10**6)


def amount(rng):
    return 10 ** rng.uniform(-6, 1)


def raised(proof, rng):
    """Better values, with errors that would let the true ones pass for them."""
    rise = amount(rng)
    errors = proof.errors + rise * rng.choice([0, 0.51, 0.99]) / proof.part_count
    within = proof.level_set
    within = within and attrs.evolve(within, level=within.level + proof.sense * rise)
    return {"values": proof.values + proof.sense * rise, "errors": errors, "level_set": within}


def flattened(proof, rng):
    """Flatter tangents, with errors that would let the true slopes pass for them."""
    if proof.stencils is not None:
        return {"points": proof.origin + (proof.points - proof.origin) / 2}
    shares = proof.slope_errors + rng.choice([0, 1 / 32])
    return {"subgradients": proof.subgradients * rng.choice([0, 0.5]), "slope_errors": shares}


def shrunk(proof, rng):
    """A small region about a poor point, by bounds, radius or reach."""
    center, width = proof.x + rng.normal(size=2), amount(rng)
    free = {"center": center, "lower": [-math.inf] * 2, "upper": [math.inf] * 2, "reach": width}
    regions = [
        Region(**free),
        Region(**free, radius=width),
        Region(center=center, lower=center - width, upper=center + width),
    ]
    return {"region": regions[rng.integers(3)], "level_set": None, "shares": None}


def fenced(proof, rng):
    """An invented row that no point nearby meets, as a linear constraint or as a cut."""
    entries = {"row": [0], "column": [0], "entry": [1e-30], "weights": [amount(rng)]}
    if rng.random() < 0.5:
        return {"linear": Linear(**entries, b=[-1]), "level_set": None}
    cut = Cuts(**entries, points=[proof.x], at=[0], values=[1], errors=[0], slope_errors=[0])
    return {"cuts": (*proof.cuts, cut), "level_set": None}


def tightened(proof, rng):
    """The true constraints, moved inward."""
    depth, linear = amount(rng), proof.linear
    cuts = tuple(attrs.evolve(block, values=block.values + depth) for block in proof.cuts)
    return {"cuts": cuts, "linear": linear and attrs.evolve(linear, b=linear.b - depth)}


MOVES = [raised, flattened, shrunk, fenced, tightened]


def forged_minimum(name, rng):
    """Its x lies where nothing can be learnt from it."""
    proof = solved(name)[0]
    for move in rng.choice(MOVES, rng.integers(1, 3)):
        proof = attrs.evolve(proof, **move(proof, rng))
    return certify(attrs.evolve(proof, x=[math.nan] * 2))


def is_false(proof, name):
    return proof.sense * proof.bound > PROBLEMS[name].optimum


@pytest.mark.parametrize(
    "name", [name for name in PROBLEMS if math.isfinite(PROBLEMS[name].optimum)]
)
@settings(max_examples=15)
@given(seeds)
def test_no_forged_minimum_is_accepted(name, seed):
    proof, fun = forged_minimum(name, np.random.default_rng(seed)), solved(name)[1]
    if proof is not None and is_false(proof, name):
        outcome = verify(proof, fun, **PROBLEMS[name].stated)
        assert not outcome or "x0" in outcome.unchecked  # a radius may be about another centre


def forged_map(name, rng):
    """The evaluations of a map with another fixed point, another q or another region."""
    proof, shift = maps.proof_of(name), amount(rng) * rng.choice([-1, 1])
    fields = {"x": proof.x + shift, "points": proof.points + shift, "images": proof.images + shift}
    match rng.integers(3):
        case 0:
            miss = np.abs(fields["images"] - [maps.f(point) for point in fields["points"]]).max()
            fields["errors"] = proof.errors + miss * rng.choice([0, 0.51, 0.75])
        case 1 if hasattr(proof, "q"):
            fields |= {"q": 0.0, "images": [maps.f(point) for point in fields["points"]]}
        case _ if getattr(proof, "region", None):
            ends = {end: getattr(proof.region, end) + shift for end in ("lower", "upper")}
            fields["region"] = attrs.evolve(proof.region, **ends)
    return certify(attrs.evolve(proof, **fields))


def misses(proof):
    return maps.norm(proof, proof.x - maps.STAR[: proof.x.size]) > proof.bound


@pytest.mark.parametrize("name", [name for name in maps.CALLS if name != "residual"])
@settings(max_examples=15)
@given(seeds)
def test_no_forged_fixed_point_is_accepted(name, seed):
    stated = {"q": None, "norm": 2, "monotone": False, "bounds": None, "radius": None}
    stated |= {key: value for key, value in maps.CALLS[name].items() if key in stated}
    assert verify(maps.proof_of(name), maps.f, **stated)
    proof = forged_map(name, np.random.default_rng(seed))
    assert proof is None or not misses(proof) or not verify(proof, maps.f, **stated)


def test_the_forger_often_makes_a_false_proof_that_agrees_with_itself():
    rng = np.random.default_rng(0)
    minima = [forged_minimum("box", rng) for _ in range(20)]
    assert sum(bool(verify(proof)) and is_false(proof, "box") for proof in minima) >= 5
    balls = [forged_map("ball", rng) for _ in range(20)]
    assert sum(bool(verify(proof)) and misses(proof) for proof in balls) >= 5
