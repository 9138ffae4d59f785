"""What the caller of `fixed_point` stated, the evaluations made, and their accuracy."""
