"""Where to ask the cones next."""
