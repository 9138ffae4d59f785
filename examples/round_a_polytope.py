"""Round a badly scaled flux polytope, so that a random walk can sample it.

Six reaction rates obey three steady-state balances and their bounds. The polytope is flat, and
some of its widths are 100,000 times others. In the frame of its largest ellipsoid it is round.
"""

import numpy as np

import cutplane

balances = np.array([[1, -1, -1, 0, 0, 0], [0, 1, 0, -1, 0, -1], [0, 0, 1, 0, -1, 1]])
lower, upper = np.array([0, 0, 0, 0, 0, -0.005]), np.array([1000, 1000, 2, 1000, 1000, 0.005])

result = cutplane.inscribed_ellipsoid(
    A_eq=balances, b_eq=np.zeros(3), bounds=np.column_stack([lower, upper])
)
ellipsoid = result.ellipsoid
print(result.message)
print("semi-axes:", ellipsoid.semi_axes)

# Hit-and-run in the ellipsoid's frame, where the balances hold by construction.
rows = np.vstack([ellipsoid.factor, -ellipsoid.factor])
room = np.concatenate([upper - ellipsoid.center, ellipsoid.center - lower])
rng = np.random.default_rng(0)
u, walk = np.zeros(rows.shape[1]), []
for direction in rng.normal(size=(5_000, u.size)):
    rates = rows @ direction / (room - rows @ u)
    u = u + rng.uniform(1 / rates.min(), 1 / rates.max()) * direction
    walk.append(u)
samples = ellipsoid.from_ball(walk)
print("mean rates:", samples.mean(axis=0).round(3))
print(f"largest imbalance: {np.abs(samples @ balances.T).max():.1e}")
