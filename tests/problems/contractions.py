"""Maps with known fixed points."""

from collections.abc import Callable

import attrs
import numpy as np

from tests.problems import data

FAMILIES = ("rotation", "stiff", "tanh", "fold", "kink", "saw", "plateau", "wedge")
AFFINE = ("rotation", "stiff")


@attrs.frozen(eq=False)
class Map:
    """`f` contracts by `q` in `norm`, and its fixed point `solution` is within `radius` of `x0`."""

    f: Callable
    x0: np.ndarray
    solution: np.ndarray
    q: float | None
    radius: float | None = None
    norm: object = 2

    def error(self, x):
        miss = np.ravel(x - self.solution)
        if np.ndim(self.norm):
            return float(np.hypot.reduce(abs(miss @ np.linalg.cholesky(self.norm))))
        return float(
            np.hypot.reduce(abs(miss)) if self.norm == 2 else np.linalg.norm(miss, self.norm)
        )


def orthogonal(n, rng):
    basis, triangle = np.linalg.qr(rng.normal(size=(n, n)))
    return basis * np.sign(triangle.diagonal())


def non_expansive(name, n, q, rng):
    """The map G of one of the `FAMILIES`."""
    U, V, k = orthogonal(n, rng), orthogonal(n, rng), rng.normal(0, 0.05, n)
    s = (1 - np.geomspace(1 - q, 1, n)) / q
    skew = rng.normal(0, 0.02 / np.sqrt(n), (n, n))
    R = np.linalg.solve(np.eye(n) + skew - skew.T, np.eye(n) - skew + skew.T)
    clipped = np.arange(n) % 2 == 0

    def wedge(w):
        w = R @ np.where(clipped, np.minimum(w, 0), w)
        return R.T @ np.where(clipped, np.maximum(w, 0), w)

    return {
        "rotation": lambda w: U @ w,
        "stiff": lambda w: U.T @ (s * (U @ w)),
        "tanh": lambda w: U.T @ np.tanh(U @ w),
        "fold": lambda w: V @ np.abs(U @ w + k),
        "kink": lambda w: V @ np.abs(U @ w),
        "saw": lambda w: V @ np.abs((U @ w + k) % 2e-3 - 1e-3),
        "plateau": lambda w: w - U.T @ np.clip(U @ w, -1e-4, 1e-4),
        "wedge": wedge,
    }[name]


def _solution(n, rng):
    direction = rng.normal(size=n)
    return 0.6 * direction / np.linalg.norm(direction)


def family(name, n, seed=0, q=1 - 1e-6, scale=1.0, shift=0.0):
    """x* + q(G(x − x*) − G(0)) on the unit ball, then scaled by `scale` and moved by `shift`."""
    rng = np.random.default_rng([seed, n, FAMILIES.index(name)])
    G = non_expansive(name, n, q, rng)
    x0, at_zero = np.zeros(n) + shift, G(np.zeros(n))
    solution = x0 + scale * _solution(n, rng)

    def f(x):
        return solution + q * scale * (G((x - solution) / scale) - at_zero)

    return Map(f, x0, solution, q, radius=scale)


def reflection(n=3, seed=0, q=1 - 1e-9):
    """A mirror: the cuts pin one direction at once, and say next to nothing of the others."""
    rng = np.random.default_rng(seed)
    U, solution = orthogonal(n, rng), _solution(n, rng)
    mirror = U.T @ np.diag([-1.0] + [1.0] * (n - 1)) @ U
    return Map(lambda x: solution + q * (mirror @ (x - solution)), np.zeros(n), solution, q, 1.0)


def longley_lasso(penalty=1e-3):
    """A proximal-gradient step for the lasso on Longley's standardized data."""
    columns = {name: (v - v.mean()) / v.std() for name, v in data.table("longley").items()}
    y = columns.pop("TOTEMP")
    X = np.column_stack([v for name, v in columns.items() if name != "Obs"])
    H, c = X.T @ X / len(y), X.T @ y / len(y)
    smallest, *_, L = np.linalg.eigvalsh(H)

    def f(x):
        z = x - (H @ x - c) / L
        return np.sign(z) * np.maximum(np.abs(z) - penalty / L, 0)

    signs, solution = np.array([-1, -1, -1, 1]), np.zeros(6)
    solution[2:] = np.linalg.solve(H[2:, 2:], c[2:] - penalty * signs)
    return Map(f, np.zeros(6), solution, 1 - smallest / L, 10.0)


def _stochastic(rows, n, successors, rng):
    P = np.zeros((rows, n))
    for row in P:
        np.add.at(row, rng.integers(n, size=successors), rng.random(successors))
    return P / P.sum(axis=1, keepdims=True)


def bellman(n, seed=0, discount=0.999, actions=4, successors=4):
    """The Bellman operator of a random decision process."""
    rng = np.random.default_rng([seed, n])
    P = _stochastic(actions * n, n, successors, rng).reshape(actions, n, n)
    return bellman_operator(P, rng.random((actions, n)), discount)


def bellman_operator(P, rewards, discount):
    """That of the transitions ``P[action, state]``, solved by policy iteration."""
    n = rewards.shape[1]
    states, values, policy = np.arange(n), np.zeros(n), None
    while not np.array_equal(policy, policy := (rewards + discount * (P @ values)).argmax(axis=0)):
        values = np.linalg.solve(np.eye(n) - discount * P[policy, states], rewards[policy, states])

    def f(v):
        return (rewards + discount * (P @ v)).max(axis=0)

    return Map(f, np.zeros(n), values, discount, norm=np.inf)


def pagerank(n=30, seed=0, damping=0.9999, links=2):
    P = _stochastic(n, n, links, np.random.default_rng([seed, n])).T
    solution = np.linalg.solve(np.eye(n) - damping * P, np.full(n, (1 - damping) / n))

    def f(x):
        return damping * (P @ x) + (1 - damping) / n

    return Map(f, np.full(n, 1 / n), solution, damping, norm=1)


def poisson_mixture():
    """The EM step for two Poisson laws on Hasselblad's counts. It contracts only near its limit."""
    days, deaths = np.array([162, 267, 271, 185, 111, 61, 27, 8, 3, 1]), np.arange(10)

    def f(x):
        with np.errstate(all="ignore"):
            parts = np.array([[x[0]], [1 - x[0]]]) * np.exp(-x[1:, None]) * x[1:, None] ** deaths
            shares = days * parts / parts.sum(axis=0)
            return np.append(shares[0].sum() / days.sum(), shares @ deaths / shares.sum(axis=1))

    limit = np.array([0.6401146030, 2.6634043567, 1.2560951013])
    return Map(f, np.array([0.6, 2.5, 1.0]), limit, None)


def easy(n, seed=0, q=0.9):
    """A smooth map of O(n) cost that plain iteration solves well."""
    rng = np.random.default_rng(seed)
    solution, order = rng.normal(size=n), rng.permutation(n)
    offset = solution - q * np.tanh(solution[order])
    return Map(lambda x: q * np.tanh(x[order]) + offset, np.zeros(n), solution, q)
