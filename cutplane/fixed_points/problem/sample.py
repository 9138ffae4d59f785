"""One evaluation of a map."""

import math
from typing import NamedTuple

from oracles.cut import Array


class Sample(NamedTuple):
    """A point and its image. Its arrays are read-only.

    Attributes:
        number: Its place in the record, or -1 if it belongs to a map that a method derived from f.
        residual: ‖fx − x‖, or inf where the map has no finite value.
        size: The larger of ‖x‖ and ‖fx‖.
        target: `fx` pulled into the region, so that plain steps have a limit to converge to.
        move: ‖target − x‖.
    """

    number: int
    x: Array
    fx: Array
    residual: float
    size: float
    target: Array
    move: float

    @property
    def finite(self) -> bool:
        return self.residual < math.inf
