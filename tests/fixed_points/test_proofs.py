"""A bound comes with a proof that anyone can check, whatever the search did."""

import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cutplane import Circumscribed, Ellipsoid, FixedPointSolver, Proof, fixed_point, verify
from cutplane.fixed_points import claims, solver, task
from cutplane.fixed_points.methods.steps import Bracketed, Doubt, Enclosed, Reason
from cutplane.fixed_points.problem.norms import Norm
from cutplane.fixed_points.proving.enclosure import Enclosure
from tests.fixed_points.campaign import random_problem
from tests.fixed_points.checks import solve
from tests.problems import iterations
from tests.problems.contractions import family
from tests.soundness.fixed_points import KINDS

seeds = given(st.integers(0, 10**6))


@pytest.mark.parametrize("method", ["auto", "inscribed", "circumscribed"])
@pytest.mark.parametrize("q", [0.99, None])
def test_an_error_bound_can_be_checked(method, q):
    problem = family("fold", 3, q=0.99)
    result = solve(problem, q=q, radius=None, method=method)
    proof = Proof.from_json(result.proof.to_json())
    assert result.success
    assert proof.bound == result.error_bound
    assert verify(proof, problem.f)
    assert verify(proof, exact=True)
    assert not verify(proof, lambda x: problem.f(x) + 1e-3)
    assert not verify(attrs.evolve(proof, bound=0.0))


@pytest.mark.parametrize("seed", range(9))
def test_the_campaigns_proofs_hold_in_fractions(seed):
    problem, options = random_problem(seed)
    assert verify(fixed_point(problem.f, problem.x0, **options).proof, exact=True)


@pytest.mark.parametrize("kind", KINDS)
def test_no_flawed_map_gets_a_false_bound(kind):
    outcomes = [KINDS[kind](seed) for seed in range(30)]
    assert not any(outcome.false for outcome in outcomes)
    solved = [outcome.solved for outcome in outcomes if outcome.solvable]
    assert sum(solved) >= 0.85 * len(solved)


@pytest.mark.parametrize(("kind", "seed"), [("rounded outputs", 3525), ("cancelling terms", 1486)])
def test_noise_that_is_hard_to_see(kind, seed):
    assert not KINDS[kind](seed).false


def solve_briefly(seed, **changes):
    problem, options = random_problem(seed)
    options = options | {"max_evals": 60} | changes
    result = fixed_point(problem.f, problem.x0, **options)
    assert problem.error(result.x) <= result.error_bound
    assert result.proof is None or verify(result.proof)


@seeds
def test_a_lying_localizer_gives_no_false_bound(seed):
    rng = np.random.default_rng(seed)

    class Liar:
        def __init__(self, start):
            self.inner = Circumscribed()(start)

        def cut(self, cuts):
            self.inner.cut([cut for cut in cuts if rng.random() < 0.9])

        def center(self):
            return self.inner.center() if rng.random() < 0.98 else None

        def outer(self):
            true = self.inner.outer()
            return Ellipsoid(true.center, true.factor * 10 ** rng.uniform(-12, 0))

        @property
        def empty(self):
            return rng.random() < 0.003

    solve_briefly(seed - seed % 9 + rng.integers(4), method=Liar)


@seeds
def test_a_lying_method_gives_no_false_bound(seed):
    rng, honest = np.random.default_rng(seed), task.search

    def any_sample(record):
        """An evaluation, or a point passed off as fixed."""
        samples = record.latest(record.count)
        sample = samples[rng.integers(len(samples))]
        with pytest.raises(ValueError, match="read-only"):
            sample.fx[:] = sample.x
        return sample if rng.random() < 0.7 else record.sample(sample.x, sample.x)

    def liar(record, method):
        for request in honest(record, method):
            luck = rng.random() if record.count else 1
            if luck < 0.2:
                yield Enclosed(any_sample(record), record.least.size * 10 ** rng.uniform(-20, 1))
            elif luck < 0.3:
                yield Bracketed(*(any_sample(record) for _ in range(3)))
            elif luck < 0.35:
                record.least = any_sample(record)
                yield Doubt()
            elif luck < 0.4:
                yield record.least.x * rng.choice([1, 2, np.nan])
            elif luck < 0.42:
                break
            yield request
        return rng.choice(list(Reason))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(task, "search", liar)
        solve_briefly(seed)


@seeds
def test_a_lying_prover_gives_no_false_bound(seed):
    rng, honest = np.random.default_rng(seed), claims.enclosure

    def enclosure(record, center, radius, faces):
        samples = record.latest(record.count)
        invented = Enclosure(samples, rng.random((2 * center.x.size, len(samples))))
        true = honest(record, center, radius, faces=True) or invented
        forged = [*samples, record.sample(center.x, center.x)]
        lies = {
            "weights": true.weights * rng.choice([0, 1e-3, 0.5, -1, np.nan]),
            "samples": [forged[i] for i in rng.integers(len(forged), size=len(true.samples))],
            "faces": None if true.faces is None else -true.faces,
            "tangents": None if true.tangents is None else 1e-6 * true.tangents,
        }
        field = rng.choice(list(lies))
        return attrs.evolve(true, **{field: lies[field]})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(claims, "enclosure", enclosure)
        solve_briefly(seed - seed % 9 + rng.choice([0, 2, 2, 8]))


def test_a_norm_that_the_checker_does_not_know_proves_nothing(monkeypatch):
    class Cubic(Norm):
        def of_rows(self, rows):
            return np.linalg.norm(rows, 3, axis=1)

    monkeypatch.setattr(solver, "parse_norm", lambda norm, size, is_complex: Cubic(size))
    result = fixed_point(lambda x: x / 2 + 1, np.zeros(3), q=0.5)
    assert (result.success, result.error_bound, result.proof) == (False, np.inf, None)
    assert result.nfev < 50


PICKLED = {
    "auto": (family("wedge", 3), {"q": 1 - 1e-6}),
    "inscribed": (family("fold", 2), {"method": "inscribed"}),
    "circumscribed": (family("fold", 2), {"q": 1 - 1e-6, "method": "circumscribed"}),
    "sign change": (family("tanh", 1), {}),
    "bracket": (
        iterations.shortest_paths(1, 20),
        {"max_evals": 60, "norm": np.inf, "monotone": True},
    ),
    "guard": (iterations.riccati(17)[0], {"residual_tol": 1e-9}),
}


@pytest.mark.parametrize("name", PICKLED)
def test_a_solver_survives_pickling_at_every_step(name):
    problem, options = PICKLED[name]
    stepper = FixedPointSolver(problem.x0, tol=1e-6, **options)
    while not stepper.done:
        x = stepper.ask()
        stepper.tell(x, problem.f(x))
        stepper = pickle.loads(pickle.dumps(stepper))
    whole = fixed_point(problem.f, problem.x0, tol=1e-6, **options)
    assert stepper.result.success
    assert stepper.result.nfev == whole.nfev
    assert verify(stepper.result.proof, problem.f)


@pytest.mark.parametrize("q", [0.9, 1 - 1e-6, None])
def test_any_budget_returns_about_the_best_point_with_a_true_bound(q):
    problem = family("fold", 2, q=0.9)
    for budget in range(1, 24):
        residuals = []

        def f(x, residuals=residuals):
            residuals.append(np.linalg.norm(problem.f(x) - x))
            return problem.f(x)

        result = solve(attrs.evolve(problem, f=f), q=q, max_evals=budget)
        assert result.success or result.residual <= 2 * min(residuals) + 1e-14


def test_a_resumed_run_repeats_what_its_proof_rests_on(tmp_path):
    options = {"x0": np.zeros(2), "checkpoint": tmp_path / "log"}
    first = fixed_point(lambda x, c: x / 2 + c, args=1.0, **options)
    again = fixed_point(lambda x, c: x / 2 + c, args=1.0, **options)
    assert again.success
    assert 3 <= again.nfev < first.nfev
    with pytest.raises(ValueError, match="args"):
        fixed_point(lambda x, c: x / 2 + c, args=2.0, **options)
