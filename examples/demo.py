"""The three main uses, each with its answer, its proved bound and its evaluations."""

import numpy as np

import cutplane

np.set_printoptions(precision=6, suppress=True)
print("The first run compiles the kernels; later ones start at once.", flush=True)


def show(title, result, answer, bound):
    print(f"\n{title}: {result.status}")
    print(f"  answer       {answer}")
    print(f"  bound        {bound}")
    print(f"  evaluations  {result.nfev}", flush=True)


# A map that folds and turns the plane, and barely contracts.
q = 1 - 1e-6
turn = np.array([[0.6, -0.8], [0.8, 0.6]])


def fold(x):
    return q * turn @ [abs(x[0]), x[1]] + [0.3, -0.5]


result = cutplane.fixed_point(fold, [0, 0], q=q, tol=1e-6)
show("A fixed point", result, f"x = {result.x}", f"within {result.error_bound:.1e} of the true one")

# The warehouse with the least weighted distance to five towns. The best site is on a kink.
towns = np.array([[0, 0], [4, 1], [1, 5], [6, 6], [3, 3]])
loads = np.array([3, 2, 2, 1, 4])


def haulage(x):
    distances = np.linalg.norm(x - towns, axis=1)
    away = distances > 0
    return loads @ distances, (loads[away] / distances[away]) @ (x - towns[away])


result = cutplane.minimize(haulage, [0, 0], jac=True)
show(
    "A nonsmooth minimum",
    result,
    f"{result.fun:.6f} at x = {result.x}",
    f"the minimum is at most {result.gap:.1e} lower",
)

# The 1-norm ball in 20 dimensions has a million faces. Its oracle names one that x violates.
costs = np.cos(np.arange(1, 21))


def one_norm_ball(x):
    return None if np.abs(x).sum() <= 1 else cutplane.Cut(np.sign(x), 1)


result = cutplane.minimize(
    lambda x: (costs @ x, costs), np.zeros(20), jac=True, constraints=one_norm_ball
)
show(
    "A custom oracle",
    result,
    f"{result.fun:.6f}, a linear function's least value over a million faces",
    f"the minimum is at most {result.gap:.1e} lower",
)
