"""How a run can end."""

from enum import StrEnum, auto

import attrs


class Status(StrEnum):
    """Why a solver stopped. Only `SOLVED` is a success; docs/statuses.md explains each."""

    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    ON_BOUNDARY = auto()
    NO_INTERIOR = auto()
    ASSUMPTION_VIOLATED = auto()
    UNCERTIFIED = auto()
    PRECISION_LIMIT = auto()
    NON_FINITE = auto()
    MAX_EVALS = auto()
    MAX_TIME = auto()
    STOPPED = auto()


@attrs.frozen
class Verdict:
    """A status, with a message that says what happened and what to try."""

    status: Status
    message: str
