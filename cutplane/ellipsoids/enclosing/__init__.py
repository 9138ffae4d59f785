"""The smallest ellipsoid around points. solve.py joins the parts."""
