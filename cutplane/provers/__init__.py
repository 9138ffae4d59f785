"""Searches for the weights of a proof. Nothing here is trusted."""
