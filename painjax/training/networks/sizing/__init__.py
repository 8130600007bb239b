"""What a network will take in memory and time, and how many folds then train at once."""
