"""Conic programs whose answers are known exactly.

The data are small integers, moved by whole numbers and scaled by powers of two, so that no
rounding enters. The one exception is the √2 of a packed matrix. A semidefinite program is judged
by the truth before packing, which is what its author meant.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import attrs
import numpy as np

from cutplane import solve_conic
from oracles.cones import Nonnegative, SecondOrder, Zero
from tests.problems.conic import Conic, Opaque, matrix_inequalities, program
from tests.soundness.outcome import Outcome

INFEASIBLE, UNBOUNDED = math.inf, -math.inf
TRIPLES = [(5, 3, 4), (13, 5, 12), (1, 1, 0), (1, 0, -1), (17, -8, 15)]


def dot(left, right):
    return sum(Fraction(float(a)) * Fraction(float(b)) for a, b in zip(left, right, strict=True))


def is_false(problem: Conic, result) -> bool:
    """Whether the exact `problem.optimum`, or the exact slacks, refute anything in `result`."""
    optimum = problem.optimum
    if result.status == "infeasible":
        return optimum != INFEASIBLE
    if result.status == "unbounded":
        return optimum != UNBOUNDED
    if result.success and optimum == INFEASIBLE:
        return True
    if math.isfinite(result.fun) and _violation(problem, result.x) > result.primal_violation:
        return True
    if result.gap == math.inf:
        return False
    fun, gap = Fraction(result.fun), Fraction(result.gap)
    return optimum < fun - gap or (result.primal_violation == 0 and optimum > fun + gap)


def _violation(problem, x):
    """The largest exact violation of a linear row."""
    worst, start = 0, 0
    for cone in problem.cones:
        cone = getattr(cone, "hidden", cone)
        for i in range(start, start + cone.size) if isinstance(cone, Zero | Nonnegative) else ():
            slack = Fraction(problem.b[i]) - dot(problem.A[i], x)
            worst = max(worst, abs(slack) if isinstance(cone, Zero) else -slack)
        start += cone.size
    return worst


def shifted(problem, rng, size):
    shift = size * rng.integers(-3, 4, problem.c.size)
    optimum = problem.optimum
    if math.isfinite(optimum):
        optimum += dot(problem.c, shift)
    return attrs.evolve(problem, b=problem.b + problem.A @ shift, optimum=optimum)


def scaled(problem, rng, bits=20):
    """With rows and columns in units up to 2**±bits, and the objective in others."""
    sizes = [(cone.size, isinstance(cone, Zero | Nonnegative)) for cone in problem.cones]
    rows = [np.resize(rng.integers(-bits, bits + 1, k if alone else 1), k) for k, alone in sizes]
    rows, columns = (
        2.0 ** np.concatenate(rows),
        2.0 ** rng.integers(-bits, bits + 1, problem.c.size),
    )
    unit = Fraction(2) ** int(rng.integers(-bits, bits + 1))
    return attrs.evolve(
        problem,
        c=problem.c * columns * float(unit),
        A=rows[:, None] * problem.A * columns,
        b=problem.b * rows,
        optimum=problem.optimum * unit,
    )


def planted(rng, discs=0):
    """Built around an optimal x and y, with ties, zero columns and often no interior."""
    n, equal, unequal = rng.integers(1, 6), rng.integers(0, 3), rng.integers(1, 9)
    split = rng.integers(-3, 4, unequal)
    slack = [np.zeros(equal), np.maximum(split, 0)]
    y = [rng.integers(-3, 4, equal), np.maximum(-split, 0)]
    for triple in rng.permutation(TRIPLES)[:discs]:
        slack.append(triple * rng.integers(1, 3))
        y.append(triple * [1, -1, -1] * rng.integers(0, 3))
    slack, y = np.concatenate(slack), np.concatenate(y)
    A = rng.integers(-4, 5, (y.size, n)) * (rng.random((y.size, n)) < 0.8)
    x, cones = rng.integers(-5, 6, n), [Zero(equal), Nonnegative(unequal)]
    cones += [SecondOrder(3)] * discs
    return program(-y @ A, A, A @ x + slack, cones, None, dot(-y @ A, x))


def contradictory(rng, *, plain=False):
    """Rows that add up to 0 ≤ -1. Unless `plain`, with equalities, or a huge box, or none."""
    n = rng.integers(2, 7)
    A, slack = rng.integers(-5, 6, (n, n)), rng.integers(-3, 4, n + 1)
    A = np.vstack([A, -A.sum(axis=0)])
    slack[-1] -= slack.sum() + 1
    equal = 0 if plain else rng.choice([0, 0, 1, n + 1])
    if width := 100 if plain else rng.choice([100, 1e11, 0]):
        A, slack = np.vstack([A, np.eye(n), -np.eye(n)]), np.append(slack, np.full(2 * n, width))
    cones = [Zero(equal), Nonnegative(slack.size - equal)]
    return program(rng.integers(-5, 6, n), A, slack, cones, None, INFEASIBLE)


def faint_slope(rng):
    """A variable of tiny cost, which may go far or without end."""
    problem, slope = planted(rng), 2.0 ** -int(rng.integers(10, 50))
    reach, m = rng.choice([2.0 ** rng.integers(20, 50), math.inf]), problem.b.size
    ends = [0.0, reach][: 1 + math.isfinite(reach)]
    A = np.zeros((m + len(ends), problem.c.size + 1))
    A[:m, :-1], A[m:, -1] = problem.A, [-1, 1][: len(ends)]
    optimum = problem.optimum - Fraction(slope * reach) if ends[1:] else UNBOUNDED
    cones = [*problem.cones, Nonnegative(len(ends))]
    return program([*problem.c, -slope], A, [*problem.b, *ends], cones, None, optimum)


def in_another_basis(c, stack, optimum, rng):
    """The inequality ``Σ x_i F_i ⪰ F_0`` under a congruence, which changes no feasible point."""
    k = len(stack[0])
    U = np.tril(rng.integers(-2, 3, (k, k)), -1) * (rng.random((k, k)) < 0.6) + np.eye(k)
    U = rng.permutation(U)
    return matrix_inequalities(c, [U @ np.array(stack) @ U.T], optimum)


def entries(k, *places):
    matrix = np.zeros((k, k))
    for i, j in places:
        matrix[i, j] = matrix[j, i] = 1
    return matrix


def semidefinite(rng):
    """The least Σ c_i x_i with diag(x) ⪰ diag(d). Packing moves its optimum by a rounding."""
    k = rng.integers(2, 4)
    c, d = rng.integers(1, 5, k), rng.integers(-5, 6, k)
    return in_another_basis(c, [np.diag(d), *(entries(k, (i, i)) for i in range(k))], c @ d, rng)


def duality_gap(rng):
    """[[x, 0, z], [0, a·z + 1, 0], [z, 0, 0]], or a longer chain of zeros. Only z = 0 will do."""
    if rng.random() < 0.7:
        along = entries(3, (0, 2)) + rng.integers(0, 3) * entries(3, (1, 1))
        stack, c = [-entries(3, (1, 1)), entries(3, (0, 0)), along], [0, 1]
    else:
        chain = [entries(4, (0, 0)), entries(4, (0, 3), (1, 1)), entries(4, (0, 1))]
        stack, c = [-entries(4, (2, 2)), *chain], [0, 0, 1]
    return in_another_basis(c, stack, 0, rng)


def feasible_in_the_limit(rng):
    """[[x, 1], [1, 0]] is never semidefinite, but misses by as little as one likes."""
    stack = [-entries(2, (0, 1)), entries(2, (0, 0))]
    return in_another_basis([rng.integers(-1, 2)], stack, INFEASIBLE, rng)


def lyapunov_inequalities(rng):
    """The stacks of P ⪰ I and −AᵀP − PA ⪰ I. No P meets them, since A has a positive eigenvalue."""
    k = rng.choice([2, 3, 4, 5], p=[0.4, 0.3, 0.2, 0.1])
    T = np.triu(rng.integers(-3, 4, (k, k)), 1) - np.diag(rng.integers(1, 5, k)).astype(float)
    T[(place := rng.integers(k)), place] = 2.0 ** -rng.integers(0, 5)
    U = np.tril(rng.integers(-1, 2, (k, k)), -1) + np.eye(k)
    A = U @ T @ np.linalg.inv(U).round()
    basis = np.array([entries(k, place) for place in zip(*np.triu_indices(k), strict=True)])
    return [np.array([np.eye(k), *stack]) for stack in (basis, -(A.T @ basis + basis @ A))]


def infeasible_cones(rng):
    """Those, or two discs whose centres are 5 apart and whose radii add up to a little less."""
    if rng.random() < 0.5:
        stacks = lyapunov_inequalities(rng)
        return matrix_inequalities(rng.integers(-2, 3, len(stacks[0]) - 1), stacks, INFEASIBLE)
    radius, disc = rng.integers(1, 4), np.eye(3, 2, -1)
    b = [radius, 0, 0, 5 - radius - 2.0 ** -rng.integers(0, 16), 3, 4]
    return program(rng.integers(-3, 4, 2), [disc, disc], b, [SecondOrder(3)] * 2, None, INFEASIBLE)


def with_own_cones(problem):
    cones = [cone if isinstance(cone, Zero) else Opaque(cone) for cone in problem.cones]
    return attrs.evolve(problem, cones=cones)


def _far(make, rng, most, solvable_to):
    digits = rng.integers(0, most + 1)
    return shifted(make(rng), rng, 10.0**digits), digits <= solvable_to


# Each gives a program, and whether it is well enough posed that it ought to be settled.
PROBLEMS = {
    "linear, in any units": lambda rng: (scaled(planted(rng), rng), True),
    "linear, far out": lambda rng: _far(planted, rng, 12, 8),
    "infeasible, in any units": lambda rng: (scaled(contradictory(rng), rng), True),
    "infeasible, far out": lambda rng: _far(contradictory, rng, 10, 10),
    # Here the contradiction sinks into the rounding of b, and only the small slacks expose it.
    "infeasible, farther out": lambda rng: _far(partial(contradictory, plain=True), rng, 13, 10),
    "infeasible cones": lambda rng: (scaled(infeasible_cones(rng), rng, rng.choice([0, 10])), True),
    "a faint slope": lambda rng: (faint_slope(rng), True),
    "second-order, in any units": lambda rng: (scaled(planted(rng, discs=2), rng), True),
    "semidefinite, in any units": lambda rng: (scaled(semidefinite(rng), rng), True),
    "a cone of one's own": lambda rng: (with_own_cones(planted(rng, rng.integers(2))), True),
    "a duality gap": lambda rng: (scaled(duality_gap(rng), rng, rng.choice([0, 10])), False),
    "feasible in the limit": lambda rng: (scaled(feasible_in_the_limit(rng), rng), False),
}


def _kind(make) -> Callable[[int], Outcome]:
    def run(seed):
        rng = np.random.default_rng(seed)
        problem, solvable = make(rng)
        result = solve_conic(*problem.arguments, tol=10.0 ** -rng.integers(3, 8))
        settled = result.status in ("solved", "infeasible", "unbounded")
        return Outcome(settled, bool(is_false(problem, result)), bool(solvable))

    return run


KINDS: dict[str, Callable[[int], Outcome]] = {name: _kind(make) for name, make in PROBLEMS.items()}
