"""Proofs as plain data, and their checks. Nothing else grants success."""
