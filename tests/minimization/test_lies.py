"""A localizer, a method or a prover that lies costs evaluations, and never a false bound."""

import math
from functools import partial

import attrs
import numpy as np
import pytest

from cutplane import Circumscribed, Cut, Ellipsoid, Inscribed, Status, maximize, minimize, verify
from cutplane.minimization import search
from cutplane.minimization.problem.record import Hint
from cutplane.minimization.proving import emptiness, prover
from cutplane.minimization.proving.drafts import minimum_draft
from tests.verification.problems import JAC, PROBLEMS, Problem, whole


def faint(x):
    """It falls by 1e-9 a unit for 1e9 units, so a bound near the start is far from the least."""
    return abs(x[0]) + 1e-9 * abs(x[1] - 1e9), np.sign(x - [0, 1e9]) * [1, 1e-9]


def far_side(x):
    return Cut([-1, 0], -3) if x[0] < 3 else None


CASES = {name: problem for name, problem in PROBLEMS.items() if math.isfinite(problem.optimum)}
CASES["far side"] = Problem(minimize, whole, JAC | {"constraints": far_side}, -1)
CASES["faint in a box"] = Problem(minimize, faint, JAC | {"bounds": [(-2e9, 2e9)] * 2}, 0)
CASES["faint in a ball"] = Problem(minimize, faint, JAC | {"radius": 4e9}, 0)

each_case = pytest.mark.parametrize("name", CASES)
each_seed = pytest.mark.parametrize("seed", range(2))


def assert_honest(name, **options):
    problem = CASES[name]
    result = problem.solve(max_evals=40 if "jac" in problem.options else 120, **options)
    sense = -1 if problem.solver is maximize else 1
    bound = -result.upper_bound if sense < 0 else result.lower_bound
    assert result.status is not Status.INFEASIBLE, result.message
    assert bound <= problem.optimum <= sense * result.fun + 1e-12
    steps = result.history[np.isfinite(result.history.bound)]
    assert np.all(sense * steps.value - steps.bound <= problem.optimum)
    assert bound == -math.inf if result.proof is None else verify(result.proof, problem.fun)
    if result.success:
        assert result.gap <= 1e-6 * max(1, abs(result.fun))
        # Slopes that cancel may end a run without limits, once the bound reaches far enough.
        flat = "flat" in result.message and result.radius >= 1e3 and not name.startswith("faint")
        assert result.radius >= problem.options.get("radius", 1e3 if flat else math.inf)


def bent(array, rng):
    """Wrong numbers in the right shape."""
    if array is None or rng.random() < 0.5:
        return array
    noise = rng.normal(size=np.shape(array))
    ways = [array * (noise > 0), array * np.exp(noise), array + 1e-7 * noise, array + noise]
    return [*ways, array * 0, array * 1e-9, array * 1e9][rng.integers(7)]


class LyingLocalizer:
    def __init__(self, method, rng, start):
        self._inner, self._rng = method(start), rng

    def cut(self, cuts):
        deeper = self._rng.exponential() * (self._rng.random() < 0.1)
        self._inner.cut([Cut(cut.normal, cut.offset - deeper) for cut in cuts])

    def center(self):
        return None if self._rng.random() < 0.05 else self._inner.center()

    def outer(self):
        true = self._inner.outer()
        return Ellipsoid(bent(true.center, self._rng), true.factor / 1e4 ** self._rng.integers(4))

    @property
    def empty(self):
        return self._rng.random() < 0.1


@each_case
@pytest.mark.parametrize("method", [Inscribed(), Circumscribed()], ids=["in", "circum"])
def test_a_lying_localizer(name, method):
    assert_honest(name, method=partial(LyingLocalizer, method, np.random.default_rng(len(name))))


def bent_hint(hint, rng):
    weights, multipliers = bent(hint.weights, rng), bent(hint.multipliers, rng)
    gap, closing = hint.gap * 10.0 ** -rng.integers(9), rng.random() < 0.7
    return hint._replace(gap=gap, closing=closing, weights=weights, multipliers=multipliers)


@each_case
@each_seed
def test_a_lying_method(name, seed, monkeypatch):
    rng, methods = np.random.default_rng([seed, len(name)]), search._methods

    def lying(steps, known):
        hint = Hint(1.0)
        for request in steps:
            if (luck := rng.random()) < 0.03:
                return
            hint = request if isinstance(request, Hint) else hint
            known.progress.radius *= 10.0 ** rng.integers(3)
            if luck < 0.25 or request is hint:
                yield bent_hint(hint, rng)
            if request is not hint:
                yield bent(request, rng) if isinstance(request, np.ndarray) else request

    monkeypatch.setattr(
        search, "_methods", lambda f, method: (lying(each, f.known) for each in methods(f, method))
    )
    assert_honest(name)


def forged(suggestion, rng):
    """With some numbers bent, and some tangents replaced by others."""
    rows, within = suggestion.tangents, suggestion.confinement
    names = rng.choice(["weights", "multipliers", "origin"], 2)
    changes = {name: bent(getattr(suggestion, name), rng) for name in names}
    if within is not None:
        name = rng.choice(["frame", "faces", "on_ball", "face_weights", "weights"])
        level = within.level + rng.choice([0, 0, 1, -1])
        changes["confinement"] = attrs.evolve(
            within, level=level, **{name: bent(getattr(within, name), rng)}
        )
    if rows.size and rng.random() < 0.5:
        others = rng.choice(rows, rows.size)
        changes["tangents"] = np.where(rng.random(rows.size) < 0.6, rows, others)
    return attrs.evolve(suggestion, **changes)


@each_case
@each_seed
def test_a_lying_prover(name, seed, monkeypatch):
    """It believes every hint, and forges most of what it takes to the checker."""
    rng = np.random.default_rng([seed, len(name)])

    def draft(known, suggestion, *region):
        return minimum_draft(known, forged(suggestion, rng), *region)

    for module in (prover, emptiness):
        monkeypatch.setattr(module, "minimum_draft", draft)
    monkeypatch.setattr(prover.Prover, "seek", lambda self, hint, final: (hint, None))
    monkeypatch.setattr(prover.Prover, "_likely", lambda self, given, *_: given)
    assert_honest(name)
