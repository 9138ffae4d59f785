"""A convex problem as the caller stated it, and the record of its evaluations."""
