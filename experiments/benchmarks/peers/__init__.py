"""PyTorch versions of the architectures, a file each, to measure against."""
