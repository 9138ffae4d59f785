"""What a prover returns: places in the record, and weights. The solver fetches the numbers."""

import attrs
import numpy as np

from oracles.cut import Array


@attrs.frozen
class Pair:
    """Two evaluations, at which f(x) − x points up and down."""

    rising: int
    falling: int


@attrs.frozen(eq=False)
class Enclosure:
    """Evaluations whose cuts close around a point. The other fields are an `EnclosureProof`'s."""

    indices: list[int]
    weights: Array
    tangents: Array | None = None
    tangent_of: np.ndarray | None = None
    faces: Array | None = None
    on_ball: Array | None = None
