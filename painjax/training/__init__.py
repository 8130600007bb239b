"""The one-fold trainer, its mapping over folds and devices, and checkpoints."""
