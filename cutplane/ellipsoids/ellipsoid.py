"""The ellipsoid, kept as a centre and a factor."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import ArrayLike

from oracles.cut import Array


def _owned(value: ArrayLike) -> Array:
    return np.array(value, dtype=np.float64, order="C")


@attrs.frozen(eq=False)
class Ellipsoid:
    """The set ``{center + factor @ u : ‖u‖ ≤ 1}``. A flat one has fewer columns than rows."""

    center: Array = attrs.field(converter=_owned)
    factor: Array = attrs.field(converter=_owned)

    @classmethod
    def ball(cls, center: ArrayLike, radius: float) -> Ellipsoid:
        """The Euclidean ball of `radius` around `center`."""
        return cls(center, radius * np.eye(np.size(center)))
