"""A mixture of two Poisson laws, fitted by EM to Hasselblad's counts of death notices a day.

EM is no contraction, so no error bound can be proved, and the call asks for a small residual.
Plain EM needs thousands of steps here.
"""

import numpy as np

import cutplane

notices = np.arange(10)
days = np.array([162, 267, 271, 185, 111, 61, 27, 8, 3, 1])


def em_step(fit):
    weights = np.array([fit["weight"], 1 - fit["weight"]])
    means = fit["means"][:, None]
    likelihoods = weights[:, None] * np.exp(-means) * means**notices
    counts = days * likelihoods / likelihoods.sum(axis=0)
    return {"weight": counts[0].sum() / days.sum(), "means": counts @ notices / counts.sum(axis=1)}


result = cutplane.fixed_point(
    em_step,
    {"weight": 0.3, "means": [1.0, 2.5]},
    bounds={"weight": (0, 1), "means": (0, None)},
    residual_tol=1e-10,
)
print(f"{result.status} in {result.nfev} evaluations: {result.message}")
print(f"weight {result.x['weight']:.6f}, means {result.x['means'].round(6)}")
