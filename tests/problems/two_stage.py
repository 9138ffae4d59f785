"""Generated two-stage programs with LP recourse, and the L-shaped method to compare with."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, linprog

from cutplane import Evaluation

LARGEST = 100.0  # capacity of a plant


class TwoStage:
    """Build n plants under a budget and regional limits, and then serve random demands.

    Each plant reaches three markets, and a random share of its capacity works. Demand that is not
    met costs a penalty. Called with the capacities, it gives the cost of building as one part, and
    each scenario's share of the expected cost as another.
    """

    def __init__(self, n, scenarios, seed=0):
        rng, markets, arcs = np.random.default_rng(seed), max(3, 2 * n // 3), 3 * n
        self.building, self.x0 = rng.uniform(2, 6, n), np.zeros(n)
        regions = np.arange(n) % (count := 1 + n // 5) == np.arange(count)[:, None]
        self.rows = np.vstack([self.building, regions])
        self.limits = self.rows.sum(axis=1) * np.r_[30, rng.uniform(28, 45, count)]
        served = np.concatenate([rng.choice(markets, 3, replace=False) for _ in range(n)])
        sent = sp.kron(sp.eye_array(n), np.ones((1, 3)))
        received = sp.coo_array((np.ones(arcs), (served, np.arange(arcs))), (markets, arcs))
        recourse = sp.block_array([[sent, None], [-received, -sp.eye_array(markets)]])
        # The scenarios are independent blocks of one LP, which saves calls of HiGHS.
        self._recourse = sp.block_diag([recourse] * scenarios, format="csc")
        self._costs = np.r_[rng.uniform(1, 8, arcs), rng.uniform(15, 30, markets)]
        self._yields = rng.uniform(0.6, 1, (scenarios, n))
        means = rng.uniform(15, 35, markets) * n / markets
        self._demands = means * rng.gamma(6, 1 / 6, (scenarios, markets))

    @property
    def region(self):
        """The first stage's constraints, as keywords of `minimize`."""
        rows = LinearConstraint(self.rows, ub=self.limits)
        return {"bounds": Bounds(0, LARGEST), "constraints": rows}

    def __call__(self, x):
        k, n = self._yields.shape
        sides = np.hstack([self._yields * x, -self._demands])
        lp = linprog(np.tile(self._costs, k), self._recourse, sides.ravel())
        values = lp.x.reshape(k, -1) @ self._costs / k
        slopes = lp.ineqlin.marginals.reshape(k, -1)[:, :n] * self._yields / k
        return Evaluation(np.r_[self.building @ x, values], np.vstack([self.building, slopes]))

    def optimum(self):
        """By one LP over both stages."""
        (k, n), markets = self._yields.shape, self._demands.shape[1]
        links = sp.vstack([sp.diags_array(-y, shape=(n + markets, n)) for y in self._yields])
        A = sp.block_array([[sp.coo_array(self.rows), None], [links, self._recourse]])
        b = np.r_[self.limits, np.hstack([np.zeros((k, n)), -self._demands]).ravel()]
        costs = np.r_[self.building, np.tile(self._costs, k) / k]
        return linprog(costs, A, b, bounds=[(0, LARGEST)] * n + [(0, None)] * (costs.size - n)).fun


class _Master:
    """The LP over the first stage, with a variable and its cuts for each part."""

    def __init__(self, program):
        self._program, self._cuts, self._sides = program, [], []

    def add(self, x, answer, modelled):
        """Keep the cuts of the parts whose `modelled` value at `x` was too low."""
        new = np.flatnonzero(answer.value > modelled + 1e-12 * np.abs(answer.value))
        slopes, own = answer.subgradient[new], sp.eye_array(answer.value.size, format="csr")[new]
        self._cuts.append(sp.hstack([sp.csr_array(slopes), -own]))
        self._sides.append(slopes @ x - answer.value[new])

    def solve(self, centre, radius):
        """The model's minimizer within `radius` of `centre`, and the parts' values there."""
        program, n, cuts = self._program, centre.size, sp.vstack(self._cuts)
        k = cuts.shape[1] - n
        A = sp.vstack([sp.csr_array(np.pad(program.rows, ((0, 0), (0, k)))), cuts])
        box = np.clip(centre[:, None] + [-radius, radius], 0, LARGEST)
        bounds = np.vstack([box, np.tile([-np.inf, np.inf], (k, 1))])
        sides = np.concatenate([program.limits, *self._sides])
        lp = linprog(np.r_[np.zeros(n), np.ones(k)], A, sides, bounds=bounds)
        return lp.x[:n], lp.x[n:]


def l_shaped(fun, program, tol=1e-6, radius=LARGEST / 10):
    """The multi-cut method with a box for a trust region (Linderoth and Wright, 2003).

    It keeps every cut. It stops only when the gap is within `tol` over the whole region, as
    `minimize` does. Returns the best value and the number of calls.
    """
    master, centre, calls, rises = _Master(program), program.x0, 1, 0
    answer = fun(centre)
    master.add(centre, answer, -np.inf)
    value = best = answer.value.sum()
    while True:
        x, modelled = master.solve(centre, radius)
        if best - modelled.sum() <= tol * max(1, abs(best)):
            if best - master.solve(centre, LARGEST)[1].sum() <= tol * max(1, abs(best)):
                return best, calls
            if value - modelled.sum() <= tol * max(1, abs(best)):
                radius *= 2
                continue
        answer, calls = fun(x), calls + 1
        master.add(x, answer, modelled)
        trial = answer.value.sum()
        best, achieved = min(best, trial), (value - trial) / (value - modelled.sum())
        if achieved >= 1e-4:
            if achieved >= 0.5 and np.abs(x - centre).max() >= 0.999 * radius:
                radius = min(2 * radius, LARGEST)
            centre, value, rises = x, trial, 0
        else:
            rho = -min(1, radius) * achieved
            rises += rho > 0
            if rho > 3 or (rises >= 3 and rho > 1):
                radius, rises = radius / min(rho, 4), 0
