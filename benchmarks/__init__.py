"""Times and counts against peers. Run `python -m benchmarks` from the checkout."""
