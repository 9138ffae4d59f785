"""The status and the words for each way in which a search can end without success."""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.minimization.problem.evaluator import Evaluator
from cutplane.minimization.problem.record import Kind
from cutplane.minimization.proving.prover import Bound, Prover
from cutplane.status import Status, Verdict

# A best point this near the edge of the caller's ball, in radii, is held back by it. The second
# distance serves once the search can come no nearer.
_AT_EDGE, _AT_EDGE_WHEN_STALLED = 1e-7, 1e-3

# Searches for the best bound of a run that ends unsolved.
_LAST_ROUNDS = 8

# A cut that leaves its own point this share of its terms to spare is more than loosely rounded.
_KEEPS = 1e-6

# A set is thin if most of so many last points were rejected, the last by this share of its terms.
_REJECTED, _ROUNDED = 10, 1e-9

_NO_ROOM = (
    "Points are rejected by no more than rounding, so the feasible set seems to have no interior. "
    "Give equalities as a LinearConstraint, or let the oracle accept points within a tolerance."
)
NO_DOMAIN = Verdict(
    Status.NON_FINITE,
    "fun or its subgradient is NaN or infinite at every point tried. Start inside its domain, or "
    "return a Cut outside it.",
)
THIN = Verdict(
    Status.NO_INTERIOR,
    "No feasible point was found, and what is left is thinner than rounding. Give equalities as a "
    "LinearConstraint, let the oracle accept points within a tolerance, or return deeper cuts to "
    "prove the set empty.",
)
_AT_DOMAIN_EDGE = Verdict(
    Status.UNCERTIFIED,
    "The best point is at the edge of fun's domain, and NaN or inf proves nothing. Give the domain "
    "as bounds or constraints, or return a Cut outside it.",
)
_KEEPS_ITS_POINT = Verdict(
    Status.ASSUMPTION_VIOLATED,
    "An oracle keeps rejecting points with a Cut that the point satisfies. Any Cut is a rejection, "
    "so return only violated cuts, and None if there are none.",
)


def closed(f: Evaluator, prover: Prover, bound: Bound, *, final: bool) -> Verdict | None:
    """What a `bound` that closes the gap means. None if the search should look farther out."""
    domain = f.known.domain
    if bound.proof.radius == domain.radius < math.inf:
        margin = 1 - domain.distance(f.known.best.x) / domain.radius
        if margin < (_AT_EDGE_WHEN_STALLED if final else _AT_EDGE):
            return _on_boundary(domain.radius)
        if margin < 0.5 and not final:
            return None
    return bound.verdict or _too_fine(f, prover)


def last_proof(f: Evaluator, prover: Prover) -> Verdict | None:
    """Prove what the evaluations allow. There is a verdict if that meets `tol`."""
    prover.improve(_LAST_ROUNDS)
    bound = prover.bound
    return closed(f, prover, bound, final=True) if bound and bound.verdict else None


def no_point(f: Evaluator) -> Verdict:
    return _KEEPS_ITS_POINT if f.screen.slack > _KEEPS else THIN


def unsolved(f: Evaluator, prover: Prover) -> Verdict:
    """The end of a search that can do no more."""
    known, domain = f.known, f.known.domain
    if verdict := last_proof(f, prover):
        return verdict
    if domain.distance(known.best.x) > (1 - _AT_EDGE_WHEN_STALLED) * domain.radius:
        return _on_boundary(domain.radius)
    kinds = [event.kind for event in known.since(0) if event.kind is not Kind.KNOWN]
    if known.progress.guessed or Kind.MISS in [kind for kind in kinds if kind is not Kind.CUT][-3:]:
        return _AT_DOMAIN_EDGE
    verdict = _too_fine(f, prover)
    barely_rejected = (
        abs(f.screen.slack) < _ROUNDED and kinds[-_REJECTED:].count(Kind.CUT) > _REJECTED / 2
    )
    if barely_rejected and prover.gap > max(known.allowed, 100 * known.doubt):
        return Verdict(verdict.status, f"{_NO_ROOM} The gap stays at {prover.gap:.2g}.")
    if f.screen.slack > _KEEPS:
        return Verdict(verdict.status, f"{_KEEPS_ITS_POINT.message} {verdict.message}")
    return verdict


def _on_boundary(radius: float) -> Verdict:
    message = (
        f"The best point is at the edge of the given radius, {radius:.3g}, and values still "
        "improve outward. Raise radius, or leave it out."
    )
    return Verdict(Status.ON_BOUNDARY, message)


def _too_fine(f: Evaluator, prover: Prover) -> Verdict:
    known, gap = f.known, prover.gap
    if gap <= known.allowed:
        message = (
            f"The gap is {gap:.2g}, but values may still improve beyond the region where that is "
            "proved. Pass radius or tighter bounds (None for no limit), or scale the variables "
            "alike."
        )
        return Verdict(Status.PRECISION_LIMIT, message)
    message = (
        f"Rounding or noise keeps the gap at {gap:.2g}, above the {known.allowed:.2g} asked for. "
    )
    enough = 10 * known.doubt if known.doubt > known.allowed else gap
    advice = "Raise tol"
    if 0 < enough < math.inf:
        advice += f" to {10.0 ** math.ceil(math.log10(enough / max(1, abs(known.best.value)))):.0e}"
    if f.answers.eps > EPS:
        kind = "float32" if f.answers.eps <= np.finfo(np.float32).eps else "float16"
        message += f"fun answers in {kind}. {advice}, or compute in float64."
    else:
        message += f"{advice}, or shift and scale the problem nearer to 1."
    return Verdict(Status.PRECISION_LIMIT, message)
