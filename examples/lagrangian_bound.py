"""Assign jobs to machines at least cost, and prove how good the plan is.

Each job goes to one machine with hours to spare, or to a contractor. Price each job instead of
requiring that it is done once, and every machine chooses its own jobs by a knapsack problem. Any
prices give a lower bound on the cost, and `maximize` finds the best. Its `primal` averages the
machines' choices into shares of each job, which round to a plan.
"""

from functools import partial

import numpy as np

import cutplane
import oracles

MACHINES, JOBS, HOURS, CONTRACTOR = 5, 40, 70, 60.0
rng = np.random.default_rng(0)
hours = rng.integers(5, 25, (MACHINES, JOBS))
costs = rng.uniform(10, 50, (MACHINES, JOBS))


def knapsack(profits, sizes):
    """The most profitable jobs that fit in one machine's hours, by dynamic programming."""
    best, chosen = np.zeros(HOURS + 1), np.zeros((HOURS + 1, JOBS))
    for job in np.flatnonzero(profits > 0):
        size = sizes[job]
        better = size + np.flatnonzero(best[:-size] + profits[job] > best[size:])
        best[better], chosen[better] = best[better - size] + profits[job], chosen[better - size]
        chosen[better, job] = 1
    return chosen[HOURS]


def machine(i, prices):
    chosen = knapsack(prices - costs[i], hours[i])
    return cutplane.Evaluation((costs[i] - prices) @ chosen, -chosen, primal=chosen)


def contractor(prices):
    """The prices of all the jobs, less what the contractor gains on those that pay enough."""
    chosen = 1.0 * (prices > CONTRACTOR)
    value = prices.sum() + (CONTRACTOR - prices) @ chosen
    return cutplane.Evaluation(value, 1 - chosen, primal=chosen)


def rounded(shares):
    """Each job's machine, or -1 for the contractor. Larger shares go first, then lower costs."""
    plan, spare = np.full(JOBS, -1), np.full(MACHINES, HOURS)
    for pair in np.lexsort((costs.ravel(), -shares.round(3).ravel())):
        i, job = divmod(pair, JOBS)
        if plan[job] < 0 and hours[i, job] <= spare[i]:
            plan[job], spare[i] = i, spare[i] - hours[i, job]
    return plan


parts = [partial(machine, i) for i in range(MACHINES)] + [contractor]
result = cutplane.maximize(oracles.Sum(parts), np.zeros(JOBS), jac=True)
shares = np.array(result.primal)  # a row for each part
plan = rounded(shares[:MACHINES])
cost = np.where(plan < 0, CONTRACTOR, costs[plan, np.arange(JOBS)]).sum()

print(f"{result.status} in {result.nfev} rounds of {MACHINES} knapsacks")
print(f"no plan costs less than {result.fun:.2f}")
print(f"the shares leave {(shares.max(axis=0) < 0.999).sum()} of {JOBS} jobs split")
print(f"the rounded plan costs {cost:.2f}, at most {cost / result.fun - 1:.1%} too much")
for i in range(MACHINES):
    print(f"  machine {i}: jobs {np.flatnonzero(plan == i)}")
print(f"  contractor: jobs {np.flatnonzero(plan < 0)}")
