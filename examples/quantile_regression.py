"""A band that holds 80% of delivery times, by quantile regression on distance and stops."""

import numpy as np

import cutplane

random = np.random.default_rng(0)
distance, stops = random.uniform(1, 40, 2000), random.integers(0, 6, 2000)
minutes = 10 + 1.5 * distance + 4 * stops + distance * random.exponential(0.5, 2000)
design = np.column_stack([np.ones(2000), distance, stops])


def pinball_loss(coefficients, level):
    residuals = minutes - design @ coefficients
    slopes = np.where(residuals > 0, level, level - 1)
    return slopes @ residuals, -slopes @ design


for level in (0.1, 0.5, 0.9):
    result = cutplane.minimize(pinball_loss, np.zeros(3), args=(level,), jac=True, tol=1e-9)
    base, per_km, per_stop = result.x
    print(f"level {level}: {result.status} in {result.nfev} evaluations")
    print(f"  minutes = {base:.2f} + {per_km:.3f} per km + {per_stop:.3f} per stop")
    print(f"  {np.mean(minutes <= design @ result.x):.1%} of deliveries are faster")
    print(f"  the loss, {result.fun:.4f}, is within {result.gap:.1e} of the least")
