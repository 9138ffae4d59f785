"""`minimize`, `maximize`, `find_point` and `Minimizer`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutplane import _checks
from cutplane.engine.checkpoint import Checkpoint, PathLike
from cutplane.engine.loop import Engine
from cutplane.localizers.methods import Inscribed, resolve_method
from cutplane.localizers.protocol import Method
from cutplane.solvers.convex.domain import Domain
from cutplane.solvers.convex.feasibility import Explorer
from cutplane.solvers.convex.minimization import Minimization
from cutplane.solvers.convex.results import MaximizeResult, MinimizeResult, PointResult
from cutplane.solvers.convex.values_only import ValuesOnly
from oracles.cut import Array, Cut
from oracles.objective import objective, read_answer

# SciPy's names for finite differences, which all mean "values only" here.
_DIFFERENCES = ("2-point", "3-point", "cs")


def _budget(max_evals: int | None, method: Method, size: int) -> int:
    """`max_evals`, or several times the cuts that the method needs to reach full precision."""
    if max_evals is not None:
        return max_evals
    return 1000 + 300 * (size + 1) * (1 if isinstance(method, Inscribed) else size + 1)


def _checkpoint(
    path: PathLike | None, solver: str, domain: Domain, noise: float
) -> Checkpoint | None:
    if path is None:
        return None
    return Checkpoint(
        path, solver=solver, x0=domain.x0, bounds=domain.bounds, radius=domain.radius, noise=noise
    )


class Minimizer:
    """`minimize` turned inside out, for functions that the caller evaluates.

    ``while not m.done: x = m.ask(); m.tell(x, value, subgradient)``, then read ``m.result``.
    The arguments are those of `minimize`.
    """

    _sign, _values_only = 1.0, False

    def __init__(
        self,
        x0: ArrayLike,
        *,
        bounds: Any = None,
        constraints: Any = (),
        radius: float | None = None,
        tol: float = 1e-6,
        noise: float | None = None,
        method: str | Method = "auto",
        max_evals: int | None = None,
        max_time: float | None = None,
        callback: Callable[[Any], object] | None = None,
        progress: bool = False,
        checkpoint: PathLike | None = None,
    ) -> None:
        tol, maker = _checks.positive("tol", tol), resolve_method(method)
        noise = 0.0 if noise is None else _checks.positive("noise", noise, zero=True)
        domain = Domain(x0, bounds, constraints, radius)
        self._size, budget = domain.x0.size, _budget(max_evals, maker, domain.size)
        if self._values_only and max_evals is None:
            budget *= 2 * domain.size + 1
        client = ValuesOnly if self._values_only else Minimization
        self._engine = Engine(
            client(domain, maker, tol, noise, self._sign),
            max_evals=budget,
            max_time=max_time,
            callback=callback,
            progress=progress,
            _log=_checkpoint(
                checkpoint, "minimize" if self._sign > 0 else "maximize", domain, noise
            ),
        )

    def ask(self) -> Array:
        """The point to evaluate next. It stays the same until the next `tell`."""
        return self._engine.ask()

    def tell(self, x: ArrayLike, value: float | Cut, subgradient: ArrayLike | None = None) -> None:
        """Report the function at `x`, which need not have been asked for.

        A `value` that is a `Cut` or inf needs no subgradient. Reports after the end are ignored.
        """
        point = np.atleast_1d(_checks.real_array("x", x))
        if point.shape != (self._size,):
            raise ValueError(f"x must have shape {(self._size,)}, got {point.shape}")
        answer = read_answer(value, subgradient, self._size, needs_subgradient=True)
        self._engine.tell(point, answer)

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._engine.done

    @property
    def result(self) -> MinimizeResult:
        """The result. Before the end it is the standing so far, with status `stopped`."""
        return self._engine.result


class _Driven(Minimizer):
    """A `Minimizer` that calls the function itself, which lets it maximize and take differences."""

    def __init__(self, fun: Any, x0: ArrayLike, args: Any, jac: Any, sign: float, **rest: Any):
        _checks.function("fun", fun)
        if jac is None or (isinstance(jac, str) and jac in _DIFFERENCES):
            jac = False
        if not (isinstance(jac, bool | np.bool_) or callable(jac)):
            raise TypeError(f"jac must be True, a callable or None, got {jac!r}")
        jac = jac if callable(jac) else bool(jac)
        self._sign, self._values_only = sign, jac is False
        super().__init__(x0, **rest)
        self._oracle = objective(fun, jac, _checks.extra_arguments(args), self._size)

    def run(self) -> Any:
        return self._engine.run(self._oracle)


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool | None = None,
    bounds: Any = None,
    constraints: Any = (),
    radius: float | None = None,
    tol: float = 1e-6,
    noise: float | None = None,
    method: str | Method = "auto",
    max_evals: int | None = None,
    max_time: float | None = None,
    callback: Callable[[MinimizeResult], object] | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
) -> MinimizeResult:
    """Minimize a convex function, with a proved lower bound.

    It succeeds when ``fun - lower_bound <= tol * max(1, abs(fun))``.

    Args:
        fun: ``fun(x, *args)``, for a vector x. Outside its domain it may return a `Cut` or inf.
        x0: The start, which need not be feasible.
        jac: True if `fun` returns a value and a subgradient, a callable that gives the
            subgradient, or None to use values only, at 2n + 1 evaluations a cut.
        bounds: SciPy's `Bounds`, or a (lower, upper) pair per variable, with None for no limit.
        constraints: One or a list of: separation oracles, cones, SciPy's `LinearConstraint`,
            convex `NonlinearConstraint`, and SciPy's dicts. `fun` sees feasible points only.
        radius: The answer lies within this Euclidean distance of `x0`.
        tol: The gap to prove, relative to the value where that exceeds 1.
        noise: A bound on the absolute error of a value, beyond a few roundings.
        method: "auto" or "inscribed" (the same), "circumscribed", their settings `Inscribed` and
            `Circumscribed`, or a maker of one's own localizers.
        max_evals: The most calls of `fun`. The default is finite and grows with the size.
        max_time: Seconds, checked after every step.
        callback: Called after every step with the result so far. It may raise StopIteration.
        progress: Show a progress bar.
        checkpoint: A file that logs every evaluation. The same call resumes from it.
    """
    return _Driven(**locals(), sign=1.0).run()


def maximize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool | None = None,
    bounds: Any = None,
    constraints: Any = (),
    radius: float | None = None,
    tol: float = 1e-6,
    noise: float | None = None,
    method: str | Method = "auto",
    max_evals: int | None = None,
    max_time: float | None = None,
    callback: Callable[[MaximizeResult], object] | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
) -> MaximizeResult:
    """Maximize a concave function, with a proved upper bound.

    It succeeds when ``upper_bound - fun <= tol * max(1, abs(fun))``. The arguments are those of
    `minimize`; outside its domain `fun` may return a `Cut` or -inf.
    """
    return _Driven(**locals(), sign=-1.0).run()


def find_point(
    constraints: Any,
    x0: ArrayLike,
    *,
    bounds: Any = None,
    radius: float | None = None,
    method: str | Method = "auto",
    max_evals: int | None = None,
    max_time: float | None = None,
    callback: Callable[[PointResult], object] | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
) -> PointResult:
    """Find a point that satisfies convex `constraints`, or prove that there is none.

    The arguments are those of `minimize`. An evaluation is one point put to the constraints.
    """
    maker, domain = resolve_method(method), Domain(x0, bounds, constraints, radius)
    client = Explorer(domain, maker)
    engine = Engine(
        client,
        max_evals=_budget(max_evals, maker, domain.size),
        max_time=max_time,
        callback=callback,
        progress=progress,
        _log=_checkpoint(checkpoint, f"find_point, oracles={len(domain.oracles)}", domain, 0.0),
    )
    return engine.run(client.screening.ask_oracles)
