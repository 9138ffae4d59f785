"""Proofs about fixed points refuse odd data, and odd answers of the map."""

import math

import attrs
import numpy as np
import pytest

from cutplane import fixed_point, verify
from cutplane.verification.fixed_point import ResidualProof


@pytest.fixture(scope="module")
def proof():
    return fixed_point(lambda x: x / 2 + 1, np.zeros(2), q=0.5).proof


@pytest.mark.parametrize("value", [math.nan, math.inf, -1.7e308])
def test_a_map_that_now_gives_no_number(proof, value):
    assert not verify(proof, lambda x: np.full(2, value))


@pytest.mark.parametrize("diagonal", [[0, 0], [-1, -1], [1, -1]])
def test_a_metric_must_be_that_of_a_norm(proof, diagonal):
    assert not verify(attrs.evolve(proof, metric=np.diag(diagonal), x=[9, 9], bound=1.0))


def test_a_residual_is_never_negative(proof):
    x = [2, 2]
    fields = {"x": x, "points": [x], "images": [x], "errors": [0], "layout": proof.layout}
    assert verify(ResidualProof(**fields, bound=math.inf, residual=0))
    assert not verify(ResidualProof(**fields, bound=math.inf, residual=-1))
