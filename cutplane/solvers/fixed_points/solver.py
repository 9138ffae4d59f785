"""`fixed_point`, and the ask-and-tell solver that it drives."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutplane import _checks
from cutplane.engine.checkpoint import Checkpoint, PathLike
from cutplane.engine.loop import Engine
from cutplane.localizers.methods import Circumscribed, Inscribed, resolve_method
from cutplane.localizers.protocol import Method
from cutplane.numerics.layout import Layout
from cutplane.solvers.fixed_points.client import ContractionClient, FixedPointResult
from cutplane.solvers.fixed_points.norms import parse_norm
from cutplane.solvers.fixed_points.proof import Problem
from cutplane.solvers.fixed_points.region import Region

_METHODS = ("auto", "inscribed", "circumscribed", "ben", "banach")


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
        x0: ArrayLike,
        *,
        q: float | None = None,
        norm: float | ArrayLike = 2,
        tol: float = 1e-8,
        radius: float | None = None,
        bounds: Any = None,
        noise: float | None = None,
        method: str | Method = "auto",
        max_evals: int | None = None,
        max_time: float | None = None,
        callback: Callable[[FixedPointResult], object] | None = None,
        progress: bool = False,
        checkpoint: PathLike | None = None,
    ) -> None:
        layout = self._layout = Layout.of(x0)
        start = layout.point("x0", x0)
        method = _parse_method(method, start.size)
        if q is not None and not 0 <= (q := _checks.real_number("q", q)) <= 1:
            raise ValueError(f"q must lie between 0 and 1, or be None if unknown, got {q!r}")
        if bounds is not None and layout.is_complex:
            raise ValueError("bounds need a real x0; use radius with a complex one")
        box = None if bounds is None else _checks.box(bounds, start.size)
        radius = _checks.optional_radius(radius)
        noise = None if noise is None else _checks.positive("noise", noise, zero=True)
        problem = Problem(
            layout=layout,
            region=Region(start, radius, box),
            norm=parse_norm(norm, start.size, layout.is_complex),
            q=q,
            tol=_checks.positive("tol", tol),
            noise=noise,
        )
        if not (problem.norm.euclidean or isinstance(method, str)):
            raise ValueError(
                f"norm={norm!r} does not go with this method, whose cuts need an inner product. "
                "Use method='auto' or 'banach'"
            )
        log = None
        if checkpoint is not None:
            log = Checkpoint(
                checkpoint, solver="fixed_point", x0=start, bounds=box, radius=radius, noise=noise
            )
        self._engine = Engine(
            ContractionClient(problem, method),
            max_evals=_default_budget(method, start.size) if max_evals is None else max_evals,
            max_time=max_time,
            callback=callback,
            progress=progress,
            _log=log,
        )

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._engine.done

    @property
    def result(self) -> FixedPointResult:
        """The result. Before the end it is the standing so far, with status `stopped`."""
        return self._engine.result

    def ask(self) -> Any:
        """The point to evaluate next, in the shape of `x0`. It stays the same until a `tell`."""
        return self._layout.restore(self._engine.ask())

    def tell(self, x: ArrayLike, fx: ArrayLike) -> None:
        """Take the map's value `fx` at `x`, which need not be the point asked for."""
        self._engine.tell(self._layout.point("x", x), self._layout.value("fx", fx))

    def _run(self, f: Callable[..., Any], args: tuple[Any, ...]) -> FixedPointResult:
        layout = self._layout
        return self._engine.run(lambda x: layout.value("f(x)", f(layout.restore(x), *args)))


def fixed_point(
    f: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    q: float | None = None,
    norm: float | ArrayLike = 2,
    tol: float = 1e-8,
    radius: float | None = None,
    bounds: Any = None,
    noise: float | None = None,
    method: str | Method = "auto",
    max_evals: int | None = None,
    max_time: float | None = None,
    callback: Callable[[FixedPointResult], object] | None = None,
    progress: bool = False,
    checkpoint: PathLike | None = None,
) -> FixedPointResult:
    """Find x* = f(x*). A success means ``‖x − x*‖ ≤ error_bound ≤ tol``, in `norm`.

    Args:
        f: The map, called as ``f(x, *args)``. It returns the shape that it is given.
        x0: The start: a scalar or an array of any shape, real or complex.
        args: Further arguments of `f`.
        q: A factor in [0, 1] with ``‖f(x) − f(y)‖ ≤ q‖x − y‖``. With None the bound assumes
            q = 1, or in one variable only that `f` is continuous.
        norm: 2, 1, ``np.inf``, or a positive definite M for √(vᵀMv), over the flattened x.
        tol: The error bound to reach.
        radius: x* lies within this Euclidean distance of `x0`. `f` is never called beyond it.
        bounds: The same for a box: SciPy's ``Bounds``, or pairs with None for a missing end.
        noise: A bound on the absolute error of each entry of f(x). The default is a few
            roundings in the precision that `f` returns.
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
        tol=tol,
        radius=radius,
        bounds=bounds,
        noise=noise,
        method=method,
        max_evals=max_evals,
        max_time=max_time,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
    )
    return solver._run(f, _checks.extra_arguments(args))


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
