"""Watch the search close in on a minimum. Writes localizer.png, or the file given as argument."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import cutplane
from cutplane import plot

SITES = np.array([[-3.0, 1.0], [4.0, 1.5], [1.0, -3.5]])


def kinked(x):
    """The squared distance to the farthest site."""
    offsets = x - SITES
    farthest = offsets[np.argmax(np.linalg.norm(offsets, axis=1))]
    return farthest @ farthest, 2 * farthest


def values_on(grid):
    return np.apply_along_axis(lambda x: kinked(x)[0], 0, grid)


results = []
result = cutplane.minimize(
    kinked, [-2, -1.5], jac=True, radius=5, tol=1e-9, method="inscribed", callback=results.append
)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
grid = np.mgrid[-5:5:150j, -4:4:150j]
left.contour(
    *grid, values_on(grid), levels=np.arange(15, 100, 5), colors="0.85", linewidths=0.7, zorder=0
)
plot.steps(results[:8], left).set(
    title="Ellipses around what the cuts leave", xlim=(-5, 5), ylim=(-4, 4)
)
plot.convergence(result, right).set(title="The proved gap")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "localizer.png", dpi=100)

print(f"{result.status} in {result.nfev} evaluations")
print(f"{result.fun:.9f} at {result.x.round(4)}, within {result.gap:.1e} of the minimum")
