"""What every result has. Each solver adds its own answer and bound in a subclass."""

from typing import Any, TypeAlias, TypeVar

import attrs
import numpy as np

from cutplane.status import Status

R = TypeVar("R", bound="Run")

MaybeNone: TypeAlias = Any
"""For a field that is None only on failure. As in typeshed, mypy then asks for no check of it."""

_PARTIAL = "The result so far is in this exception's partial_result."


def keep_partial(error: BaseException, result: object) -> None:
    """Give an exception that ends a run the `result` so far, and a note that says so."""
    error.partial_result = result  # type: ignore[attr-defined]
    if _PARTIAL not in getattr(error, "__notes__", ()):
        error.add_note(_PARTIAL)


def cell(value: object) -> str:
    """`value` on one short line."""
    if isinstance(value, np.ndarray):
        text = np.array2string(value, precision=10, threshold=8, edgeitems=3, max_line_width=200)
        return " ".join(text.split())
    return f"{value:.12g}" if isinstance(value, float) else " ".join(str(value).split())


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Result:
    """How a solver ended, after `nit` steps.

    It prints as a table of the fields that have a `repr`, less the counts of what never happened.
    """

    status: Status
    message: str
    nit: int

    @property
    def success(self) -> bool:
        """True only when a certificate was computed and meets `tol`."""
        return self.status is Status.SOLVED

    def __repr__(self) -> str:
        cells = {"success": str(self.success)}
        for field in attrs.fields(type(self)):
            value = getattr(self, field.name)
            idle = type(value) is int and value == 0 and field.name not in ("nit", "nfev")
            if field.repr and not idle:
                cells[field.name] = cell(value) if field.repr is True else field.repr(value)
        width = max(map(len, cells))
        return "\n".join(f"{name:>{width}}: {text}" for name, text in cells.items())


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Run(Result):
    """The engine's account of a run.

    Attributes:
        nfev: Calls of the user's function. Evaluations read from a checkpoint are not calls.
        restarts: Box restarts of the inscribed localizer.
        deflations: Dimensions removed because the localizer had gone flat.
        history: A record per step with the fields ``nfev``, ``value`` (the best objective value,
            or the residual) and ``bound`` (the proved gap or error bound).
    """

    nfev: int
    restarts: int
    deflations: int
    history: np.recarray = attrs.field(repr=False)

    def extend(self, kind: type[R], **answer: Any) -> R:
        """This account as a result of the subclass `kind`, with that class's own fields."""
        return kind(**attrs.asdict(self, recurse=False) | answer)
