"""Runs a search: ask and tell, budgets, batches, checkpoints, and the one cutting loop."""
