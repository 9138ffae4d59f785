"""Choose where to measure, to fit a quadratic response surface in two factors most precisely.

The D-optimal design is the dual of the smallest ellipsoid around the candidates' regressors.
"""

import numpy as np

import cutplane

# Temperature and pressure cannot both be high.
grid = np.mgrid[150:251:5, 1:5.01:0.25].reshape(2, -1).T
temperature, pressure = grid[grid[:, 0] + 25 * grid[:, 1] <= 325].T
regressors = np.column_stack(
    [temperature, pressure, temperature**2, pressure**2, temperature * pressure]
)

result = cutplane.enclosing_ellipsoid(regressors, tol=1e-8).reduced()
print(f"{result.core_set.size} of {len(regressors)} settings; gap {result.gap:.1e}")
for i in result.core_set:
    print(f"{temperature[i]:4.0f} °C {pressure[i]:5.2f} bar: {result.weights[i]:5.1%} of the runs")
