"""Several runs in one table: comparisons, ablations and learning curves."""
