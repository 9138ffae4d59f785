"""A production plan that still fits when any 5 of its 20 products overrun their machine hours.

Each machine has 15,504 constraints, one for each choice of 5 products. None is written down: the
oracle finds the worst by sorting (the budgeted uncertainty of Bertsimas and Sim, 2004).
"""

import numpy as np

import cutplane
import oracles

PRODUCTS, MACHINES, OVERRUNS = 20, 3, 5
random = np.random.default_rng(0)
profit = random.uniform(5, 10, PRODUCTS)
hours = random.uniform(1, 3, (MACHINES, PRODUCTS))
overrun = hours * random.uniform(0.2, 0.8, hours.shape)
capacity = np.full(MACHINES, 160.0)


def worst_case(plan):
    cuts = []
    for usual, extra, limit in zip(hours, overrun, capacity, strict=True):
        worst = np.argsort(extra * plan)[-OVERRUNS:]
        row = usual.copy()
        row[worst] += extra[worst]
        if row @ plan > limit:
            cuts.append(cutplane.Cut(row, limit))
    return cuts or None


# Making one product alone, as fast as its slowest machine allows, is known to be feasible.
oracles.check_oracle(worst_case, np.diag((capacity[:, None] / (hours + overrun)).min(axis=0)))

for name, constraints in [("usual", oracles.Polyhedron(hours, capacity)), ("robust", worst_case)]:
    result = cutplane.maximize(
        lambda plan: (profit @ plan, profit),
        np.zeros(PRODUCTS),
        jac=True,
        bounds=[(0, 30)] * PRODUCTS,
        constraints=constraints,
    )
    print(f"{name} plan: {result.status} in {result.nfev} evaluations")
    print(f"  profit {result.fun:.3f}, within {result.gap:.1e} of the best")
    print(f"  makes {np.count_nonzero(result.x > 0.01)} products")
    print(f"  {'fails in' if worst_case(result.x) else 'survives'} the worst case")
