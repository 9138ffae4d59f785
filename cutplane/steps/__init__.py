"""Rules that choose where to evaluate next. None can reach a proof."""
