"""Dynamic programs, distributions and mean fields. Each is a map and its start."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq
from scipy.special import expit


def slippery_lake(size, seed):
    """One sweep for the best chance of crossing a lake with holes. A move may veer either way."""
    rng = np.random.default_rng(seed)
    ice = rng.random(size * size) > 0.12
    ice[0], ice[-1] = True, False
    row, column = np.divmod(np.arange(size * size), size)
    to = np.array(
        [
            np.clip(row + down, 0, size - 1) * size + np.clip(column + right, 0, size - 1)
            for down, right in [(0, -1), (1, 0), (0, 1), (-1, 0)]
        ]
    )

    def sweep(chance):
        worth = np.where(to == size * size - 1, 1.0, (ice * chance)[to])
        return ice * ((np.roll(worth, 1, 0) + worth + np.roll(worth, -1, 0)) / 3).max(axis=0)

    return sweep, np.zeros(size * size)


def wealth_histogram(points, seed):
    """One period of a wealth distribution with three incomes. It keeps the total mass."""
    rng = np.random.default_rng(seed)
    grid = 200 * np.linspace(0, 1, points) ** 2
    stay = rng.uniform(0.9, 0.97)
    income = stay * np.eye(3) + (1 - stay) / 3
    saved = np.clip(rng.uniform(0.95, 0.98) * grid + np.array([[-0.2], [0.05], [0.4]]), 0, 199.9)
    left = np.searchsorted(grid, saved, side="right") - 1
    share = ((grid[left + 1] - saved) / (grid[left + 1] - grid[left])).ravel()
    rows, source = (left + points * np.arange(3)[:, None]).ravel(), np.arange(3 * points)
    move = sp.csr_array(
        (np.r_[share, 1 - share], (np.r_[rows, rows + 1], np.r_[source, source])),
        shape=(3 * points, 3 * points),
    )
    return (
        lambda mass: (income.T @ (move @ mass).reshape(3, points)).ravel(),
        np.full(3 * points, 1 / (3 * points)),
    )


def hubbard_chain(sites, seed, repulsion=2.0):
    """The mean-field densities of both spins on a half-filled chain, and a nearly even start."""
    hopping = -np.eye(sites, k=1) - np.eye(sites, k=-1)

    def densities(n):
        levels, orbitals = np.linalg.eigh([hopping + repulsion * np.diag(d) for d in n[::-1]])
        fermi = brentq(lambda mu: expit((mu - levels) / 0.05).sum() - sites, -20, 20, xtol=1e-14)
        return np.einsum("sij,sj->si", orbitals**2, expit((fermi - levels) / 0.05))

    return densities, 0.5 + 0.01 * np.random.default_rng(seed).normal(size=(2, sites))


def savings(points, discount, reach=6, incomes=7):
    """The Bellman operator of a saver who moves at most `reach` grid points in a period."""
    wealth, income = np.linspace(0, 20, points), np.exp(np.linspace(-1.1, 1.1, incomes))
    level = np.arange(incomes)
    chances = np.diag(0.05 * level[1:], -1) + np.diag(0.05 * level[:0:-1], 1)
    chances += np.diag(1 - chances.sum(axis=1))
    choice = np.clip(np.arange(points) + np.arange(-reach, reach + 1)[:, None], 0, points - 1)
    spent = income[:, None, None] + (1 + 0.8 * (1 / discount - 1)) * wealth - wealth[choice]
    utility = np.where(spent > 0, np.log(np.maximum(spent, 1e-300)), -np.inf)
    return (
        lambda v: (utility + (discount * chances @ v).take(choice, axis=1)).max(axis=1),
        np.zeros((incomes, points)),
    )


def iterate(f, x, tol, most=200_000):
    """Plain iteration's limit, and its count."""
    for count in range(1, most + 1):
        x, before = f(x), x
        if np.abs(x - before).max() <= tol:
            return x, count
    raise AssertionError("plain iteration did not settle")


def span_iteration(f, v, discount, tol, most=50_000):
    """How many plain steps MacQueen's bounds need to prove `tol`."""
    for count in range(1, most + 1):
        v, before = f(v), v
        if discount / (1 - discount) * np.ptp(v - before) / 2 <= tol:
            return count
    raise AssertionError("the bounds did not close")


def demand_inversion(seed, products=24, buyers=20):
    """The contraction of Berry, Levinsohn and Pakes, for a market with widely varying tastes."""
    rng = np.random.default_rng(seed)
    tastes = rng.normal(size=(products, 4)) @ rng.normal(size=(4, buyers)) * 1.2

    def shares(utilities):
        weights = np.exp(utilities[:, None] + tastes)
        return (weights / (1 + weights.sum(axis=0))).mean(axis=1)

    seen = shares(rng.normal(-7, 2, products))
    return lambda u: u + np.log(seen) - np.log(shares(u)), np.log(seen / (1 - seen.sum()))
