"""How much to stock at three depots before demand is known, with the scenarios on workers.

Each scenario ships the stock at least cost by a linear program, whose prices on the stock are a
subgradient. On a Dask cluster, pass ``client.get_executor()`` in place of the pool.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.optimize import linprog

import cutplane
import oracles

SCENARIOS = 12
stocking = np.array([3.0, 2.5, 3.5])
shipping = np.array([[1.0, 2, 4, 5], [4, 3, 2, 3], [5, 3, 2, 1]])
margins = 12 - shipping


def first_stage(stock):
    return stocking @ stock, stocking


def second_stage(demand, probability, stock):
    """A scenario's share of the expected cost, in which sales count as negative."""
    depots, markets = shipping.shape
    sent, received = np.repeat(np.eye(depots), markets, axis=1), np.tile(np.eye(markets), depots)
    best = linprog(-margins.ravel(), np.vstack([sent, received]), np.append(stock, demand))
    return probability * best.fun, probability * best.ineqlin.marginals[:depots]


# Workers may import this file, so the run itself is guarded.
if __name__ == "__main__":
    demands = np.random.default_rng(0).gamma(4, 10, (SCENARIOS, 4))
    parts = [first_stage] + [partial(second_stage, demand, 1 / SCENARIOS) for demand in demands]
    with ProcessPoolExecutor(2) as pool:
        result = cutplane.minimize(
            oracles.Sum(parts, executor=pool),
            np.zeros(3),
            jac=True,
            bounds=[(0, 200)] * 3,
            noise=1e-6,  # the linear programs are solved only to their own tolerance
        )
    print(f"{result.status} in {result.nfev} rounds of {SCENARIOS} scenarios")
    print(f"stock {result.x.round(2)}")
    print(f"expected profit {-result.fun:.3f}, within {result.gap:.1e} of the best")
