"""Cut an order of narrow rolls from the fewest wide ones, by column generation.

The variables are the prices of the widths, and no way to cut a wide roll may be worth more than 1
(Gilmore and Gomory, 1961). The oracle finds the most valuable pattern, and labels its cut with it.
In the proof, each cut's multiplier is the number of rolls to cut that way.
"""

import math
from collections import Counter

import numpy as np

import cutplane

ROLL = 5600
widths = np.array([620, 790, 940, 1130, 1270, 1460, 1610, 1850, 2030, 2240, 2480, 2910])
orders = np.array([95, 140, 60, 210, 125, 80, 175, 150, 70, 190, 110, 240])


def best_pattern(prices):
    """The number of each width in the most valuable roll, by dynamic programming."""
    worth, last = np.zeros(ROLL + 1), np.full(ROLL + 1, -1)
    for k, width in enumerate(widths):
        for _ in range(ROLL // width):
            better = np.flatnonzero(worth[:-width] + prices[k] > worth[width:])
            worth[better + width], last[better + width] = worth[better] + prices[k], k
    pattern, room = np.zeros(widths.size, int), ROLL
    while last[room] >= 0:
        pattern[last[room]] += 1
        room -= widths[last[room]]
    return pattern


def overpriced(prices):
    pattern = best_pattern(prices)
    if pattern @ prices <= 1 + 1e-9:
        return None
    return cutplane.Cut(pattern, 1, label=tuple(np.repeat(widths, pattern).tolist()))


result = cutplane.maximize(
    lambda prices: (orders @ prices, orders),
    np.zeros(widths.size),
    jac=True,
    bounds=[(0, None)] * widths.size,
    constraints=overpriced,
    tol=1e-8,
)
print(f"{result.status} in {result.constr_nfev} calls of the oracle")

amounts = Counter()
for cut, rolls in result.active_cuts:
    amounts[cut.label] += rolls

# Whole rolls fill the order if each amount is rounded up, beyond the error in its last digits.
plan = [(math.ceil(rolls - 1e-6), pieces) for pieces, rolls in amounts.items() if rolls > 1e-6]
for rolls, pieces in sorted(plan, reverse=True):
    print(f"  {rolls:3} rolls cut into {' + '.join(map(str, pieces))}")

# The prices that the oracle accepted show that no plan can do with fewer.
fewest = math.ceil(result.fun / (1 + 1e-9))
print(f"the plan takes {sum(rolls for rolls, _ in plan)} rolls, and any plan at least {fewest}")
