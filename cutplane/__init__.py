"""Fixed points and nonsmooth convex minimization with proved error bounds."""

from importlib import import_module
from typing import Any

_HOMES = {
    "oracles.cut": ["Cut"],
    "cutplane.status": ["Status", "Verdict"],
    "cutplane.results": ["Run"],
    "cutplane.ellipsoids.ellipsoid": ["Ellipsoid"],
    "cutplane.ellipsoids.inscribed": ["inscribed_ellipsoid"],
    "cutplane.ellipsoids.enclosing": ["enclosing_ellipsoid"],
    "cutplane.localizers.protocol": ["Localizer"],
    "cutplane.localizers.methods": ["Inscribed", "Circumscribed"],
    "cutplane.engine.client": ["Client"],
    "cutplane.engine.loop": ["Engine"],
    "cutplane.solvers.fixed_points": ["fixed_point", "FixedPointSolver"],
    "cutplane.solvers.convex": ["minimize", "maximize", "find_point", "Minimizer", "scipy_method"],
    "cutplane.solvers.conic": ["solve_conic", "conic_iteration_bound"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(name)
