"""`verify`: fills in a proof from its recipient's own problem, and has the checker redo it."""

from collections.abc import Callable
from typing import Any

from cutplane import _checks
from cutplane.rechecking.convex import ConvexCase
from cutplane.rechecking.maps import MapCase
from cutplane.rechecking.request import Request
from cutplane.verification.fixed_point import FixedPointProof
from cutplane.verification.proof import Flaw, Proof, Verification, check


class _LeftOut:
    """The default of a keyword for which None has a meaning."""

    def __repr__(self) -> str:
        return "..."


_LEFT_OUT = _LeftOut()


def verify(
    proof: Proof,
    fun: Callable[..., Any] | None = None,
    args: Any = (),
    *,
    exact: bool = False,
    jac: Any = _LEFT_OUT,
    bounds: Any = _LEFT_OUT,
    radius: Any = _LEFT_OUT,
    constraints: Any = _LEFT_OUT,
    q: Any = _LEFT_OUT,
    norm: Any = _LEFT_OUT,
    monotone: Any = _LEFT_OUT,
) -> Verification:
    """Recompute a proof's bound, for as much of your own problem as you give.

    The keywords after `exact` are those of the solver, and None means what it means there. The
    proof must hold for those that are given. The rest is taken from the proof, and the outcome
    lists it as `unchecked`.

    Args:
        proof: A result's `proof`, or one from `Proof.from_json`. A malformed one does not hold.
        fun: The function that was solved, or for `find_point` its oracle. It is called again at the
            proof's `points` and `x`, and the bound must follow from the answers that it gives now.
        args: Further arguments of `fun` and `jac`.
        exact: Compute with fractions. The default is floating point with worst-case rounding.
    """
    keywords = {"jac": jac, "bounds": bounds, "radius": radius, "constraints": constraints}
    keywords |= {"q": q, "norm": norm, "monotone": monotone}
    request = Request(
        None if fun is None else _checks.function("fun", fun),
        _checks.extra_arguments(args),
        exact,
        {
            name: value
            for name, value in keywords.items()
            if value is not _LEFT_OUT and value is not ...
        },
    )
    refusal = "The proof does not hold"
    try:  # the exceptions of the caller's functions pass through
        check(proof, exact=exact)
        refusal = "The proof is not about this problem"
        kind: Any = MapCase if isinstance(proof, FixedPointProof) else ConvexCase
        for name in request.given:
            if name not in kind.KEYWORDS:
                raise Flaw(f"it is of a kind that takes no {name}")
        case = kind(proof, request)
        case.restate()
        refusal = "The proof is not about this function"
        at_x = case.reevaluate()
        refusal = "The proof does not cover this problem"
        statement = case.statement()
    except Flaw as flaw:
        return Verification(False, f"{refusal}: {flaw}.")
    unchecked = tuple(request.unchecked)
    trusted = f"Taken from the proof on trust: {'; '.join(unchecked)}." if unchecked else ""
    # A function may take other shapes than its owner's, by broadcasting, and is then another one.
    form = f"The points are {case.form()}."
    return Verification(True, " ".join(filter(None, [statement, form, at_x, trusted])), unchecked)
