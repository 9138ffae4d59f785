"""A forger's tools: edit the saved text, or make a proof's bound fit its edited data."""

import json

import numpy as np

import cutplane
from cutplane import Proof


def edited(proof, **fields):
    return Proof.from_json(json.dumps(json.loads(proof.to_json()) | fields))


def cost(x):
    """Its least value is 2."""
    return np.abs(x - [1, -0.5]).sum() + 2, np.sign(x - [1, -0.5])


def proof_of_cost():
    return cutplane.minimize(cost, [0.3, 0.2], jac=True, bounds=[(-2, 2)] * 2).proof


def one_tangent(point=(1.9, 1.9), **fields):
    """A proof over the same box, from the value at one point."""
    point = list(point)
    row = {"points": [point], "values": [cost(np.array(point))[0]], "errors": [1e-15]}
    row |= {"weights": [1], "parts": [0], "slope_errors": [0], "level_set": None}
    row |= {"origin": point, "x": point}
    return edited(proof_of_cost(), **row | fields)
