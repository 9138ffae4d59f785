"""When to replace a machine: a dynamic program with discount 0.999.

A Bellman operator contracts by its discount in the max norm, so the answer comes with a bound on
the error of every state's value.
"""

import numpy as np

import cutplane

DISCOUNT, PRICE = 0.999, 400.0
wear = np.arange(60)
running_cost = 5 + 0.02 * wear**2

# Each period the wear grows by 0, 1 or 2, up to the last state.
ageing = np.zeros((wear.size, wear.size))
for growth, chance in enumerate([0.3, 0.6, 0.1]):
    ageing[wear, np.minimum(wear + growth, wear[-1])] += chance


def cost_of_keeping(cost):
    return running_cost + DISCOUNT * ageing @ cost


def bellman(cost):
    keep = cost_of_keeping(cost)
    return np.minimum(keep, PRICE + keep[0])


result = cutplane.fixed_point(bellman, np.zeros(wear.size), q=DISCOUNT, norm=np.inf, tol=1e-6)
keep = cost_of_keeping(result.x)
print(f"{result.status} in {result.nfev} evaluations")
print(f"cost of a new machine's future: {result.x[0]:.6f} ± {result.error_bound:.1e}")
print(f"replace at wear {np.argmax(PRICE + keep[0] < keep)}")
