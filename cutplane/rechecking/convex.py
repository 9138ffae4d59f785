"""A proof about a convex problem, put to its recipient's function and constraints."""

import math
from typing import Any

import numpy as np

from cutplane import _checks
from cutplane.minimization.problem.domain import Domain
from cutplane.rechecking.cuts import Constraints
from cutplane.rechecking.linear import all_hold, need_flat_set, own_rows, plainly_hold
from cutplane.rechecking.objective import Function
from cutplane.rechecking.request import PLAINLY, Request, box, groups, replaced, within
from cutplane.verification.minimum import MinimumProof, PointProof
from cutplane.verification.proof import Flaw, need
from cutplane.verification.region import Region
from cutplane.verification.rulings import is_flat
from cutplane.verification.tangents import Linear
from oracles.cut import Array

# A solver judges flatness by the steepest slope that it saw, which a proof does not hold. Here a
# slope is flat if it cancels to this share of its terms, or if over the whole reach it changes the
# bound by no more than the second share, which is the usual `tol`.
_CANCELLED, _UNNOTICED = 1e-9, 1e-6

# Up to this size a proof's x0 is taken as the place to read the constraints.
_NEAR = 1e3


class ConvexCase:
    """`proof` holds throughout, and takes in more of the caller's problem at each step."""

    KEYWORDS = ("jac", "bounds", "radius", "constraints")

    def __init__(self, proof: MinimumProof | PointProof, request: Request) -> None:
        self.proof: Any = proof
        self._request, self._function = request, Function(request, proof.shape)
        self._linear = proof.linear
        self._constraints: Constraints | None = None

    def restate(self) -> None:
        """Put the caller's region and constraints in the place of the proof's."""
        proof, request, region = self.proof, self._request, self._region()
        if "constraints" in request.given:
            self._read_constraints(region)
        else:
            request.trust("the linear constraints", proof.linear is not None)
        if isinstance(proof, PointProof):
            # Its claim is the weaker for each limit that it lacks, unlike that of a bound.
            request.trust("the bounds", "bounds" not in request.given)
            unlimited = "radius" not in request.given and region.radius == math.inf
            request.trust("that there is no radius", unlimited)
            self.proof = request.confirmed(proof, region=region, linear=self._linear)
            return
        proof = request.confirmed(proof, region=region)
        cuts = [block for block in proof.cuts if block.weights.size]
        stencils = [block for block in (proof, *cuts) if _has_stencils(block)]
        planar = stencils and proof.equalities is not None and proof.equalities.size
        request.trust("that the feasible set lies in the affine hull of each stencil", planar)
        if self._constraints is None or self._linear is None:
            request.trust("that the cuts are true", cuts)
            self.proof = proof
            return
        if planar:
            need_flat_set(proof, self._linear, stencils)
        inside = all(within(block.points, region) for block in cuts)
        request.trust("that cuts from beyond the bounds or the radius are true", not inside)
        fields = own_rows(proof, self._linear)
        fields["cuts"] = tuple(map(self._constraints.renewed, cuts))
        try:
            self.proof = request.confirmed(proof, **fields)
        except Flaw as flaw:
            raise Flaw(f"with only the given constraints and their cuts, {flaw}") from None

    def _region(self) -> Region:
        proof, request, given = self.proof, self._request, self._request.given
        own: Region = proof.region
        lower, upper, radius = own.lower, own.upper, own.radius
        reach = math.inf if np.isfinite([lower, upper]).all() else own.reach
        if "bounds" in given:
            lower, upper = box(given["bounds"], lower.size)
        else:
            request.trust("the bounds", np.isfinite([lower, upper]).any())
        if "radius" not in given:
            limit = min(radius, math.inf if np.isfinite([lower, upper]).all() else reach)
            request.trust(f"the radius {limit:.3g} about x0", limit < math.inf)
        elif (asked := _checks.optional_radius(given["radius"])) is None:
            radius = math.inf  # `statement` sees to the reach
        else:
            wider = (lower < own.lower).any() or (upper > own.upper).any()
            if wider or min(radius, reach) < math.inf or isinstance(proof, PointProof):
                radius, reach = asked, asked if wider else max(reach, asked)
                request.trust("x0")
        return replaced(own, lower=lower, upper=upper, radius=radius, reach=reach)

    def _domain(self, region: Region, x0: Array) -> Domain:
        bounds, given = np.column_stack([region.lower, region.upper]), self._request.given
        try:
            return Domain(
                x0.reshape(self.proof.shape), bounds, given["constraints"], None, large=True
            )
        except ValueError as wrong:
            raise Flaw(f"its variables do not fit, since {wrong}") from None

    def _read_constraints(self, region: Region) -> None:
        request, domain = self._request, self._domain(region, region.center)
        # An equality's function is read at x0, and far out rounding would take its constant.
        size = abs(region.center).max()
        if domain.linear.stated and region.radius == math.inf and size > _NEAR:
            near = self._domain(region, region.center / size)
            ends = domain.linear.b, near.linear.b
            alike = ends[0].shape == ends[1].shape and np.allclose(*ends, PLAINLY, PLAINLY)
            if not (alike and isinstance(self.proof, PointProof)):  # which has no margin
                domain = near
        row, column, entry = domain.linear.entries
        b = domain.linear.b[: domain.linear.stated]
        self._linear = Linear(row=row, column=column, entry=entry, b=b)
        self._constraints = Constraints(domain, request.fun and self._function.cuts, request)

    def _are_feasible(self, points: Array) -> bool:
        """By the caller's constraints, or else by those that the proof states."""
        region, points = self.proof.region, points.astype(float)
        lower, upper = region.ends(points.shape[1])
        return (
            within(points, replaced(region, lower=lower, upper=upper))
            and (self._linear is None or all_hold(self._linear, points))
            and (self._constraints is None or all(map(self._constraints.accept, points)))
        )

    def reevaluate(self) -> str:
        """Put the function's own answers in the place of the stored ones, and report on `x`."""
        proof, request = self.proof, self._request
        if isinstance(proof, PointProof):
            unasked = request.fun is None and self._constraints is None
            request.trust("that any other constraints accept x", self._constraints is None)
            need(unasked or self._are_feasible(proof.points), "a constraint rejects x")
            need(request.fun is None or self._function.accepts(proof.x), "it rejects x")
            self._mind_distance()
            return ""
        if not proof.part_count:
            return ""
        if request.fun is None:
            request.trust("the function's values")
            request.trust("the subgradients", proof.stencils is None)
            return ""
        self.proof = self._function.renewed(proof)
        inside = self._are_feasible(proof.points[[rows[0] for rows in groups(proof.points)]])
        shape = "convex" if proof.sense > 0 else "concave"
        request.trust(f"that the function is {shape} beyond the feasible set", not inside)
        return self._at_x()

    def _at_x(self) -> str:
        proof = self.proof
        value, error = math.nan, 0.0
        if self._has_x() and self._are_feasible(proof.x[None]):
            value, error = self._function.value(proof.x)
        if not math.isfinite(value):
            return "The proof's x is not feasible, so it shows no gap."
        self._mind_distance()
        gap = proof.sense * (value - proof.bound) + error
        slack = 2 * proof.part_count * proof.errors.max() + PLAINLY * abs(value)
        need(gap >= -slack, "its value at x passes the bound, which contradicts its tangents")
        return f"At x the function is {value:.10g}, so the gap is {gap:.2g}."

    def _mind_distance(self) -> None:
        doubtful = self._linear is not None and not plainly_hold(self._linear, self.proof.x)
        self._request.trust("that x misses no linear constraint by more than rounding", doubtful)

    def _has_x(self) -> bool:
        """The checker makes no use of a minimum's `x`, so it may be anything."""
        x = self.proof.x
        fits = isinstance(x, np.ndarray) and x.shape == self.proof.origin.shape
        return fits and bool(np.isfinite(x).all())

    def statement(self) -> str:
        """What holds. If the caller set no radius it holds everywhere, or far out where flat."""
        proof, request = self.proof, self._request
        unlimited = "radius" in request.given and proof.region.radius == math.inf
        if isinstance(proof, PointProof) or not unlimited or proof.radius == math.inf:
            return proof._statement()
        reach = proof.radius
        try:
            proof = request.confirmed(proof, region=replaced(proof.region, reach=math.inf))
        except Flaw:
            x, slight = proof.x if self._has_x() else proof.origin, 0.0
            with np.errstate(all="ignore"):
                if proof.part_count and reach:
                    slight = _UNNOTICED * max(1.0, abs(proof.bound)) / reach
                if proof.part_count and proof.stencils is None:
                    shares = proof.weights / proof.weights.sum() * proof.part_count
                    slight += _CANCELLED * (shares @ abs(proof.subgradients))
                flat = is_flat(proof, x, slight, None)
            need(flat, f"it holds only within {reach:.3g} of x0. Give that radius, or leave it out")
            where = f"beyond {reach:.3g} of its own x0"
            request.trust(f"that nothing changes {where}, where its rows are flat")
        return proof._statement()

    def form(self) -> str:
        return f"of shape {tuple(self.proof.shape)}"


def _has_stencils(block: Any) -> bool:
    return block.stencils is not None and block.stencils.size > 0
