"""Step rules for convex minimization. `auto.py` switches between them."""
