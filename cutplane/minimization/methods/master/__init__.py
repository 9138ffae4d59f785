"""The master problem over all rows, kept from step to step, and its solvers."""
