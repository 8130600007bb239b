"""What the datasets' builders share."""
