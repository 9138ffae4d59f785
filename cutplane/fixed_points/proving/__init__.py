"""Which evaluations, with which weights, may prove where a fixed point is."""
