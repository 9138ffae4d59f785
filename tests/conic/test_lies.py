"""Whatever the localizer, the step rule or a prover says, no status and no gap is false."""

import attrs
import numpy as np
import pytest

from cutplane import Cut, Ellipsoid, Inscribed, solve_conic
from cutplane.conic.problem.homogenized import Homogenized
from cutplane.conic.proving import duals, feasibility, rays
from tests.soundness.conic import PROBLEMS, is_false

SEEDS = range(6)


def spoiled(vector, rng):
    """`vector` itself, or wrong by any amount from a rounding to its own size."""
    noise = rng.normal(size=vector.size)
    match rng.integers(7):
        case 0:
            return vector * (1 + 10.0 ** rng.uniform(-14, 0) * noise)
        case 1:
            return vector + 10.0 ** rng.uniform(-14, 0) * noise
        case 2:
            return vector * (noise > -1)
        case 3:
            return vector * rng.choice([-1, 0, 0.9, 1e12])
        case 4:
            return noise
    return vector


class LyingLocalizer:
    empty = True

    def __init__(self, start, rng):
        self.honest, self.rng = Inscribed()(start), rng

    def cut(self, cuts):
        if self.rng.random() < 0.1:
            cuts = [Cut(spoiled(cut.normal, self.rng), cut.offset) for cut in cuts]
        self.honest.cut(cuts)

    def center(self):
        center, chance = self.honest.center(), self.rng.random()
        if center is None or chance < 0.03:
            return None
        if chance < 0.04:
            return np.append(np.nan, center[1:])
        return spoiled(center, self.rng) if chance < 0.2 else center

    def outer(self):
        outer = self.honest.outer()
        return Ellipsoid(outer.center, outer.factor * self.rng.choice([1, 1, 1e-30]))


def lying_localizer(patch, rng):
    return {"method": lambda start: LyingLocalizer(start, rng)}


def lying_step(patch, rng):
    honest = Homogenized.query

    def query(step, z):
        x, slack = honest(step, z)
        return (spoiled(x, rng), spoiled(slack, rng)) if rng.random() < 0.3 else (x, slack)

    patch.setattr(Homogenized, "query", query)
    return {}


def lying_provers(patch, rng):
    def multipliers(honest):
        def prover(known, *args, **options):
            count = len(known.members.entries)
            chosen, weights = np.arange(count), rng.normal(size=count) * (rng.random(count) < 0.3)
            yield duals.Multipliers(known.members.combine(chosen, weights), chosen, weights)
            for found in honest(known, *args, **options):
                y, weights = spoiled(found.y, rng), spoiled(found.weights, rng)
                yield attrs.evolve(found, y=y, weights=weights)

        return prover

    def vectors(honest):
        def prover(known, x, **options):
            yield from (spoiled(x, rng), -known.program.c)
            yield from (spoiled(each, rng) for each in honest(known, x, **options))

        return prover

    patch.setattr(duals, "dual_points", multipliers(duals.dual_points))
    patch.setattr(feasibility, "contradictions", multipliers(feasibility.contradictions))
    patch.setattr(feasibility, "restored", vectors(feasibility.restored))
    patch.setattr(rays, "rays", vectors(rays.rays))
    return {}


def run(liar, kind, seed):
    rng = np.random.default_rng(seed)
    problem, _ = PROBLEMS[kind](rng)
    with pytest.MonkeyPatch.context() as patch:
        return problem, solve_conic(*problem.arguments, max_evals=100, **liar(patch, rng))


@pytest.mark.parametrize("liar", [lying_localizer, lying_step, lying_provers])
def test_lies_cost_evaluations_but_never_the_truth(liar):
    statuses = set()
    for kind in PROBLEMS:
        for seed in SEEDS:
            problem, result = run(liar, kind, seed)
            assert not is_false(problem, result), (kind, seed)
            statuses.add(result.status)
    assert statuses > {"solved", "infeasible", "unbounded"}
