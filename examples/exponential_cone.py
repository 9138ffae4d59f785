"""A cone of one's own: the die of greatest entropy among those whose mean throw is 4.5."""

import math

import numpy as np

import cutplane
from oracles import Zero


class Exponential:
    """The closure of the (r, s, t) with s > 0 and s·exp(r/s) ≤ t."""

    size = 3

    def separate(self, point):
        r, s, t = point
        if min(s, t) < 0:
            return [0, 1, 0] if s < t else [0, 0, 1]
        if s > 0 and t > 0:
            slope = math.log(t) - math.log(s)
            if r <= s * slope:
                return None
        elif s > 0:
            slope = max(r / s, -700.0)
        elif r > 0:
            slope = math.log(1 + 2 * t / r)
        else:
            return None
        # The plane that touches the cone along r = slope·s. Every slope gives a member of the dual.
        return [-1, slope - 1, math.exp(-slope)]


# The variables are six probabilities p, then six h with h ≤ -p·ln p: (h, p, 1) is in the cone.
faces = np.arange(1, 7)
p, h = np.eye(12)[:6], np.eye(12)[6:]
A, b = [p.sum(axis=0), faces @ p], [1.0, 4.5]
for i in range(6):
    A += [-h[i], -p[i], np.zeros(12)]
    b += [0.0, 0.0, 1.0]

result = cutplane.solve_conic(h.sum(axis=0), A, b, [Zero(2)] + [Exponential()] * 6, maximize=True)

print(f"{result.status} after {result.nfev} separations")
print("probabilities:", result.x[:6].round(4))
print(f"entropy {result.fun:.6f}, within {result.gap:.1e} of the greatest")
print(f"raising the mean changes it at the rate {result.y[1]:.3f}")
