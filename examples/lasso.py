"""A lasso on nearly collinear columns, as the fixed point of a proximal-gradient step.

The step contracts in the Euclidean norm by 1 − λ_min/λ_max, so the bound is on the coefficients
themselves, which a small change in the loss says little about.
"""

import numpy as np

import cutplane

rng = np.random.default_rng(0)
X = rng.normal(size=(200, 1)) + 0.02 * rng.normal(size=(200, 8))
y = X @ [3, 0, 0, -2, 0, 0, 1, 0] + 0.01 * rng.normal(size=200)
penalty = 1e-4

H, c = X.T @ X / len(y), X.T @ y / len(y)
smallest, *_, largest = np.linalg.eigvalsh(H)


def step(x):
    z = x - (H @ x - c) / largest
    return np.sign(z) * np.maximum(np.abs(z) - penalty / largest, 0)


q = 1 - smallest / largest
result = cutplane.fixed_point(step, np.zeros(8), q=q, tol=1e-6)
print(f"q = {q:.6f}: {result.status} in {result.nfev} evaluations")
print(f"coefficients {result.x.round(5) + 0}, within {result.error_bound:.1e}")
