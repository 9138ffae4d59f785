"""Small convex problems whose optima are known exactly, and the solvers' proofs about them."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint

from cutplane import Cut, Evaluation, find_point, maximize, minimize
from oracles import Maximum, Sum

TARGET = np.array([1.0, -0.5])
START, BOX = [0.3, 0.2], [(-2, 0.5), (-2, 2)]
SIGNS = [np.array([a, b]) for a in (1.0, -1.0) for b in (1.0, -1.0)]
LINE = LinearConstraint([[1, 1]], 1.5, 1.5)
APART = LinearConstraint([[1, 1], [1, -1], [-1, 0]], ub=[0, 0, -1])


def height(x):
    """Every problem's objective, up to its sign. Its least value is −3, at `TARGET`."""
    return abs(x[0] - 1) + abs(x[1] + 0.5) - 3


def whole(x):
    return height(x), np.sign(x - TARGET)


def hill(x):
    return -height(x), -np.sign(x - TARGET)


def in_parts(x):
    """The last part is negative, so a proof that leaves it out is false."""
    slopes = np.vstack([np.diag(np.sign(x - TARGET)), [0, 0]])
    return Evaluation([*np.abs(x - TARGET), -3], slopes)


def _part(i):
    return lambda x: (in_parts(x).value[i], in_parts(x).subgradient[i])


def _piece(sign):
    return lambda x: (sign @ (x - TARGET) - 3, sign)


def left_half(x):
    return Cut([1, 0], 0) if x[0] > 0 else None


def right_half(x):
    return Cut([-1, 0], -1) if x[0] < 1 else None


class Problem(NamedTuple):
    """`optimum` is the least `height` of a feasible point: inf if none is, and NaN if unasked."""

    solver: Callable[..., Any]
    fun: Any
    options: dict[str, Any]
    optimum: float

    def solve(self, **more):
        return self.solver(self.fun, START, **self.options | more)

    @property
    def stated(self):
        """The keywords of `verify` that state it in full."""
        unset = {"bounds": None, "radius": None, "constraints": ()}
        stated = {name: self.options.get(name, default) for name, default in unset.items()}
        return stated | ({"constraints": self.fun} if self.solver is find_point else {})


SUM, MAXIMUM = Sum([_part(i) for i in range(3)]), Maximum([_piece(sign) for sign in SIGNS])
JAC, CUTTING = {"jac": True}, {"jac": True, "method": "inscribed"}
PROBLEMS = {
    "everywhere": Problem(minimize, whole, JAC, -3),
    "box": Problem(minimize, whole, JAC | {"bounds": BOX}, -2.5),
    "half open": Problem(minimize, whole, JAC | {"bounds": [(None, 0.5), (None, None)]}, -2.5),
    "ball": Problem(minimize, whole, JAC | {"radius": 0.25}, -1.6 - 0.25 * math.sqrt(2)),
    "concave": Problem(maximize, hill, JAC, -3),
    "concave box": Problem(maximize, hill, JAC | {"bounds": BOX}, -2.5),
    "evaluation": Problem(minimize, in_parts, JAC, -3),
    "sum": Problem(minimize, SUM, JAC | {"bounds": BOX}, -2.5),
    "maximum": Problem(minimize, MAXIMUM, JAC, -3),
    "values": Problem(minimize, height, {}, -3),
    "values on a line": Problem(minimize, height, {"constraints": LINE}, -2),
    "line": Problem(minimize, whole, CUTTING | {"constraints": LINE}, -2),
    "oracle": Problem(minimize, whole, JAC | {"constraints": left_half}, -2),
    "empty rows": Problem(minimize, whole, CUTTING | {"constraints": APART}, math.inf),
    "empty cuts": Problem(find_point, [left_half, right_half], {}, math.inf),
    "point": Problem(find_point, [left_half, LINE], {"bounds": BOX, "radius": 9}, math.nan),
}


@functools.cache
def solved(name):
    """The proof, and the function with which `verify` can repeat it."""
    problem = PROBLEMS[name]
    return problem.solve().proof, left_half if problem.solver is find_point else problem.fun
