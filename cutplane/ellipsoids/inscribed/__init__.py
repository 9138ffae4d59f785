"""The largest ellipsoid inside a polytope. solve.py joins the parts."""
