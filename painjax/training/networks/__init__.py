"""Training Flax networks: one fold as pure functions, and its mapping over folds and devices."""
