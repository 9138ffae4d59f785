"""`minimize`, `maximize` and `find_point`."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike

from cutplane.engine.checkpoint import PathLike
from cutplane.engine.driver import Driver
from cutplane.localizers.methods import resolve_method
from cutplane.localizers.protocol import Method
from cutplane.minimization.minimizer import Driven, default_budget, open_checkpoint
from cutplane.minimization.problem.domain import Domain
from cutplane.minimization.results import MaximizeResult, MinimizeResult, PointResult
from cutplane.minimization.task import Feasibility
from cutplane.numerics.deadline import Deadline


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool | str | None = None,
    bounds: Any = None,
    constraints: Any = (),
    radius: float | None = None,
    tol: float = 1e-6,
    noise: float | None = None,
    method: str | Method = "auto",
    max_evals: float | None = None,
    max_time: float | None = None,
    callback: Callable[[MinimizeResult], object] | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
    batch: int = 1,
    executor: Executor | None = None,
) -> MinimizeResult:
    """Minimize a convex function, with a proved lower bound.

    It succeeds when ``fun - lower_bound <= tol * max(1, abs(fun))``. If every value seen is below
    1 in size, it aims at `tol` times the largest of them instead.

    Args:
        fun: ``fun(x, *args)``, for an x in the shape of `x0`. Outside its domain it may return
            a `Cut`, inf or NaN.
        x0: The start, which need not be feasible.
        jac: True if `fun` returns a value and a subgradient, or an `Evaluation`; a callable that
            gives the subgradient; or None to use values only, at 2n + 1 evaluations a cut.
        bounds: SciPy's `Bounds`, or a (lower, upper) pair per variable, with None for no limit.
        constraints: One or a list of: separation oracles, cones, SciPy's `LinearConstraint`,
            convex `NonlinearConstraint`, and SciPy's dicts. `fun` sees feasible points only.
        radius: The answer lies within this Euclidean distance of `x0`.
        tol: The gap to prove, relative to the value where that exceeds 1.
        noise: A bound on the absolute error of a value, beyond a few roundings.
        method: "auto" (quasi-Newton and bundle steps, then the inscribed method), "inscribed",
            "circumscribed", their settings `Inscribed` and `Circumscribed`, or a maker of one's
            own localizers.
        max_evals: The most calls of `fun`. The default is finite and grows with the size.
        max_time: Seconds, checked after every step.
        callback: Called after every step with the result so far. It may raise StopIteration.
        progress: Show a progress bar.
        checkpoint: A file that logs every evaluation. The same call resumes from it.
        batch: The most points to evaluate in one round.
        executor: A `concurrent.futures` executor for the calls of `fun`. The caller shuts it down.
    """
    return Driven(**locals()).run()


def maximize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool | str | None = None,
    bounds: Any = None,
    constraints: Any = (),
    radius: float | None = None,
    tol: float = 1e-6,
    noise: float | None = None,
    method: str | Method = "auto",
    max_evals: float | None = None,
    max_time: float | None = None,
    callback: Callable[[MaximizeResult], object] | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
    batch: int = 1,
    executor: Executor | None = None,
) -> MaximizeResult:
    """Maximize a concave function, with a proved upper bound.

    It succeeds when ``upper_bound - fun <= tol * max(1, abs(fun))``. The arguments are those of
    `minimize`; outside its domain `fun` may return a `Cut`, -inf or NaN.
    """
    return Driven(**locals(), maximize=True).run()


def find_point(
    constraints: Any,
    x0: ArrayLike,
    *,
    bounds: Any = None,
    radius: float | None = None,
    method: str | Method = "auto",
    max_evals: float | None = None,
    max_time: float | None = None,
    callback: Callable[[PointResult], object] | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
) -> PointResult:
    """Find a point that satisfies convex `constraints`, or prove that there is none.

    The arguments are those of `minimize`. An evaluation is one point put to the constraints.
    """
    maker, is_auto = resolve_method(method), isinstance(method, str) and method == "auto"
    deadline, domain = (
        Deadline.after(max_time),
        Domain(x0, bounds, constraints, radius, large=is_auto),
    )
    task = Feasibility(domain, None if is_auto and not domain.differenced else maker, deadline)
    driver = Driver(
        task,
        max_evals=default_budget(maker, domain.size) if max_evals is None else max_evals,
        max_time=max_time,
        callback=callback,
        progress=progress,
        log=open_checkpoint(checkpoint, f"find_point, oracles={len(domain.oracles)}", domain),
    )
    return driver.run(task.oracle)
