"""`solve_conic`."""

import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutplane import _checks
from cutplane.conic import arguments
from cutplane.conic.problem.program import Program
from cutplane.conic.result import ConicResult
from cutplane.conic.task import ConicTask
from cutplane.engine.checkpoint import Checkpoint, PathLike
from cutplane.engine.driver import Driver
from cutplane.localizers.methods import Inscribed, resolve_method
from cutplane.localizers.protocol import Method
from cutplane.verification.conic.data import Data
from oracles.cones import Cone
from oracles.cut import Array


def solve_conic(
    c: ArrayLike,
    A: Any,
    b: ArrayLike,
    cone: Cone | Sequence[Cone],
    x_cone: Cone | Sequence[Cone] | None = None,
    *,
    maximize: bool = False,
    tol: float = 1e-6,
    method: str | Method = "auto",
    dual: str = "cuts",
    max_evals: int | None = None,
    max_time: float | None = None,
    callback: Callable[[ConicResult], object] | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
) -> ConicResult:
    """Minimize ``c @ x`` with ``b - A @ x`` in `cone` and x in `x_cone`.

    This is the method of Freund and Vera (1999). It needs no starting point and no radius, and
    of each cone only its separation. The status is `solved` when a feasible x and a dual point y
    give ``gap <= tol * max(1, |fun|)``. `infeasible` and `unbounded` come with a `certificate`.

    Args:
        c: The objective, of shape (n,), with n at most 1,000.
        A: A dense or SciPy sparse matrix of shape (m, n).
        b: Of shape (m,).
        cone: A cone, or a list of cones for consecutive rows. Their sizes add up to m.
        x_cone: The same for the variables. None leaves them free.
        maximize: Maximize instead. Then ``A.T @ y - c`` is in the dual of `x_cone`, and ``b @ y``
            is within `gap` of `fun`.
        tol: The gap to reach, relative to ``max(1, |fun|)``.
        method: "inscribed" (which "auto" means), "circumscribed", their settings, or a localizer.
        dual: "cuts" builds y from the separating vectors. "parallel" runs the method on the dual
            program too, which needs ``dual()`` on every cone and m at most 1,000.
        max_evals: The most points to ask the cones about. The default grows with n.
        max_time: The most seconds to run for.
        callback: Called after every step with the result so far. It may raise StopIteration.
        progress: Show a progress bar.
        checkpoint: A file that logs the cones' answers, to resume from after an interruption.
    """
    costs = arguments.objective(c)
    _checks.localizer_size("c", costs.size, arguments.LARGER_PROGRAMS)
    limits = arguments.vector("b", b)
    parallel = _checks.choice("dual", dual, ("cuts", "parallel")) == "parallel"
    if parallel:
        _checks.localizer_size('The program of dual="parallel"', limits.size, 'Use dual="cuts".')
    if not isinstance(maximize, bool | np.bool_):
        raise TypeError(f"maximize must be True or False, got {maximize!r}")
    tol, make_localizer = _checks.positive("tol", tol), resolve_method(method)
    data = Data(
        -costs if maximize else costs,
        arguments.matrix(A, limits.size, costs.size),
        limits,
        arguments.cones("cone", cone, limits.size, "b"),
        [] if x_cone is None else arguments.cones("x_cone", x_cone, costs.size, "c"),
    )

    program = Program(data)
    programs = [program, program.dual()] if parallel and limits.size else [program]
    task = ConicTask(programs, make_localizer, tol, maximize=maximize)
    if max_evals is None:
        max_evals = sum(_budget(each.subspace.size + 1, make_localizer) for each in programs)
    log = None
    if checkpoint is not None:
        log = Checkpoint(
            checkpoint,
            solver=f"solve_conic, dual={dual}",
            x0=_identity(program),
            bounds=None,
            radius=None,
            remedy="use a new checkpoint if a cone of your own has changed",
        )
    driver = Driver(
        task, max_evals=max_evals, max_time=max_time, callback=callback, progress=progress, log=log
    )
    return driver.run(task.separate)


def _budget(size: int, method: Method) -> int:
    """Enough cuts to shrink every axis by 16 digits, at each of several relaxations."""
    return 5_000 + 500 * size * (1 if isinstance(method, Inscribed) else size)


def _identity(program: Program) -> Array:
    """Checksums of the data and of the kinds of cones, by which a checkpoint knows its program."""
    i, j = (places.astype(np.int64) for places in program.A.nonzero())
    entries = np.asarray(program.A[i, j]) if i.size else np.empty(0)
    cones = [(type(cone).__name__, rows.stop) for rows, cone in program.data.blocks]
    arrays = [program.c, program.b, i, j, entries, program.rows, program.columns]
    parts = [array.tobytes() for array in arrays] + [repr((cones, program.unit)).encode()]
    return np.array([zlib.crc32(part) for part in parts], dtype=np.float64)
