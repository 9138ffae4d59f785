"""Generated convex problems of the kinds that users fit. Each maker takes n and a seed."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.special import expit


def lasso(n, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(3 * n, n)) + 0.5 * rng.normal(size=(3 * n, 1))
    y = A @ (rng.normal(size=n) * (rng.random(n) < 0.4)) + rng.normal(size=3 * n)
    penalty = 0.1 * np.abs(y @ A).max()

    def fun(x):
        r = A @ x - y
        return r @ r / 2 + penalty * np.abs(x).sum(), r @ A + penalty * np.sign(x)

    return fun


def _labelled(n, seed, rows, spread=1.0):
    rng, scale = np.random.default_rng(seed), np.geomspace(1, spread, n)
    A = rng.normal(size=(rows, n)) * scale / n**0.5
    return A * np.sign(A @ (2 * rng.normal(size=n) / scale) + rng.logistic(size=rows))[:, None]


def hinge(n, seed):
    A = _labelled(n, seed, 10 * n)

    def fun(x):
        short = 1 - A @ x
        return np.maximum(short, 0).sum() + x @ x / 2, x - (short > 0) @ A

    return fun


def eigenvalue(n, seed):
    """The largest eigenvalue of an affine family of matrices with a fixed trace."""
    order = 4 + n // 2
    F = np.random.default_rng(seed).normal(size=(n + 1, order, order))
    F += F.transpose(0, 2, 1)
    F -= np.trace(F, axis1=1, axis2=2)[:, None, None] * np.eye(order) / order

    def fun(x):
        values, vectors = np.linalg.eigh(F[0] + np.tensordot(x, F[1:], 1))
        return values[-1], F[1:] @ vectors[:, -1] @ vectors[:, -1]

    return fun


def distance(n, seed):
    """The sum of the distances to some sites for an even seed, and the largest for an odd one."""
    sites = np.random.default_rng(seed).normal(size=(3 * n, n)) + 1

    def fun(x):
        lengths = np.linalg.norm(x - sites, axis=1)
        weights = np.arange(3 * n) == lengths.argmax() if seed % 2 else np.ones(3 * n)
        return weights @ lengths, (weights / lengths) @ (x - sites)

    return fun


def regression(n, seed, rows):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rows, n))
    return A, A @ rng.normal(size=n) + rng.standard_t(2, rows)


def deviations(A, y):
    return lambda x: (np.abs(r := A @ x - y).sum(), np.sign(r) @ A)


def deviation(n, seed):
    return deviations(*regression(n, seed, 200))


KINKED = {maker.__name__: maker for maker in (lasso, hinge, eigenvalue, distance, deviation)}


def logistic(n, seed, spread=1.0):
    """A smooth loss whose columns differ in size by `spread`, and its minimum by Newton steps."""
    A = _labelled(n, seed, 10 * n + 100, spread)

    def loss(x):
        return np.logaddexp(0, -(z := A @ x)).sum() + x @ x / 2, x - expit(-z) @ A

    x = np.zeros(n)
    for _ in range(12):
        p = expit(A @ x)
        x -= np.linalg.solve(A.T * (p * (1 - p)) @ A + np.eye(n), loss(x)[1])
    return loss, loss(x)[0]


def lbfgsb_calls(loss, n, best):
    """The calls after which L-BFGS-B first comes within 1e-6 of `best`, which it cannot know."""
    values = []

    def recorded(x):
        value, slope = loss(x)
        values.append(value)
        return value, slope

    minimize(recorded, np.zeros(n), jac=True, method="L-BFGS-B", tol=1e-14)
    return 1 + int(np.flatnonzero(np.array(values) <= best * (1 + 1e-6))[0])


# The data of the next three take O(n) memory, so that n may be large.


def sparse_logistic(n, seed):
    """A smooth loss on 5n samples with five features each."""
    rng, rows = np.random.default_rng(seed), np.repeat(np.arange(5 * n), 5)
    A = sp.csr_array((rng.normal(size=25 * n), (rows, rng.integers(n, size=25 * n))), (5 * n, n))
    A = sp.diags_array(np.sign(A @ rng.normal(size=n) + rng.logistic(size=5 * n))) @ A
    return lambda x: (np.logaddexp(0, -(z := A @ x)).sum() + x @ x / 2, x - expit(-z) @ A)


def farthest_site(n, seed):
    """The largest distance to 30 sites."""
    sites = np.random.default_rng(seed).normal(size=(30, n)) + 1

    def fun(x):
        lengths = np.linalg.norm(x - sites, axis=1)
        return lengths.max(), (x - sites[lengths.argmax()]) / lengths.max()

    return fun


def wide_hinge(n, seed):
    """A support vector machine on 100 samples."""
    A = _labelled(n, seed, 100)
    return lambda x: (np.maximum(short := 1 - A @ x, 0).sum() + x @ x / 2, x - (short > 0) @ A)
