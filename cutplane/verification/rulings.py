"""Decides whether a proof about a convex problem covers all that the caller asked."""

import math
from typing import Any

import attrs
import numpy as np

from cutplane.status import Status, Verdict
from cutplane.verification.arithmetic import CAUTIOUS, Interval
from cutplane.verification.minimum import MinimumProof, PointProof
from cutplane.verification.proof import MALFORMED, certify, with_bound

# Weighted slopes are flat once they cancel to this share of the steepest seen in each coordinate.
FLAT = 1e-12

# A flat function's bound must reach this many times max(1, ‖x − x0‖).
WIDE = 1e3

# A function can be less accurate than its answers show. So a bound gives away this share of its
# gap or of the tolerance, or half of the tolerance that it leaves unused if that is more.
MARGIN = 0.01


@attrs.frozen(eq=False)
class Claim:
    """What a run would like to report, for the function times its proof's `sense`.

    Attributes:
        point: The best point, with the caller's whole region and linear constraints.
        value, error: The best value, and how far above that the true one may be.
        goal: The gap aimed at.
        steepest: The largest slope seen in each coordinate.
    """

    point: PointProof
    value: float
    error: float
    goal: float
    steepest: np.ndarray


def _checked(draft: MinimumProof, claim: Claim) -> tuple[MinimumProof, Interval] | None:
    """What `checked` gives, with the weighted sum of its rows."""
    try:
        with np.errstate(all="ignore"):
            total, rows = draft._sum(CAUTIOUS, draft.level_set)
            bound = float(draft._bound_from(total, rows))
    except MALFORMED:
        return None
    if not draft.part_count:
        return with_bound(draft, bound), total
    gap = max(claim.value - draft.sense * bound, 0.0) + claim.error
    gap += max(MARGIN * max(gap, claim.goal), (claim.goal - gap) / 2)
    lower = min(math.nextafter(claim.value - gap, -math.inf), draft.sense * bound)
    if math.isnan(bound) or not math.isfinite(lower):
        return None
    return with_bound(draft, draft.sense * lower), total


def checked(draft: MinimumProof, claim: Claim) -> MinimumProof | None:
    """`draft` with the bound to report, whose gap also covers the true value at x. None if none."""
    return None if (found := _checked(draft, claim)) is None else found[0]


def is_flat(proof: MinimumProof, x: np.ndarray, slight: Any, total: Interval | None) -> bool:
    """Whether the bound reaches far beyond `x`, with `slight` slopes where it has no limit.

    `total` is the weighted sum of the proof's rows, if that is at hand.
    """
    region = proof.region
    if not region.reach >= WIDE * max(1.0, float(np.linalg.norm(x - region.center))):
        return False
    if total is None or proof.level_set is not None:
        with np.errstate(all="ignore"):
            total = proof._sum(CAUTIOUS, None)[0]
    slope = total[1:]
    unlimited = np.where(slope.mid > 0, region.lower == -np.inf, region.upper == np.inf)
    return bool(np.all((np.abs(slope.mid) <= slight + 2 * slope.rad) | ~unlimited))


def covers(proof: MinimumProof, claim: Claim, total: Interval | None = None) -> bool:
    """Whether the bound holds on all of the caller's region, or far out for a flat function."""
    asked, region = claim.point.region, proof.region
    same = region is asked or all(
        np.array_equal(getattr(asked, k), getattr(region, k)) for k in ("center", "lower", "upper")
    )
    if not (same and region.radius >= asked.radius):
        return False
    if proof.radius >= asked.radius:
        return True
    return asked.radius == math.inf and is_flat(proof, claim.point.x, FLAT * claim.steepest, total)


def judge_minimum(
    draft: MinimumProof, claim: Claim, tol: float, remarks: str
) -> tuple[MinimumProof | None, Verdict | None]:
    """The checked proof, and success if its gap meets `tol` at a feasible point."""
    found = _checked(draft, claim)
    if found is None or not draft.part_count:
        return None, None
    proof, total = found
    gap = claim.value - proof.sense * proof.bound
    if not (
        gap <= tol * max(1, abs(claim.value))
        and covers(proof, claim, total)
        and certify(claim.point)
    ):
        return proof, None
    message = f"The gap is proved to be at most {gap:.2g}."
    if proof.radius < claim.point.region.radius:
        message += (
            f" The bound is proved within {proof.radius:.3g} of x0, not everywhere. Beyond that "
            "the cuts are flat: their slopes cancel to rounding."
        )
    elif proof.radius < math.inf:
        message += f" It holds within the given radius, {proof.radius:.3g}."
    return proof, Verdict(Status.SOLVED, message + remarks)


def judge_empty(draft: MinimumProof) -> tuple[MinimumProof | None, Verdict | None]:
    """The checked proof that no point is feasible. The message says how far it holds."""
    proof = certify(draft)
    if proof is None or proof.part_count:
        return None, None
    where = "" if proof.radius == math.inf else f" within {proof.radius:.3g} of x0"
    return proof, Verdict(Status.INFEASIBLE, f"The constraints leave no point{where}.")


def judge_point(draft: PointProof) -> tuple[PointProof | None, Verdict | None]:
    proof = certify(draft)
    return proof, Verdict(Status.SOLVED, "The point satisfies every constraint.") if proof else None
