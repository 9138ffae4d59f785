"""Compiled kernels, accurate products, least squares and subspaces."""
