"""No change to a fixed-point proof makes the checker accept a false bound."""

from functools import cache

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cutplane import Proof, fixed_point, verify
from cutplane.verification.proof import certify

A, STAR = np.array([[0.5, 0.3], [0.1, 0.6]]), np.array([1.0, 2.0])
METRIC = np.array([[2.0, 0.1], [0.1, 3.0]])

CALLS = {
    "ball": {"q": 0.8, "method": "banach"},
    "max ball": {"q": 0.8, "norm": np.inf, "method": "banach"},
    "enclosure": {"method": "inscribed"},
    "tangents": {"q": 0.5000001, "method": "ben", "x0": [0.0]},
    "metric": {"norm": METRIC, "method": "inscribed"},
    "faces": {"bounds": [(1, 5), (0, 2)]},
    "sign change": {"x0": [0.0], "method": "ben"},
    "monotone": {"monotone": True, "norm": np.inf},
    "residual": {"residual_tol": 1e-2},
}


def f(x):
    n = x.size
    return STAR[:n] + A[:n, :n] @ np.tanh(x - STAR[:n])


@cache
def proof_of(name):
    result = fixed_point(f, **{"x0": [3.0, 0.0], "tol": 1e-4} | CALLS[name])
    assert result.success
    return result.proof


def norm(proof, v):
    return np.linalg.norm(v, proof.order) if proof.metric is None else (v @ proof.metric @ v) ** 0.5


def hypotheses_hold(proof):
    """Whether what the proof assumes is true of `f`. Nearly so is counted as so."""
    for point, image, error in zip(proof.points, proof.images, proof.errors, strict=True):
        miss = np.abs(f(point) - image)
        if np.any((miss if np.ndim(error) else norm(proof, miss)) > error):
            return False
    n, region = proof.x.size, getattr(proof, "region", None)
    root = np.eye(n) if proof.metric is None else np.linalg.cholesky(proof.metric).T
    if getattr(proof, "q", 1) < np.linalg.norm(root @ A[:n, :n] @ np.linalg.inv(root), proof.order):
        return False
    return region is None or ((region.lower <= STAR) & (region.upper >= STAR)).all()


def tampered(value, rng):
    if attrs.has(type(value)):
        name = rng.choice([field.name for field in attrs.fields(type(value))])
        return attrs.evolve(value, **{name: tampered(getattr(value, name), rng)})
    if not isinstance(value, np.ndarray | float) or rng.random() < 0.1:
        return [None, "text", 0, 1, np.zeros(3), np.nan, ()][rng.integers(7)]
    if np.ndim(value) and rng.random() < 0.15:
        return [value[1:], value[::-1], value.T][rng.integers(3)]
    change = rng.choice([0, 0.5, -1, 2, np.inf, 1 + rng.normal() * 10 ** rng.uniform(-9, 0)])
    with np.errstate(invalid="ignore"):
        return np.where(rng.random(np.shape(value)) < 0.6, value * change, value)[()]


@pytest.mark.parametrize("name", CALLS)
def test_each_kind_holds_in_both_arithmetics_and_through_json(name):
    proof = Proof.from_json(proof_of(name).to_json())
    assert verify(proof, f)
    assert verify(proof, exact=True)
    assert hypotheses_hold(proof)
    assert not verify(proof, lambda x: f(x) + 1e-3)
    assert not verify(attrs.evolve(proof, bound=proof.bound / 2 if name != "residual" else 1.0))
    for kind, field in {"tangents": "tangents", "faces": "region", "metric": "frame"}.items():
        assert name != kind or getattr(proof, field) is not None


@pytest.mark.parametrize("name", CALLS)
@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_a_tampered_field_gives_no_false_bound(name, seed):
    rng, honest = np.random.default_rng(seed), proof_of(name)
    for field in attrs.fields(type(honest)):
        changed = attrs.evolve(honest, **{field.name: tampered(getattr(honest, field.name), rng)})
        # The forger may keep the bound, or take the least that the changed data give.
        for proof in (changed, certify(changed)):
            if verify(proof, exact=seed % 16 == 1) and hypotheses_hold(proof):
                assert norm(proof, proof.x - STAR[: proof.x.size]) <= proof.bound
                assert norm(proof, f(proof.x) - proof.x) <= getattr(proof, "residual", np.inf)
