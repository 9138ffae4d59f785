"""Random problems with known answers, at odd scales, shifts and tolerances."""

import attrs
import numpy as np

from cutplane import Inscribed
from tests.problems.contractions import FAMILIES, Map, family, orthogonal

TWISTS = ("plain", "no radius", "no q", "matrix", "entrywise", "float32", "noise", "box", "face")


def _entrywise(n, q, order, scale, shift, rng):
    """Averages of kinked entries: rows that sum to 1 for the max norm, columns for the 1-norm."""
    P = rng.random((n, n)) ** 4 * rng.choice([-1, 1, 1, 1], (n, n))
    P /= np.abs(P).sum(axis=0 if order == 1 else 1, keepdims=True)
    x0 = np.zeros(n) + shift
    solution, floor = x0 + scale * rng.normal(size=n), -scale * rng.random(n)
    return Map(
        lambda x: solution + q * (P @ np.maximum(x - solution, floor)), x0, solution, q, None, order
    )


def _in_matrix_norm(problem, rng):
    n, inner, star = problem.x0.size, problem.f, problem.solution
    root = np.geomspace(1, 10 ** rng.uniform(0, 2), n)[:, None] * orthogonal(n, rng)
    back = np.linalg.inv(root)

    def f(x):
        return star + back @ (inner(star + root @ (x - star)) - star)

    return attrs.evolve(problem, f=f, norm=root.T @ root)


def random_problem(seed):
    """A problem and the keywords to solve it with. The arithmetic can reach its tolerance."""
    rng = np.random.default_rng(seed)
    twist, n = TWISTS[seed % len(TWISTS)], int(rng.choice([1, 2, 2, 3, 3, 4, 5, 7]))
    scale = (
        10 ** rng.uniform(-8, 8)
        if rng.random() < 0.9 or twist == "float32"
        else 10 ** rng.uniform(-80, 80)
    )
    shift = scale * 10 ** rng.uniform(-1, 5) * rng.normal(size=n) * (rng.random() < 0.5)
    gap = 10 ** rng.uniform(-7, 0)
    if twist == "float32":
        shift, gap = 0.0, 10 ** rng.uniform(-2, 0)
    methods = ["auto", "auto", "inscribed", Inscribed(drop_rows=False)]
    methods += ["circumscribed"] * (n < 5) + ["ben"] * (n == 1) + ["banach"] * (gap > 0.03)
    options = {"method": methods[rng.integers(len(methods))]}
    problem = family(rng.choice(FAMILIES), n, seed, 1 - gap, scale, shift)
    error = 2e-15 * (scale + np.abs(shift).sum())
    exact, star = problem.f, problem.solution
    if twist == "no radius":
        problem = attrs.evolve(problem, radius=None)
    elif twist == "no q":
        problem = attrs.evolve(problem, q=rng.choice([None, 1.0]), radius=rng.choice([None, scale]))
        options["method"] = "auto" if options["method"] == "banach" else options["method"]
    elif twist == "matrix":
        problem, error = _in_matrix_norm(problem, rng), 300 * error
    elif twist == "entrywise":
        gap = max(gap, 1e-4)
        problem = _entrywise(n, 1 - gap, rng.choice([1, np.inf]), scale, shift, rng)
        options["method"], error = "banach" if gap > 0.03 else "auto", n * error
    elif twist == "float32":
        problem, error = (
            attrs.evolve(problem, f=lambda x: exact(x).astype(np.float32)),
            5e-7 * scale,
        )
    elif twist == "noise":
        noise = options["noise"] = error * 10 ** rng.uniform(0, 3)
        problem = attrs.evolve(problem, f=lambda x: exact(x) + noise * rng.choice([-1, 1], n))
        error = n * noise
    elif twist in ("box", "face"):
        lower, upper = star - scale * rng.random(n), star + scale * rng.random(n)
        if twist == "face":
            on_face = rng.random(n) < 0.5
            lower, upper = (
                np.where(on_face, star, lower),
                np.where(rng.random(n) < 0.2, np.inf, upper),
            )
            if rng.random() < 0.5:
                problem = attrs.evolve(problem, f=lambda x: np.clip(exact(x), lower, upper))
        options["bounds"] = np.column_stack([lower, upper])
        problem = attrs.evolve(problem, radius=rng.choice([None, scale]))
    tol = max(scale * 10 ** rng.uniform(-11, -1), 30 * error / gap)
    return problem, {
        "q": problem.q,
        "norm": problem.norm,
        "radius": problem.radius,
        "tol": tol,
        **options,
    }
