"""`fixed_point`, and the ask-and-tell solver that it drives."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cutplane import _checks
from cutplane.engine.checkpoint import Checkpoint, PathLike
from cutplane.engine.driver import Driver
from cutplane.fixed_points.problem.norms import InnerProductNorm, parse_norm
from cutplane.fixed_points.problem.region import Region
from cutplane.fixed_points.problem.statement import Statement
from cutplane.fixed_points.result import FixedPointResult
from cutplane.fixed_points.task import FixedPointTask
from cutplane.localizers.methods import Circumscribed, Inscribed, resolve_method
from cutplane.localizers.protocol import Method
from cutplane.numerics.layout import Layout
from cutplane.status import Status
from oracles.cut import Array

_METHODS = ("auto", "inscribed", "circumscribed", "ben", "banach")

Point: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]


class FixedPointSolver:
    """`fixed_point` for a map that you evaluate yourself. It takes the same keywords.

    Example::

        solver = FixedPointSolver(x0, q=0.99)
        while not solver.done:
            x = solver.ask()
            solver.tell(x, f(x))
        solver.result
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        x0: Point,
        *,
        q: float | None = None,
        norm: float | ArrayLike = 2,
        monotone: bool = False,
        tol: float = 1e-8,
        rtol: float = 0,
        residual_tol: float | None = None,
        radius: float | None = None,
        bounds: Any = None,
        noise: float | None = None,
        method: str | Method = "auto",
        max_evals: float | None = None,
        max_time: float | None = None,
        callback: Callable[[FixedPointResult], object] | None = None,
        progress: bool = False,
        checkpoint: PathLike | None = None,
        _args: tuple[Any, ...] | None = None,
    ) -> None:
        layout = self._layout = Layout.of(x0)
        start = layout.point("x0", x0)
        method = _parse_method(method, start.size)
        if q is not None and not 0 <= (q := _checks.real_number("q", q)) <= 1:
            raise ValueError(f"q must lie between 0 and 1, or be None if unknown, got {q!r}")
        if bounds is not None and layout.is_complex:
            raise ValueError("bounds need a real x0; use radius with a complex one")
        if monotone not in (True, False):
            raise TypeError(f"monotone must be True or False, got {monotone!r}")
        if monotone and layout.is_complex:
            raise ValueError("monotone needs a real x0, since complex numbers have no order")
        box = None if bounds is None else _checks.box(layout.pairs(bounds), start.size)
        radius = _checks.optional_radius(radius)
        noise = None if noise is None else _checks.positive("noise", noise, zero=True)
        rtol = _checks.positive("rtol", rtol, zero=True)
        if residual_tol is not None:
            residual_tol = _checks.positive("residual_tol", residual_tol)
        statement = Statement(
            layout=layout,
            region=Region(start, radius, box),
            norm=parse_norm(norm, start.size, layout.is_complex),
            q=q,
            monotone=bool(monotone),
            noise=noise,
            tol=_checks.positive("tol", tol, zero=bool(rtol or residual_tol)),
            rtol=rtol,
            residual_tol=residual_tol,
        )
        if not (isinstance(statement.norm, InnerProductNorm) or isinstance(method, str)):
            raise ValueError(
                f"norm={norm!r} does not go with this method, whose cuts need an inner product. "
                "Use method='auto' or 'banach'"
            )
        log = None
        if checkpoint is not None:
            problem: dict[str, Any] = {"bounds": box, "radius": radius, "noise": noise}
            log = Checkpoint(checkpoint, solver="fixed_point", x0=start, args=_args, **problem)
        self._driver = Driver(
            FixedPointTask(statement, method),
            max_evals=_default_budget(method, start.size) if max_evals is None else max_evals,
            max_time=max_time,
            callback=callback,
            progress=progress,
            log=log,
            replayable=_args is None,
        )

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._driver.done

    @property
    def result(self) -> FixedPointResult:
        """The result. Before the end it is the standing so far, with status `stopped`."""
        return self._driver.result

    def ask(self) -> Any:
        """The point to evaluate next, in the form of `x0`. It stays the same until a `tell`."""
        return self._layout.restore(self._driver.ask())

    def tell(self, x: Point, fx: Point) -> None:
        """Take the map's value `fx` at `x`, which need not be the point asked for."""
        self._driver.tell(self._layout.point("x", x), self._layout.value("fx", fx))

    def _run(self, f: Callable[..., Any], args: tuple[Any, ...]) -> FixedPointResult:
        layout, task = self._layout, self._driver.task
        assert isinstance(task, FixedPointTask)
        raised: Exception | None = None

        def evaluate(x: Array) -> np.ndarray:
            nonlocal raised
            raised, plain = None, task.is_plain_step(x)
            try:
                answer = f(layout.restore(x), *args)
            except (ArithmeticError, ValueError) as error:
                if plain:
                    raise
                raised = error
                return np.full(x.size, np.nan)
            return layout.value("f(x)", answer)

        result = self._driver.run(evaluate)
        if raised is not None and result.status is Status.NON_FINITE:
            raise raised
        return result


def fixed_point(
    f: Callable[..., Any],
    x0: Point,
    args: Any = (),
    *,
    q: float | None = None,
    norm: float | ArrayLike = 2,
    monotone: bool = False,
    tol: float = 1e-8,
    rtol: float = 0,
    residual_tol: float | None = None,
    radius: float | None = None,
    bounds: Any = None,
    noise: float | None = None,
    method: str | Method = "auto",
    max_evals: float | None = None,
    max_time: float | None = None,
    callback: Callable[[FixedPointResult], object] | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
) -> FixedPointResult:
    """Find x* = f(x*). A success means ``‖x − x*‖ ≤ error_bound ≤ tol``, in `norm`.

    Args:
        f: The map, called as ``f(x, *args)``. It returns the form that it is given. At a point
            that is not a plain step, NaN, ArithmeticError and ValueError mean "outside the domain".
        x0: The start: a scalar, an array of any shape, or a dict of those; real or complex. A
            pandas Series or DataFrame keeps its labels. Other libraries' arrays become NumPy's.
        args: Further arguments of `f`.
        q: A factor in [0, 1] with ``‖f(x) − f(y)‖ ≤ q‖x − y‖``. With None the bound assumes
            q = 1, or in one variable only that `f` is continuous.
        norm: 2, 1, ``np.inf``, or a positive definite M for √(vᵀMv), over the flattened x.
        monotone: x ≤ y implies f(x) ≤ f(y), entry by entry. That gives a proof without a q.
        tol, rtol: The error bound to reach is ``max(tol, rtol·‖x‖)``.
        residual_tol: Ask only for ``‖f(x) − x‖ ≤ residual_tol``, in place of an error bound.
        radius: x* lies within this Euclidean distance of `x0`. `f` is never called beyond it.
        bounds: The same for a box: SciPy's ``Bounds``, or pairs with None for a missing end.
            With a dict as `x0`, it may be a dict of pairs.
        noise: A bound on the absolute error of each entry of f(x). By default it is measured,
            with up to five evaluations.
        method: "auto" (Anderson steps, guarded by the inscribed method), "inscribed",
            "circumscribed" or "ben" (Huang and Sikorski), "banach" (plain iteration), the
            settings `Inscribed` or `Circumscribed`, or your own maker of localizers.
        max_evals: The most calls of `f`. The default grows with the method's needs.
        max_time: The most seconds, checked after every step.
        callback: Called after every step with the result so far. It may raise StopIteration.
        progress: Show a progress bar.
        checkpoint: A file that logs each evaluation. The same call resumes from it.
    """
    _checks.function("f", f)
    solver = FixedPointSolver(
        x0,
        q=q,
        norm=norm,
        monotone=monotone,
        tol=tol,
        rtol=rtol,
        residual_tol=residual_tol,
        radius=radius,
        bounds=bounds,
        noise=noise,
        method=method,
        max_evals=max_evals,
        max_time=max_time,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
        _args=(args := _checks.extra_arguments(args)),
    )
    return solver._run(f, args)


def _parse_method(method: Any, size: int) -> str | Method:
    """The names "auto" and "banach" as they are, and any other method as a maker of localizers."""
    if not callable(method) and _checks.choice("method", method, _METHODS) in ("auto", "banach"):
        return method
    if method == "ben" and size != 1:
        raise ValueError(f"method 'ben' takes one real variable, but x0 has {size}. Use 'auto'")
    _checks.localizer_size("x0", size, "Use method='auto' or 'banach', which take any size.")
    return Inscribed() if method == "ben" else resolve_method(method)


def _default_budget(method: str | Method, size: int) -> int:
    """Several times what a cutting method needs for all the digits of a float."""
    if isinstance(method, str):
        return 100_000 if method == "banach" else 10_000 + 300 * min(size, 1_000)
    if isinstance(method, Inscribed):
        return 2_000 + 500 * size
    return 2_000 + 200 * size * (size + 1) if isinstance(method, Circumscribed) else 100_000
