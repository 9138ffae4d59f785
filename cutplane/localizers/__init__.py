"""Sets known to hold the answer: the interval, the circumscribed ellipsoid and the polytope."""
