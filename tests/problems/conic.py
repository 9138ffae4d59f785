"""Conic programs, and checks of their certificates that share no code with the solver."""

import math

import attrs
import numpy as np

from oracles.cones import Nonnegative, PositiveSemidefinite, SecondOrder, Zero
from tests.problems.data import arrays

NETLIB = {
    "afiro": -464.75314286,
    "sc50a": -64.575077059,
    "sc50b": -70.0,
    "kb2": -1749.9001299,
    "blend": -30.812149846,
    "share2b": -415.73224074,
    "adlittle": 225494.96316,
}
NETLIB_INFEASIBLE = ("galenet", "itest2", "itest6")
SDPLIB = {"truss1": -8.999996, "truss3": -9.109996, "truss4": -9.009996, "control1": 17.78463}


@attrs.frozen(eq=False)
class Conic:
    """Minimize c @ x with b - A @ x in `cones`, and x in `x_cones` unless that is None."""

    c: np.ndarray
    A: np.ndarray
    b: np.ndarray
    cones: list
    x_cones: list | None = None
    optimum: float | None = None

    @property
    def arguments(self):
        return self.c, self.A, self.b, self.cones, self.x_cones


def program(c, A, b, cones, x_cones=None, optimum=None):
    c, b = np.array(c, float), np.array(b, float)
    return Conic(c, np.array(A, float).reshape(b.size, c.size), b, cones, x_cones, optimum)


def netlib(name):
    data = arrays(f"lp/{name}")
    lower, upper = data["bounds"].T
    eye, signed = np.eye(lower.size), not lower.any()
    below, above = np.isfinite(lower) & (not signed), np.isfinite(upper)
    A = np.vstack([data["A_eq"], data["A_ub"], -eye[below], eye[above]])
    b = np.concatenate([data["b_eq"], data["b_ub"], -lower[below], upper[above]])
    cones = [Zero(data["b_eq"].size), Nonnegative(b.size - data["b_eq"].size)]
    x_cones = [Nonnegative(lower.size)] if signed else None
    return Conic(data["c"], A, b, cones, x_cones, NETLIB.get(name))


def matrix_inequalities(c, stacks, optimum=None):
    """Minimize c @ x with Σ x_i F_i - F_0 semidefinite, for each stack of F_0, F_1, ..."""
    cones = [PositiveSemidefinite(np.shape(stack)[1]) for stack in stacks]
    packed = np.hstack([cone.pack(stack) for cone, stack in zip(cones, stacks, strict=True)])
    return program(c, -packed[1:].T, -packed[0], cones, None, optimum)


def sdplib(name):
    data = arrays(f"sdp/{name}")
    stacks = [data[f"block{k}"] for k in range(len(data) - 1)]
    return matrix_inequalities(data["c"], stacks, SDPLIB.get(name))


class Exponential:
    """The closure of the (r, s, t) with s > 0 and s·exp(r/s) ≤ t, as a user would write it."""

    size = 3

    def separate(self, point):
        r, s, t = point
        if min(s, t) < 0:
            return [0, 1, 0] if s < t else [0, 0, 1]
        if (s == 0 and r <= 0) or (s > 0 and t > 0 and r <= s * (math.log(t) - math.log(s))):
            return None
        if s > 0 and t > 0:
            slope = math.log(t) - math.log(s)
        else:
            slope = r / s if s > 0 else math.log(1 + 2 * t / r)
        tangent = [-1, slope - 1, math.exp(-slope)] if slope > -700 else [0, 0, 1]
        return tangent


class Opaque:
    """A standard cone that shows only its size and its separation, and counts the calls."""

    def __init__(self, cone):
        self.hidden, self.size, self.calls = cone, cone.size, 0

    def separate(self, point):
        self.calls += 1
        return self.hidden.separate(point)


def complementary(cone, rng):
    """A point of `cone` and a point of its dual whose product is zero."""
    if isinstance(cone, Zero):
        return np.zeros(cone.size), rng.normal(size=cone.size)
    if isinstance(cone, SecondOrder):
        u = rng.normal(size=cone.size - 1)
        return np.append(np.linalg.norm(u), u), rng.random() * np.append(np.linalg.norm(u), -u)
    k = cone.size if isinstance(cone, Nonnegative) else cone.k
    values = rng.normal(size=k)
    first, second = np.maximum(values, 0), np.maximum(-values, 0)
    if isinstance(cone, Nonnegative):
        return first, second
    Q = np.linalg.qr(rng.normal(size=(k, k)))[0]
    return cone.pack(Q * first @ Q.T), cone.pack(Q * second @ Q.T)


def planted(seed, n, cones, x_cones=None):
    """A random program built around a primal and a dual solution."""
    rng = np.random.default_rng(seed)
    slack, y = np.hstack([complementary(cone, rng) for cone in cones])
    x, z = rng.normal(size=n), np.zeros(n)
    if x_cones:
        x, z = np.hstack([complementary(cone, rng) for cone in x_cones])
    A = rng.normal(size=(y.size, n))
    c = z - y @ A
    return Conic(c, A, A @ x + slack, cones, x_cones, c @ x)


def small_integers(seed):
    """A linear program of any status, full of ties, repeated rows and implied equalities."""
    rng = np.random.default_rng(seed)
    n, equal, unequal = rng.integers(1, 8), rng.integers(0, 4), rng.integers(0, 12)
    A = rng.integers(-2, 3, (equal + unequal, n)) * (rng.random((equal + unequal, n)) < 0.7)
    b = A @ rng.integers(0, 3, n) + np.append(np.zeros(equal), rng.integers(0, 2, unequal))
    b = b - (rng.random(b.size) < 0.08)
    x_cones = [Nonnegative(n)] if rng.random() < 0.5 else None
    return program(rng.integers(-2, 3, n), A, b, [Zero(equal), Nonnegative(unequal)], x_cones)


def _scales(cones, rng, decades):
    """Random factors that map the cones onto themselves."""
    separable = [isinstance(cone, Zero | Nonnegative) for cone in cones]
    exponents = [
        np.broadcast_to(rng.uniform(-decades, decades, cone.size if alone else 1), cone.size)
        for cone, alone in zip(cones, separable, strict=True)
    ]
    return 10.0 ** np.concatenate(exponents)


def rescaled(problem, seed, decades):
    """The same program with its rows and variables in other units."""
    rng = np.random.default_rng(seed)
    rows = _scales(problem.cones, rng, decades)
    columns = _scales(problem.x_cones or [Zero(problem.c.size)], rng, decades)
    A = rows[:, None] * problem.A * columns
    return attrs.evolve(problem, c=problem.c * columns, A=A, b=problem.b * rows)


def moved(problem, shift):
    """The same program with `shift` added to its free variables."""
    optimum = None if problem.optimum is None else problem.optimum + problem.c @ shift
    return attrs.evolve(problem, b=problem.b + problem.A @ shift, optimum=optimum)


def miss(cones, vector, dual=False):
    """How far `vector` lies outside the cones or their duals. None is the whole space."""
    if cones is None:
        return np.abs(vector).max() if dual else 0.0
    worst, stop = 0.0, 0
    for cone in cones:
        piece, stop = vector[stop : stop + cone.size], stop + cone.size
        cone = getattr(cone, "hidden", cone)
        if isinstance(cone, Zero):
            depth = 0.0 if dual else np.abs(piece).max(initial=0)
        elif isinstance(cone, Nonnegative):
            depth = -piece.min(initial=0)
        elif isinstance(cone, SecondOrder):
            depth = np.linalg.norm(piece[1:]) - piece[0]
        elif isinstance(cone, PositiveSemidefinite):
            depth = -np.linalg.eigvalsh(cone.unpack(piece))[0]
        else:
            r, s, t = (-piece[1], -piece[0], math.e * piece[2]) if dual else piece
            depth = max(-s, -t, r - s * math.log(t / s) if min(s, t) > 0 else r)
        worst = max(worst, depth)
    return worst


def check(problem, result, tol=1e-6):
    """Recompute from the data whatever the status of `result` claims."""
    c, A, b, cones, x_cones = problem.arguments
    x, y, certificate = result.x, result.y, result.certificate
    if result.status in ("solved", "unbounded"):
        assert max(miss(cones, b - A @ x), miss(x_cones, x)) <= 1e-7 * np.abs(b).max(initial=1)
        assert abs(result.fun - c @ x) <= 1e-13 * (np.abs(c) @ np.abs(x))
    if result.status == "solved":
        assert miss(cones, y, dual=True) <= 1e-8 * np.abs(y).max(initial=0)
        assert miss(x_cones, y @ A + c, dual=True) <= 1e-6 * np.abs(c).max(initial=1)
        assert abs(c @ x + b @ y) <= result.gap <= tol * max(1, abs(result.fun))
    elif result.status == "infeasible":
        assert abs(b @ certificate + 1) <= 1e-3
        assert miss(cones, certificate, dual=True) <= 1e-7
        assert miss(x_cones, certificate @ A, dual=True) <= 1e-7
    elif result.status == "unbounded":
        assert abs(c @ certificate + 1) <= 1e-5
        assert max(miss(cones, -A @ certificate), miss(x_cones, certificate)) <= 1e-7
    else:
        assert certificate is None


def by_linprog(problem):
    """The status and value that HiGHS gives a program whose cones are [Zero, Nonnegative]."""
    from scipy.optimize import linprog

    c, A, b, cones, x_cones = problem.arguments
    k, bounds = cones[0].size, (0 if x_cones else None, None)
    # Its presolve may call an unbounded program infeasible, so feasibility is asked apart.
    if linprog(0 * c, A[k:], b[k:], A[:k], b[:k], bounds).status == 2:
        return "infeasible", None
    result = linprog(c, A[k:], b[k:], A[:k], b[:k], bounds)
    return ("solved", result.fun) if result.status == 0 else ("unbounded", None)
