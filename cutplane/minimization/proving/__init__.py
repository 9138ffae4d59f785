"""Weights for lower bounds, and for proofs that no point is feasible."""
