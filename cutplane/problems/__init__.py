"""What the caller stated, the evaluations made, and their accuracy."""
