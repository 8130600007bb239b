"""What else could explain a score: small models that see no signal of the body but movement."""
