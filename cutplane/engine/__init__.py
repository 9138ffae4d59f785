"""The one loop, with its budgets, checkpoint, progress bar and deflation."""
