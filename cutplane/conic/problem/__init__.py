"""A conic program in the search's units, and what its cones have answered."""
