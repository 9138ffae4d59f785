"""The results of `minimize`, `maximize` and `find_point`."""

from typing import Any

import attrs

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.results import MaybeNone, Run
from cutplane.verification.minimum import MinimumProof
from cutplane.verification.proof import Proof
from oracles.cut import Array, Cut


@attrs.frozen(kw_only=True, eq=False, repr=False)
class PointResult(Run):
    """The result of `find_point`.

    Attributes:
        x: A feasible point if `success`, and otherwise the last point tried.
        enclosure: An ellipsoid that holds what is left of the region that was searched.
        proof: That `x` meets the linear constraints, or that no point does; otherwise None.
    """

    x: Array
    enclosure: Ellipsoid = attrs.field(repr=False)
    proof: Proof | MaybeNone = attrs.field(default=None, repr=False)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class MinimizeResult(Run):
    """The result of `minimize`.

    Attributes:
        x, fun: The best feasible point and its value; `x0` and inf if none was found.
            `fun` includes the `error` of an `Evaluation`.
        lower_bound: No feasible point within `radius` of `x0` has a lower value.
        gap: ``fun - lower_bound``.
        radius: Infinite when the bound holds everywhere.
        enclosure: An ellipsoid around the minimizers in the region that was searched, over the
            flattened x. It is for plots, is not checked, and is None above 1,000 variables.
        proof: What `verify` checks, or None if there is no bound.
        primal: The `primal`s of the function's `Evaluation`s, averaged with the proof's weights.
        active_cuts: Pairs of a single `Cut`, as an oracle or `fun` gave it, and its multiplier in
            the proof. In column generation they are the columns and their amounts.
        constr_nfev: Calls of oracles and constraint functions.
    """

    x: Array
    fun: float
    lower_bound: float
    gap: float
    radius: float
    enclosure: Ellipsoid | None = attrs.field(repr=False)
    proof: MinimumProof | MaybeNone = attrs.field(default=None, repr=False)
    primal: Any = attrs.field(default=None, repr=False)
    active_cuts: list[tuple[Cut, float]] = attrs.field(factory=list, repr=False)
    constr_nfev: int = 0
    _jac: Array | None = attrs.field(default=None, repr=False)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class MaximizeResult(Run):
    """The result of `maximize`: as `MinimizeResult`, with ``gap = upper_bound - fun``."""

    x: Array
    fun: float
    upper_bound: float
    gap: float
    radius: float
    enclosure: Ellipsoid | None = attrs.field(repr=False)
    proof: MinimumProof | MaybeNone = attrs.field(default=None, repr=False)
    primal: Any = attrs.field(default=None, repr=False)
    active_cuts: list[tuple[Cut, float]] = attrs.field(factory=list, repr=False)
    constr_nfev: int = 0
    _jac: Array | None = attrs.field(default=None, repr=False)
