"""How much to stock at three depots before demand is known, with the scenarios on Dask workers.

Each scenario ships the stock at the greatest profit by a linear program, whose prices on the stock
are a subgradient. `oracles.Sum` sends the scenarios to the workers, and the solver keeps a model of
each. This needs the package `distributed`. The workers here are processes on this machine; to use a
real cluster, give its address to `Client`.
"""

from functools import partial

import numpy as np
from distributed import Client, LocalCluster
from scipy.optimize import LinearConstraint, linprog

import cutplane
import oracles

SCENARIOS, BUDGET = 20, 450
stocking = np.array([3.0, 2.5, 3.5])
margins = 12 - np.array([[1.0, 2, 4, 5], [4, 3, 2, 3], [5, 3, 2, 1]])  # by depot and market
demands = np.random.default_rng(0).gamma(4, 10, (SCENARIOS, 4))


def first_stage(stock):
    return stocking @ stock, stocking


def second_stage(demand, probability, stock):
    """A scenario's share of the expected cost, in which sales count as negative."""
    depots, markets = margins.shape
    sent, received = np.repeat(np.eye(depots), markets, axis=1), np.tile(np.eye(markets), depots)
    best = linprog(-margins.ravel(), np.vstack([sent, received]), np.append(stock, demand))
    return probability * best.fun, probability * best.ineqlin.marginals[:depots]


def plan(executor):
    scenarios = [partial(second_stage, demand, 1 / SCENARIOS) for demand in demands]
    return cutplane.minimize(
        oracles.Sum([first_stage, *scenarios], executor=executor),
        np.zeros(3),
        jac=True,
        bounds=[(0, 200)] * 3,
        constraints=LinearConstraint(stocking, ub=BUDGET),
    )


# Workers import this file, so the run itself is guarded.
if __name__ == "__main__":
    # Even with no dashboard the scheduler serves HTTP, by default on every interface.
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(
        n_workers=2, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=private
    )
    with cluster, Client(cluster) as client:
        result = plan(client.get_executor())
    print(f"{result.status} in {result.nfev} rounds of {SCENARIOS} scenarios")
    print(f"stock {result.x.round(2)}, which costs {stocking @ result.x:.2f} of {BUDGET}")
    print(f"expected profit {-result.fun:.3f}, within {result.gap:.1e} of the best")
