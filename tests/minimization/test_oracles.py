"""Separation oracles and constraint functions."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog

import cutplane
import oracles
from cutplane import Cut
from tests.problems import separation
from tests.problems.losses import cvar_portfolio, quantile, solve
from tests.problems.separation import cvar, one_slack_svm, subtour

# Each with the oracle calls of plain row generation.
PROBLEMS = {
    "subtour 30": (lambda: subtour(30), 5),
    "subtour 100": (lambda: subtour(100), 7),
    "clustering": (lambda: separation.correlation_clustering(30), 5),
    "metric nearness": (lambda: separation.metric_nearness(30), 6),
    "robust, ellipsoid": (lambda: separation.robust_lp(200), 77),
    "robust, budget": (lambda: separation.robust_lp(500, "budget"), 32),
    "Lyapunov": (lambda: separation.lyapunov(20), 49),
    "CVaR": (lambda: cvar(200), 785),
    "one-slack SVM": (lambda: one_slack_svm(40), 254),
    "cutting stock": (lambda: separation.cutting_stock(40), 103),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_few_oracle_calls_at_real_sizes(name):
    make, peer = PROBLEMS[name]
    problem = make()
    result = cutplane.minimize(**problem.arguments())
    assert result.success
    assert result.constr_nfev == problem.calls <= 2.5 * peer + 10
    assert problem.separate(result.x) is None


def test_a_block_of_sparse_cuts():
    problem = separation.correlation_clustering(12)
    arguments = problem.arguments()
    arguments["constraints"] = lambda x: (
        (found := problem.separate(x)) and Cut(sparse.csr_array(found[0]), found[1])
    )
    assert cutplane.minimize(**arguments).fun == pytest.approx(problem.optimum(), rel=2e-6)


def test_one_sparse_normal():
    assert Cut(sparse.csr_array([[1.0, 0.0, -1.0]]), 1).violation([3, 0, 0]) == 2


def test_an_empty_list_accepts_the_point():
    def oracle(x):
        return [Cut(row, 1) for row in np.vstack([np.eye(2), -np.eye(2)]) if row @ x > 1]

    result = cutplane.minimize(
        lambda x: (x.sum(), np.ones(2)), [0, 0], jac=True, constraints=oracle
    )
    assert result.success
    assert result.fun == pytest.approx(-2, abs=1e-5)


def test_the_multipliers_of_the_cuts_are_a_cutting_plan():
    """A cut is a pattern, and its multiplier the number of rolls cut that way."""
    problem = separation.cutting_stock(12)

    def oracle(prices):
        found = problem.separate(prices)
        return found and Cut(found[0][0], 1, label=found[0][0].astype(int).tolist())

    result = cutplane.minimize(
        **problem.arguments() | {"constraints": oracle, "bounds": [(0, None)] * 12}
    )
    made = sum(rolls * np.array(cut.label) for cut, rolls in result.active_cuts)
    assert np.all(made >= problem.data["demand"] - 1e-3)
    assert sum(rolls for _, rolls in result.active_cuts) == pytest.approx(-result.fun, rel=1e-4)


def test_an_unfinished_run_has_a_bound():
    result = cutplane.minimize(**cvar(50).arguments(), max_evals=3)
    assert result.status == "max_evals"
    assert np.isfinite(result.fun)
    assert np.isfinite(result.lower_bound)


def test_a_resumed_run_does_not_repeat_the_oracles_work(tmp_path):
    problem = one_slack_svm(10)
    cutplane.minimize(**problem.arguments())
    whole = problem.calls

    def stop(result):
        if problem.calls > 0.9 * whole:
            raise StopIteration

    cutplane.minimize(**problem.arguments(), checkpoint=tmp_path / "log", callback=stop)
    assert cutplane.minimize(**problem.arguments(), checkpoint=tmp_path / "log").success
    assert problem.calls < whole / 3


def test_a_cut_that_keeps_its_point_is_not_a_rejection():
    """Lazy callbacks often hand over a row whether it is violated or not."""
    c = np.array([2.0, 1.0])
    constraints = [LinearConstraint([1, 2], ub=6), lambda x: Cut([1, 0], 3)]
    result = cutplane.maximize(
        lambda x: (c @ x, c), [0, 0], jac=True, bounds=[(0, None)] * 2, constraints=constraints
    )
    assert result.status == "assumption_violated"
    assert "Cut that the point satisfies" in result.message


@pytest.mark.parametrize("x0", [[0.2, 0.2, 0.2], [0.25, 0.25, 0.5]])
def test_a_set_with_no_interior_is_named(x0):
    c = np.array([1.0, 2.0, 3.0])

    def oracle(x):
        side = np.sign(x.sum() - 1)
        return Cut(np.full(3, side), side) if side else None

    result = cutplane.minimize(
        lambda x: (c @ x, c), x0, jac=True, bounds=[(0, 1)] * 3, constraints=oracle
    )
    assert result.lower_bound <= 1
    assert result.success or "LinearConstraint" in result.message


def test_a_cut_that_was_given_twice_is_active_once():
    c, cut = np.ones(2), Cut([-1.0, -1.0], -1.0, label="demand")
    result = cutplane.minimize(
        lambda x: (x @ x + c @ x, 2 * x + c),
        [0, 0],
        jac=True,
        constraints=lambda x: [cut, cut] if x.sum() < 1 - 1e-9 else [],
    )
    ((found, multiplier),) = result.active_cuts
    assert found.label == "demand"
    assert multiplier == pytest.approx(2, rel=1e-2)


# Curved constraints.


def test_a_radius_that_binds_is_reported_about_as_soon_as_a_ball_is_solved():
    case, radius = quantile(50), 50**0.5 / 2
    ball = solve(case, constraints=oracles.Ball(case.x0, radius), max_evals=300)
    assert solve(case, radius=radius, max_evals=5 * ball.nfev).status == "on_boundary"


def test_cuts_of_a_curved_domain_reach_a_minimum_on_its_edge():
    case = cvar_portfolio(100)
    _, S, _, cap = case.data

    def fun(w):
        pull = S @ (w - case.x0)
        if (risk := ((w - case.x0) @ pull) ** 0.5) > cap**0.5:
            return oracles.Cut(pull / risk, cap**0.5 + pull @ case.x0 / risk)
        return case.fun(w)

    assert solve(
        case._replace(fun=fun), constraints=case.keywords["constraints"][0], max_evals=3000
    ).success


def test_a_quadratic_cap_on_500_assets():
    assert solve(cvar_portfolio(500), max_evals=5000).success


# False successes.


def lyapunov_oracle(seed, order=5):
    """P - I and -AᵀP - PA - I are semidefinite, for an A with an eigenvalue of real part +0.1."""
    A = np.random.default_rng(seed).normal(size=(order, order))
    A += (0.1 - np.linalg.eigvals(A).real.max()) * np.eye(order)
    i, j = np.triu_indices(order)
    basis = np.zeros((i.size, order, order))
    basis[np.arange(i.size), i, j] = basis[np.arange(i.size), j, i] = 1

    def oracle(x):
        for F in (basis, -(A.T @ basis + basis @ A)):
            values, vectors = np.linalg.eigh(np.tensordot(x, F, 1))
            if values[0] < 1:
                return Cut(-F @ vectors[:, 0] @ vectors[:, 0], -1)
        return None

    return oracle


def test_an_unstable_system_has_no_lyapunov_function():
    results = [
        cutplane.find_point(lyapunov_oracle(s), np.zeros(15), max_evals=5000) for s in range(12)
    ]
    assert [str(result.status) for result in results] == ["infeasible"] * 12


@pytest.mark.parametrize(("convex", "shortfall"), [(True, 1e-10), (False, 1e-14)])
def test_cuts_that_conflict_by_a_hair_prove_no_bound(convex, shortfall):
    """The least-norm point of the least core, when the subsidy from an LP is a hair too low."""
    n = 8
    S = np.array([s for s in itertools.product((0.0, 1.0), repeat=n) if 0 < sum(s) < n])
    last = np.eye(n + 1)[-1]
    for seed in range(10):
        w = np.random.default_rng(seed).uniform(size=n)
        V, total = (z**2 if convex else 1 - np.exp(-z) for z in (S @ w, np.ones(n) @ w))
        rows = -np.c_[S, np.ones(len(S))]
        least = linprog(last, rows, -V, (1 - last)[None], [total], bounds=(None, None)).fun

        def solve(subsidy, slack, V=V, total=total):
            def oracle(x):
                k = (V - S @ x).argmax()
                return None if V[k] - subsidy - S[k] @ x <= slack else Cut(-S[k], subsidy - V[k])

            constraints = [LinearConstraint(np.ones(n), total, total), oracle]

            def square(x):
                return (x @ x, 2 * x)

            return oracle, cutplane.minimize(
                square, np.zeros(n), jac=True, constraints=constraints, max_evals=5000
            )

        good = solve(least + 1e-9, 0)[1]
        tolerant, result = solve(least - shortfall, 1e-7)
        assert tolerant(good.x) is None
        assert not (result.success and result.lower_bound > good.fun + 1e-4)


@pytest.mark.parametrize("kind", ["tiny ball", "portfolio"])
def test_a_cut_that_removes_an_accepted_point_is_noticed_at_any_scale(kind):
    """Both oracles cut too deep. That need not show, but where it does there is no success."""
    if kind == "portfolio":
        problem = cvar(50, 1000)
        separate, arguments = problem.separate, problem.arguments()
        problem.separate = lambda x: (found := separate(x)) and (found[0], 0.97 * found[1])
        inner = arguments["constraints"].pop()
    else:
        c = 100 * np.arange(1.0, 11.0)
        arguments = {
            "fun": lambda x: (c @ x, c),
            "x0": np.zeros(10),
            "jac": True,
            "constraints": [],
        }

        def inner(x):
            return None if np.abs(x).sum() <= 0.01 else [Cut(np.sign(x), 0.009)]

    accepted, cuts = [], []

    def oracle(x):
        found = inner(x)
        cuts.extend(found) if found else accepted.append(x)
        return found

    arguments["constraints"].append(oracle)
    result = cutplane.minimize(**arguments, max_evals=5000)
    worst = max((cut.violation(x) / abs(cut.offset) for cut in cuts for x in accepted), default=0)
    assert not result.success or worst <= 0.005
