"""What every result has. Each solver adds its own answer and bound in a subclass."""

from typing import Any, TypeVar

import attrs
import numpy as np

from cutplane.status import Status

R = TypeVar("R", bound="Run")


def _cell(value: object) -> str:
    if isinstance(value, np.ndarray):
        text = np.array2string(value, precision=10, threshold=8, edgeitems=3, max_line_width=200)
        return " ".join(text.split())
    return f"{value:.12g}" if isinstance(value, float) else " ".join(str(value).split())


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Result:
    """How a solver ended, after `nit` steps. Prints as a table of its ``repr=True`` fields."""

    status: Status
    message: str
    nit: int

    @property
    def success(self) -> bool:
        """True only when a certificate was computed and meets `tol`."""
        return self.status is Status.SOLVED

    def __repr__(self) -> str:
        shown = [field.name for field in attrs.fields(type(self)) if field.repr]
        names = ["success", *shown]
        width = max(map(len, names))
        return "\n".join(f"{name:>{width}}: {_cell(getattr(self, name))}" for name in names)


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
