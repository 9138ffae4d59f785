"""What a convex function may say of a point, beyond a value and a subgradient."""

from typing import Any

import attrs


@attrs.frozen(eq=False)
class Evaluation:
    """An answer of `fun` that has parts, an error or a primal solution.

    Attributes:
        value: A number, or k numbers for a sum of k convex parts (concave, when maximizing).
        subgradient: In the shape of x, with a leading axis of k for a sum. It may be sparse.
        error: The tangent is valid, but the true value may be worse than `value` by this much, as
            when a subproblem is stopped at a gap. For a sum, the total or a number for each part.
        primal: Any array, with a leading axis of k for a sum. The result's `primal` averages
            these with the proof's weights.
    """

    value: Any
    subgradient: Any
    error: Any = 0.0
    primal: Any = None


@attrs.frozen(eq=False)
class Pieces(Evaluation):
    """The same for a maximum: the function is the largest of the k values, not their sum."""
