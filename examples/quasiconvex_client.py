"""A method of one's own on the engine: locate a point from its pixels in several cameras.

The worst reprojection error is not convex, but its level sets are, and cuts of those are all that a
localizer needs (Freund and Vera, 1999, section 4). Each cut keeps only the points that beat the
best error by `tol`. Once nothing is left, the best point is proved to be within `tol`.
"""

import math

import numpy as np

from cutplane import Client, Cut, Ellipsoid, Engine, Inscribed, Status, Verdict


class LevelSets(Client):
    """Minimizes over `region`. An answer is the value, and a function from a level to its cut."""

    def __init__(self, region, tol):
        self.localizer, self.tol = Inscribed()(region), tol
        self.x, self.best = region.center, math.inf

    def propose(self):
        return self.localizer.center()

    def cuts(self, x, answer):
        value, level_cut = answer
        if value < self.best:
            self.x, self.best = x, value
        return [level_cut(self.best - self.tol)]

    def verdict(self):
        if self.localizer.center() is not None:
            return None
        if self.localizer.empty:
            return Verdict(Status.SOLVED, "No point of the region is better by tol.")
        return Verdict(Status.PRECISION_LIMIT, "What is left is thinner than rounding. Raise tol.")

    def standing(self):
        return self.best, self.tol if self.localizer.empty else math.inf, self.tol

    def report(self, run):
        return self.x, self.best, run


def camera(angle):
    """The 3 × 4 matrix of a camera that looks at the origin from 10 away, 800 pixels in focus."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.diag([800.0, 800.0, 1.0]) @ [[cos, 0, -sin, 0], [0, 1, 0, 0], [sin, 0, cos, 10]]


cameras = np.array([camera(angle) for angle in np.linspace(-1, 1, 6)])
images = cameras @ [0.7, -0.4, 1.2, 1.0]
pixels = images[:, :2] / images[:, 2:] + np.random.default_rng(0).normal(0, 0.5, (6, 2))
depths = cameras[:, 2]
misses = cameras[:, :2] - pixels[:, :, None] * depths[:, None]  # each error, times its depth


def worst_error(x):
    point = np.append(x, 1.0)
    lengths = np.linalg.norm(misses @ point, axis=1)
    errors = lengths / (depths @ point)
    k = errors.argmax()

    def level_cut(level):
        row = misses[k] @ point / lengths[k] @ misses[k] - level * depths[k]
        return Cut(row[:3], -row[3])

    return errors[k], level_cut


client = LevelSets(Ellipsoid.ball(np.zeros(3), 3.0), tol=1e-6)
x, error, run = Engine(client, max_evals=1_000).run(worst_error)

print(f"{run.status} after {run.nfev} evaluations: {run.message}")
print(f"point {x.round(4)}, worst error {error:.6f} pixels, tol {client.tol:g}")
