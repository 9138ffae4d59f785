"""Sparse cuts, and brackets that rest on bounds."""

import json
import math
import tracemalloc

import attrs
import numpy as np
import pytest

from cutplane import Proof, verify
from cutplane.numerics.layout import Layout
from cutplane.verification.fixed_point import MonotoneProof
from cutplane.verification.minimum import LevelSet, MinimumProof
from cutplane.verification.proof import certify
from cutplane.verification.region import Region
from cutplane.verification.tangents import Cuts


def covering(n):
    """Σz ≥ n on the box of ±9, from the n cuts zᵢ ≥ 1, which were given at two points."""
    zeros, ones, each = np.zeros(n), np.ones(n), np.arange(n)
    cuts = Cuts(
        points=[zeros, -ones],
        at=each % 2,
        values=1 + each % 2,
        errors=zeros,
        slope_errors=zeros,
        weights=ones,
        row=each,
        column=each,
        entry=-ones,
    )
    tangent = {"points": [ones], "values": [n], "subgradients": [ones], "weights": [1]}
    return MinimumProof(
        x=ones,
        origin=ones,
        shape=(n,),
        region=Region(center=zeros, lower=-9 * ones, upper=9 * ones),
        cuts=(cuts,),
        **tangent | {name: [0] for name in ("errors", "slope_errors", "parts")},
    )


def covering_everywhere():
    """The level set z ≥ 1, z₀ + z₁ ≤ 3 is a triangle."""
    within = LevelSet(
        level=3,
        frame=np.eye(2),
        weights=[[1, 0, 1], [1, 1, 0], [0, 1, 0], [0, 0, 1]],
        **{name: [] for name in ("linear_rows", "faces", "on_ball", "face_weights")},
    )
    free = Region(center=[0, 0], lower=[-math.inf] * 2, upper=[math.inf] * 2)
    return attrs.evolve(covering(2), region=free, level_set=within)


def absorbing(x):
    return np.array([x[0], x[1] / 2 + 0.25, x[2]])


def bracket_on_bounds():
    """The first entry is fixed by its bounds, and the last spans its own."""
    points = np.array([[1, 0.499, 0], [1, 0.501, 1e-4]])
    return MonotoneProof(
        x=[1, 0.5, 0],
        points=points,
        images=[absorbing(point) for point in points],
        errors=np.full((2, 3), 1e-15),
        order=math.inf,
        layout=Layout((3,), False),
        region=Region(center=[1, 0, 0], lower=[1, 0, 0], upper=[1, 1, 1e-4]),
    )


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("draft", [covering(2), covering_everywhere()])
def test_sparse_cuts_give_the_bound_and_no_more(draft, exact):
    proof = Proof.from_json(certify(draft).to_json())
    assert proof.bound > 2 - 1e-12
    assert verify(proof, exact=exact)
    assert not verify(attrs.evolve(proof, bound=2 + 1e-15), exact=exact)
    for name in ("errors", "slope_errors"):
        loose = attrs.evolve(proof.cuts[0], **{name: [1e-3, 1e-3]})
        assert not verify(attrs.evolve(proof, cuts=(loose,), bound=2 - 1e-3), exact=exact)


def test_sparse_cuts_stay_sparse():
    draft = covering(20_000)
    tracemalloc.start()
    bound, peak = certify(draft).bound, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 20_000 - 1e-7 < bound <= 20_000
    assert peak < 2e7


@pytest.mark.parametrize("exact", [False, True])
def test_a_bracket_needs_no_room_on_a_bound(exact):
    proof = certify(bracket_on_bounds())
    assert 5e-4 <= proof.bound < 5.1e-4
    assert "keeps to the bounds" in verify(proof, absorbing, exact=exact).message
    for wider in {"lower": [1, 0, -1]}, {"upper": [2, 1, 1e-4]}, {"lower": [1, 0.5, 0]}:
        region = attrs.evolve(proof.region, **wider)
        assert not verify(attrs.evolve(proof, region=region), exact=exact)
    for change in {"region": None}, {"images": proof.images + np.array([1e-9, 0, 0])}:
        assert not verify(attrs.evolve(proof, **change), exact=exact)


def test_a_proof_is_written_in_the_oldest_version_that_holds_it():
    for proof, plain in (covering(2), {"cuts": ()}), (bracket_on_bounds(), {"region": None}):
        assert json.loads(proof.to_json())["version"] == 2
        older = json.loads(attrs.evolve(proof, **plain).to_json())
        assert older["version"] == 1
        assert older.get("region", "absent") is not None
