"""Iterations from economics, statistics and control, as their users would write them."""

from collections.abc import Callable

import attrs
import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.special import logsumexp

from tests.problems import data


@attrs.frozen(eq=False)
class Iteration:
    """A map, its start, and the keywords of `fixed_point` that are true of it.

    Attributes:
        invariant: What is the same at all of its fixed points, if they form a continuum.
    """

    f: Callable
    x0: np.ndarray
    keywords: dict = attrs.field(factory=dict)
    invariant: Callable = np.asarray

    def limit(self, most=200_000):
        """Where plain iteration goes, or None if it does not settle."""
        x = self.x0
        for _ in range(most):
            x, old = self.f(x), x
            if not (change := np.abs(x - old).max()) > 2e-15 * max(1, np.abs(x).max()):
                return x if change >= 0 else None
        return None

    def error(self, x, limit):
        return float(np.abs(self.invariant(x) - self.invariant(limit)).max())


def _demand(tastes, shares):
    def f(delta):
        e = np.exp(delta)[:, None] * tastes
        return delta + np.log(shares / (e / (1 + e.sum(axis=0))).mean(axis=1))

    return Iteration(f, np.log(shares / (1 - shares.sum())), {"norm": np.inf})


def cereal_markets():
    """Berry, Levinsohn and Pakes's demand inversion in each of Nevo's 94 markets."""
    d = data.arrays("demand/nevo")
    sigma = np.array([0.558, 3.312, -0.006, 0.093])
    pi = np.zeros((4, 4))
    pi[:, 0], pi[:, 2] = (2.292, 588.3, -0.385, 0.748), (1.284, 0, 0.052, -1.353)
    pi[1, [1, 3]] = -30.19, 11.05
    coefficients = d["nodes"] * sigma + d["demographics"] @ pi.T
    tastes = np.exp(np.einsum("tjk,tik->tji", d["X"], coefficients))
    return [_demand(*market) for market in zip(tastes, d["shares"], strict=True)]


def demand(seed, n=25):
    """The same in a made-up market with a small outside share."""
    rng = np.random.default_rng(seed)
    tastes = np.exp(rng.normal(size=(n, 3)) @ rng.normal(size=(3, 200)))
    e = np.exp(rng.normal(-2, 1, n))[:, None] * tastes
    return _demand(tastes, (e / (1 + e.sum(axis=0))).mean(axis=1))


def sinkhorn(seed, n=200, blur=0.01):
    rng = np.random.default_rng(seed)
    C = ((rng.random((n, 1, 2)) - rng.random((1, n, 2))) ** 2).sum(axis=-1) / blur

    def f(u):
        return -logsumexp(-logsumexp(u[:, None] - C, axis=0) - C, axis=1)

    return Iteration(f, np.zeros(n), invariant=lambda u: u - u.mean())


def riccati(seed):
    """Value iteration for an unstable linear system, and its stabilizing solution."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 6))
    A = rng.normal(size=(n, n))
    A *= rng.uniform(1, 1.3) / np.abs(np.linalg.eigvals(A)).max()
    B, R, Q = rng.normal(size=(n, 1)), np.eye(1), np.eye(n) * 10 ** rng.uniform(-3, 0)

    def f(P):
        return Q + A.T @ P @ A - A.T @ P @ B @ np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)

    return Iteration(f, Q), la.solve_discrete_are(A, B, Q, R)


def gaussian_mixture(seed):
    """EM for three normal laws. It raises for a negative variance, as multivariate code would."""
    rng = np.random.default_rng(seed)
    X = np.r_[rng.normal(0, 1, 150), rng.normal(2.5, 0.7, 100), rng.normal(6, 1.5, 100)]

    @np.errstate(all="ignore")
    def f(theta):
        weight, mean, variance = theta
        np.linalg.cholesky(np.diag(variance))
        p = weight * np.exp(-((X[:, None] - mean) ** 2) / 2 / variance) / np.sqrt(variance)
        p /= p.sum(axis=1, keepdims=True)
        size = p.sum(axis=0)
        mean = X @ p / size
        return np.array([size / len(X), mean, ((X[:, None] - mean) ** 2 * p).sum(axis=0) / size])

    return Iteration(f, np.array([np.ones(3) / 3, rng.choice(X, 3, False), np.full(3, X.var())]))


GAUSSIAN_BOUNDS = [(0, 1)] * 3 + [(None, None)] * 3 + [(0, None)] * 3
POISSON_BOUNDS = [(0, 1), (0, None), (0, None)]


def poisson_mixture(seed):
    """EM for two Poisson laws on Hasselblad's counts, from a random start."""
    days, deaths = np.array([162, 267, 271, 185, 111, 61, 27, 8, 3, 1.0]), np.arange(10)

    @np.errstate(all="ignore")
    def f(t):
        a, b = t[0] * np.exp(-t[1]) * t[1] ** deaths, (1 - t[0]) * np.exp(-t[2]) * t[2] ** deaths
        z = days * a / (a + b)
        rest = days - z
        return np.array([z.sum() / days.sum(), z @ deaths / z.sum(), rest @ deaths / rest.sum()])

    rng = np.random.default_rng(seed)
    return Iteration(f, np.array([rng.uniform(0.05, 0.95), *rng.uniform(0, 6, 2)]))


def shortest_paths(seed, n=200):
    """Bellman and Ford's update on a random geometric graph."""
    xy = np.random.default_rng(seed).random((n, 2))
    D = np.linalg.norm(xy[:, None] - xy, axis=-1)
    D[(D > 0.15) | (D == 0)] = 1e3
    return Iteration(lambda v: np.r_[0, (D + v).min(axis=1)[1:]], np.zeros(n), {"norm": np.inf})


def gridworld(side=100, discount=0.999, slip=0.0):
    """A walk to one corner. With the chance `slip`, a move goes in a random direction."""
    i, j = np.divmod(np.arange(side * side), side)
    moves = ((0, 1), (1, 0), (0, -1), (-1, 0))
    after = np.array(
        [np.clip(i + a, 0, side - 1) * side + np.clip(j + b, 0, side - 1) for a, b in moves]
    )

    def f(v):
        ahead = (1 - slip) * v[after].max(axis=0) + slip * v[after].mean(axis=0)
        return np.r_[-1 + discount * ahead[:-1], 0]

    return Iteration(f, np.zeros(side**2), {"q": discount, "norm": np.inf})


def bus_engines(n=1000, discount=0.9999):
    """Rust's model of engine replacement."""
    i, cost = np.arange(n), 0.2064 * np.arange(n) / n
    P = sum(
        sp.csr_array((np.full(n, p), (i, np.minimum(i + k, n - 1))), (n, n))
        for k, p in enumerate((0.3919, 0.5953, 0.0128))
    )

    def f(v):
        return P @ np.logaddexp(discount * v - cost, discount * v[0] - 10.075)

    return Iteration(f, np.zeros(n), {"q": discount, "norm": np.inf})


def lasso(seed, n=10, rows=30, correlation=0.7):
    """A proximal-gradient step."""
    rng = np.random.default_rng(seed)
    X = (
        rng.normal(size=(rows, n))
        + rng.normal(size=(rows, 1)) * (correlation / (1 - correlation)) ** 0.5
    )
    y = X @ (rng.normal(size=n) * (rng.random(n) < 0.4)) + 0.3 * rng.normal(size=rows)
    H, c = X.T @ X / rows, X.T @ y / rows
    least, *_, most = np.linalg.eigvalsh(H)
    threshold = 0.05 * np.abs(c).max() / most

    def f(x):
        z = x - (H @ x - c) / most
        return np.sign(z) * np.maximum(np.abs(z) - threshold, 0)

    return Iteration(f, np.zeros(n), {"q": 1 - least / most} if rows > n else {})


def nonnegative_least_squares(seed, n=20):
    """A projected-gradient step."""
    rng = np.random.default_rng(seed)
    A, y = rng.random((3 * n, n)), 5 * rng.random(3 * n)
    least, *_, most = np.linalg.eigvalsh(A.T @ A)
    q = 1 - least / most
    return Iteration(lambda x: np.maximum(x - A.T @ (A @ x - y) / most, 0), np.zeros(n), {"q": q})


def geometric_median(seed, n=5):
    """Weiszfeld's iteration."""
    points = np.random.default_rng(seed).standard_t(2, (12, n)) * np.geomspace(1, 10, n)

    def f(x):
        weights = 1 / np.linalg.norm(points - x, axis=1)
        return weights @ points / weights.sum()

    return Iteration(f, points.mean(axis=0))


def bradley_terry(seed, n=30):
    """Zermelo's iteration for the strengths of players who meet their neighbours in rank."""
    rng = np.random.default_rng(seed)
    skill = np.sort(rng.normal(size=n))
    games = 20 * (np.abs(np.subtract.outer(range(n), range(n))) <= 4) * (1 - np.eye(n))
    wins = (games / (1 + np.exp(skill - skill[:, None]))).sum(axis=1)

    def f(p):
        p = wins / (games / (p + p[:, None])).sum(axis=1)
        return p / p.mean()

    return Iteration(f, np.ones(n))


def power_iteration(seed, n=50):
    """Every eigenvector with a positive eigenvalue is fixed, and all but the first repel."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(2 * n, n))
    S, start = X.T @ X, rng.normal(size=n)
    return Iteration(lambda x: S @ x / np.linalg.norm(S @ x), start / np.linalg.norm(start))


def equilibrium_layer(seed, n=50, gain=0.95):
    """z ← tanh(Wz + b), with W symmetric."""
    rng = np.random.default_rng(seed)
    W, b = rng.normal(size=(n, n)), 0.1 * rng.normal(size=n)
    W = gain * (W + W.T) / np.linalg.norm(W + W.T, 2)
    return Iteration(lambda z: np.tanh(W @ z + b), np.zeros(n), {"q": gain} if gain < 1 else {})


def trade(seed, n=30, elasticity=4.0):
    """Damped wage updates in Eaton and Kortum's model."""
    rng = np.random.default_rng(seed)
    labour, places = rng.lognormal(size=n), rng.random((n, 2))
    access = (
        rng.lognormal(size=n)
        * (1 + 3 * np.linalg.norm(places[:, None] - places, axis=-1)) ** -elasticity
    )

    @np.errstate(all="ignore")
    def f(wages):
        shares = access * wages**-elasticity
        sales = (wages * labour) @ (shares / shares.sum(axis=1, keepdims=True))
        wages = wages * (sales / (wages * labour)) ** (1 / (1 + elasticity))
        return wages / wages.mean()

    return Iteration(f, np.ones(n))


def channel_capacity(seed, n=10):
    """Blahut and Arimoto's iteration. Some inputs get no weight in the limit."""
    W = np.random.default_rng(seed).dirichlet(np.full(2 * n, 0.5), n)

    @np.errstate(all="ignore")
    def f(p):
        p = p * np.exp((W * np.log(W / (p @ W))).sum(axis=1))
        return p / p.sum()

    return Iteration(f, np.full(n, 1 / n))
