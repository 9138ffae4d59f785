"""Steers a localizer where the function says only "inf" or NaN, which gives no cut."""

import numpy as np

from cutplane.numerics.nonnegative import nonnegative_weights
from oracles.cut import Array

# After this many misses in a row, stepping back gives way to a guessed cut.
_STEPS_BACK = 7


class DomainEdge:
    """Steps back toward the best point and, where that jams against the edge, guesses a cut.

    Attributes:
        misses: The points outside the domain in a row.
    """

    misses = 0

    @property
    def caution(self) -> float:
        """The share of the usual step to take from the best point."""
        return 3.0**-self.misses

    def jammed(self) -> bool:
        """Count a miss, and say whether it is time for a guess."""
        self.misses += 1
        return self.misses >= _STEPS_BACK

    def guess(self, target: Array, inside: Array) -> Array:
        """The row through `target` that stays farthest from the points known to be `inside`."""
        self.misses = 0
        rays = target - inside
        rays /= np.linalg.norm(rays, axis=1)[:, None] + 1e-300
        lifted = np.column_stack([np.ones(len(rays)), rays])
        normal = nonnegative_weights(lifted, np.eye(target.size + 1)[0]) @ rays
        return np.concatenate([[0.0], normal, [-normal @ target]])[None]
