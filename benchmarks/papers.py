"""What the papers on inscribed and enclosing ellipsoids found, beside what this code does."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.timing import print_table
from cutplane import enclosing_ellipsoid, inscribed_ellipsoid
from cutplane.ellipsoids.enclosing import rounds, todd_yildirim
from cutplane.ellipsoids.enclosing.moments import whitened
from cutplane.ellipsoids.inscribed import subsolvers
from cutplane.ellipsoids.inscribed.iterate import multiplier_frame
from tests.problems.ellipsoids import clusters, sparse_polytope

Rows = Iterator[list[object]]

# Zhang & Gao (2003), table 6.2: m, n, nonzeros, and the Newton steps of F2PD and F1PD.
THIRD_SET = [
    (600, 100, 7426, 22, 31),
    (600, 150, 8408, 23, 30),
    (600, 200, 7669, 29, 53),
    (800, 100, 5914, 22, 34),
]
# Their table 6.1: the mean Newton steps on sets 1 and 2. They ran no ElliP on the third.
FIRST_SETS = [("14.8", "14.7", "56.5", "413.1"), ("14.4", "18.1", "68.0", "397.1")]
METHODS = ("f2pd", "f1pd", "ellip-pd", "ellip")
LATER_METHODS = ("kumar-yildirim", "todd-yildirim")
# Todd & Yıldırım (2007), section 5, stop at a (1 + ε)d-rounding.
EPSILON = 1e-3


def _newton_steps() -> Rows:
    for seed, (m, n, nonzeros, *theirs) in enumerate(THIRD_SET):
        A, b = sparse_polytope(np.random.default_rng(seed), m, n, nonzeros)
        results = [inscribed_ellipsoid(A, b, tol=1e-4, method=method) for method in METHODS]
        cells = [result.nit if result.success else result.status for result in results]
        yield [f"{m} × {n}", *cells, *theirs]
    for number, means in enumerate(FIRST_SETS, 1):
        yield [f"paper's mean on its set {number}", *means, "", ""]


def _outer_iterations() -> Rows:
    for seed, (m, n) in enumerate([(20, 3), (60, 10), (150, 30)]):
        A, b = sparse_polytope(np.random.default_rng(seed), m, n, 2 * n + (m - 2 * n) * n // 2)
        A, b = A[A.any(axis=1)], b[A.any(axis=1)]
        best = inscribed_ellipsoid(A, b, tol=1e-9).ellipsoid.log_det
        first = best - inscribed_ellipsoid(A, b, tol=1e-9, center=np.zeros(n)).ellipsoid.log_det
        for gamma in (0.99, 0.9999):
            tol, reached = -math.log(gamma), []
            for iterate in subsolvers.METHODS["ellip"](A, b, 1 / b**2, tol):
                E = multiplier_frame(A, iterate.y)
                radius = ((b - A @ iterate.x) / np.linalg.norm(A @ E, axis=1)).min()
                reached.append(best - np.linalg.slogdet(radius * E)[1] <= tol)
                if iterate.gap <= tol:
                    break
            bound = math.ceil(math.log2(first / tol)) + 2
            yield [f"{m} × {n}", f"{gamma}", reached.index(True) + 1, bound, len(reached)]


def _first_order_steps() -> Rows:
    for seed, (d, m) in enumerate([(10, 200), (10, 5_000), (20, 5_000), (30, 10_000)]):
        points = clusters(np.random.default_rng(seed), m, d)
        lifted = np.vstack([points.T, np.ones(m)])
        steps, cores = {}, {}
        for method, (start, away) in rounds.METHODS.items():
            # The algorithms as published: every step looks at every point.
            p = start(lifted, True)
            Q, kappa, _ = whitened(lifted, p)
            steps[method], _ = todd_yildirim.coordinate_steps(Q, kappa, p, d * EPSILON, away, 10**7)
            cores[method] = int(np.count_nonzero(p))
        default = enclosing_ellipsoid(points, tol=d / 2 * math.log1p(EPSILON))
        yield [
            f"{m:,} × {d}",
            steps["khachiyan"],
            *(f"{1 - steps[name] / steps['khachiyan']:.1%}" for name in LATER_METHODS),
            *(f"{cores[name] / d:.1f} d" for name in LATER_METHODS),
            f"{1 - default.nit / steps['khachiyan']:.1%}, {default.core_set.size / d:.1f} d",
        ]
    yield ["paper", "", "2–7%", "95–98%", "≤ 10 d", "≤ 10 d", ""]


def main() -> None:
    print_table(
        "Newton steps to a gap of 1e-4, on polytopes like Zhang and Gao's third set",
        ["m × n", *METHODS, "paper's F2PD", "paper's F1PD"],
        _newton_steps(),
    )
    print_table(
        "ElliP's outer iterations from the origin, and Khachiyan and Todd's Theorem 1",
        ["m × n", "γ", "until γ-maximal", "their bound", "until proved so"],
        _outer_iterations(),
    )
    print_table(
        "Steps to a 1.001d-rounding, and core sets (Todd and Yıldırım, section 5)",
        [
            "m × d",
            "Khachiyan's steps",
            "Kumar–Yıldırım saves",
            "Todd–Yıldırım saves",
            "Kumar–Yıldırım's core",
            "Todd–Yıldırım's core",
            "enclosing_ellipsoid",
        ],
        _first_order_steps(),
    )
