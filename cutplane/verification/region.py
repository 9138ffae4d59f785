"""The box and ball over which a claim is made, and the least of a linear function there."""

import math
from typing import Any

import attrs
import numpy as np

from cutplane.verification.arithmetic import Interval
from cutplane.verification.proof import array_field, need, number_field, stored, table


@stored("region")
@attrs.frozen(kw_only=True, eq=False)
class Region:
    """The z with ``lower <= z <= upper`` that lie within the Euclidean `radius` of `center`.

    Where `lower` or `upper` is infinite, z also stays within `reach` of `center`, entry by entry.
    """

    center: np.ndarray = array_field()
    lower: np.ndarray = array_field()
    upper: np.ndarray = array_field()
    radius: float = number_field(default=math.inf)
    reach: float = number_field(default=math.inf)

    def ends(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """A box around the region. Its ends may be infinite."""
        center = table("the region's center", self.center, n)
        need(self.lower.shape == self.upper.shape == (n,), "the bounds have the wrong shape")
        need(self.radius >= 0 and self.reach >= 0, "the radius or the reach is negative")
        need((self.lower < np.inf) & (self.upper > -np.inf), "the bounds hold NaN or no point")
        if self.reach == math.inf:
            return self.lower, self.upper
        lower = np.nextafter(center - self.reach, -np.inf)
        upper = np.nextafter(center + self.reach, np.inf)
        return (
            np.where(self.lower > -np.inf, self.lower, lower),
            np.where(self.upper < np.inf, self.upper, upper),
        )

    def least(self, slopes: Interval, x: np.ndarray, shares: Any = None) -> Interval:
        """A bound below ``slopes @ (z - x)`` over the region, for a vector or rows of them.

        The part `shares` of each entry is minimized over the ball, and the rest over the box.
        """
        ar, (lower, upper) = slopes.arithmetic, self.ends(x.size)
        on_ball = None
        if shares is not None and shares.any():
            need(self.radius < math.inf, "it uses a radius that the region lacks")
            part, slopes = slopes * shares, slopes * (ar(1) - shares)
            on_ball = (part * (ar(self.center) - x)).sum(-1) - part.norm() * self.radius
        open_below, open_above = lower == -np.inf, upper == np.inf
        if (open_below | open_above).any():
            falls = (open_above & ~(slopes.low >= 0)) | (open_below & ~(slopes.high <= 0))
            need(~falls, "its slopes do not cancel where the region has no limit")
            # Toward an open end the function does not fall, so the other end, or x, stands for it.
            lower = np.where(open_below, np.where(open_above, x, upper), lower)
            upper = np.where(open_above, lower, upper)
        at_ends = (slopes[..., None, :] * (ar([lower, upper]) - x)).low
        on_box = ar.at(np.minimum.reduce(at_ends, -2)).sum(-1)
        return on_box if on_ball is None else on_box + on_ball

    def faces(self, normals: Interval, x: np.ndarray, on_ball: Any) -> Interval:
        """Offsets b with ``normals @ (z - x) <= b`` on the box, or on the ball where `on_ball`."""
        shares = table("on_ball", on_ball, len(normals.mid))
        return -self.least(-normals, x, shares[:, None])
