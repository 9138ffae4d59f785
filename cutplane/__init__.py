"""Fixed points and nonsmooth convex minimization with proved error bounds.

The public interface is this namespace, `cutplane.plot` and `oracles`. Submodules are private.
"""

from cutplane import _shadowing  # noqa: F401 (it must run before any other)

# isort: split
from cutplane import _pickles, plot
from cutplane.conic import ConicResult, conic_iteration_bound, solve_conic
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.ellipsoids.enclosing.solve import EnclosingResult, enclosing_ellipsoid
from cutplane.ellipsoids.inscribed.solve import InscribedResult, inscribed_ellipsoid
from cutplane.engine.client import Client, Engine
from cutplane.fixed_points import FixedPointResult, FixedPointSolver, fixed_point
from cutplane.localizers.methods import Circumscribed, Inscribed
from cutplane.localizers.protocol import Localizer
from cutplane.minimization import (
    MaximizeResult,
    Minimizer,
    MinimizeResult,
    PointResult,
    find_point,
    maximize,
    minimize,
    scipy_method,
)
from cutplane.rechecking import verify
from cutplane.results import Run
from cutplane.status import Status, Verdict
from cutplane.verification.proof import Proof
from oracles.cut import Cut
from oracles.evaluation import Evaluation

_pickles.register(globals())

__version__ = "0.1.0"

__all__ = [
    "Circumscribed",
    "Client",
    "ConicResult",
    "Cut",
    "Ellipsoid",
    "EnclosingResult",
    "Engine",
    "Evaluation",
    "FixedPointResult",
    "FixedPointSolver",
    "Inscribed",
    "InscribedResult",
    "Localizer",
    "MaximizeResult",
    "MinimizeResult",
    "Minimizer",
    "PointResult",
    "Proof",
    "Run",
    "Status",
    "Verdict",
    "conic_iteration_bound",
    "enclosing_ellipsoid",
    "find_point",
    "fixed_point",
    "inscribed_ellipsoid",
    "maximize",
    "minimize",
    "plot",
    "scipy_method",
    "solve_conic",
    "verify",
]
