"""The one loop, with its budgets, batches, checkpoint and progress bar."""
