"""The status and the words for each way in which a run can end."""

import math

import numpy as np

from cutplane._checks import MAX_LOCALIZER_SIZE
from cutplane.fixed_points.methods.steps import Reason
from cutplane.fixed_points.problem.consistency import Contradiction
from cutplane.fixed_points.problem.record import Record, Stability
from cutplane.fixed_points.problem.sample import Sample
from cutplane.status import Status, Verdict
from cutplane.verification.fixed_point import (
    EnclosureProof,
    FixedPointProof,
    MonotoneProof,
    SignChangeProof,
)

_OTHER_NORM = "If it contracts in another norm, pass norm=np.inf, norm=1 or a matrix, with its q"

_FINDINGS: dict[Stability | None, str] = {
    Stability.REPELS: "This fixed point repels plain iteration. ",
    Stability.CONTINUUM: "Points along one direction are fixed too, as far as f can tell, so this "
    "may be one of a continuum. ",
}


def remarks(record: Record, proof: FixedPointProof | None) -> str:
    """What a success assumes beyond the caller's statements."""
    statement, text = record.statement, ""
    if isinstance(proof, SignChangeProof):
        text = "It assumes that f is continuous; no evaluation says otherwise. "
    if isinstance(proof, EnclosureProof) and statement.q is None:
        text = "It assumes that f is non-expansive in this norm; no evaluation says otherwise. "
    if isinstance(proof, EnclosureProof) and proof.region is not None:
        text += f"It assumes that the fixed point is within the {statement.region.name}. "
    if isinstance(proof, MonotoneProof) and proof.region is not None:
        text = "It assumes that f keeps to the bounds; no evaluation says otherwise. "
    text += _FINDINGS.get(record.findings.stability, "") + _noise(record)
    error = record.accuracy.error(record.least)
    if proof is not None and proof.errors.size:  # one from the region's faces alone has none
        error = float(proof.errors.max())
    return f"{text}Each value of f is assumed to be right to {error:.1e}."


def violated(record: Record, contradiction: Contradiction) -> Verdict:
    ratio, q = contradiction.ratio, record.statement.factor
    if ratio is None:
        message = (
            f"f is not monotone: between two evaluated points x ≤ y, an entry of f fell by "
            f"{contradiction.excess:.2g}. Leave out monotone=True, or pass noise if f is inexact."
        )
    else:
        digits = min(max(6, 2 - int(math.log10(min(abs(ratio - q) or 1, 1)))), 17)
        message = (
            f"f expands by {ratio:.{digits}g} between two evaluated points, above q = {q}. "
            f"{_OTHER_NORM}; if it is inexact, pass noise."
        )
    return Verdict(Status.ASSUMPTION_VIOLATED, message)


def unsolved(record: Record, reason: Reason, best: Sample, bound: float) -> Verdict:
    """The end of a run whose methods have ended for `reason`."""
    statement, name = record.statement, record.statement.region.name
    finding = record.findings.stability
    if reason is Reason.NON_FINITE:
        return Verdict(Status.NON_FINITE, _not_finite(record))
    if reason is Reason.REGION and name:
        message = (
            f"The evaluations lead beyond the given {name}. Widen the {name}; if the fixed point "
            "cannot be out there, check q and norm."
        )
        return Verdict(Status.ON_BOUNDARY, message)
    if reason is Reason.JUMP:
        message = f"f(x) − x jumps across zero at {float(best.x[0])!r}, so f is no contraction "
        return Verdict(Status.ASSUMPTION_VIOLATED, message + "there in any norm. Try another x0.")
    found = _FINDINGS.get(finding, "") + _noise(record)
    expands = f"f expands by {record.expansion or 0:.6g} between two evaluated points"
    if reason is not Reason.ROUNDING:
        message = (
            f"The residual stopped falling at {best.residual:.1e}; f may have no fixed point. "
            + (f"{expands}. " if record.expansion else "")
            + f"{found}Try another x0, or pass q and norm if f contracts, noise if it is inexact, "
            "or residual_tol if that residual will do."
        )
        return Verdict(Status.UNCERTIFIED, message)
    error = record.accuracy.error(best)
    too_fine = f"is too fine for evaluations that may be off by {error:.1e}. {found}"
    if statement.residual_tol is not None:
        return Verdict(Status.PRECISION_LIMIT, f"residual_tol {too_fine}Raise residual_tol.")
    relative = ", or pass rtol for a tolerance that grows with x" if best.size > 1 else ""
    if statement.contracts or (bound < math.inf and bound <= max(best.size, record.extent) / 1e4):
        message = f"tol {too_fine}Raise tol{relative}. A smaller q helps if one holds"
        return Verdict(Status.PRECISION_LIMIT, f"{message}; residual_tol asks for no proof.")
    why = "that alone bounds nothing"
    if record.expansion:
        why = f"no bound is proved: {expands}"
    elif statement.monotone:
        why = "f points inward from no bracket around it" + (f" within the {name}" if name else "")
    elif statement.size > MAX_LOCALIZER_SIZE:
        why += f" in more than {MAX_LOCALIZER_SIZE:,} variables"
    advice = "Pass residual_tol to accept a small residual"
    if error * statement.size > statement.goal(best.x) / 100:
        advice += relative
    if not (statement.monotone or statement.layout.is_complex or finding in _FINDINGS):
        advice += ", or monotone=True if x ≤ y implies f(x) ≤ f(y)"
    message = (
        f"The residual fell to {best.residual:.1e}, but {why}. {found}{advice}. "
        "If f contracts in some norm, pass that norm and its q."
    )
    return Verdict(Status.UNCERTIFIED, message)


def _noise(record: Record) -> str:
    if not (seen := record.accuracy.seen):
        return ""
    return f"f shows more noise than expected, so errors of {seen:.1e} are allowed for. "


def _not_finite(record: Record) -> str:
    last = record.last
    (wrong,) = np.nonzero(~np.isfinite(last.fx))
    what = "a value too large to measure"
    if wrong.size:
        entry = record.statement.layout.subscript(int(wrong[0]))
        what = f"NaN or inf in entry {entry}" if entry else "NaN or inf"
        what += f" and {wrong.size - 1:,} more" if wrong.size > 1 else ""
    return f"f returned {what}. If its domain is limited, pass bounds or radius."
