"""Random convex problems whose minimum is known by construction, at odd scales."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from cutplane import Cut


def _polyhedral(r):
    k = np.abs(r).argmax()
    return abs(r[k]), np.sign(r) * (np.arange(r.size) == k)


def _norm(r):
    length = np.linalg.norm(r)
    return length, r / length if length else r


def _cosh(r):
    with np.errstate(over="ignore", invalid="ignore"):
        return 2 * np.sum(np.sinh(r / 2) ** 2), np.sinh(r)


# Nonnegative convex functions of a residual that are zero at zero, each with a subgradient.
LOSSES = {
    "max": _polyhedral,
    "sum": lambda r: (np.abs(r).sum(), np.sign(r)),
    "norm": _norm,
    "square": lambda r: (r @ r, 2 * r),
    "quartic": lambda r: (np.sum(r**4), 4 * r**3),
    "hinge": lambda r: (np.maximum(r, 0).sum(), 1.0 * (r > 0)),
    "elastic": lambda r: (np.abs(r).sum() + r @ r, np.sign(r) + 2 * r),
    "cosh": _cosh,
}

SETS = ("free", "free", "box", "corner", "equality", "linear", "oracle", "smooth", "differenced")


class Case(NamedTuple):
    """Call ``minimize(**arguments)``. The minimum is `optimum`, at `answer`."""

    name: str
    arguments: dict
    answer: np.ndarray
    optimum: float


def _constraints(kind, rng, answer, width):
    """Keywords for a set with `answer` on its edge or inside, and an outward normal there."""
    n = answer.size
    normal = rng.normal(size=n)
    normal /= np.linalg.norm(normal)
    middle = answer - width * normal

    def ball(x):
        distance = np.linalg.norm(x - middle)
        out = (x - middle) / max(distance, width)
        return None if distance <= width else Cut(out, out @ middle + width)

    def excess(x):
        return (x - middle) @ (x - middle) - width**2

    if kind in ("box", "corner"):
        lower, upper = (answer + sign * width * rng.uniform(0.1, 3, n) for sign in (-1, 1))
        active = (rng.random(n) < 0.5) & (kind == "corner")
        lower[active], upper[active] = answer[active], np.inf
        return {"bounds": list(zip(lower, upper, strict=True))}, -np.abs(normal) * active
    if kind in ("equality", "linear"):
        lower = normal @ answer if kind == "equality" else -np.inf
        return {"constraints": LinearConstraint(normal, lower, normal @ answer)}, normal
    sets = {
        "oracle": ball,
        "smooth": NonlinearConstraint(excess, -np.inf, 0, jac=lambda x: 2 * (x - middle)),
        "differenced": {"type": "ineq", "fun": lambda x: -excess(x)},
    }
    return ({"constraints": sets[kind]}, normal) if kind in sets else ({}, 0 * normal)


def random_case(seed, largest=8):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, largest + 1))
    loss, kind = rng.choice(list(LOSSES)), rng.choice(SETS)
    width, height = 10 ** rng.uniform(-3, 4), 10 ** rng.uniform(-4, 5)
    answer = rng.normal(size=n) * width * 10 ** rng.choice([0, 0, 1, 3])
    optimum = rng.choice([0, 1, -1]) * height * 10 ** rng.uniform(-1, 4)
    rows = max(n - 1, 1) if rng.random() < 0.2 else n + int(rng.integers(0, n + 1))
    M = rng.normal(size=(rows, n)) * 10 ** rng.uniform(-1.5, 1, n) / width
    arguments, outward = _constraints(kind, rng, answer, width)
    pull = -outward * rng.uniform(0, 2) / width
    values_only = rng.random() < 0.15

    def fun(x):
        with np.errstate(over="ignore", invalid="ignore"):
            value, slope = LOSSES[loss](M @ (x - answer))
            value = optimum + height * (value + pull @ (x - answer))
            return value if values_only else (value, height * (slope @ M + pull))

    x0 = answer + width * rng.normal(size=n) if rng.random() < 0.7 else np.zeros(n)
    if loss == "cosh":
        x0 = answer + width * rng.normal(size=n)
    radius = np.linalg.norm(x0 - answer) * 10 ** rng.uniform(0.05, 2)
    # The finest tolerance drawn is one that rounding in x leaves room for.
    blur = height * np.abs(M).sum(axis=0) @ np.abs(answer) / max(1, abs(optimum))
    arguments |= {
        "fun": fun,
        "x0": x0,
        "jac": None if values_only else True,
        "radius": radius if rng.random() < 0.5 else None,
        "tol": max(10 ** rng.uniform(-9, -3), blur * (1e-10 if values_only else 1e-12)),
        "method": "circumscribed" if rng.random() < 0.2 else "auto",
    }
    name = f"{loss}/{kind}/n={n}/rows={rows}/{arguments['method']}/jac={arguments['jac']}"
    return Case(name, arguments, answer, optimum)
