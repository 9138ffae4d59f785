"""All that a prover may contribute to a proof: indices and weights."""

import attrs
import numpy as np

from oracles.cut import Array


@attrs.frozen(eq=False)
class Confinement:
    """For a `LevelSet`. The columns of `weights` are the suggestion's rows, `linear`, `faces`."""

    level: float
    frame: Array
    linear: np.ndarray
    faces: Array
    on_ball: np.ndarray
    face_weights: Array
    weights: Array


@attrs.frozen(eq=False)
class Suggestion:
    """Positions in the record's table with their `weights`, and those of the linear rows."""

    rows: np.ndarray
    weights: Array
    multipliers: Array
    origin: Array
    shares: Array | None = None
    confinement: Confinement | None = None
