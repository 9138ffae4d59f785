"""What the client needs from a way of choosing points, and the ways in which one can end."""

from collections.abc import Sequence
from typing import Protocol

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.localizers.deflation import Deflating
from cutplane.solvers.fixed_points.evidence import Sample
from cutplane.solvers.fixed_points.proof import Proof
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut

# Rounding does not explain a set of possible fixed points that is this many errors wide.
_WIDE = 1e11

ADVICE = (
    "If it contracts in another norm, pass norm=np.inf, norm=1 or a matrix, with its q; "
    "if it is inexact, pass noise."
)


class Search(Protocol):
    """Chooses the points to evaluate, and offers the `Proof` any ball that it establishes."""

    localizer: Deflating | None = None
    enclosure: Ellipsoid | None = None

    def propose(self) -> Array:
        """The next point. Unless `screen` rules it out, it lies in the region."""

    def screen(self, x: Array) -> Sequence[Cut]:
        """Cuts that rule out the point just proposed."""
        return ()

    def learn(self, sample: Sample) -> Sequence[Cut]:
        """Take an evaluation, which the proof already has, and give the localizer's cuts."""

    def retreat(self, x: Array) -> bool:
        """Note that the map is not finite at `x`. False if there is nothing to fall back on."""

    def revise(self) -> None:
        """Drop what rests on the earlier accuracy of the evaluations."""
        return

    def review(self) -> Verdict | None:
        """Why the search cannot go on, if so. Called after every step."""


def beyond_region(proof: Proof) -> Verdict:
    """The end of a search that the region has held back."""
    proof.doubt_region()
    name = proof.problem.region.name
    message = (
        f"The evaluations lead beyond the given {name}. Widen the {name}; if the fixed point "
        "cannot be out there, check q and norm."
    )
    return Verdict(Status.ON_BOUNDARY, message)


def contradicted(proof: Proof) -> Verdict:
    """The end of a search whose cuts leave no point, though no region can be to blame."""
    proof.reset(void=True)
    status = Status.UNCERTIFIED if proof.problem.q is None else Status.ASSUMPTION_VIOLATED
    return Verdict(status, f"The evaluations leave no place for a fixed point. {ADVICE}")


def at_rounding(proof: Proof) -> Verdict:
    """The end of a search whose evaluations no longer tell it anything."""
    q, error = proof.problem.q, proof.error(proof.calmest)
    if proof.ball.radius < _WIDE * error or (q is not None and q < 1):
        message = (
            f"tol is too fine for evaluations that may be off by {error:.1e}. "
            "Raise tol, or pass a smaller q if one holds."
        )
        return Verdict(Status.PRECISION_LIMIT, message)
    message = (
        f"The residual fell to {proof.calmest.residual:.1e}, but that alone bounds nothing: f may "
        "barely contract, or have many fixed points. Pass a q below 1, with the norm it holds in."
    )
    return Verdict(Status.UNCERTIFIED, message)


def not_found(proof: Proof) -> Verdict:
    """The end of a search that has nowhere left to look."""
    message = (
        f"The residual stopped falling at {proof.calmest.residual:.1e}; f may have no fixed point. "
        "Try another x0, or pass q and norm if f contracts, or noise if it is inexact."
    )
    return Verdict(Status.UNCERTIFIED, message)
