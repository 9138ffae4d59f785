"""What evaluations prove: tangents give a lower bound, and cuts close in on the minimizer.

Writes cuts.png, or the file given as argument.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import cutplane

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")

# Left: x² lies above its tangents, and so above the lowest point of the highest of them.
line = np.linspace(-1.75, 2.5, 341)
points = np.array([-1.0, 2.0, 0.5])
tangents = points[:, None] * (2 * line - points[:, None])
left.plot(line, line**2, color="0.1", linewidth=2, label="f(x) = x²")
for k, (point, tangent) in enumerate(zip(points, tangents, strict=True)):
    left.plot(line, tangent, color=f"C{k}")
    left.plot(point, point**2, "o", color=f"C{k}")
    left.annotate(k + 1, (point, point**2), (0, 9), textcoords="offset points", ha="center")
bounds = [tangents[:count].max(axis=0).min() for count in (2, 3)]
for count, bound in zip(("two", "three"), bounds, strict=True):
    left.axhline(bound, color="0.4", linestyle=":")
    left.text(2.45, bound - 0.4, f"{count} tangents: f ≥ {bound:g}", ha="right")
left.set(title="Tangents prove a lower bound", xlabel="x", xlim=line[[0, -1]], ylim=(-3, 5))
left.legend(loc="upper center")

# Right: evaluate in the middle of what is left, and cut off the side on which f rises.
MINIMIZER, TILT = np.array([1.3, 0.6]), np.array([[1.0, 0.6], [0.6, 1.5]])
localizer = cutplane.Inscribed(gamma=0.99)(cutplane.Ellipsoid.ball([0, 0], 4))
grid = np.mgrid[-4:4:500j, -4:4:500j]
offsets = grid.T - MINIMIZER
values = np.sqrt(((offsets @ TILT) * offsets).sum(axis=-1)).T
right.contour(*grid, values, levels=np.arange(0.5, 9, 0.75), colors="0.75", linewidths=0.6)
cuts, kept = [], np.ones(values.shape, bool)
for k in range(5):
    x = localizer.center()
    cuts.append(cut := cutplane.Cut.through(x, TILT @ (x - MINIMIZER)))
    localizer.cut([cut])
    excess = np.ma.array(np.tensordot(cut.normal, grid, 1) - cut.offset, mask=~kept)
    right.contourf(*grid, excess, levels=[0, np.inf], colors=f"C{k}", alpha=0.22)
    right.contour(*grid, excess, levels=[0], colors=f"C{k}")
    right.plot(*x, "o", color=f"C{k}")
    away = 11 * cut.normal / np.linalg.norm(cut.normal)
    right.annotate(k + 1, x, away, textcoords="offset points", ha="center", va="center")
    kept &= excess.data <= 0
right.plot(*MINIMIZER, "*", color="0.1", markersize=11, label="the minimizer")
right.set(title="Each cut rules out one side", xlim=(-2, 4), ylim=(-2, 3), aspect="equal")
right.legend(loc="lower left")

figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "cuts.png", dpi=100)
print(f"two tangents prove f ≥ {bounds[0]:g}, and three prove f ≥ {bounds[1]:g}")
print(f"five cuts leave {kept.mean():.1%} of the square")
