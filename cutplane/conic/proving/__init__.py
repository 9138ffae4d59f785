"""Candidates for the proofs of a conic program. None is trusted."""
