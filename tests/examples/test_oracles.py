"""The answers of the row and column generation examples, against other ways to get them."""

import runpy
from collections import Counter
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.problems.separation import subtour

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_subtour_bound_is_that_of_row_generation_with_another_oracle():
    example = runpy.run_path(str(EXAMPLES / "subtour_bound.py"))
    result, problem = example["result"], subtour(example["CITIES"])
    np.testing.assert_allclose(problem.c, example["lengths"])
    assert result.success
    assert result.lower_bound <= problem.optimum() <= result.fun + 1e-6
    assert result.fun <= example["length"] <= 1.2 * result.fun


def test_the_cutting_plan_fills_the_order_with_nearly_the_fewest_rolls():
    example = runpy.run_path(str(EXAMPLES / "cutting_stock.py"))
    widths, orders, roll, plan = (example[name] for name in ("widths", "orders", "ROLL", "plan"))
    made = Counter(width for rolls, pieces in plan for width in pieces * rolls)
    assert all(sum(pieces) <= roll for _, pieces in plan)
    assert all(made[width] >= wanted for width, wanted in zip(widths, orders, strict=True))

    patterns = [
        [pieces.count(width) for width in widths.tolist()]
        for count in range(1, roll // widths.min() + 1)
        for pieces in combinations_with_replacement(widths.tolist(), count)
        if sum(pieces) <= roll
    ]
    least = linprog(np.ones(len(patterns)), -np.transpose(patterns), -orders).fun
    assert example["result"].fun == pytest.approx(least, rel=1e-7)
    assert least <= example["fewest"] <= sum(rolls for rolls, _ in plan) <= least + len(plan)
