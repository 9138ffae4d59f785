"""Prove that a system is stable however it switches between modes, or that no quadratic shows it.

A matrix P ⪰ I with AᵀP + PA ⪯ -I for each mode A makes xᵀPx fall along every trajectory.
"""

import numpy as np

import cutplane
from oracles import PositiveSemidefinite

cone = PositiveSemidefinite(2)
basis = cone.unpack(np.eye(cone.size))  # P = Σ x_i basis_i
identity = cone.pack(np.eye(2))


def spring(stiffness):
    return np.array([[0.0, 1.0], [-stiffness, -1.0]])


def common_lyapunov_function(modes):
    """Minimize the trace of P. Each block of b - A @ x is a matrix that must be semidefinite."""
    derivatives = [cone.pack(mode.T @ basis + basis @ mode).T for mode in modes]
    A = np.vstack([-np.eye(cone.size), *derivatives])
    b = np.tile(-identity, 1 + len(modes))
    return cutplane.solve_conic(identity, A, b, [cone] * (1 + len(modes)))


for stiffest in (3.0, 5.0):
    modes = [spring(1.0), spring(stiffest)]
    result = common_lyapunov_function(modes)
    print(f"Stiffness switching between 1 and {stiffest:g}:")
    if result.success:
        P = cone.unpack(result.x)
        slowest = max(np.linalg.eigvalsh(mode.T @ P + P @ mode)[-1] for mode in modes)
        print(f"  P = {P.round(4).tolist()}, trace within {result.gap:.1e} of the least")
        print(f"  largest eigenvalue of A'P + PA: {slowest:.6f}")
    elif result.status == "infeasible":
        print("  no such P exists, as result.certificate proves")
    else:
        print(f"  {result.status}: {result.message}")
