"""The three main uses, each with its answer, its proved bound and a check of the proof."""

import numpy as np

import cutplane

np.set_printoptions(precision=6, suppress=True)
print("A first run may pause to compile; later ones use the cache.", flush=True)


def show(title, result, fun, answer, bound):
    print(f"\n{title}: {result.status}")
    print(f"  answer       {answer}")
    print(f"  bound        {bound}")
    print(f"  evaluations  {result.nfev}")
    # The proof is plain data. Whoever receives it can call fun again, and redo its arithmetic.
    proof = cutplane.Proof.from_json(result.proof.to_json())
    check = cutplane.verify(proof, fun, exact=True)
    outcome = "holds, checked again in exact fractions" if check.holds else check.message
    print(f"  proof        {outcome}", flush=True)


# A map that folds and turns the plane, and barely contracts.
q = 1 - 1e-6
turn = np.array([[0.6, -0.8], [0.8, 0.6]])


def fold(x):
    return q * turn @ [abs(x[0]), x[1]] + [0.3, -0.5]


fixed = cutplane.fixed_point(fold, [0, 0], q=q, tol=1e-6)
show(
    "A fixed point",
    fixed,
    fold,
    f"x = {fixed.x}",
    f"within {fixed.error_bound:.1e} of the true one",
)

# The warehouse with the least weighted distance to five towns. The best site is on a kink.
towns = np.array([[0, 0], [4, 1], [1, 5], [6, 6], [3, 3]])
loads = np.array([3, 2, 2, 1, 4])


def haulage(x):
    distances = np.linalg.norm(x - towns, axis=1)
    away = distances > 0
    return loads @ distances, (loads[away] / distances[away]) @ (x - towns[away])


site = cutplane.minimize(haulage, [0, 0], jac=True)
show(
    "A nonsmooth minimum",
    site,
    haulage,
    f"{site.fun:.6f} at x = {site.x}",
    f"the minimum is at most {site.gap:.1e} lower",
)

# The 1-norm ball in 20 dimensions has a million faces. Its oracle names one that x violates.
costs = np.cos(np.arange(1, 21))


def cost(x):
    return costs @ x, costs


def one_norm_ball(x):
    return None if np.abs(x).sum() <= 1 else cutplane.Cut(np.sign(x), 1)


corner = cutplane.minimize(cost, np.zeros(20), jac=True, constraints=one_norm_ball)
show(
    "A custom oracle",
    corner,
    cost,
    f"{corner.fun:.6f}, a linear function's least value over a million faces",
    f"the minimum is at most {corner.gap:.1e} lower",
)
